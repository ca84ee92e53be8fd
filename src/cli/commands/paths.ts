import type { Command } from 'commander';
import { LIMITS } from '../../core/values/limits';
import { humanDuration } from '../../core/values/time';
import { wholeNumber, withTenantFlag } from '../input/flags';
import { onTarget, type TargetFlags, withTarget } from '../input/target';
import { textOf } from '../output/cells';
import { counted, present } from '../output/outcome';
import { table } from '../output/table';

export function addPaths(program: Command): void {
  withTarget(
    withTenantFlag(
      program.command('paths <model>').description('list the sequences of states that entities have taken'),
    ),
  )
    .option('--field <name>', 'the field, if the model has several')
    .option('--limit <count>', 'how many to show', wholeNumber(1, LIMITS.pageSize), 20)
    .action(async (model: string, flags: TargetFlags & { field?: string; limit: number }) => {
      const report = await onTarget(flags, 'existing', (target) =>
        target.paths(model, { field: flags.field, limit: flags.limit }),
      );
      const rows = report.paths.map(({ key, states, count, p50Ms }) => [
        count.toLocaleString('en-US'),
        `${Math.round((100 * count) / report.total)}%`,
        humanDuration(p50Ms),
        key,
        states.map(textOf).join(' → '),
      ]);
      const title = `${counted(report.total, 'entity', 'entities')} on ${counted(report.distinct, 'path')}`;
      present(
        flags,
        report,
        `${title}\n\n${table(['>Entities', '>Share', '>Median', 'Key', 'Path'], rows)}`.trimEnd(),
      );
    });
}
