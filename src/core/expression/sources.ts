import type { ASTNode } from './cel';
import { syntaxOf } from './expression';
import { childrenOf } from './references';

/** A member of the data or of the input. With no name, any of them. */
export interface Source {
  of: 'data' | 'input';
  name?: string;
}

/** These give only true or false, and so carry no value on, just as a guard does not. */
const TESTS = new Set([
  '==',
  '!=',
  '<',
  '<=',
  '>',
  '>=',
  'in',
  '&&',
  '||',
  '!_',
  'has',
  'hasValue',
  'contains',
  'startsWith',
  'endsWith',
  'matches',
  'all',
  'exists',
  'exists_one',
]);

/** The members whose values can end up in an expression's result, whole or in part. */
export function sourcesOf(expression: string): Source[] {
  const root = syntaxOf(expression);
  return root ? sourcesIn(root) : [];
}

/**
 * The same for an expression that gives a map, by the key under which they end up. `key` is left out where it cannot be
 * told, and `isWhole` says that each member keeps its own name.
 */
export function sourcesByKey(expression: string): (Source & { key?: string; isWhole?: true })[] {
  const within = (node: ASTNode): ReturnType<typeof sourcesByKey> => {
    if (node.op === '?:') return node.args.slice(1).flatMap(within);
    if (node.op === 'id') return sourcesIn(node).map((source) => ({ ...source, isWhole: true }));
    if (node.op !== 'map') return sourcesIn(node);
    return node.args.flatMap(([key, value]) =>
      [key, value].flatMap(sourcesIn).map((source) => ({ ...source, key: textOf(key) })),
    );
  };
  const root = syntaxOf(expression);
  return root ? within(root) : [];
}

function sourcesIn(node: ASTNode): Source[] {
  if (TESTS.has(node.op === 'call' || node.op === 'rcall' ? node.args[0] : node.op)) return [];
  if (node.op === '?:') return node.args.slice(1).flatMap(sourcesIn);
  if (node.op === 'id') return node.args === 'data' || node.args === 'input' ? [{ of: node.args }] : [];
  if (node.op === '.' || node.op === '.?' || node.op === '[]' || node.op === '[?]') {
    const [outer, member] = node.args;
    const name = typeof member === 'string' ? member : textOf(member);
    if (outer.op === 'id' && name !== undefined)
      return sourcesIn(outer).map((source) => ({ ...source, name }));
  }
  return childrenOf(node).flatMap(sourcesIn);
}

function textOf(node: ASTNode): string | undefined {
  return node.op === 'value' && typeof node.args === 'string' ? node.args : undefined;
}
