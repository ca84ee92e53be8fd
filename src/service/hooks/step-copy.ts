import {
  asInternal,
  isInternal,
  subjectOf,
  through,
  transitionsOf,
  withSubject,
} from '../../core/machine/passage';
import type { Step } from '../../core/machine/step';
import { isRecord } from '../../core/values/json';

/** A step for one hook alone. What the hook does to it reaches neither the event, nor the cache, nor the next hook. */
export function copyOfStep<Given extends Step>(step: Given): Given {
  const copy = through(copyForHook(step), transitionsOf(step));
  if (isInternal(step)) asInternal(copy);
  withSubject(copy, () => {
    const subject = subjectOf(step);
    return subject && copyForHook(subject);
  });
  return copy;
}

/** The same for anything else that a hook is told. The transaction is the application's own object, and stays itself. */
export function copyForHook<Told extends object>(told: Told): Told {
  const copies = Object.entries(told).map(([name, value]): [string, unknown] => [
    name,
    name === 'transaction' ? value : deepCopy(value),
  ]);
  return { ...told, ...Object.fromEntries(copies) };
}

function deepCopy(value: unknown): unknown {
  if (value instanceof Date) return new Date(value);
  if (Array.isArray(value)) return value.map(deepCopy);
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, deepCopy(member)]));
}
