import { findAny, type Machine } from '../../core/definition/machine';
import { movement, transitionsOf } from '../../core/machine/passage';
import type { Selector, StateChoice } from '../../core/machine/selector';
import type { Step } from '../../core/machine/step';
import { type Json, listOf } from '../../core/values/json';

export type { Selector };

/** A test of whether a selector picks this step. */
export function picks(step: Step, machine: Machine | undefined): (on: Selector) => boolean {
  const field = machine?.fields.get(step.field);
  const spellings = (state: Json) =>
    listOf(state).flatMap(
      (each) => (field && field.kind !== 'value' && findAny(field, each)?.spellings) || [each],
    );
  const { left, entered } = field?.kind === 'net' ? movement(step) : endsOf(step);
  const [from, to] = [spellings(left), spellings(entered)];
  const spared = (choice: StateChoice | undefined, values: Json[]) =>
    choice === undefined || !chosen(choice, values);
  return (on) =>
    chosen(on.model, [step.model]) &&
    chosen(on.field, [step.field, ...(field?.formerNames ?? [])]) &&
    chosen(on.transition, [step.transition ?? '']) &&
    chosen(on.from, from) &&
    chosen(on.to, to) &&
    spared(on.exceptTransition, [step.transition ?? '']) &&
    spared(on.exceptFrom, from) &&
    spared(on.exceptTo, to);
}

/** A step is from the parents that it leaves and the one that its transition is written from, and to those that it enters. */
function endsOf(step: Step): { left: Json; entered: Json } {
  const { from, to, left, entered } = step;
  if (!left || !entered) return { left: from, entered: to };
  const origin = listOf(transitionsOf(step)[0]?.origin?.name);
  return { left: [from, ...left, ...origin], entered: [to, ...entered] };
}

/**
 * Puts the hooks of a step in the order of its states: those for leaving from the inside out, and those for entering
 * from the outside in. They only change places among themselves.
 */
export function inOrderOfStates<Hook extends { on?: Selector }>(
  hooks: Hook[],
  step: Step,
  machine: Machine | undefined,
): Hook[] {
  const { left, entered } = step;
  const field = machine?.fields.get(step.field);
  if (!left || !entered || field?.kind !== 'machine' || hooks.length < 2) return hooks;
  const ordered = [...hooks];
  for (const [end, states] of [
    ['from', left],
    ['to', entered],
  ] as const) {
    const ranked = hooks.flatMap((hook, slot) => {
      const choice = end === 'from' && hook.on?.to !== undefined ? undefined : hook.on?.[end];
      const rank = states.findIndex((name) => chosen(choice, findAny(field, name)?.spellings ?? []));
      return choice === undefined || choice === '*' || rank < 0 ? [] : { hook, slot, rank };
    });
    const sorted = ranked.toSorted((a, b) => a.rank - b.rank);
    ranked.forEach(({ slot, hook }, index) => (ordered[slot] = sorted[index]?.hook ?? hook));
  }
  return ordered;
}

/** As in a definition, `*` is any state but not the lack of one. */
export function chosen(choice: StateChoice | undefined, values: Json[]): boolean {
  if (choice === undefined) return true;
  return listOf(choice).some((option) =>
    values.some((value) => (option === '*' ? value !== null : value === option || value === String(option))),
  );
}
