import { type Command, Option } from 'commander';
import type { Paging } from '../../core/api/paging';
import { pagingIn, withPaging } from '../input/filter-flags';
import { withTenantFlag } from '../input/flags';
import { onTarget, type TargetFlags, withTarget } from '../input/target';
import { modelIn, presentPage, shortened, timeOf } from '../output/cells';
import { counted, present } from '../output/outcome';
import { table } from '../output/table';

interface EffectsFlags extends TargetFlags, Paging {
  status?: 'pending' | 'failed';
  model?: string;
  retry?: string | true;
}

export function addEffects(program: Command): void {
  withPaging(
    withTarget(
      withTenantFlag(
        program.command('effects').description('list the effects not yet delivered, or retry them'),
        true,
      ),
    ),
  )
    .addOption(new Option('--status <status>', 'only these').choices(['pending', 'failed']))
    .option('--model <name>', "only those of this model's entities")
    .addOption(
      new Option('--retry [id]', 'make one effect due now, or with no id all that have failed').conflicts([
        'limit',
        'cursor',
        'status',
      ]),
    )
    .action(async (flags: EffectsFlags) => {
      const { status, model, retry } = flags;
      await onTarget(flags, 'existing', async (target) => {
        if (retry === true) {
          const result = await target.retryEffects({ model });
          return present(flags, result, `${counted(result.retried, 'effect')} will be tried again.`);
        }
        if (retry !== undefined)
          return present(flags, await target.retryEffect(retry), `${retry} will be tried again.`);
        const page = await target.effects({ status, model, ...pagingIn(flags) });
        const rows = page.items.map((effect) => [
          effect.id,
          effect.status,
          `${modelIn(effect)} ${effect.entityId}`,
          shortened(effect.target),
          String(effect.attempts),
          timeOf(effect.nextAttemptAt),
          shortened(effect.error ?? ''),
        ]);
        const text = table(['Id', 'Status', 'Entity', 'Target', '>Tries', 'Next (UTC)', 'Error'], rows);
        presentPage(flags, page, text || 'No effect is waiting.');
      });
    });
}
