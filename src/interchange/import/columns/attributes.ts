import { refusal } from '../../../core/values/errors';
import { nameFault } from '../../../core/values/json';
import { paced } from '../../../service/runtime/pacing';
import { question } from '../flags';
import type { Row, Table } from '../formats/table';
import { quoted } from '../line-fault';
import { stateAttributesAmong, wordsOf } from './column-names';
import type { ColumnPlan } from './plan';

const MOST_NAMES = 2000;

/** Those of some names that are `wanted` in another spelling, as `App\Models\Order` and `orders` are `order`. */
export function namesakes(names: Iterable<string>, wanted: string): string[] {
  const spellings = [wordsOf(wanted), `${wordsOf(wanted)}s`];
  return [...names].filter((name) => spellings.includes(wordsOf(name.replace(/.*[\\:]/s, ''))));
}

/** The names that the first rows have shown, and those that `read` finds in the others, until one is `wanted`. */
export async function namesIn(table: Table, wanted: string, first: string[], read?: (row: Row) => string[]) {
  const names = new Set(first);
  if (!read || namesakes(names, wanted).length > 0) return [...names];
  for await (const row of table.rows()) {
    const found = (await paced(() => read(row))).filter((name) => !names.has(name) && !nameFault(name));
    for (const name of found) if (names.size < MOST_NAMES) names.add(name);
    if (namesakes(found, wanted).length > 0) break;
  }
  return [...names];
}

/**
 * Which attribute is the state: the one that `--field` names, or in a known system the usual one. Otherwise it asks.
 * The `prefix` is `COLUMN=` where each row names its attribute, and `MAP.` where they are the keys of a map.
 */
export function stateAmong(names: string[], { field, flags }: ColumnPlan, isKnown: boolean, prefix: string) {
  const flag = prefix.endsWith('=') ? 'where' : 'state';
  const isNamed = flags.field !== undefined;
  const namesake = names.find((name) => wordsOf(name) === wordsOf(field));
  const [likeliest, ...rivals] = namesake === undefined ? stateAttributesAmong(names) : [namesake];
  const mayStandIn = isKnown && (!isNamed || stateAttributesAmong([field]).length > 0);
  if (likeliest && rivals.length === 0 && (mayStandIn || (isNamed && namesake))) return likeliest;
  if (names.length === 0)
    throw refusal('invalid_data', 'The file has no row that says which field it changes.');
  const listed = (likeliest && rivals.length > 0 ? [likeliest, ...rivals] : names).slice(0, 20).map(quoted);
  const example = likeliest === undefined ? `, as in ${prefix}NAME` : '';
  const message = `the file records changes of ${listed.join(', ')}, and it is not certain which is the state${example}`;
  throw question([{ path: flag, message }], likeliest === undefined ? {} : { [flag]: [prefix + likeliest] });
}
