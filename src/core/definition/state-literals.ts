import type { Expression } from '../expression/expression';
import type { Literal, Reference } from '../expression/terms';
import { type Field, findState, type StateField } from './machine';

/** The fields that an expression can read: that of its transition, and any by name. */
export interface FieldsInScope {
  own: StateField;
  find: (name: string) => Field | undefined;
}

/** The field whose state a reference reads, if it reads one. */
export function fieldReadBy({ variable, member }: Reference, { own, find }: FieldsInScope) {
  if (variable === 'from' || variable === 'to') return own;
  const field = variable === 'state' && member !== undefined ? find(member) : undefined;
  return field?.kind === 'value' ? undefined : field;
}

/** Each literal that an expression compares a state with. */
export function stateLiterals({ references }: Expression, fields: FieldsInScope): [StateField, Literal][] {
  return (references?.variables ?? []).flatMap((reference) => {
    const field = fieldReadBy(reference, fields);
    return field ? (reference.comparedWith ?? []).map((each): [StateField, Literal] => [field, each]) : [];
  });
}

/** Expressions see states by their present names, so a stored value or a former name is replaced by that. */
export function inPresentNames(source: string, expression: Expression, fields: FieldsInScope): string {
  return stateLiterals(expression, fields)
    .sort(([, a], [, b]) => b.start - a.start)
    .reduce((text, [field, { text: given, start, end }]) => {
      const name = findState(field, given)?.name;
      const isAsItStands = name === undefined || (name === given && /['"]$/.test(text.slice(start, end)));
      return isAsItStands ? text : text.slice(0, start) + JSON.stringify(name) + text.slice(end);
    }, source);
}
