import type { Machine } from '../definition/machine';
import { personalReach } from '../definition/personal';
import { causeOf, type Expression, TooCostlyError } from '../expression/expression';
import type { Blocker, StatebookError } from '../values/errors';
import { isRecord } from '../values/json';
import { invalidData } from './data';

/** These name only types. */
const ABOUT_TYPES = /^(no such overload|found no matching overload)\b/;

/** Why an expression gave no answer. An error may quote a value in any form, so it is not told if that could be personal. */
export function expressionBlocker(
  subject: string,
  error: unknown,
  machine: Machine,
  expression: Expression | undefined,
): Blocker {
  const cause = causeOf(error);
  const personal = personalReadBy(expression, machine);
  const lacksMember = expression?.references?.variables.some(
    ({ member }) => cause === `No such key: ${member}`,
  );
  const isSafe =
    personal.length === 0 || error instanceof TooCostlyError || ABOUT_TYPES.test(cause) || lacksMember;
  const told = isSafe ? cause : leftOut(personal);
  return { code: 'expression_error', message: `${subject} could not be evaluated: ${told}` };
}

/** The refusal of an expression's result. An application's cast may quote the value that it does not accept. */
export function withoutQuotes(
  error: StatebookError,
  machine: Machine,
  expression: Expression | undefined,
): StatebookError {
  const personal = personalReadBy(expression, machine);
  const errors = isRecord(error.facts) && error.facts.errors;
  if (personal.length === 0 || !Array.isArray(errors)) return error;
  const paths = errors.filter(isRecord).map(({ path }) => String(path));
  return invalidData(
    paths.map((path) => ({ path, message: `does not take this result: ${leftOut(personal)}` })),
  );
}

function leftOut(personal: string[]): string {
  return `the cause is left out, since it may quote the personal ${personal.join(' or ')}`;
}

/** The personal values that an expression can see, such as `data.email`. */
function personalReadBy(expression: Expression | undefined, machine: Machine): string[] {
  const { attributes, inputs } = personalReach(machine);
  const read = (expression?.references?.variables ?? []).flatMap(({ variable, member }) =>
    (variable === 'data' ? attributes : variable === 'input' ? inputs : [])
      .filter((name) => name === (member ?? name))
      .map((name) => `${variable}.${name}`),
  );
  return [...new Set(read)];
}
