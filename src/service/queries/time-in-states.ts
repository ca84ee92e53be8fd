import type { TimeInStates } from '../../core/api/time-in-states';
import { findState } from '../../core/definition/machine';
import type { EntityRef } from '../../core/machine/event';
import type { Change } from '../../core/machine/view';
import { type Json, listOf } from '../../core/values/json';
import { pagesOf } from '../search/paging';
import type { Queries } from './queries';

/** Adds up one entity's stays from its history, with the one that it is in now. Time stops in a final state, and while a row is deleted. */
export async function timeInStates(
  queries: Pick<Queries, 'load' | 'history' | 'absences'>,
  ref: EntityRef,
  fieldName: string | undefined,
  now: number,
): Promise<TimeInStates> {
  const { machine } = await queries.load(ref);
  const field = machine.field(fieldName);
  const absences = machine.skipsArchived ? await queries.absences(ref) : [];
  const timeFrom = ({ occurredAt }: Change, end: number) => {
    const start = Date.parse(occurredAt);
    const within = (since: number, until: number) =>
      Math.max(0, Math.min(end, until) - Math.max(start, since));
    return absences.reduce((ms, { since, until }) => ms - within(since, until), within(start, end));
  };
  const times = new Map<string, number>();
  let totalMs = 0;
  const add = (held: Json, ms: number, isOpen = false) => {
    const states = (field.kind === 'net' ? listOf(held) : [held]).filter((state) => state !== null);
    const running = states.filter(
      (state) => !isOpen || field.kind === 'value' || !findState(field, state)?.final,
    );
    for (const state of states) {
      const name = typeof state === 'string' ? state : JSON.stringify(state);
      const parents = field.kind === 'value' ? [] : (findState(field, state)?.parents ?? []);
      for (const each of [...parents.map((parent) => parent.name), name])
        times.set(each, (times.get(each) ?? 0) + (running.includes(state) ? ms : 0));
    }
    if (running.length > 0) totalMs += ms;
  };

  let last: Change | undefined;
  for await (const items of pagesOf((paging) => queries.history(ref, { field: field.name, ...paging }))) {
    for (const change of items.filter(({ internal }) => !internal)) {
      if (last) add(last.to, timeFrom(last, Date.parse(change.occurredAt)));
      last = change;
    }
  }
  if (last) add(last.to, timeFrom(last, now), true);
  return { field: field.name, states: Object.fromEntries(times), totalMs };
}
