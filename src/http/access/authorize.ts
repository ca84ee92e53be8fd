import type { Result } from '../../core/api/commands';
import { personalReach } from '../../core/definition/personal';
import type { Scope } from '../../service/access/api-keys';
import type { Command } from '../../core/machine/command';
import { ForbiddenError, invalidRequest } from '../../core/values/errors';
import type { Catalogue } from '../../service/catalogue/catalogue';
import { assertScope, authorOf } from './access';
import type { Admitted, Caller } from './caller';

export function scopeFor(command: Command): Scope {
  const isCorrection =
    ['erase', 'amend', 'hold', 'release', 'purge'].includes(command.op) ||
    ('force' in command && command.force) ||
    ('skipCooldown' in command && command.skipCooldown);
  return isCorrection ? 'admin' : command.op === 'observe' ? 'observe' : 'write';
}

/** Checks that the caller may send a command, and signs it with who they are and their tenant. Every route's commands pass here. */
export function authorize<Sent extends Command>(caller: Admitted, command: Sent): Sent {
  assertScope(caller, scopeFor(command));
  if (command.op === 'create' && (command.id === '.' || command.id === '..'))
    throw invalidRequest('id', `must not be "${command.id}", which no URL can address`);
  // A child holds up its parent's guards and its purge.
  if (command.op === 'create' && command.parent && caller.models?.includes(command.parent.model) === false)
    throw new ForbiddenError(
      `This credential is limited to ${caller.models.join(', ')}, and so are the parents that it names.`,
    );
  if (caller.reach.tenant !== undefined) command.tenant = caller.reach.tenant;
  return Object.assign(command, authorOf(caller, command.actor));
}

/** A result as its sender may see it. Personal values are for those who may read, or who have just sent them. */
export function shownTo(caller: Caller, command: Command, result: Result, catalogue: Catalogue): Result {
  if (caller.scopes.includes('read') || command.op === 'create') return result;
  const personal = personalReach(catalogue.require(command.model)).attributes;
  const data = Object.entries(result.entity.data).filter(([name]) => !personal.includes(name));
  return { ...result, entity: { ...result.entity, data: Object.fromEntries(data) } };
}
