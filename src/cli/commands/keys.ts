import type { Command } from 'commander';
import { type ApiKey, SCOPES } from '../../service/access/api-keys';
import { listed, onStore, type StoreFlags, withStore } from '../input/flags';
import { present, UsageError, warn } from '../output/outcome';

interface CreateFlags extends StoreFlags {
  name: string;
  scope: string[];
  role?: string[];
  actFor?: boolean;
  tenant?: string;
  model?: string[];
}

export function addKeys(program: Command): void {
  const keys = program.command('keys').description('manage API keys');

  withStore(keys.command('create').description('make a key, and print it this once'))
    .requiredOption('--name <name>', 'recorded as the actor of what the key does')
    .requiredOption('--scope <scopes>', `any of ${SCOPES.join(', ')}, with commas`, listed)
    .option('--role <role>', 'a role of the key; may be repeated', listed)
    .option('--act-for', 'let the key name another actor')
    .option('--tenant <name>', 'the only tenant that the key can see or change')
    .option('--model <name>', 'limit the key to this model; may be repeated', listed)
    .action(async (flags: CreateFlags) => {
      const scopes = SCOPES.filter((scope) => flags.scope.includes(scope));
      if (scopes.length < new Set(flags.scope).size)
        throw new UsageError(`--scope takes ${SCOPES.join(', ')}.`);
      const grant = {
        name: flags.name,
        scopes,
        roles: flags.role ?? [],
        actFor: flags.actFor ?? false,
        tenant: flags.tenant,
        models: flags.model,
      };
      const made = await onStore(flags, 'any', (engine) => engine.apiKeys.create(grant));
      if (!flags.json) warn(`Made ${made.id}. Keep the key now: it cannot be shown again.`);
      present(flags, made, made.key);
    });

  withStore(keys.command('list').description('list the keys, without their secrets')).action(
    async (flags: StoreFlags) => {
      const all = await onStore(flags, 'existing', (engine) => engine.apiKeys.list());
      present(flags, all, all.map(describe).join('\n') || 'There are no keys.');
    },
  );

  withStore(keys.command('revoke <id>').description('end a key, at once on every instance')).action(
    async (id: string, flags: StoreFlags) => {
      const key = await onStore(flags, 'existing', (engine) => engine.apiKeys.revoke(id));
      present(flags, key, describe(key));
    },
  );
}

function describe({ id, name, scopes, roles, actFor, tenant, models, revokedAt }: ApiKey): string {
  const notes = [
    scopes.join(','),
    roles.length > 0 && `roles ${roles.join(',')}`,
    actFor && 'acts for others',
    tenant !== undefined && `tenant ${tenant}`,
    models && `models ${models.join(',')}`,
    revokedAt && `revoked ${revokedAt}`,
  ];
  return [id, name, ...notes.filter(Boolean)].join('  ');
}
