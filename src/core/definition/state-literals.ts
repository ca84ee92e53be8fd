import type { Expression } from '../expression/expression';
import type { Literal, Reference } from '../expression/terms';
import { type Field, findAny, isParent, type Parent, type StateField } from './machine';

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

/**
 * Expressions see states by their present names, so a stored value or a former name is replaced by that. A parent's name
 * is replaced by a term that equals whichever state inside it is read.
 */
export function inPresentNames(source: string, { references }: Expression, fields: FieldsInScope): string {
  return (references?.variables ?? [])
    .flatMap((reference) => (reference.comparedWith ?? []).map((literal) => ({ reference, ...literal })))
    .sort((a, b) => b.start - a.start)
    .reduce((text, { reference, text: given, start, end }) => {
      const field = fieldReadBy(reference, fields);
      const node = field && findAny(field, given);
      if (!node || (!isParent(node) && node.name === given && /['"]$/.test(text.slice(start, end))))
        return text;
      const term = isParent(node) ? termFor(node, reference) : JSON.stringify(node.name);
      return text.slice(0, start) + term + text.slice(end);
    }, source);
}

function termFor({ name }: Parent, { variable, member }: Reference): string {
  const read = member === undefined ? variable : `${variable}[${JSON.stringify(member)}]`;
  const isInside = `type(${read}) == string && ${read}.startsWith(${JSON.stringify(`${name}.`)})`;
  return `(${isInside} ? ${read} : ${JSON.stringify(name)})`;
}
