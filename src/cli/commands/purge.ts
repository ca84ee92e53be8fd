import type { Command } from 'commander';
import type { Purged } from '../../core/api/purges';
import { onStore, withTenantFlag } from '../input/flags';
import { onTarget, type TargetFlags, withTarget } from '../input/target';
import { counted, present, UsageError } from '../output/outcome';
import { withProgress } from '../output/progress';

interface PurgeFlags extends TargetFlags {
  comment?: string;
  actor?: string;
  children?: boolean;
  expired?: boolean;
  dryRun?: boolean;
}

export function addPurge(program: Command): void {
  withTarget(
    withTenantFlag(program.command('purge').description('remove an entity, or all of a tenant, for good')),
  )
    .argument('[model]')
    .argument('[id]')
    .option('--comment <text>', 'why; it is kept for good, so it should not name the entity')
    .option('--actor <id>', 'who purges')
    .option('--children', "purge the entity's children too, and theirs")
    .option('--expired', 'purge what is past its "retain", as a running service does by itself')
    .option('--dry-run', 'count and check, and remove nothing')
    .action(async (model: string | undefined, id: string | undefined, flags: PurgeFlags) => {
      const { entities, events, dryRun } = await purge(model, id, flags);
      const amount = `${counted(entities, 'entity', 'entities')} with ${counted(events, 'event')}`;
      present(flags, { entities, events, dryRun }, dryRun ? `Would purge ${amount}.` : `Purged ${amount}.`);
    });

  for (const [name, description, done] of [
    [
      'hold',
      'place a legal hold, which keeps an entity from being purged or erased',
      'is under a legal hold',
    ],
    ['release', 'release a legal hold', 'is under no legal hold'],
  ] as const) {
    withTarget(withTenantFlag(program.command(name).description(description)))
      .argument('<model>')
      .argument('<id>')
      .option('--comment <text>', 'why')
      .option('--actor <id>', 'who does it')
      .action(async (model: string, id: string, flags: PurgeFlags) => {
        const body = { comment: flags.comment, actor: actorIn(flags) };
        present(
          flags,
          await onTarget(flags, 'existing', (target) => target[name](model, id, body)),
          `${model} ${id} ${done}.`,
        );
      });
  }
}

function actorIn({ actor }: PurgeFlags) {
  return actor === undefined ? undefined : { id: actor };
}

async function purge(model: string | undefined, id: string | undefined, flags: PurgeFlags): Promise<Purged> {
  const { tenant, comment = '', children, dryRun, url } = flags;
  const actor = actorIn(flags);
  if (flags.expired) {
    if ([model, tenant, children, dryRun, url, flags.comment, actor].some((given) => given !== undefined))
      throw new UsageError('--expired is for a whole store, and goes with no other flag or argument.');
    const swept = await onStore(flags, 'existing', ({ retention }) => retention.sweep());
    if (!swept.isWhole)
      throw new Error('A backup or a rebuild is running. Run this again when it has ended.');
    return swept;
  }
  if (model !== undefined && id !== undefined)
    return onTarget(flags, 'existing', (target) =>
      target.purge(model, id, { actor, comment, children, dryRun }),
    );
  // A forgotten id must not take a whole tenant.
  if (model !== undefined || tenant === undefined)
    throw new UsageError('Name an entity by its model and its id, or a whole tenant with --tenant alone.');
  if (url !== undefined)
    throw new UsageError('A tenant is purged on its store: give --store in place of --url.');
  return onStore(flags, 'existing', ({ purger }) =>
    withProgress((bar) =>
      purger.purgeTenant(tenant, {
        actor,
        comment: flags.comment ?? 'The tenant was purged',
        dryRun,
        onProgress: ({ events }) => bar.update('purging events', events),
      }),
    ),
  );
}
