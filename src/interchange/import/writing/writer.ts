import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Field, Machine } from '../../../core/definition/machine';
import { amendmentFor } from '../../../core/machine/amend';
import type { EntityEvent, RecordedChange } from '../../../core/machine/event';
import type { JsonObject } from '../../../core/values/json';
import { type Clock, iso } from '../../../core/values/time';
import type { Catalogue } from '../../../service/catalogue/catalogue';
import { LOST_RACE, retryLostRaces } from '../../../service/commands/races';
import { Recording } from '../../../service/commands/recording';
import { NOT_CREATED } from '../../../service/entities/entity-loader';
import { appendForCertain } from '../../../store/log/certain-append';
import { LATEST_FORMAT } from '../../../store/log/codec';
import { envelopeAfter, type Head, NO_EVENTS } from '../../../store/log/envelope';
import type { Append, Log } from '../../../store/log/log';
import type { ReadModels } from '../../../store/projector/read-models';
import type { Observation, Trace } from '../../../store/spool/observation';
import type { Spool } from '../../../store/spool/spool';
import type { Vault } from '../../../store/vault/vault';
import { type History, NO_HISTORY, readHistory } from '../history';
import { quoted } from '../line-fault';
import type { ImportOptions } from '../options';
import { DataChanges } from './data-changes';
import { reconcile, ROWS_IN_A_TURN } from './reconcile';
import { otherStarts, type Terms } from './starts';
import { Tally } from './tally';
import { Ends } from './timed-ends';

/** With one more event of the largest size, an append is still under 1 MiB. */
const PIECE_BYTES = 256 * 1024;

export interface WriterParts {
  log: Log;
  vault: Vault;
  catalogue: Catalogue;
  readModels: ReadModels;
  clock: Clock;
}

/**
 * Appends what is new, entity by entity. It keeps no record of its own progress: what an entity already has is read
 * from its stream, which is as true after a kill or beside live commands as at any other time.
 */
export class Writer {
  private readonly tally = new Tally();
  /** Unlike a command's session, it keeps nothing in the cache of entities. */
  private readonly session = {
    append: async (append: Append) => {
      const position = await appendForCertain(this.parts.log, append);
      return position === undefined ? LOST_RACE : { position };
    },
  };

  constructor(
    private readonly parts: WriterParts,
    private readonly options: ImportOptions,
    private readonly terms: Terms,
    /** Lets the first try at each entity assume that it does not exist. */
    private readonly isNewModel: boolean,
  ) {}

  async write(spool: Spool): Promise<Tally> {
    const { signal, onProgress } = this.options;
    const { readModels } = this.parts;
    for (const batch of spool.batches()) {
      signal?.throwIfAborted();
      onProgress?.({ phase: 'writing', done: this.tally.rows, total: spool.size });
      const before = this.tally.events;
      // Sent together, they share a commit. All must have ended before a failure lets go of the spool.
      const outcomes = await Promise.allSettled(batch.map((trace) => this.writeEntity(trace, spool.hasData)));
      for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
      await readModels.waitForProjector(this.tally.events - before);
    }
    await readModels.catchUpAll(signal);
    onProgress?.({ phase: 'writing', done: spool.size, total: spool.size });
    return this.tally;
  }

  private writeEntity(trace: Trace, hasData: boolean): Promise<void> {
    const { log, catalogue } = this.parts;
    const ref = { model: this.options.model, id: trace.id };
    return retryLostRaces(
      () => `${ref.model} ${quoted(ref.id)}`,
      async (tries) => {
        if (tries > 0) await catalogue.refresh();
        const history = this.isNewModel && tries === 0 ? NO_HISTORY : await readHistory(log, ref);
        return (await this.attempt(trace, history, hasData)) ? undefined : LOST_RACE;
      },
    );
  }

  /** False if the entity or the definitions moved meanwhile. The pieces before that stand. */
  private async attempt({ id, rows }: Trace, history: History, hasData: boolean): Promise<boolean> {
    const { vault, clock } = this.parts;
    const ref = { model: this.options.model, id };
    let piece = new Recording(this.parts, this.session, ref, { ...NOT_CREATED, entity: history.entity });
    const { machine, precondition } = piece;
    const recordedAt = Math.max(clock(), history.recordedAt);
    const counts = { new: 0, missed: 0, repeat: 0, known: 0, late: 0 };
    let firstLate: Observation | undefined;
    let changed: [Observation, RecordedChange][] = [];
    const others = !history.entity ? otherStarts(machine, rows, this.terms) : [];
    const ends =
      this.options.timers === 'start' ? await this.endsOf(machine, history, rows, others) : undefined;
    for (const start of others) if (ends?.isLast(start)) start.startsTimers = true;

    const flush = async () => {
      if ((await piece.append()) === LOST_RACE) return false;
      piece.noteCommit();
      for (const [row, change] of changed) this.tally.addEvent(row, change);
      this.tally.amended += piece.events.filter(({ event }) => event.amendment).length;
      [piece, changed] = [new Recording(this.parts, this.session, ref, piece.latest, precondition), []];
      return true;
    };

    const data = hasData
      ? new DataChanges(await vault.reveal(history.entity ?? {}), history.occurredAt)
      : undefined;
    const add = (row: Observation, change: RecordedChange | undefined, data: JsonObject | undefined) => {
      const head = piece.latest.entity ?? NO_EVENTS;
      const isAmendment = change !== undefined && row.at < history.occurredAt;
      // A long history is stored in pieces, and no timer may fire between two. A net's last marking has older stays too.
      if (change && ends && (ends.isLast(change, row) || Array.isArray(change.to)))
        change.startsTimers = true;
      const changes = change && (head.version === 0 ? [change, ...others] : [change]);
      const facts = Object.assign(this.eventFor(machine, head, recordedAt, row, changes), { data });
      if (isAmendment) history.timeline.add(intoAmendment(facts, machine.field(row.field), change, history));
      if (ends && facts.amendment?.state?.version === facts.version)
        facts.amendment.state.imported = undefined;
      if (change) changed.push([row, change]);
      return piece.add(facts);
    };

    for (const outcome of reconcile(machine, history, rows, this.terms)) {
      const { kind, row } = outcome;
      if (++counts[kind] % ROWS_IN_A_TURN === 0 || kind === 'missed') await yieldToEventLoop();
      if (kind === 'late') firstLate ??= row;
      data?.note(row);
      // A row that repeats the state may still change the data.
      const changesData =
        data?.hasChanges &&
        (kind === 'new' || (piece.latest.entity !== undefined && row.at > history.occurredAt));
      const change = 'change' in outcome ? outcome.change : undefined;
      if (!change && !changesData) continue;
      if (!(await add(row, change, changesData ? data.take() : undefined))) return false;
      if (piece.bytes > PIECE_BYTES && !(await flush())) return false;
    }
    if (data?.row && data.hasChanges && piece.latest.entity && !(await add(data.row, undefined, data.take())))
      return false;
    if (piece.events.length > 0 && !(await flush())) return false;

    this.tally.entities++;
    this.tally.rows += counts.new + counts.missed + counts.repeat + counts.known + counts.late;
    this.tally.known += counts.known;
    this.tally.addLate(counts.late, firstLate);
    return true;
  }

  private async endsOf(machine: Machine, history: History, rows: Trace['rows'], starts: RecordedChange[]) {
    const ends = new Ends(starts);
    let count = 0;
    for (const outcome of reconcile(machine, history, rows, this.terms)) {
      ends.note(outcome);
      if (++count % ROWS_IN_A_TURN === 0) await yieldToEventLoop();
    }
    return ends;
  }

  private eventFor(
    machine: Machine,
    head: Head,
    recordedAt: number,
    row: Observation,
    changes: RecordedChange[] | undefined,
  ): EntityEvent {
    const isFirst = head.version === 0;
    return Object.assign(envelopeAfter({ model: machine.model, id: row.id }, head, row.at, recordedAt), {
      type: isFirst ? ('Created' as const) : changes ? ('Transitioned' as const) : ('DataChanged' as const),
      changes,
      imported: true as const,
      definitionVersion: machine.version,
      actor: row.actor === null ? undefined : { id: row.actor },
      via: this.options.author?.actor?.id,
      comment: row.comment ?? undefined,
      meta: row.meta === null ? undefined : (JSON.parse(row.meta) as JsonObject),
    });
  }
}

/** Turns the event of a change that is older than its entity's last event into one that adds it to the past. */
function intoAmendment(
  event: EntityEvent,
  field: Field,
  { to }: RecordedChange,
  { timeline, occurredAt }: History,
): EntityEvent {
  const { version } = event;
  const isInOrder = timeline.factsOf(field.key).find(({ at }) => at > Date.parse(event.occurredAt))?.adopted;
  return Object.assign(event, {
    format: LATEST_FORMAT,
    type: 'Amended',
    changes: undefined,
    amendment: amendmentFor(field, timeline, { version, occurredAt: event.occurredAt, to }, version, {
      imported: true,
      isInOrder,
    }),
    occurredAt: iso(occurredAt),
  });
}
