import type { ActivityFilter, ActKind, ChangeFilter } from 'statebook/client';
import type { Settings } from '../browser/route';
import { DAY } from '../model/period';
import type { EventFilter } from '../service/query';
import { instantIn } from '../ui/time';

export const PAGE_SIZE = 50;

/** The settings that only a change of state has. */
export const OF_CHANGES = ['field', 'transition', 'from', 'to', 'mark'];

export const KINDS: Record<ActKind, string> = {
  create: 'Creation',
  transition: 'Transition',
  internal: 'Internal transition',
  vote: 'Approval',
  withdrawal: 'Approval withdrawn',
  data: 'Change of data',
  amendment: 'Amendment',
  lock: 'Lock',
  unlock: 'Unlock',
  pause: 'Pause',
  resume: 'Resume',
  archive: 'Archive',
  restore: 'Restore',
  erase: 'Erasure',
  hold: 'Legal hold',
  release: 'Hold released',
  purge: 'Purge',
  definition: 'Definition',
  key: 'API key',
};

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

export function showsChanges(settings: URLSearchParams): boolean {
  return settings.get('view') === 'changes' || OF_CHANGES.some((name) => settings.has(name));
}

export function concerning({ model }: { model?: string }): EventFilter {
  return (event) => model === undefined || model === (event.purged ?? event.definition ?? event).model;
}

function sharedFilterIn(settings: URLSearchParams) {
  return {
    model: settings.get('model') ?? undefined,
    actor: settings.get('actor') ?? undefined,
    since: instantIn(settings.get('since')),
    until: instantIn(settings.get('until')),
    order: settings.get('order') === 'asc' ? 'asc' : 'desc',
  } as const;
}

export function actFilterIn(settings: URLSearchParams): ActivityFilter {
  const isKind = (text: string | null): text is ActKind => text !== null && Object.hasOwn(KINDS, text);
  const kind = settings.get('kind');
  return { ...sharedFilterIn(settings), kind: isKind(kind) ? kind : undefined };
}

export function changeFilterIn(settings: URLSearchParams): ChangeFilter {
  const text = (name: string) => settings.get(name) ?? undefined;
  return {
    ...sharedFilterIn(settings),
    field: text('field'),
    transition: text('transition'),
    from: text('from'),
    to: text('to'),
    forced: text('mark') === 'forced' || undefined,
    violation: text('mark') === 'violation' || undefined,
    observed: text('mark') === 'observed' || undefined,
  };
}
