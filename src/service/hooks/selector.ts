import { findState, type Machine } from '../../core/definition/machine';
import { movement } from '../../core/machine/passage';
import type { Selector, StateChoice } from '../../core/machine/selector';
import type { Step } from '../../core/machine/step';
import { type Json, listOf } from '../../core/values/json';

export type { Selector };

/** A test of whether a selector picks this step. */
export function picks(step: Step, machine: Machine | undefined): (on: Selector) => boolean {
  const field = machine?.fields.get(step.field);
  const spellings = (state: Json) =>
    listOf(state).flatMap(
      (each) => (field && field.kind !== 'value' && findState(field, each)?.spellings) || [each],
    );
  const { left, entered } = field?.kind === 'net' ? movement(step) : { left: step.from, entered: step.to };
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

/** As in a definition, `*` is any state but not the lack of one. */
export function chosen(choice: StateChoice | undefined, values: Json[]): boolean {
  if (choice === undefined) return true;
  return listOf(choice).some((option) =>
    values.some((value) => (option === '*' ? value !== null : value === option || value === String(option))),
  );
}
