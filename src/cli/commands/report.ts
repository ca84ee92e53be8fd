import { type Command, Option } from 'commander';
import type { DurationQuery } from '../../core/api/statistics';
import type { Parent } from '../../core/definition/machine';
import { categoryOf } from '../../core/values/tenants';
import { PERIODS } from '../../service/queries/statistics';
import {
  instant,
  onStore,
  type StoreFlags,
  type TenantFlag,
  withStore,
  withTenantFlag,
} from '../input/flags';
import { present } from '../output/outcome';
import { describeReport, type Report } from '../output/report';

interface ReportFlags extends TenantFlag, StoreFlags, DurationQuery {
  model: string;
}

const POINTS = 40;

export function addReport(program: Command): void {
  withStore(
    withTenantFlag(
      program.command('report').description('show where entities are, and where their time goes'),
    ),
  )
    .requiredOption('--model <name>', 'the model to report on')
    .option('--field <name>', 'the field, if the model has several')
    .option('--from <time>', 'the start of the window, such as 2025-03-01', instant)
    .option('--to <time>', 'the end of the window', instant)
    .addOption(new Option('--every <period>', 'also show the median stay in each period').choices(PERIODS))
    .option('--calendar <name>', "count only the open hours of this calendar of the model's")
    .action(async (flags: ReportFlags) => {
      const { model, from, to, every, calendar } = flags;
      const category = categoryOf(model, flags.tenant);
      const [report, parents] = await onStore(
        flags,
        'existing',
        async ({ catalogue, readModels, statistics }): Promise<[Report, readonly Parent[]]> => {
          const declared = catalogue.require(model).field(flags.field);
          const field = declared.name;
          // A query waits for the read models only so long, and here nothing else keeps them up.
          await readModels.catchUpAll();
          const figures = {
            model,
            field,
            ...(await statistics.counts(category, { field })),
            ...(await statistics.durations(category, { field, from, to, every, calendar })),
            timeline: (await statistics.timeline(category, { field, from, to, points: POINTS })).points,
          };
          return [figures, declared.kind === 'value' ? [] : declared.parents];
        },
      );
      present(flags, report, describeReport(report, parents));
    });
}
