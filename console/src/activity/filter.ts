import type { ChangeFilter } from 'statebook/client';
import type { Settings } from '../browser/route';
import { instantIn } from '../ui/time';

const DAY = 86_400_000;

export const PERIODS = new Map([
  ['1d', 'The last 24 hours'],
  ['7d', 'The last 7 days'],
  ['30d', 'The last 30 days'],
  ['month', 'This month'],
  ['last-month', 'Last month'],
]);

/** A period as the instants that it stands for now, so that a shared link shows the same changes later. */
export function boundsOf(period: string, utc: boolean): Settings {
  const now = new Date();
  const month = (offset: number) =>
    new Date(
      utc
        ? Date.UTC(now.getUTCFullYear(), now.getUTCMonth() + offset)
        : new Date(now.getFullYear(), now.getMonth() + offset),
    ).toISOString();
  if (period === 'last-month') return { since: month(-1), until: month(0) };
  const days = /^(\d+)d$/.exec(period)?.[1];
  const since = days
    ? new Date(now.getTime() - Number(days) * DAY).toISOString()
    : period === 'month'
      ? month(0)
      : undefined;
  return { since, until: undefined };
}

export function filterIn(settings: URLSearchParams): ChangeFilter {
  const text = (name: string) => settings.get(name) ?? undefined;
  return {
    model: text('model'),
    field: text('field'),
    actor: text('actor'),
    transition: text('transition'),
    from: text('from'),
    to: text('to'),
    forced: text('mark') === 'forced' || undefined,
    violation: text('mark') === 'violation' || undefined,
    observed: text('mark') === 'observed' || undefined,
    since: instantIn(settings.get('since')),
    until: instantIn(settings.get('until')),
    order: text('order') === 'asc' ? 'asc' : 'desc',
  };
}
