import type { ListQuery } from 'statebook/client';
import type { Outline } from '../machine/outline';
import { instantIn } from '../ui/time';

const HOUR = 3_600_000;

export const WAITS = new Map([
  ['1h', { text: 'an hour', ms: HOUR }],
  ['1d', { text: 'a day', ms: 24 * HOUR }],
  ['7d', { text: 'a week', ms: 7 * 24 * HOUR }],
  ['30d', { text: '30 days', ms: 30 * 24 * HOUR }],
  ['90d', { text: '90 days', ms: 90 * 24 * HOUR }],
]);

/** The query that an address asks for. A wait is kept as a length, so that a shared link stays true as time passes. */
export function filterIn(settings: URLSearchParams, { fields }: Outline, now: number): ListQuery {
  const at = instantIn(settings.get('at'));
  const wait = WAITS.get(settings.get('waiting') ?? '');
  const states = fields.map(({ name }) => [name, settings.getAll(`state.${name}`)] as const);
  return {
    state: Object.fromEntries(states.filter(([, names]) => names.length > 0)),
    at,
    enteredBefore: wait && new Date((at ? Date.parse(at) : now) - wait.ms).toISOString(),
    role: settings.get('role') ?? undefined,
    lockedBy: settings.get('lockedBy') ?? undefined,
    unlocked: settings.get('lock') === 'none' || undefined,
    archived: settings.has('archived') || undefined,
  };
}
