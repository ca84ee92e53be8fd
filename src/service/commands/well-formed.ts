import { modelNameFault } from '../../core/definition/definition-shape';
import { Machine } from '../../core/definition/machine';
import type { Command } from '../../core/machine/command';
import { type EntityRef, refOf } from '../../core/machine/event';
import { invalidRequest, refusal } from '../../core/values/errors';
import { jsonFault, nameFault } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { SEPARATOR, tenantFault } from '../../core/values/tenants';

export function assertName(path: string, value: unknown): void {
  const fault = nameFault(value);
  if (fault) throw invalidRequest(path, fault);
}

function assertJson(path: string, value: unknown): void {
  const fault = jsonFault(value, path);
  if (fault) throw invalidRequest(fault.path, fault.message);
}

/** Refuses what could not be stored exactly, the same way on every store and by every way in. */
export function assertWellFormed(command: Command): void {
  const { id, actor, comment, meta, idempotencyKey } = command;
  if (id !== undefined || command.op !== 'create') assertName('id', id);
  if (idempotencyKey !== undefined) assertName('idempotencyKey', idempotencyKey);
  if (actor) {
    assertName('actor.id', actor.id);
    for (const role of actor.roles ?? []) assertName('actor.roles', role);
  }
  if (comment !== undefined && comment.length > LIMITS.commentLength) {
    throw refusal('too_large', `The comment is past the comment length limit of ${LIMITS.commentLength}.`);
  }
  assertJson('meta', meta);
  if ('data' in command) assertJson('data', command.data);
  if ('input' in command) assertJson('input', command.input);
  if ('to' in command) assertJson('to', command.to);
  if ('changes' in command) assertJson('changes', command.changes);
  if (command.op === 'withdraw') assertName('transition', command.transition);
  if (command.op === 'create') {
    assertJson('state', command.state);
    if (!command.parent) return;
    assertName('parent.id', command.parent.id);
    const fault = modelNameFault(command.parent.model);
    if (fault) throw invalidRequest('parent.model', fault);
  }
}

/** Such a parent would never find the child, and a guard that waits for all its children would pass. */
export function assertSameTenancy(child: Machine, parent: Machine | undefined): void {
  if (!parent || parent.hasTenants === child.hasTenants) return;
  const [has, lacks] = child.hasTenants ? [child, parent] : [parent, child];
  throw invalidRequest(
    'parent.model',
    `a parent is in its child's tenant, but ${has.model} has tenants and ${lacks.model} has none`,
  );
}

/** The entity that a command names, unless it is going to be refused for its model or its id. */
export function refIn({ model, tenant, id }: Command): EntityRef | undefined {
  return id === undefined ||
    nameFault(id) ||
    nameFault(model) ||
    model.includes(SEPARATOR) ||
    (tenant !== undefined && tenantFault(tenant))
    ? undefined
    : refOf({ model, tenant, id });
}
