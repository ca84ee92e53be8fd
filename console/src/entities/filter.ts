import type { EntityFilter } from 'statebook/client';
import { type Field, fieldNamed, machinesOf, type Outline, stateNamed } from '../machine/outline';
import { instantIn } from '../ui/time';

const HOUR = 3_600_000;

export const WAITS = new Map([
  ['1h', { text: 'an hour', ms: HOUR }],
  ['1d', { text: 'a day', ms: 24 * HOUR }],
  ['7d', { text: 'a week', ms: 7 * 24 * HOUR }],
  ['30d', { text: '30 days', ms: 30 * 24 * HOUR }],
  ['90d', { text: '90 days', ms: 90 * 24 * HOUR }],
]);

export const COMPARISONS = new Map([
  ['', 'is'],
  ['.gte', 'is at least'],
  ['.gt', 'is over'],
  ['.lte', 'is at most'],
  ['.lt', 'is under'],
]);

/** A filter on data. Its `setting` is spelled in the address as the API spells it. */
export interface DataCondition {
  setting: string;
  attribute: string;
  comparison: string;
  values: string[];
}

export function dataConditionsIn(settings: URLSearchParams, { attributes }: Outline): DataCondition[] {
  return attributes.flatMap(({ name: attribute }) =>
    [...COMPARISONS].flatMap(([suffix, comparison]) => {
      const setting = `data.${attribute}${suffix}`;
      return settings.has(setting)
        ? { setting, attribute, comparison, values: settings.getAll(setting) }
        : [];
    }),
  );
}

/** The states that an address asks of a field, by their present names, under whichever of its names. */
export function statesIn(settings: URLSearchParams, field: Field): string[] {
  const given = field.spellings.flatMap((name) => settings.getAll(`state.${name}`));
  if (field.kind === 'value') return given;
  const names = given.flatMap((text) => (stateNamed(field, text) ? text : text.split(',')));
  return [...new Set(names.map((name) => stateNamed(field, name)?.name ?? name))];
}

/** The instants that an address asks about. With neither, it is the present. */
export function whenIn(settings: URLSearchParams): { at: string | undefined; knownAt: string | undefined } {
  return { at: instantIn(settings.get('at')), knownAt: instantIn(settings.get('knownAt')) };
}

/** Data can be filtered, searched and sorted only in the present. */
export function isPast(settings: URLSearchParams): boolean {
  const { at, knownAt } = whenIn(settings);
  return (at ?? knownAt) !== undefined;
}

/** The order that an address asks for, under the field's present name. One by data or timers waits for the present. */
export function sortIn(settings: URLSearchParams, { fields }: Outline): string | undefined {
  const sort = settings.get('sort') ?? undefined;
  const [, sign, by, name = null] = /^(-?)(since|data)\.(.+)$/s.exec(sort ?? '') ?? [];
  if ((by === 'data' || /^-?due$/.test(sort ?? '')) && isPast(settings)) return undefined;
  const field = by === 'since' ? fieldNamed(fields, name) : undefined;
  return field ? `${sign}since.${field.name}` : sort;
}

/** Every setting under a prefix. One that the model lacks is kept for the service to refuse: dropping it would list too much. */
function settingsUnder(settings: URLSearchParams, prefix: string): (readonly [string, string[]])[] {
  return [...new Set(settings.keys())]
    .filter((setting) => setting.startsWith(prefix))
    .map((setting) => [setting.slice(prefix.length), settings.getAll(setting)]);
}

/** The query that an address asks for. A wait is kept as a length, so that a shared link stays true as time passes. */
export function filterIn(settings: URLSearchParams, outline: Outline, now: number): EntityFilter {
  const { at, knownAt } = whenIn(settings);
  const wait = WAITS.get(settings.get('waiting') ?? '');
  const due = WAITS.get(settings.get('due') ?? '');
  const states = settingsUnder(settings, 'state.').map(([name, given]) => {
    const field = fieldNamed(outline.fields, name);
    return field ? ([field.name, statesIn(settings, field)] as const) : ([name, given] as const);
  });
  const data = settingsUnder(settings, 'data.');
  const finished = settings.get('finished');
  const archived = settings.get('archived');
  return {
    ...(states.length > 0 ? { state: Object.fromEntries(states) } : wait && stillOpen(outline)),
    ...(finished && { finished: finished === 'true' }),
    data: data.length > 0 ? Object.fromEntries(data) : undefined,
    at,
    knownAt,
    enteredBefore: wait && new Date((at ? Date.parse(at) : now) - wait.ms).toISOString(),
    dueBefore: due && new Date(now + due.ms).toISOString(),
    awaiting: settings.get('awaiting') ?? undefined,
    path: settings.get('path') ?? undefined,
    role: settings.get('role') ?? undefined,
    lockedBy: settings.get('lockedBy') ?? undefined,
    unlocked: settings.get('lock') === 'none' || undefined,
    archived: archived === 'any' ? archived : archived !== null || undefined,
  };
}

/** What has come to its end is not waiting. */
function stillOpen(outline: Outline): EntityFilter {
  const [field, ...others] = machinesOf(outline);
  const open = field?.states.filter(({ end }) => !end) ?? [];
  if (!field || others.length > 0 || open.length === 0) return { finished: false };
  return open.length < field.states.length ? { state: { [field.name]: open.map(({ name }) => name) } } : {};
}

/** Whether the service would take it as saying which entities to move. */
export function narrows({ archived, ...rest }: EntityFilter): boolean {
  return archived === true || Object.values(rest).some((value) => value !== undefined);
}
