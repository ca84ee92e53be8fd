import { type Command, Option } from 'commander';
import type { Paging } from '../../core/api/paging';
import type { ChangeFilter } from '../../core/api/search';
import { pagingIn, type SegmentFlags, segmentIn, withPaging, withSegment } from '../input/filter-flags';
import { instant, withTenantFlag } from '../input/flags';
import { onTarget, type TargetFlags, withTarget } from '../input/target';
import { CHANGE_HEADINGS, changeCells, modelIn, presentPage, timeOf } from '../output/cells';
import { print } from '../output/outcome';
import { table } from '../output/table';

interface ChangesFlags extends TargetFlags, Omit<ChangeFilter, keyof SegmentFlags>, SegmentFlags, Paging {
  csv?: boolean;
}

export function addChanges(program: Command): void {
  withPaging(
    withTarget(
      withTenantFlag(
        withSegment(program.command('changes').description('list the changes of state of all entities')),
        true,
      ),
    ),
  )
    .option('--model <name>', 'only this model')
    .option('--field <name>', 'only this field')
    .option('--actor <id>', 'made by this actor')
    .option('--from <state>', 'out of this state; null for creations')
    .option('--to <state>', 'into this state')
    .option('--transition <name>', 'by this transition')
    .option('--forced', 'only corrections')
    .option('--violation', 'only steps that the definition did not allow')
    .option('--observed', 'only what other writers did, or other systems reported')
    .option('--since <time>', 'at or after this date or time', instant)
    .option('--until <time>', 'before this date or time', instant)
    .addOption(new Option('--order <order>', 'by when they occurred (default: asc)').choices(['asc', 'desc']))
    .addOption(new Option('--csv', 'write all that match as CSV').conflicts(['json', 'limit', 'cursor']))
    .action(async (flags: ChangesFlags) => {
      const { model, field, actor, from, to, transition, forced, violation, observed, since, until, order } =
        flags;
      const filter = {
        ...segmentIn(flags),
        model,
        field,
        actor,
        from,
        to,
        transition,
        forced,
        violation,
        observed,
        since,
        until,
        order,
      };
      await onTarget(flags, 'existing', async (target) => {
        if (flags.csv) return print(await target.changesAsCsv(filter));
        const page = await target.changes({ ...filter, ...pagingIn(flags) });
        const rows = page.items.map((change) => [
          timeOf(change.occurredAt),
          modelIn(change),
          change.id,
          ...changeCells(change),
        ]);
        const text = table(['Occurred (UTC)', 'Model', 'Id', ...CHANGE_HEADINGS], rows);
        presentPage(flags, page, text || 'Nothing matches.');
      });
    });
}
