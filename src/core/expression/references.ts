import type { ASTNode } from './cel';
import type { Literal, Reference, References } from './terms';

/** These give a name of their own to their first argument, which hides a variable. */
const BINDERS = ['all', 'exists', 'exists_one', 'map', 'filter', 'bind'];

/** @internal */
export function childrenOf(node: ASTNode): ASTNode[] {
  if (node.op === 'value' || node.op === 'id') return [];
  return [node.args].flat(3).filter((part) => typeof part !== 'string');
}

/** @internal */
export function referencesIn(root: ASTNode): References {
  const found: References = { variables: [], literals: [] };
  const visit = (node: ASTNode, hidden: string[], comparedWith?: Literal[]): void => {
    const reference = referenceOf(node);
    if (reference) {
      if (!hidden.includes(reference.variable)) found.variables.push({ ...reference, comparedWith });
    } else if (node.op === '==' || node.op === '!=' || node.op === 'in') {
      const [left, right] = node.args;
      visit(left, hidden, literalsOf(right));
      visit(right, hidden, literalsOf(left));
    } else if (node.op === 'rcall' && BINDERS.includes(node.args[0])) {
      const [, receiver, [name, ...rest]] = node.args;
      visit(receiver, hidden);
      for (const part of rest) visit(part, name?.op === 'id' ? [...hidden, name.args] : hidden);
    } else {
      if (node.op === 'value') found.literals.push(...(literalsOf(node) ?? []));
      for (const child of childrenOf(node)) visit(child, hidden);
    }
  };
  visit(root, []);
  return found;
}

function referenceOf(node: ASTNode): Reference | undefined {
  if (node.op === 'id') return { variable: node.args };
  if (node.op !== '.' && node.op !== '.?' && node.op !== '[]' && node.op !== '[?]') return undefined;
  const [owner, key] = node.args;
  const member = typeof key === 'string' ? key : key.op === 'value' ? key.args : undefined;
  return owner.op === 'id' && typeof member === 'string' ? { variable: owner.args, member } : undefined;
}

function literalsOf(node: ASTNode): Literal[] | undefined {
  if (node.op === 'list') {
    const items = node.args.map(literalsOf);
    return items.every((item) => item !== undefined) ? items.flat() : undefined;
  }
  if (node.op !== 'value') return undefined;
  const { args: value, start, end } = node;
  return typeof value === 'string' || typeof value === 'bigint' ? [{ text: String(value), start, end }] : [];
}
