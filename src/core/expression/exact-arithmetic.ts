import Big from 'big.js';
import { isKeptExactly } from '../../portable/numbers';
import type { ASTNode } from './cel';
import { Decimal, exact } from './decimal';
import { hasHandler, nodesOf } from './syntax-tree';
import type { Decimals } from './terms';

const OPERATIONS: Record<string, (a: Big, b: Big) => Big> = {
  '+': (a, b) => a.plus(b),
  '-': (a, b) => a.minus(b),
  '*': (a, b) => a.times(b),
  '/': (a, b) => a.div(b),
};

/**
 * Makes the arithmetic that leads to a decimal work in decimal digits, so that `0.1 + 0.2` is 0.3. The tree has been
 * type-checked, so only a result that goes straight on to the attribute may become a `Decimal`. Any other stays a
 * double: the one nearest to the exact result.
 * @internal
 */
export function makeExact(root: ASTNode, source: string, decimals: Decimals): void {
  for (const result of decimals === true ? [root] : membersOf(root, decimals)) {
    const direct = new Set(feeding(result));
    for (const node of nodesOf(result)) rework(node, source, direct.has(node));
  }
}

function membersOf(node: ASTNode, names: readonly string[]): ASTNode[] {
  if (node.op === '?:') return node.args.slice(1).flatMap((branch) => membersOf(branch, names));
  if (node.op !== 'map') return [];
  return node.args.flatMap(([key, value]) =>
    key.op === 'value' && names.some((name) => name === key.args) ? value : [],
  );
}

function feeding(node: ASTNode): ASTNode[] {
  if (node.op === '?:') return node.args.slice(1).flatMap(feeding);
  if (node.op === '-_') return [node, ...feeding(node.args)];
  if (node.op === '+' || node.op === '-' || node.op === '*' || node.op === '/')
    return [node, ...node.args.flatMap(feeding)];
  return [node];
}

function rework(node: ASTNode, source: string, isDirect: boolean): void {
  if (node.op === 'value' && typeof node.args === 'number' && isDirect) {
    const digits = source.slice(node.start, node.end);
    if (!isKeptExactly(digits)) Object.assign(node, { evaluate: () => new Decimal(new Big(digits)) });
  }
  if (!hasHandler(node)) return;
  const { handle } = node;
  const operation = OPERATIONS[node.op];
  if (node.op === '-_') {
    node.handle = (a, ...rest) => (a instanceof Decimal ? new Decimal(a.exact.neg()) : handle(a, ...rest));
  } else if (operation) {
    node.handle = (a, b, ...rest) => {
      // Whole numbers are exact already, and CEL's own rules for dividing them stand.
      if (!isNumeric(a) || !isNumeric(b) || (typeof a === 'bigint' && typeof b === 'bigint'))
        return handle(a, b, ...rest);
      const result = operation(exact(a), exact(b));
      return isDirect || a instanceof Decimal || b instanceof Decimal
        ? new Decimal(result)
        : result.toNumber();
    };
  }
}

function isNumeric(value: unknown): value is Decimal | bigint | number {
  return value instanceof Decimal || typeof value === 'bigint' || Number.isFinite(value);
}
