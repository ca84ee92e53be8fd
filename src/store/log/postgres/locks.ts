import { SEPARATOR } from '../../../core/values/tenants';

// The keys of advisory locks, as SQL. `model` and `id` are expressions.

/** The two keys of the lock that every joined writer of a model shares, in whichever tenant. */
export function modelLock(schema: string, model: string): string[] {
  return [`hashtext('${schema}')`, `hashtext('model ' || split_part(${model}, '${SEPARATOR}', 1))`];
}

export function streamLock(schema: string, model: string, id: string): string {
  return `hashtextextended('${schema}/' || ${model} || '/' || ${id}, 0)`;
}
