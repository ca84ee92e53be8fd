import { streamName } from '../../core/machine/event';
import { refusal } from '../../core/values/errors';
import type { Removals } from '../../service/purging/removals';
import { appendForCertain } from '../../store/log/certain-append';
import { decode } from '../../store/log/codec';
import { isHole } from '../../store/log/holes';
import type { Append, Log, NewEvent } from '../../store/log/log';
import { allPages } from '../../store/log/reading';
import type { ReadModels } from '../../store/projector/read-models';
import type { HistoryStore } from '../export/jsonl';
import type { HistorySource, LooseEvent } from './history-source';
import { inspect, type Inventory } from './inspection';
import { OvertakingPurges } from './overtaking-purges';

export interface ReplicaOptions {
  /** Checks, and writes nothing. */
  dryRun?: boolean;
  /** May refuse the history by what it holds, before anything is written. */
  approve?: (inventory: Inventory) => void;
  onProgress?: (phase: 'checking' | 'writing', done: number, total?: number) => void;
}

/** An append of several events stays well under the 1 MiB that every store takes. */
const RUN_BYTES = 256 * 1024;
/** Small enough for one commit. If it were split, a later part could land where an earlier one failed. */
const WAVE_BYTES = 2 * 1024 * 1024;

/**
 * Makes a store hold exactly a history: the same events, in the same order, with the same vault. Because the order is
 * kept, an interrupted run leaves a beginning of the history, which is all that the next one needs to go on.
 */
export async function replicate(
  source: HistorySource,
  target: HistoryStore & { readModels: ReadModels; removals: Removals },
  options: ReplicaOptions = {},
): Promise<Inventory & { written: number }> {
  const { dryRun, approve, onProgress } = options;
  const { held, isBeginning, purges } = await compare(target.log, source);
  const inventory = await inspect(source, held, (done) => onProgress?.('checking', done));
  approve?.(inventory);
  if (!isBeginning)
    throw refusal(
      'version_conflict',
      'The target store holds other history. Name an empty one, or one that the same history was being written to.',
    );
  const outcome = { ...inventory, written: inventory.events - held };
  if (dryRun) return outcome;

  // No event may be there without the key that opens it.
  for await (const entries of source.vault()) await target.vault.restore(entries);
  let done = held;
  for await (const wave of wavesOf(source, held, target.log.lateCommitMs === 0, purges)) {
    const isWritten = Array.isArray(wave)
      ? !(await Promise.all(wave.map((append) => appendForCertain(target.log, append)))).includes(undefined)
      : await purges.repeat(target, wave);
    if (!isWritten) throw disturbed();
    const count = Array.isArray(wave) ? wave.reduce((sum, { events }) => sum + events.length, 0) : 1;
    // The read models must meet holes and no stand-ins. That is what tells them to start again.
    if (!purges.areOpen) await target.readModels.waitForProjector(count);
    onProgress?.('writing', (done += count), inventory.events);
  }

  const after = await compare(target.log, source);
  if (!after.isBeginning || after.purges.areOpen || after.held !== inventory.events) throw disturbed();
  await assertVaultHolds(source, target);
  await target.readModels.catchUpAll();
  await target.removals.tidy();
  await target.shredder.sweep();
  return outcome;
}

/** How many events the log has in common with the history from its start, and whether it has no others. */
async function compare(
  log: Log,
  source: HistorySource,
): Promise<{ held: number; isBeginning: boolean; purges: OvertakingPurges }> {
  const purges = new OvertakingPurges();
  const expected = eventsOf(source);
  let held = 0;
  try {
    for await (const page of allPages(log)) {
      for (const stored of page) {
        const { value } = await expected.next();
        if (value?.hash !== stored.hash) return { held, isBeginning: false, purges };
        if (value.body !== stored.body) {
          if (!isHole(value) || isHole(stored)) return { held, isBeginning: false, purges };
          purges.add(stored, value);
        }
        held++;
      }
    }
    return { held, isBeginning: true, purges };
  } finally {
    await expected.return(undefined);
  }
}

async function* eventsOf(source: HistorySource): AsyncGenerator<LooseEvent, undefined> {
  for await (const page of source.events()) yield* page;
}

/**
 * The events past the first `skip`, as appends that may be sent together. A log that commits in groups keeps the
 * order of appends to different streams; any other gets one at a time. The record of a purge that the target has to repeat comes alone.
 */
async function* wavesOf(
  source: HistorySource,
  skip: number,
  commitsInGroups: boolean,
  purges: OvertakingPurges,
): AsyncGenerator<Append[] | LooseEvent> {
  let wave = new Map<string, Append>();
  let waveBytes = 0;
  let run: { key: string; events: NewEvent[]; bytes: number } | undefined;
  let seen = 0;
  for await (const event of eventsOf(source)) {
    if (seen++ < skip) continue;
    if (purges.endsWith(event)) {
      if (run) yield [...wave.values()];
      [wave, waveBytes, run] = [new Map<string, Append>(), 0, undefined];
      yield event;
      continue;
    }
    const { model, id, version, hash, body } = purges.inPlaceOf(event);
    const key = streamName({ model, id });
    const bytes = Buffer.byteLength(body);
    if (run?.key !== key || run.bytes + bytes > RUN_BYTES) {
      if (run && (!commitsInGroups || wave.has(key) || waveBytes > WAVE_BYTES)) {
        yield [...wave.values()];
        [wave, waveBytes] = [new Map<string, Append>(), 0];
      }
      run = { key, events: [], bytes: 0 };
      wave.set(key, { model, id, expectedVersion: version - 1, events: run.events });
    }
    run.events.push({ type: decode<{ format: number; type: string }>({ body }).type, hash, body });
    run.bytes += bytes;
    waveBytes += bytes;
  }
  if (run) yield [...wave.values()];
}

/** A key that the target has as erased stays so. */
async function assertVaultHolds(source: HistorySource, { vault }: HistoryStore): Promise<void> {
  for await (const entries of source.vault()) {
    for (const { id, secret } of entries) {
      const kept = await vault.entry(id);
      if (!kept || (kept.secret !== null && kept.secret !== secret))
        throw refusal(
          'vault_incomplete',
          `The target's vault does not hold the key ${id} as it was written.`,
        );
    }
  }
}

function disturbed() {
  return refusal(
    'version_conflict',
    'The target store does not hold just what was written to it. Stop whatever else writes there, and begin again with an empty one.',
  );
}
