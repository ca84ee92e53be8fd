import type { Raw } from '../definition/definition';
import { isInitial, isSameState } from '../definition/legality';
import { type Field, isAutomatic, type StateField, type Transition } from '../definition/machine';
import { enabledAt, fire, placesOf, rawOf } from '../definition/marking';
import { type Memory, nestingOf } from '../definition/nesting';
import { acceptFieldValue } from './data';
import type { Draft } from './draft';
import type { Approval, RecordedChange } from './event';
import { through } from './passage';
import { nameOf } from './view';

/** What the definition makes of a step that Statebook did not decide. */
export type StepMarks = Pick<
  RecordedChange,
  'transition' | 'renewed' | 'nesting' | 'violation' | 'skippedApprovals'
>;

/** Judges a step by the map alone, since no guard applies to what has happened. Undefined for a mere repeat. */
export function judge(field: Field, from: Raw, to: Raw, memory?: Memory): StepMarks | undefined {
  const isRepeat = isSameState(field, from, to);
  if (field.kind === 'value' || (from === null && isRepeat)) return isRepeat ? undefined : {};
  const fired = firingTo(field, from, to, memory);
  const nesting = nestingOf(field, from, to, fired?.[0]);
  if (fired) {
    const consumed = field.kind === 'net' ? fired.flatMap((each) => each.from.map(({ value }) => value)) : [];
    const renewed = placesOf(to).filter((place) => consumed.includes(place));
    return {
      transition: fired[0]?.name ?? undefined,
      renewed: renewed.length > 0 ? renewed : undefined,
      nesting,
      ...withoutVotes(field, from, to, memory),
    };
  }
  if (isRepeat) return undefined;
  return from === null && isInitial(field, to) ? { nesting } : { nesting, violation: true };
}

/** The mark of a step that has no votes. No guard tells which of several ways it took, so one that needs approvals is enough. */
export function withoutVotes(field: Field, from: Raw, to: Raw, memory?: Memory): Approval | undefined {
  if (field.kind === 'value' || !field.transitions.some(({ approvals }) => approvals)) return undefined;
  const ways = firingsTo(field, from, to, memory).flat();
  return ways.some(({ approvals }) => approvals) ? { skippedApprovals: true } : undefined;
}

/** Records that a field is where its row is. It takes no transition, and so is no violation. */
export function recordHeld(draft: Draft, field: Field, to: Raw): void {
  const mark = withoutVotes(field, draft.raw(field), to, draft.context.entity?.fields[field.key]);
  Object.assign(draft.record(field, to), mark);
}

/** Records a step that has happened. No guard, `set` or `before` hook runs, and only one that the map allows has effects. */
export function recordObserved(draft: Draft, field: Field, to: Raw): RecordedChange {
  const { entity, evaluator, machine } = draft.context;
  const [from, memory] = [draft.raw(field), entity?.fields[field.key]];
  const marks = judge(field, from, to, memory);
  const fired = (field.kind === 'value' ? undefined : firingTo(field, from, to, memory)) ?? [];
  const effects = fired.flatMap(({ source }) => source.effects ?? []);
  if (!marks?.violation && evaluator.listensTo(machine.model) && !draft.request.dryRun)
    effects.push(
      ...evaluator.effectsOf(
        draft.taking(draft.step(field, marks?.transition ?? null, nameOf(field, to)), field, to, fired),
      ),
    );
  const change = through(Object.assign(draft.record(field, to), marks), fired);
  for (const run of effects) draft.effects.push({ change, run });
  return change;
}

/** Where a field starts when an entity is created and nothing is said about it. */
export function initialOf(field: Field): Raw {
  if (field.kind === 'value') return acceptFieldValue(field, field.initial);
  return rawOf(field, field.kind === 'net' ? field.initial : field.initial.slice(0, 1));
}

/** A transition that leads there, or in a net a set that one name fires together. A timer's only if no other does. */
function firingTo(
  field: StateField,
  from: Raw,
  to: Raw,
  memory: Memory | undefined,
): Transition[] | undefined {
  const firings = firingsTo(field, from, to, memory);
  return firings.find((fired) => !fired.some(isAutomatic)) ?? firings[0];
}

function firingsTo(field: StateField, from: Raw, to: Raw, memory: Memory | undefined): Transition[][] {
  const enabled = enabledAt(field, from, memory);
  const alone = enabled.map((transition) => [transition]);
  if (field.kind === 'machine') return alone.filter((one) => isSameState(field, fire(field, from, one), to));
  const together = enabled.map(({ name }) => enabled.filter((other) => name !== null && other.name === name));
  return [...alone, ...together].filter(
    (fired) => fired.length > 0 && isSameState(field, fire(field, from, fired), to),
  );
}
