import { messageOf } from '../values/errors';
import type { ASTNode } from './cel';
import { keyOf } from './equality';
import { patternOf } from './patterns';
import { childrenOf } from './references';
import { type Correction, CORRECTIONS } from './standard';
import { readDuration, readTimestamp, TIME_PARTS, wallClock } from './times';

export function nodesOf(node: ASTNode): ASTNode[] {
  return [node, ...childrenOf(node).flatMap(nodesOf)];
}

function nameOf(node: ASTNode): string {
  return node.op === 'call' || node.op === 'rcall' ? node.args[0] : node.op;
}

/** The text that a call has as its last argument, if it is written out. */
function literalOf(node: ASTNode): string | undefined {
  const last = node.op === 'call' || node.op === 'rcall' ? childrenOf(node).at(-1) : undefined;
  return last?.op === 'value' && typeof last.args === 'string' ? last.args : undefined;
}

/** Why a part of an expression would fail whenever it ran, or not mean what CEL says, if there is a reason. */
export function flawIn(node: ASTNode, source: string): string | undefined {
  if (
    node.op === 'value' &&
    node.args instanceof Uint8Array &&
    /[^ -~\s]/.test(source.slice(node.start, node.end))
  )
    return 'a bytes literal must be ASCII; write other bytes as escapes';
  const name = nameOf(node);
  const text = literalOf(node);
  if (text === undefined) return undefined;
  try {
    if (name === 'matches') patternOf(text);
    if (name === 'duration') readDuration(text);
    if (name === 'timestamp') readTimestamp(text);
    if (Object.hasOwn(TIME_PARTS, name)) wallClock(new Date(0), text);
  } catch (error) {
    return messageOf(error);
  }
  return name === 'timestamp' && /\.\d{3}0*[1-9]/.test(text)
    ? 'timestamps are kept to the millisecond'
    : undefined;
}

/** Before the type check, which takes a duration plus a timestamp for a duration. */
export function putDurationLast(node: ASTNode): void {
  if (node.op === '+' && nameOf(node.args[0]) === 'duration') node.args.reverse();
}

type Handler = (...values: unknown[]) => unknown;

/**
 * Makes a node that has been type-checked work as the specification says. The library lets nobody replace an overload,
 * so this wraps the node's own handler. Its version is bundled, and the conformance tests would show a change.
 */
export function correct(node: ASTNode, isFlawed: boolean): void {
  if (node.op === 'map') return void Object.assign(node, { evaluate: mapLiteral(node.args) });
  if (!hasHandler(node)) return;
  const { handle } = node;
  const name = nameOf(node);
  const correction = isFlawed && name === 'matches' ? matchAsReleased : CORRECTIONS.get(name);
  if (node.op === '[]' || node.op === '[?]') {
    node.handle = (all, key, ...rest) => handle(all, keyOf(key), ...rest);
  } else if (correction && (node.op === 'call' || node.op === 'rcall')) {
    node.handle = (values, ...rest) => correction(...[values].flat()) ?? handle(values, ...rest);
  } else if (correction) {
    node.handle = (a, b, ...rest) => correction(a, b) ?? handle(a, b, ...rest);
  }
}

export function hasHandler(node: ASTNode): node is ASTNode & { handle: Handler } {
  return 'handle' in node && typeof node.handle === 'function';
}

/** Version 0.1 took JavaScript's patterns. One that RE2 has no meaning for, such as a lookahead, keeps that one. */
const matchAsReleased: Correction = (text, pattern) =>
  typeof text === 'string' ? new RegExp(String(pattern)).test(text) : undefined;

/** The library makes an object, which turns every key into text and drops some. */
function mapLiteral(entries: [ASTNode, ASTNode][]) {
  return (evaluator: { run(node: ASTNode, context: unknown): unknown }, _node: ASTNode, context: unknown) => {
    const map = new Map<unknown, unknown>();
    for (const [keyNode, valueNode] of entries) {
      const given = evaluator.run(keyNode, context);
      const key = keyOf(given);
      if (typeof given === 'number' || !['string', 'bigint', 'boolean'].includes(typeof key))
        throw new Error('the key of a map must be text, a whole number or a boolean');
      if (map.has(key)) throw new Error('a map has the same key twice');
      map.set(key, evaluator.run(valueNode, context));
    }
    return map;
  };
}
