import type { Scope } from '../../expression/expression';
import { sortedJson } from '../../values/json';
import { type Guard, rolesFor, type State, type Transition } from '../machine';

/** Reading any of these is an error, so an expression that still has a result has it for every command. */
const NOTHING_KNOWN: Scope = {
  id: undefined,
  tenant: undefined,
  data: undefined,
  state: undefined,
  from: undefined,
  to: undefined,
  enteredAt: undefined,
  actor: undefined,
  input: undefined,
  meta: undefined,
  now: undefined,
  occurredAt: undefined,
};

const verdicts = new WeakMap<Guard, unknown>();

/** What a guard answers whatever the command, or undefined if that depends. */
function fixedVerdict(guard: Guard): unknown {
  if (!('test' in guard)) return undefined;
  try {
    if (!verdicts.has(guard)) verdicts.set(guard, guard.test(NOTHING_KNOWN));
  } catch {
    verdicts.set(guard, undefined);
  }
  return verdicts.get(guard);
}

/** Why no command takes a transition even from the right state, if there is a reason. */
export function whyClosed({ to, guards }: Transition): string | undefined {
  const retired = to.find((state) => state.retired);
  if (retired) return `it leads to "${retired.name}", which is retired`;
  const never = guards.find((guard) => fixedVerdict(guard) === false);
  return never && 'if' in never ? `its guard "${never.if}" is always false` : undefined;
}

/** Whether every command that may take `later` out of these states may take `earlier` too. */
export function asksNoMore(earlier: Transition, later: Transition, leaving: readonly State[]): boolean {
  const admitted = rolesFor(earlier, leaving);
  const arriving = rolesFor(later, leaving);
  const conditions = later.guards.map(conditionOf);
  return (
    (admitted.length === 0 || (arriving.length > 0 && arriving.every((role) => admitted.includes(role)))) &&
    (earlier.source.comment !== 'required' || later.source.comment === 'required') &&
    (!earlier.input || sortedJson(earlier.source.input) === sortedJson(later.source.input)) &&
    earlier.guards.every(
      (guard) =>
        fixedVerdict(guard) === true || (!tellsApart(guard) && conditions.includes(conditionOf(guard))),
    )
  );
}

/** Code, and an expression that reads `to`, can answer differently for two transitions that share the guard. */
function tellsApart(guard: Guard): boolean {
  return 'use' in guard || ('if' in guard && /(?<![.\w])to\b/.test(guard.if));
}

function conditionOf(guard: Guard): string {
  return sortedJson({ ...guard, code: null, message: null });
}
