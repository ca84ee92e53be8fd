import { type Command, Option } from 'commander';
import type { Act, ActivityFilter } from '../../core/api/activity';
import type { Paging } from '../../core/api/paging';
import { ACT_KINDS } from '../../core/machine/acts';
import { summaryOf } from '../../portable/act-summary';
import { pagingIn, type SegmentFlags, segmentIn, withPaging, withSegment } from '../input/filter-flags';
import { instant, listed, withTenantFlag } from '../input/flags';
import { onTarget, type TargetFlags, withTarget } from '../input/target';
import { modelIn, presentPage, shortened, timeOf } from '../output/cells';
import { print } from '../output/outcome';
import { table } from '../output/table';

interface ActivityFlags extends TargetFlags, Omit<ActivityFilter, keyof SegmentFlags>, SegmentFlags, Paging {
  csv?: boolean;
}

const HEADINGS = ['Recorded (UTC)', 'Actor', 'Kind', 'Model', 'Id', 'What', 'Comment'];

export function addActivity(program: Command): void {
  const command = program.command('activity').description('list everything that anyone did');
  withPaging(withTarget(withTenantFlag(withSegment(command), true)))
    .option('--model <name>', 'only this model')
    .option('--actor <id>', 'done by this actor')
    .option('--kind <kinds>', `any of ${ACT_KINDS.join(', ')}, with commas`, listed)
    .option('--since <time>', 'recorded at or after this date or time', instant)
    .option('--until <time>', 'recorded before this date or time', instant)
    .addOption(
      new Option('--order <order>', 'by when it was recorded (default: asc)').choices(['asc', 'desc']),
    )
    .addOption(new Option('--csv', 'write all that match as CSV').conflicts(['json', 'limit', 'cursor']))
    .action(async (flags: ActivityFlags) => {
      const { model, actor, kind, since, until, order } = flags;
      const filter = { ...segmentIn(flags), model, actor, kind, since, until, order };
      await onTarget(flags, 'existing', async (target) => {
        if (flags.csv) return print(await target.activityAsCsv(filter));
        const page = await target.activity({ ...filter, ...pagingIn(flags) });
        presentPage(flags, page, table(HEADINGS, page.items.map(cellsOf)) || 'Nothing matches.');
      });
    });
}

function cellsOf(act: Act): string[] {
  const { model, tenant } = act;
  return [
    timeOf(act.recordedAt),
    act.actor?.id ?? '',
    act.forced ? `${act.kind}, forced` : act.kind,
    model === null ? '' : modelIn({ model, tenant }),
    act.id ?? '',
    summaryOf(act).map(shortened).join('; '),
    shortened(act.comment ?? ''),
  ];
}
