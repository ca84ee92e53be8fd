import { randomBytes } from 'node:crypto';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { BulkBody, BulkResult } from '../../core/api/bulk';
import { isVote } from '../../core/api/commands';
import type { Definition } from '../../core/definition/definition';
import { messageOf } from '../../core/values/errors';
import { isJsonObject, type Json, own } from '../../core/values/json';
import { isDay } from '../../core/values/time';
import { type FilterFlags, filterIn, withFilter } from '../input/filter-flags';
import { instant, listed, withTenantFlag } from '../input/flags';
import { type EntityFilter, onTarget, type Target, type TargetFlags, withTarget } from '../input/target';
import { textOf } from '../output/cells';
import { counted, Finding, present, UsageError, warn } from '../output/outcome';
import { withProgress } from '../output/progress';
import { table } from '../output/table';

interface MoveFlags
  extends
    TargetFlags,
    FilterFlags,
    Pick<
      BulkBody,
      | 'field'
      | 'transition'
      | 'comment'
      | 'input'
      | 'occurredAt'
      | 'force'
      | 'skipCooldown'
      | 'advance'
      | 'dryRun'
      | 'idempotencyKey'
    > {
  to?: string;
  actor?: string;
  actorRole?: string[];
  meta?: Json;
}

const MOST_SHOWN = 20;

export function addMove(program: Command): void {
  const command = program
    .command('move <model> [id]')
    .description('take a transition for one entity, or for all that match');
  withTarget(withTenantFlag(command))
    .addOption(new Option('--to <state>', 'the state to go to').conflicts('transition'))
    .option('--transition <name>', 'the transition to take')
    .option('--field <name>', 'the field, if the model has several')
    .option('--comment <text>', 'why')
    .option('--actor <id>', 'who acts; a service takes it only from a key that may act for others')
    .option('--actor-role <role>', "one of that actor's roles; may be repeated", listed)
    .option('--input <json>', 'the input of the transition', json)
    .option('--meta <json>', 'an object to keep with the event', json)
    .option('--occurred-at <time>', 'when it happened, if not now', instant)
    .option('--force', 'a correction that skips the map and the guards; needs --comment')
    .option('--skip-cooldown', 'go past a cooldown, and nothing else')
    .option('--advance', 'take every step of a shortest way to --to, all or none')
    .option('--dry-run', 'say what would happen, and record nothing')
    .option('--idempotency-key <key>', 'a repeat with the same key moves no entity twice');
  withFilter(command).action(async (model: string, id: string | undefined, flags: MoveFlags) => {
    if ((flags.to ?? flags.transition) === undefined)
      throw new UsageError('Say where to go, with --to or --transition.');
    if (flags.actorRole && flags.actor === undefined) throw new UsageError('--actor-role needs --actor.');
    await onTarget(flags, 'existing', async (target) => {
      const { definition } = await target.model(model);
      const filter = filterIn(flags, definition);
      const hasFilter = Object.values(filter).some((value) => value !== undefined);
      if (hasFilter === (id !== undefined))
        throw new UsageError('Give either an id, or filters such as --state.');
      const body = bodyIn(flags, definition);
      if (id === undefined) return moveMany(target, model, filter, body, flags);
      const result = await target.transition(model, id, body);
      const states = Object.entries(result.entity.state).map(
        ([field, state]) => `${field} ${textOf(state) || 'null'}`,
      );
      if (isVote(result)) states.push('and one more approval');
      const verb = !result.changed ? 'is unchanged' : flags.dryRun ? 'would have' : 'now has';
      present(flags, result, `${model} ${id} ${verb}${result.changed ? '' : ':'} ${states.join(', ')}`);
    });
  });
}

async function moveMany(
  target: Target,
  model: string,
  filter: EntityFilter,
  body: BulkBody,
  flags: MoveFlags,
): Promise<void> {
  // A transition by name may lead on again from where it leads, so only a key makes a second run safe.
  if (body.transition !== undefined && body.idempotencyKey === undefined && !body.dryRun) {
    body.idempotencyKey = randomBytes(8).toString('hex');
    warn(`If this is interrupted, run it again with: --idempotency-key ${body.idempotencyKey}`);
  }
  const label = body.dryRun ? 'Trying' : 'Moving';
  const result = await withProgress((progress) =>
    target.transitionWhere(model, filter, body, {
      onProgress: ({ done, total }) => progress.update(label, done, total),
    }),
  );
  present(flags, result, describe(result));
  if (result.refused > 0) throw new Finding();
}

function describe({ changed, voted = 0, unchanged, refused, refusals, dryRun }: BulkResult): string {
  const shown = refusals.slice(0, MOST_SHOWN);
  const votes = voted > 0 ? `${voted.toLocaleString('en-US')} with one more approval, ` : '';
  return [
    `${dryRun ? 'Would move' : 'Moved'} ${counted(changed - voted, 'entity', 'entities')}; ${votes}${unchanged.toLocaleString('en-US')} unchanged, ${refused.toLocaleString('en-US')} refused.`,
    table(
      ['Refused', 'Code', 'Why'],
      shown.map(({ id, code, detail }) => [id, code, detail]),
    ),
    refused > shown.length && `and ${counted(refused - shown.length, 'other')}`,
  ]
    .filter(Boolean)
    .join('\n\n');
}

function bodyIn(flags: MoveFlags, definition: Definition): BulkBody {
  const { field, transition, comment, input, meta, occurredAt, dryRun, idempotencyKey } = flags;
  const manner = { force: flags.force, skipCooldown: flags.skipCooldown, advance: flags.advance };
  if (meta !== undefined && !isJsonObject(meta)) throw new UsageError('--meta must be a JSON object.');
  const actor = flags.actor === undefined ? undefined : { id: flags.actor, roles: flags.actorRole };
  const to = flags.to === undefined ? undefined : targetIn(flags.to, field, definition);
  return {
    field,
    to,
    transition,
    actor,
    comment,
    input,
    meta,
    occurredAt,
    dryRun,
    idempotencyKey,
    ...manner,
  };
}

/** A flag is text, where a field may hold a number, a time or a net's several places. */
export function targetIn(text: string, name: string | undefined, { fields }: Definition): Json {
  const field = own(fields, name ?? Object.keys(fields)[0] ?? '');
  if (text === 'null') return null;
  if (!field || 'states' in field)
    return field?.kind === 'net' && text.includes(',') ? text.split(',') : text;
  if (field.type === 'datetime' && isDay(text)) return instant(text);
  return ['integer', 'number', 'boolean', 'json'].includes(field.type) ? json(text) : text;
}

export function json(text: string): Json {
  try {
    return JSON.parse(text) as Json;
  } catch (error) {
    throw new InvalidArgumentError(`It must be JSON: ${messageOf(error)}`);
  }
}
