import type { Command } from 'commander';
import { isJsonObject, type Json } from '../../core/values/json';
import { instant, withTenantFlag } from '../input/flags';
import { onTarget, type TargetFlags, withTarget } from '../input/target';
import { present, UsageError } from '../output/outcome';
import { json, targetIn } from './move';

interface ObserveFlags extends TargetFlags {
  to: string;
  field?: string;
  occurredAt?: string;
  comment?: string;
  actor?: string;
  meta?: Json;
  dryRun?: boolean;
}

export function addObserve(program: Command): void {
  withTarget(
    withTenantFlag(
      program.command('observe <model> <id>').description('record a state that another system reports'),
    ),
  )
    .requiredOption('--to <state>', 'the state that was reported')
    .option('--field <name>', 'the field, if the model has several')
    .option('--occurred-at <time>', 'when it happened, if not now', instant)
    .option('--comment <text>', 'a note to keep with it')
    .option('--actor <id>', 'who reported it; a service takes it only from a key that may act for others')
    .option('--meta <json>', 'an object to keep with the event', json)
    .option('--dry-run', 'say what would happen, and record nothing')
    .action(async (model: string, id: string, flags: ObserveFlags) => {
      const { field, occurredAt, comment, meta, dryRun } = flags;
      if (meta !== undefined && !isJsonObject(meta)) throw new UsageError('--meta must be a JSON object.');
      const actor = flags.actor === undefined ? undefined : { id: flags.actor };
      const result = await onTarget(flags, 'existing', async (target) => {
        const to = targetIn(flags.to, field, (await target.model(model)).definition);
        return target.observe(model, id, { field, to, occurredAt, comment, actor, meta, dryRun });
      });
      present(flags, result, `${model} ${id}: ${dryRun ? 'would be ' : ''}${result.outcome}`);
    });
}
