// The effect of a transition's class may be run by a later release than the one that recorded it. By then states may
// have other names, and the transitions that share a name and a target may be in another order.
import type { StateDefinition, TransitionDefinition } from '../../core/definition/definition';
import type { Class } from '../../core/definition/transition-map';
import type { Step } from '../../core/machine/step';
import { type JsonObject, listOf } from '../../core/values/json';
import type { Selector } from '../../service/hooks/selector';
import { sha256 } from '../../store/log/codec';
import { conditionsOf } from '../model/counterparts';

export interface ClassEffect {
  /** The name that it is recorded under, and then those that earlier releases may have used. */
  names: string[];
  type: Class;
  source: TransitionDefinition | undefined;
  /** The steps that `applies` may hold for. */
  selector: Selector;
  applies: (step: Step) => boolean;
  run: (step: Step, typed: Step) => unknown;
}

/** What is recorded with an effect to find its class again. Version 0.1 recorded none of it. */
type Mark = { class: string; conditions: string; rank: number };

interface FieldNames {
  field: string;
  was: string | string[] | undefined;
  states: ReadonlyMap<unknown, { options: StateDefinition }>;
}

export function effectNames(
  model: string,
  { field, was, states }: FieldNames,
  { name, from, to }: { name?: string; from: unknown; to?: unknown },
): string[] {
  const spellings = (end: unknown) => {
    const given = [end].flat();
    const former = given.flatMap((state, index) =>
      listOf(states.get(state)?.options.was).map((each) => given.with(index, each)),
    );
    return [end, ...former].map(String);
  };
  const names = [...listOf(was), field].flatMap((fieldName) =>
    (name === undefined ? spellings(from) : [name]).flatMap((start) =>
      spellings(to).map((end) => `${model}.${fieldName}.${start}.${end}`),
    ),
  );
  return [...new Set(names)];
}

/** One hook for each name, which stands for all the classes that go by it. */
export function effectHooks(effects: readonly ClassEffect[]) {
  return [...new Set(effects.flatMap(({ names }) => names))].map((name) => {
    const namesakes = effects
      .filter(({ names }) => names.includes(name))
      .map((effect, rank) => ({ ...effect, mark: markOf(effect, rank) }));
    return {
      phase: 'effect' as const,
      name,
      standsFor: () => namesakes.filter(({ names }) => names[0] === name).map(({ selector }) => selector),
      settingsFor: (step: Step): JsonObject[] =>
        namesakes.filter(({ names, applies }) => names[0] === name && applies(step)).map(({ mark }) => mark),
      run: (step: Step, typed: Step, recorded: Partial<Mark> = {}) =>
        bestMatch(recorded, namesakes).run(step, typed),
    };
  });
}

function markOf({ type, source }: ClassEffect, rank: number): Mark {
  return { class: type.name, conditions: sha256(conditionsOf(source)).slice(0, 8), rank };
}

/** The class of the same name, or else that of the transition with the same guards and roles. */
function bestMatch<Effect extends { mark: Mark }>(recorded: Partial<Mark>, effects: Effect[]): Effect {
  const likeness = ({ mark }: Effect) =>
    4 * Number(mark.class !== '' && mark.class === recorded.class) +
    2 * Number(mark.conditions === recorded.conditions) +
    Number(mark.rank === recorded.rank);
  const [best] = effects.toSorted((a, b) => likeness(b) - likeness(a));
  const isNameless = effects.length === 1 && recorded.class === '' && best?.mark.class === '';
  if (best && (recorded.class === undefined || isNameless || likeness(best) > 1)) return best;
  throw new Error(
    `No transition has the class ${recorded.class} any longer, which this effect was recorded for`,
  );
}
