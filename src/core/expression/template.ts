import type * as Luxon from 'luxon';
import { didYouMean } from '../values/did-you-mean';
import { isJsonObject, type Json, type JsonObject, own } from '../values/json';
import { isDay, parseInstant } from '../values/time';

const PLACEHOLDER = /\{\{([^{}]*)\}\}/g;
const TEXT = String.raw`\s*(?:'([^']*)'|"([^"]*)")\s*`;
const DATE_FILTER = new RegExp(String.raw`^(.*?)\|\s*date\(${TEXT}(?:,${TEXT})?(?:,${TEXT})?\)$`, 's');

const DESCRIBED = ['name', 'label', 'meta'];

/** What a template can name, each with the members that it has. Those of null depend on the entity. */
const ROOTS: Record<string, string[] | null> = {
  model: DESCRIBED,
  id: [],
  tenant: [],
  version: [],
  field: DESCRIBED,
  transition: DESCRIBED,
  from: DESCRIBED,
  to: DESCRIBED,
  state: null,
  data: null,
  input: null,
  parent: ['model', 'id'],
  actor: ['id', 'roles'],
  approvedBy: [],
  comment: [],
  meta: null,
  occurredAt: [],
};

/** What templates are filled from. `descriptions` has the same shape as `values`, and is asked for what those lack. */
export interface TemplateScope {
  values: JsonObject;
  descriptions: JsonObject;
  /** A field's present name. An effect may have been recorded before its field was renamed. */
  fieldName?: (given: string) => string | undefined;
}

interface Placeholder {
  path: string[];
  date?: { pattern: string; zone: string; locale: string };
}

function parse(text: string): Placeholder {
  const [, path = text, ...given] = DATE_FILTER.exec(text.trim()) ?? [];
  const [pattern, zone = 'UTC', locale = 'en'] = [0, 2, 4].map((n) => given[n] ?? given[n + 1]);
  return {
    path: path.trim().split('.'),
    date: pattern === undefined ? undefined : { pattern, zone, locale },
  };
}

/** Why a template cannot be filled, if there is a reason. One that is in force may name members that give nothing. */
export function templateFault(template: string, isInForce = false): string | undefined {
  for (const [placeholder, text = ''] of template.matchAll(PLACEHOLDER)) {
    const { path, date } = parse(text);
    const [root = '', member] = path;
    const members = own(ROOTS, root);
    const isFiltered = path.some((key) => key.includes('|'));
    if (isFiltered && !(isInForce && members !== undefined))
      return `${placeholder} has an unknown filter. A date is written as {{ occurredAt | date('dd/MM/yyyy', 'Europe/Paris') }}`;
    if (members === undefined) return `${placeholder} names nothing${didYouMean(root, Object.keys(ROOTS))}`;
    if (members && member !== undefined && !members.includes(member) && !isInForce)
      return `${placeholder} names nothing${didYouMean(member, members)}`;
    try {
      if (date) new Intl.DateTimeFormat(date.locale, { timeZone: date.zone });
    } catch {
      return `${placeholder} needs a time zone such as Europe/Paris, and then perhaps a language such as fr`;
    }
  }
  return undefined;
}

/** The members of the input, the data or the state that a template names. */
export function membersIn(template: string, of: 'input' | 'data' | 'state'): string[] {
  return [...template.matchAll(PLACEHOLDER)].flatMap(([, text = '']) => {
    const [root, member] = parse(text).path;
    return root === of && member !== undefined ? member : [];
  });
}

/** Fills `{{ dotted.paths }}` in one pass, so that a value is never read as a template itself. */
export function render(template: string, scope: TemplateScope, escape = (text: string) => text): string {
  return template.replace(PLACEHOLDER, (_match, text: string) => {
    const { path, date } = parse(text);
    const [root, field] = path;
    if (root === 'state' && field !== undefined) path[1] = scope.fieldName?.(field) ?? field;
    const isMember = path.length > (root === 'state' && field !== undefined ? 2 : 1);
    const value = valueAt(scope.values, path) ?? (isMember ? valueAt(scope.descriptions, path) : undefined);
    if (value === undefined || value === null) return '';
    if (date && typeof value === 'string') return escape(formatDate(value, date));
    return escape(typeof value === 'object' ? JSON.stringify(value) : String(value));
  });
}

function valueAt(values: JsonObject, path: string[]): Json | undefined {
  return path.reduce<Json | undefined>(
    (outer, key) => (isJsonObject(outer) ? own(outer, key) : undefined),
    values,
  );
}

/** A day is the same in every zone. Text that is no time is left as it is. */
function formatDate(text: string, { pattern, zone, locale }: NonNullable<Placeholder['date']>): string {
  const ms = isDay(text) ? Date.parse(text) : parseInstant(text);
  if (ms === undefined) return text;
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- only a process that formats a date loads it
  const { DateTime } = require('luxon') as typeof Luxon;
  return DateTime.fromMillis(ms, { zone: isDay(text) ? 'UTC' : zone, locale }).toFormat(pattern);
}
