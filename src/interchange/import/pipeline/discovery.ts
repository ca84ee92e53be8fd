import {
  type Definition,
  type StateFieldDefinition,
  type StateRef,
  statesOf,
} from '../../../core/definition/definition';
import { findState, type Machine } from '../../../core/definition/machine';
import { listOf, own } from '../../../core/values/json';
import { paced } from '../../../service/runtime/pacing';
import type { Observation } from '../../../store/spool/observation';
import type { Spool } from '../../../store/spool/spool';
import type { Violation } from '../writing/tally';

const ENOUGH_CASES = 20;
const SELDOM = 0.1;

/** The definition with the states that it lacks, by field. Nothing that it has is taken away or changed. */
export function withStates(
  definition: Definition,
  added: ReadonlyMap<string, ReadonlySet<string>>,
): Definition {
  const fields = { ...definition.fields };
  for (const [name, given] of added) {
    const field = own(fields, name) ?? { states: [] };
    if (!('states' in field)) continue;
    const names = [...given].filter((state) => !statesOf(field).some(([known]) => known === state));
    if (names.length === 0) continue;
    const states = Array.isArray(field.states)
      ? [...field.states, ...names]
      : Object.fromEntries([...statesOf(field), ...[...names].map((state) => [state, {}] as const)]);
    fields[name] = { ...field, states };
  }
  return { ...definition, fields };
}

/**
 * The definition with the steps that it did not allow. Those that no transition may stand for, out of a final state or
 * into a retired one, stay violations; so do a net's, because markings do not show which places a step needs.
 */
export function withSteps(
  machine: Machine,
  steps: readonly Violation[],
  published: Machine | undefined,
): Definition {
  const fields = { ...machine.definition.fields };
  for (const field of machine.stateFields) {
    const source = fields[field.name];
    if (field.kind === 'net' || !source || !('states' in source)) continue;
    // Giving `initial` to a field that has started as null would change how entities are created.
    const mayStart = field.initial.length > 0 || !published?.fields.has(field.name);
    const starts: StateRef[] = [];
    const sources = new Map<string, (string | null)[]>();
    for (const step of steps.filter((each) => each.field === field.name)) {
      const from = step.from === null ? null : findState(field, step.from);
      const to = findState(field, step.to);
      if (from === undefined || from?.final || !to || to.retired) continue;
      if (from === null && mayStart) starts.push(to.name);
      else sources.set(to.name, [...(sources.get(to.name) ?? []), from?.name ?? null]);
    }
    const isNew = !published?.fields.has(field.name);
    const ends = isNew ? endsAmong(steps.filter((each) => each.field === field.name)) : [];
    fields[field.name] = withEnds(extended(source, starts, sources), ends);
  }
  return { ...machine.definition, fields };
}

/** The steps from a state to itself. In Statebook's own export each row is a change, so these are no mere repeats. */
export async function loopsIn(spool: Spool): Promise<Violation[]> {
  const loops = new Map<string, Violation>();
  for (const batch of spool.batches()) {
    for (const { rows } of await paced(() => batch)) {
      const last = new Map<string, Observation>();
      for (const row of rows) {
        const { field, state } = row;
        const before = last.get(field);
        // Exports that overlap have some rows twice.
        if (before?.state === state && before.at !== row.at)
          loops.set(`${field} ${state}`, { field, from: state, to: state, count: 0, first: row });
        last.set(field, row);
      }
    }
  }
  return [...loops.values()];
}

/** The states in which many cases stop, and that few leave again. */
function endsAmong(steps: readonly Violation[]): string[] {
  const traffic = new Map<string, { entered: number; left: number }>();
  const of = (state: Violation['to']) => {
    const counts = traffic.get(String(state)) ?? { entered: 0, left: 0 };
    traffic.set(String(state), counts);
    return counts;
  };
  for (const { from, to, count } of steps) {
    of(to).entered += count;
    if (from !== null) of(from).left += count;
  }
  const starts = new Set(steps.filter(({ from }) => from === null).map(({ to }) => String(to)));
  const isReached = (state: string) =>
    !starts.has(state) || steps.some(({ from, to }) => from !== null && String(to) === state);
  return [...traffic]
    .filter(
      ([state, { entered, left }]) => entered >= ENOUGH_CASES && left <= entered * SELDOM && isReached(state),
    )
    .map(([state]) => state);
}

/** They are not made `final`: a few cases may have left them, and the next file may show more that do. */
function withEnds(field: StateFieldDefinition, ends: readonly string[]): StateFieldDefinition {
  if (ends.length === 0) return field;
  const states = statesOf(field).map(
    ([name, state]) =>
      [name, ends.includes(name) ? { ...state, meta: { ...state.meta, end: true } } : state] as const,
  );
  return { ...field, states: Object.fromEntries(states) };
}

function extended(
  field: StateFieldDefinition,
  starts: StateRef[],
  sources: Map<string, (string | null)[]>,
): StateFieldDefinition {
  const oneOrList = <T>(list: T[]) => (list.length === 1 && list[0] !== undefined ? list[0] : list);
  const transitions = [...sources].map(([to, from]) => ({ from: oneOrList([...new Set(from)]), to }));
  return {
    ...field,
    ...(starts.length > 0 && { initial: oneOrList([...listOf(field.initial), ...starts]) }),
    ...(transitions.length > 0 && { transitions: [...(field.transitions ?? []), ...transitions] }),
  };
}
