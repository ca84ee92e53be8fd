import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Field } from '../../../core/definition/machine';
import { amendmentFor } from '../../../core/machine/amend';
import { dataChanges } from '../../../core/machine/data';
import { type EntityEvent, type EntityRef, type RecordedChange, refOf } from '../../../core/machine/event';
import type { JsonObject } from '../../../core/values/json';
import { iso } from '../../../core/values/time';
import { LOST_RACE, retryLostRaces } from '../../../service/commands/races';
import { Recording, straightTo } from '../../../service/commands/recording';
import { NOT_CREATED } from '../../../service/entities/entity-loader';
import { LATEST_FORMAT } from '../../../store/log/codec';
import { envelopeAfter, NO_EVENTS } from '../../../store/log/envelope';
import type { Observation, Trace } from '../../../store/spool/observation';
import { quoted } from '../line-fault';
import { type History, NO_HISTORY, readHistory } from './history';
import { endsOf, otherStarts, reconcile, type RowOutcome, ROWS_IN_A_TURN } from './reconcile';
import { type Load, Tally } from './survey';

/** With one more event of the largest size, an append is still under 1 MiB. */
const PIECE_BYTES = 256 * 1024;

/**
 * Appends what is new, entity by entity. It keeps no record of its own progress: what an entity already has is read
 * from its stream, which is as true after a kill or beside live commands as at any other time. `isNewModel` lets the
 * first try at each entity assume that it does not exist.
 */
export async function write(load: Load, isNewModel: boolean): Promise<Tally> {
  const { log, catalogue, readModels } = load.parts;
  const { model, signal, onProgress } = load.options;
  const [tally, total] = [new Tally(), load.spool.size];
  const writeEntity = ({ id, tenant, rows }: Trace) =>
    retryLostRaces(
      () => `${model} ${quoted(id)}`,
      async (tries) => {
        if (tries > 0) await catalogue.refresh();
        const address = { model, tenant, id };
        const history = isNewModel && tries === 0 ? NO_HISTORY : await readHistory(log, address);
        return (await attempt(load, refOf(address), history, rows, tally)) || LOST_RACE;
      },
    );
  for (const batch of load.spool.batches()) {
    signal?.throwIfAborted();
    onProgress?.({ phase: 'writing', done: tally.done, total });
    const before = tally.events;
    // Sent together, they share a commit. All must have ended before a failure lets go of the spool.
    const outcomes = await Promise.allSettled(batch.map(writeEntity));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    await readModels.keepPaceWith(tally.events - before);
  }
  await readModels.catchUpAll(signal);
  onProgress?.({ phase: 'writing', done: total, total });
  return tally;
}

/** False if the entity or the definitions moved meanwhile. The pieces before that stand. */
async function attempt(load: Load, ref: EntityRef, history: History, rows: Trace['rows'], tally: Tally) {
  const { parts, options, spool, terms } = load;
  const session = straightTo(parts.log);
  let piece = new Recording(parts, session, ref, { ...NOT_CREATED, entity: history.entity });
  const { machine, precondition } = piece;
  const entity = { machine, history, rows, terms };
  const recordedAt = Math.max(parts.clock(), history.entity?.recordedAt ?? 0);
  const others = otherStarts(entity);
  const ends = options.timers === 'start' ? await endsOf(entity) : undefined;
  for (const start of others) if (ends && !ends.get(start.field)?.row) start.startsTimers = true;

  // Changes count once they are stored, and the other rows once the entity is done.
  const [changed, passed] = [new Array<RowOutcome>(), new Tally()];
  const flush = async () => {
    if ((await piece.append()) === LOST_RACE) return false;
    piece.noteCommit();
    for (const outcome of changed.splice(0)) tally.add(outcome);
    piece = new Recording(parts, session, ref, piece.latest, precondition);
    return true;
  };

  // The entity's data as it is on record, and as the rows so far have left it.
  let recorded = spool.hasData ? await parts.vault.reveal(history.entity ?? {}) : {};
  let [latest, lastWithData]: [JsonObject, Observation?] = [recorded];
  const replaced = await Promise.all(
    spool.hasData ? history.replaced.map((it) => parts.vault.reveal(it)) : [],
  );
  const takeData = () => {
    const changes = dataChanges(machine.attributes, recorded, latest);
    recorded = latest;
    return changes;
  };
  const add = ({ row, change, kind }: RowOutcome, data: JsonObject | undefined) => {
    const head = piece.latest.entity ?? NO_EVENTS;
    const isFirst = head.version === 0;
    // A long history is stored in pieces, and no timer may fire between two. A net's last marking has older stays too.
    if (change && ends && (ends.get(change.field)?.row?.seq === row.seq || Array.isArray(change.to)))
      change.startsTimers = true;
    const facts: EntityEvent = Object.assign(envelopeAfter(ref, head, row.at, recordedAt), {
      type: isFirst ? ('Created' as const) : change ? ('Transitioned' as const) : ('DataChanged' as const),
      changes: change && (isFirst ? [change, ...others] : [change]),
      imported: true as const,
      definitionVersion: machine.version,
      actor: row.actor === null ? undefined : { id: row.actor },
      via: options.author?.actor?.id,
      comment: row.comment ?? undefined,
      meta: row.meta === null ? undefined : (JSON.parse(row.meta) as JsonObject),
      data,
    });
    if (kind === 'missed')
      history.timeline.add(intoAmendment(facts, machine.field(row.field), change, history));
    const newest = facts.amendment?.state;
    if (ends && newest?.version === facts.version)
      for (const stay of [newest, ...(newest.parents ?? [])]) stay.imported = undefined;
    return piece.add(facts);
  };

  let count = 0;
  for (const outcome of reconcile(entity)) {
    const { kind, row, change } = outcome;
    if (++count % ROWS_IN_A_TURN === 0 || kind === 'missed') await yieldToEventLoop();
    if (change) changed.push(outcome);
    else passed.add(outcome);
    // Rows before the entity's last event may be out of date, and one of that time is if its data have been replaced.
    const given = row.data !== null && row.at >= history.occurredAt && (JSON.parse(row.data) as JsonObject);
    const isIn = (data: JsonObject) => !dataChanges(machine.attributes, data, { ...data, ...given });
    if (given && (kind === 'new' || row.at > history.occurredAt || !replaced.some(isIn)))
      [latest, lastWithData] = [{ ...latest, ...given }, row];
    // A row that repeats the state may still change the data.
    const mayChangeData = kind === 'new' || (piece.latest.entity && row.at > history.occurredAt);
    const changedData = mayChangeData ? takeData() : undefined;
    if (!change && !changedData) continue;
    if (!(await add(outcome, changedData))) return false;
    if (piece.bytes > PIECE_BYTES && !(await flush())) return false;
  }
  const rest = piece.latest.entity && takeData();
  if (rest && lastWithData && !(await add({ kind: 'repeat', row: lastWithData }, rest))) return false;
  if (piece.events.length > 0 && !(await flush())) return false;

  tally.entities++;
  tally.done += count;
  tally.rows.known += passed.rows.known;
  if (passed.firstLate) tally.add({ kind: 'late', row: passed.firstLate }, passed.rows.late);
  return true;
}

/** Turns the event of a change that is older than its entity's last event into one that adds it to the past. */
function intoAmendment(event: EntityEvent, field: Field, { to, inside }: RecordedChange, history: History) {
  const [{ version }, { timeline }] = [event, history];
  const isInOrder = timeline.factsOf(field.key).find(({ at }) => at > Date.parse(event.occurredAt))?.adopted;
  const added = { version, occurredAt: event.occurredAt, to, inside };
  return Object.assign(event, {
    format: LATEST_FORMAT,
    type: 'Amended',
    changes: undefined,
    amendment: amendmentFor(field, timeline, added, version, { imported: true, isInOrder }),
    occurredAt: iso(history.occurredAt),
  } as const);
}
