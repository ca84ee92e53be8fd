import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Result } from '../../core/api/commands';
import type { Command } from '../../core/machine/command';
import { type EntityRef, streamName } from '../../core/machine/event';
import { refusal } from '../../core/values/errors';
import type { JsonObject } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import type { ReadModels } from '../../store/projector/read-models';
import { snapshotSizes, weightOf } from '../../store/views/entities/snapshots';
import type { EntityLoader } from '../entities/entity-loader';
import { refIn } from './well-formed';
/** About how many bytes of entities one part of a batch may bring into memory. */
const PART_BYTES = 4 * 1024 * 1024;

/** An entity that the read models do not have yet could be of any size. */
const UNKNOWN_BYTES = LIMITS.dataBytes / 2;

interface Runner {
  entities: EntityLoader;
  readModels: ReadModels;
  batch(commands: readonly Command[]): Promise<PromiseSettledResult<Result>[]>;
}

/**
 * Runs a batch in parts, and gives each part's outcomes before it starts the next. A small request can name a
 * thousand large entities, and they do not all fit in memory. A batch of ordinary ones is a single part.
 */
export async function* runInParts(
  runner: Runner,
  commands: readonly Command[],
): AsyncGenerator<PromiseSettledResult<Result>[]> {
  const sizes = await sizesOf(runner, commands, UNKNOWN_BYTES);
  for (let start = 0, end = 0; start < commands.length; start = end) {
    for (let bytes = 0; end < commands.length && bytes < PART_BYTES; end++) bytes += sizes[end] ?? 0;
    try {
      yield await runner.batch(commands.slice(start, end));
    } catch (reason) {
      if (start === 0) throw reason;
      yield commands.slice(start).map(() => ({ status: 'rejected', reason }));
      return;
    }
    if (end < commands.length) await yieldToEventLoop();
  }
}

/** Refuses commands that are to share one commit, and whose entities would not fit in memory together. */
export async function assertFitsOneCommit(runner: Runner, commands: readonly Command[]): Promise<void> {
  if (commands.length * LIMITS.dataBytes <= LIMITS.atomicBytes) return;
  // A guess that is too high would refuse what is legal, so each entity has to be in the read models.
  await runner.readModels.catchUp();
  const sizes = await sizesOf(runner, commands, 0);
  if (sizes.reduce((sum, bytes) => sum + bytes, 0) <= 2 * LIMITS.atomicBytes) return;
  throw refusal(
    'too_large',
    `The entities of this batch are past the atomic batch size limit of ${LIMITS.atomicBytes} bytes. Send fewer commands.`,
  );
}

/** How large each command's entity will be, at a guess. */
async function sizesOf(
  { entities, readModels }: Runner,
  commands: readonly Command[],
  unknownBytes: number,
): Promise<number[]> {
  const known = new Map<string, number>();
  const unknown: EntityRef[] = [];
  const refs = commands.map(refIn);
  for (const [n, ref] of refs.entries()) {
    if (!ref) continue;
    const cached = entities.cached(ref)?.entity;
    if (cached || commands[n]?.op === 'create') known.set(streamName(ref), cached ? weightOf(cached) : 0);
    else unknown.push(ref);
  }
  if (unknown.length > 0) {
    const rows = await readModels.peek((database) => snapshotSizes(database, unknown));
    for (const row of rows) known.set(streamName(row), 2 * row.bytes);
  }
  // All the children of a parent are sent one and the same patch.
  let sent: { data?: JsonObject; bytes: number } = { bytes: 0 };
  return commands.map((command, n) => {
    const ref = refs[n];
    const name = ref && streamName(ref);
    const held = name === undefined ? 0 : (known.get(name) ?? unknownBytes);
    const data = 'data' in command ? command.data : undefined;
    if (data !== sent.data) sent = { data, bytes: data ? 2 * JSON.stringify(data).length : 0 };
    const bytes = held + sent.bytes;
    if (name !== undefined) known.set(name, Math.min(bytes, 2 * LIMITS.dataBytes));
    return bytes;
  });
}
