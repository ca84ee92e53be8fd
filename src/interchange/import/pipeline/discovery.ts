import { type Definition, type StateDefinition, statesOf } from '../../../core/definition/definition';
import { listOf, own } from '../../../core/values/json';
import type { Violation } from '../writing/survey';

const ENOUGH_CASES = 20;
const SELDOM = 0.1;

/** The definition with the states that it lacks, by field. Nothing that it has is taken away or changed. */
export function withStates(definition: Definition, added: ReadonlyMap<string, Set<string>>): Definition {
  const fields = { ...definition.fields };
  for (const [name, given] of added) {
    const field = own(fields, name) ?? { states: [] };
    if (!('states' in field)) continue;
    const names = [...given].filter((state) => !statesOf(field).some(([known]) => known === state));
    if (names.length === 0) continue;
    const states = Array.isArray(field.states)
      ? [...field.states, ...names]
      : Object.fromEntries([...statesOf(field), ...names.map((state) => [state, {}] as const)]);
    fields[name] = { ...field, states };
  }
  return { ...definition, fields };
}

/** The definition with the steps that it did not allow. Discovery wrote it, so its states are plain names. */
export function withSteps(definition: Definition, all: Violation[], published?: Definition): Definition {
  const fields = { ...definition.fields };
  const oneOrList = <T>(list: T[]) => (list.length === 1 && list[0] !== undefined ? list[0] : list);
  for (const [name, source] of Object.entries(fields)) {
    if (!('states' in source)) continue;
    const [steps, next] = [all.filter((step) => step.field === name), { ...source }];
    const isNew = !own(published?.fields ?? {}, name);
    const sources = new Map<string, Set<string | null>>();
    for (const { from, to } of steps) {
      if (typeof to !== 'string' || (from !== null && typeof from !== 'string')) continue;
      // Giving `initial` to a field that has started as null would change how entities are created.
      if (from === null && (isNew || source.initial)) next.initial = oneOrList([...listOf(next.initial), to]);
      else sources.set(to, (sources.get(to) ?? new Set()).add(from));
    }
    const transitions = [...sources].map(([to, from]) => ({ from: oneOrList([...from]), to }));
    if (transitions.length > 0) next.transitions = [...(source.transitions ?? []), ...transitions];
    // They are not made `final`: a few cases may have left them, and the next file may show more that do.
    const ends = (isNew ? endsAmong(steps) : []).map((end) => [end, { meta: { end: true } }] as const);
    if (ends.length > 0) next.states = Object.fromEntries<StateDefinition>([...statesOf(source), ...ends]);
    fields[name] = next;
  }
  return { ...definition, fields };
}

/** The states that cases move to, in which many stop, and that few leave again. */
function endsAmong(steps: readonly Violation[]): string[] {
  const moves = steps.filter(({ from, to }) => from !== to);
  const cases = (side: 'from' | 'to', state: string) =>
    moves.reduce((sum, step) => sum + (step[side] === state ? step.count : 0), 0);
  const reached = moves.flatMap(({ from, to }) => (from !== null && typeof to === 'string' ? to : []));
  const common = [...new Set(reached)].filter((state) => cases('to', state) >= ENOUGH_CASES);
  return common.filter((state) => cases('from', state) <= cases('to', state) * SELDOM);
}
