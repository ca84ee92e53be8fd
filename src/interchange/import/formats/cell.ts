import { parse } from 'yaml';
import type { Json } from '../../../core/values/json';
import { LIMITS } from '../../../core/values/limits';
import { badLine, lineFault, quoted } from '../line-fault';
import { spelled } from './json';

/** How JSON begins, also when it was encoded twice, and how Ruby begins YAML. */
const OPENING = /^\s*(\{|\[\s*([{["'\]\d-]|null|true|false)|"\s*[{[]|---(\s|\\n))/;
/** YAML with nothing before its first key. Prose can look the same. */
const BARE_YAML = /^:?[\w-]+:(\s|$)/;
/** As databases, their tools and their dumps write that there is no value. */
const NOTHING = new Set(['', 'NULL', 'null', '\\N', '[NULL]', '(NULL)', '(null)', '<null>']);
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', '\\': '\\' };
/** This schema knows no tag and no number, so Ruby's objects come out as plain maps and `007` stays as it is. */
const PLAIN_YAML = { schema: 'failsafe', uniqueKeys: false, logLevel: 'error', prettyErrors: false } as const;
const YAML_NULL = /^(~|null|Null|NULL)?$/;

/** Whether a cell is empty, or holds what databases write for no value. */
export function isNothing(text: string): boolean {
  return NOTHING.has(text);
}

/** Whether text is JSON or YAML, and not a plain value. */
export function isStructured(text: string): boolean {
  return OPENING.test(text);
}

/** What a cell holds as JSON or YAML, with every number as its text. Undefined if it is neither. */
export function structureIn(cell: string, line: number): Json | undefined {
  const text = cell.trim();
  if (!isStructured(text)) return BARE_YAML.test(text) ? yamlIn(text, line) : undefined;
  // JSON stays valid when the backslash of a \u is doubled, and then means something else.
  const isEscaped = text.startsWith('---\\n') || /(?<!\\)\\\\u[\da-f]{4}/.test(text);
  const likeliest = isEscaped ? unescaped(text) : text;
  // Python's dictionaries are not JSON, but they are YAML.
  const value = jsonIn(likeliest) ?? jsonIn(isEscaped ? text : unescaped(text)) ?? yamlIn(likeliest, line);
  // JSON that was encoded twice is a string.
  if (typeof value === 'string' && value.length < text.length) return structureIn(value, line);
  if (value !== undefined) return value;
  throw badLine(line, `${quoted(text)} is neither valid JSON nor YAML. Is the cell cut off?`);
}

/** MySQL's client and PostgreSQL's COPY double each backslash, and write a line break as a backslash and an n. */
function unescaped(text: string): string {
  return text.replace(/\\([nrt\\])/g, (escape, letter: string) => ESCAPES[letter] ?? escape);
}

/** What a parser gives, or undefined if it refuses. */
export function tolerantly(read: () => Json | undefined): Json | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function jsonIn(text: string): Json | undefined {
  return text.startsWith('-') ? undefined : tolerantly(() => JSON.parse(spelled(text)) as Json);
}

function yamlIn(text: string, line: number): Json | undefined {
  const tooLarge = `a cell is past the YAML size limit of ${LIMITS.importYamlLength} characters.`;
  if (text.length > LIMITS.importYamlLength) throw lineFault('too_large', line, tooLarge);
  return tolerantly(() => plain(parse(text, { ...PLAIN_YAML, maxAliasCount: LIMITS.yamlAliases }), []));
}

/** An alias may point at what holds it. A Ruby symbol is taken for its name. */
function plain(value: unknown, around: unknown[]): Json {
  if (typeof value === 'string') return YAML_NULL.test(value) ? null : value.replace(/^:(?=\w+$)/, '');
  if (typeof value !== 'object' || value === null || around.includes(value)) return null;
  const within = (member: unknown) => plain(member, [...around, value]);
  if (Array.isArray(value)) return value.map(within);
  return Object.fromEntries(Object.entries(value).map(([key, it]) => [key.replace(/^:/, ''), within(it)]));
}
