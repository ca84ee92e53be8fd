import type { ExpressionGuard } from '../definition/definition';
import { type Machine, rolesFor, type StateField, type Transition } from '../definition/machine';
import { rawOf, statesIn } from '../definition/marking';
import type { Expression, Scope } from '../expression/expression';
import { type Blocker, messageOf, TransitionBlockedError } from '../values/errors';
import { isJsonObject, own } from '../values/json';
import { isInternalFrom } from './by-target';
import { acceptValue } from './data';
import { type Draft, targetOf } from './draft';
import { expressionBlocker } from './expression-failure';
import { asFailure, isFailure } from './rule-failure';
import { fieldsTakenTogether } from './together';

export const MISSING_ROLE = 'missing_role';
export const COMMENT_REQUIRED = 'comment_required';
export const INVALID_INPUT = 'invalid_input';
export const GUARD_UNAVAILABLE = 'guard_unavailable';

/** A refusal that a process which has this guard might not give. */
export class UndecidedError extends TransitionBlockedError {
  override readonly name = 'TransitionBlockedError';

  constructor(
    blockers: Blocker[],
    readonly guard: string,
  ) {
    super(blockers);
  }
}

/** Whether nothing holds a transition up but guards that gave no answer. Then no later one may be taken in its place. */
export function isUnanswered(blockers: readonly Blocker[]): boolean {
  return blockers.length > 0 && blockers.every((each) => each.code === GUARD_UNAVAILABLE || isFailure(each));
}

/**
 * Every reason why a transition that is on the map may not be taken. The list of allowed transitions, a dry
 * run and the real thing all ask here.
 */
export async function blockersOf(draft: Draft, field: StateField, transition: Transition, bySystem = false) {
  const { evaluator, machine } = draft.context;
  const { actor, comment } = draft.request;
  const step = () =>
    draft.taking(
      draft.guardStep(field, transition.name, targetOf(field, transition)),
      field,
      rawOf(field, transition.to),
      [transition],
      field.parents.length > 0 && isInternalFrom(draft, field, transition),
    );
  const blockers: Blocker[] = [];

  if (!bySystem) {
    const roles = rolesFor(
      transition,
      field.kind === 'net' ? transition.from : statesIn(field, draft.raw(field)),
    );
    const authorized = evaluator.authorize
      ? await evaluator.authorize(step(), roles)
      : roles.length === 0 || roles.some((role) => actor?.roles?.includes(role));
    if (Array.isArray(authorized)) blockers.push(...authorized);
    else if (!authorized) {
      const message =
        roles.length > 0
          ? `The actor needs one of the roles: ${roles.join(', ')}`
          : 'The actor may not do this';
      blockers.push({ code: MISSING_ROLE, message });
    }
    if (transition.source.comment === 'required' && !comment?.trim()) {
      blockers.push({ code: COMMENT_REQUIRED, message: 'This transition needs a comment' });
    }
  }
  const inputFaults = transition.input
    ? inputBlockers(draft, transition.input, () => partnersOf(draft, field, transition))
    : [];
  const { beforeInput } = draft.request;
  blockers.push(...inputFaults);
  // Code may rely on the input being whole.
  const mayRunCode = inputFaults.length === 0;
  if (!mayRunCode && !beforeInput) return blockers;

  let scope: Scope | undefined;
  for (const guard of transition.guards) {
    if ('test' in guard) {
      const failed = evaluate(guard, (scope ??= draft.scope(field, transition)), machine);
      const mayPassLater =
        beforeInput && guard.test.references?.variables.some(({ variable }) => variable === 'input');
      blockers.push(
        ...(mayPassLater ? failed.map(({ message }) => ({ code: INVALID_INPUT, message })) : failed),
      );
    } else if (mayRunCode || 'components' in guard) {
      blockers.push(...(await evaluator.judge(guard, step())));
    }
  }
  if (mayRunCode && evaluator.listensTo(machine.model))
    blockers.push(...(await evaluator.review(step(), bySystem)));
  return blockers;
}

/** The transitions that the same command may take beside this one, and that share its input. */
function partnersOf(
  { context, request }: Draft,
  field: StateField,
  { name }: Transition,
): readonly Transition[] {
  if (request.advance) return field.transitions;
  return (fieldsTakenTogether(context.machine, name) ?? [])
    .filter((other) => other !== field)
    .flatMap(({ transitions }) => transitions.filter((each) => each.name === name));
}

function inputBlockers(
  draft: Draft,
  declared: NonNullable<Transition['input']>,
  partners: () => readonly Transition[],
): Blocker[] {
  const input = draft.request.input ?? {};
  if (!isJsonObject(input)) return [{ code: INVALID_INPUT, message: 'input must be an object' }];
  return [...new Set([...declared.keys(), ...Object.keys(input)])].flatMap((name) => {
    if (!declared.has(name) && partners().some((each) => each.input?.has(name))) return [];
    try {
      if (!declared.has(name)) throw new Error(`input.${name} is not an input of this transition`);
      acceptValue(declared.get(name), own(input, name) ?? null, `input.${name}`);
      return [];
    } catch (error) {
      return [{ code: INVALID_INPUT, message: messageOf(error) }];
    }
  });
}

function evaluate(guard: ExpressionGuard & { test: Expression }, scope: Scope, machine: Machine): Blocker[] {
  try {
    const verdict = guard.test(scope);
    if (verdict === true) return [];
    if (verdict !== false) throw new Error('it gave neither true nor false');
    return [
      {
        code: guard.code ?? 'guard_failed',
        message: guard.message ?? `The guard "${guard.if}" does not hold`,
      },
    ];
  } catch (error) {
    const { code, message } = expressionBlocker(`The guard "${guard.if}"`, error, machine, guard.test);
    const told = guard.message ? `${guard.message}. ${message}` : message;
    return [asFailure('expression', { code: guard.code ?? code, message: told })];
  }
}
