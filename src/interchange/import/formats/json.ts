import { messageOf } from '../../../core/values/errors';
import { isJsonObject, type Json } from '../../../core/values/json';
import { badLine } from '../line-fault';
import type { Text } from './text';
import { jsonObjects, type JsonPiece } from './json-splitter';
import { type HeaderScore, type NamedRow, type Table, tableOfRecords } from './table';

/** Strings, numbers, and what people and Python write though JSON forbids it: comments, a last comma, NaN. */
const TOKEN =
  /"[^"\\]*[^]*?(?:(?<!\\)(?:\\\\)*"|$)|(-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|NaN|-?Infinity)|(\/\/.*|,(?=\s*[}\]]))/g;
/** Comments and a code fence before the first record. */
const LEAD_IN = /^\s*((\/\/|#|```)[^\r\n]*[\r\n]\s*)*/;

/** A key that names the outermost object, or one directly in it. */
const OWN_ID =
  /^([^.]+\.)?(id|key|number|uuid)$|^[^.]*([_ -](id|key|number)|[a-z](Id|ID|Key|Number))$|^(Id|ID|Key)$/;

/** phpMyAdmin writes an array of a header, a database and a table, which has the rows under `data`. */
const PHPMYADMIN = /^\s*\[\s*\{\s*"type":\s*"header",[^{}]*phpMyAdmin/i;

export function looksLikeJson({ head }: Text): boolean {
  return /^(\{|\[\s*[{[\]/])/.test(head.replace(LEAD_IN, ''));
}

/** JSON Lines, an array of objects, or objects around such arrays. Nested keys are joined by dots. */
export async function jsonTable(text: Text, scoreOf: HeaderScore): Promise<Table> {
  const envelope = await envelopeOf(text, scoreOf);
  const table = await tableOfRecords(async function* () {
    for await (const pieces of jsonObjects(text, envelope !== undefined)) yield* pieces.map(recordOf);
  });
  return { ...table, envelope };
}

/**
 * The keys that lead to the records, if the outermost object only carries them, as a page of an API does. One that
 * has an id of its own is a record itself, unless all that it holds is one list of complete rows.
 */
async function envelopeOf(text: Text, scoreOf: HeaderScore): Promise<string[] | undefined> {
  if (PHPMYADMIN.test(text.head)) return ['data'];
  if (!text.head.replace(LEAD_IN, '').startsWith('{')) return undefined;
  const pieces: JsonPiece[] = [];
  try {
    for await (const some of jsonObjects(text)) if (pieces.push(...some.slice(0, 2)) > 1) break;
  } catch {
    // Too large to be one record, or broken, which reading it will say.
    if (pieces.length === 0) return /"([^"]{1,200})"\s*:\s*\[\s*\{/.exec(text.head)?.slice(1);
  }
  const values = pieces[0] ? recordOf(pieces[0]).values : new Map<string, string>();
  const names = [...values.keys()];
  const lists = names.filter((name) => values.get(name)?.startsWith('[{'));
  if (lists[0] === undefined) return undefined;
  if (!names.some((name) => OWN_ID.test(name)))
    return pieces.length > 1 && scoreOf(names) === 3 ? undefined : lists;
  if (pieces.length > 1 || lists.length > 1) return undefined;
  for await (const [member] of jsonObjects(text, true))
    if (member) return scoreOf([...recordOf(member).values.keys()]) === 3 ? lists : undefined;
  return undefined;
}

export function parsePiece({ line, json }: JsonPiece): Json {
  try {
    return JSON.parse(json) as Json;
  } catch (error) {
    const cause = messageOf(error).replace(/ in JSON at position.*/s, '');
    throw badLine(line, `the record is not valid JSON: ${cause}`);
  }
}

/** JSON with each number as the text that it is written as: the parser would round a long id. */
export function spelled(json: string): string {
  return json.replace(TOKEN, (token, number?: string, noise?: string) =>
    number === 'NaN' ? 'null' : number ? `"${number}"` : noise ? '' : token,
  );
}

function recordOf({ line, json }: JsonPiece): NamedRow {
  const values = new Map<string, string>();
  const add = (name: string, value: Json) => {
    // MongoDB writes a date as text, or else as a number within an object.
    if (isJsonObject(value) && name.endsWith('$date')) value = value.$numberLong ?? value;
    if (isJsonObject(value)) for (const key in value) add(name ? `${name}.${key}` : key, value[key] ?? null);
    else if (value !== null)
      values.set(name, typeof value === 'object' ? JSON.stringify(value) : String(value));
  };
  add('', parsePiece({ line, json: spelled(json) }));
  return { line, values };
}
