import type { Command } from 'commander';
import { allItems } from '../../service/search/paging';
import { onTarget, type TargetFlags, withTarget } from '../input/target';
import { shortened } from '../output/cells';
import { present } from '../output/outcome';
import { table } from '../output/table';

export function addSubscriptions(program: Command): void {
  withTarget(program.command('subscriptions').description('show how far each subscription has got'))
    .option('--remove <name>', 'forget one that no longer runs')
    .action(async (flags: TargetFlags & { remove?: string }) => {
      await onTarget(flags, 'existing', async (target) => {
        if (flags.remove !== undefined)
          return present(flags, await target.removeSubscription(flags.remove), `Removed ${flags.remove}.`);
        const items = await allItems((paging) => target.subscriptions(paging));
        const rows = items.map(({ name, version, running, behind, error }) => [
          name,
          version,
          running ? 'yes' : 'no',
          behind.toLocaleString('en-US'),
          shortened(error ?? ''),
        ]);
        present(
          flags,
          { items, next: null },
          table(['Name', 'Version', 'Running', '>Behind', 'Error'], rows) || 'There are no subscriptions.',
        );
      });
    });
}
