import { type Command, Option } from 'commander';
import type { Side } from '../../core/machine/event';
import { categoryOf } from '../../core/values/tenants';
import { reconcile } from '../../service/adoption/reconcile';
import { onStore, type StoreFlags, type TenantFlag, withStore, withTenantFlag } from '../input/flags';
import { modelIn } from '../output/cells';
import { counted, present } from '../output/outcome';

const MOST_LISTED = 50;

interface ReconcileFlags extends TenantFlag, StoreFlags {
  model: string;
  take: Side;
  comment: string;
  actor?: string;
  dryRun?: boolean;
}

export function addReconcile(program: Command): void {
  withStore(
    withTenantFlag(
      program.command('reconcile').description('settle the bound columns that something else has changed'),
      true,
    ),
  )
    .requiredOption('--model <name>', 'the model, whose definition names the table')
    .addOption(
      new Option('--take <side>', 'which is right').choices(['column', 'history']).makeOptionMandatory(),
    )
    .requiredOption('--comment <text>', 'why, for the record')
    .option('--actor <id>', 'who does it')
    .option('--dry-run', 'list the differences, and change nothing')
    .action(async (flags: ReconcileFlags) => {
      const { model, take, comment, actor, dryRun } = flags;
      const lines: string[] = [];
      const outcome = await onStore(flags, 'existing', (engine) =>
        reconcile(
          engine,
          categoryOf(model, flags.tenant),
          {
            take,
            comment,
            actor: actor === undefined ? undefined : { id: actor },
            dryRun,
            onDifference: ({ id, tenant, field, column, history }) => {
              const [entity, found, said] = [id, column, history].map((value) => JSON.stringify(value));
              if (lines.length < MOST_LISTED)
                lines.push(
                  `${modelIn({ model, tenant })} ${entity}, ${field}: the column holds ${found}, history ${said}`,
                );
            },
          },
          true,
        ),
      );
      const entities = counted(outcome.reconciled, 'entity', 'entities');
      const summary = `${dryRun ? 'Would reconcile' : 'Reconciled'} ${entities}, taking the ${take}.`;
      present(flags, outcome, [...lines, summary].join('\n'));
    });
}
