import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { type EntityRef, streamName } from '../../core/machine/event';
import { type Database, run, type Write } from '../dialects/database';
import { sql } from '../dialects/fragment';
import type { EventPage, LogReader, Position, StoredEvent } from '../log/log';
import { CHECKPOINT, type Fold, type Snapshot } from '../views/contract/view';
import { parseSnapshot, readSnapshots } from '../views/entities/snapshots';
import { VIEWS } from '../views/views';
import { ProjectionBatch } from './batch';
import { type Checkpoint, type Checkpoints, readCheckpoints } from './checkpoint';
import { levelPast, stage, writePast } from './past';
import { undoPurged } from './undoing';

const PAGE = 250;
const CACHE_BYTES = 12 * 1024 * 1024;
/** The heap that one batch may take. */
const MOST_WEIGHT = 12 * 1024 * 1024;
/** A batch goes on to the end of a transaction up to these. Past them, the transaction is folded in pieces. */
const HEAVIEST = 4 * MOST_WEIGHT;
const MOST_EVENTS = 50_000;
/** How many events a step that is alone folds before it writes their rows. */
const EVENTS_PER_WRITE = 1000;
/** A query that needs the past is likely to be followed by more. */
const WANTED_STEPS = 20;

type Source = Pick<LogReader, 'readAll' | 'readerIn' | 'readStream'>;
type Reached = Checkpoint & Pick<EventPage, 'transactionEnd'>;

/** The checkpoints after a step, and how many events it took. */
export interface FoldResult {
  position: Position;
  past: Position;
  events: number;
}

export interface Step {
  /** About how many events it takes. */
  size: number;
  until?: Position;
  /** A query needs the past, so it is written at once, if none of it is waiting. Otherwise it is staged. */
  withPast?: boolean;
}

/**
 * Folds the log into one set of tables. Rows and checkpoint are written together, and only if the checkpoint
 * has not moved meanwhile, so each event counts once however many processes do this.
 */
export class Projection {
  /**
   * Snapshots that were lately read or written. One is used only if the next event names its hash. Text is parsed
   * for less than it costs the garbage collector to keep objects.
   */
  private readonly cache = new LRUCache<string, string>({
    maxSize: CACHE_BYTES,
    sizeCalculation: (text) => 100 + 2 * text.length,
  });
  /** The folds that follow the last batch, for as long as the checkpoint is where that left it. */
  private following: { of: Checkpoint; folds: (Fold | undefined)[] } | undefined;

  constructor(
    private readonly log: Source,
    private readonly database: Database,
  ) {}

  /** Reads snapshots for commands, and keeps them for the events that those are about to append. */
  snapshots(entities: readonly EntityRef[]): Promise<Map<string, Snapshot>> {
    return readSnapshots(this.database, entities, (name, text) => this.cache.set(name, text));
  }

  /** Folds events in one transaction. It ends only where a transaction of the log does. */
  step({ size, until, withPast = false }: Step): Promise<FoldResult> {
    return this.database.withLock(async (database) => {
      const [batch, start] = await this.begin(database, withPast);
      let end: Reached = start;
      for await (end of this.fill(batch, start, until)) if (batch.events >= size) break;
      const goal = (await end.transactionEnd?.()) ?? end.position;
      end = await this.fillTo(goal, batch, end);
      if (end.position >= goal) return this.commit(database, batch, start, end);

      return database.atomically(async (held) => {
        let { position, events } = await this.commit(held, batch, start, end);
        // If another projector got there first, it has folded the whole transaction.
        while (events > 0 && position < goal) {
          await levelPast(held);
          const [next, from] = await this.begin(held, true);
          const piece = await this.commit(held, next, from, await this.fillTo(goal, next, from));
          if (piece.position === position) break;
          position = piece.position;
          events += piece.events;
        }
        return { position, events, past: await levelPast(held) };
      });
    });
  }

  /** Writes one batch of the past, and tells how far that has got. */
  async writePast(): Promise<Position> {
    return (await writePast(this.database)).past;
  }

  /** Brings the past level with the present, and has the next steps keep it so. */
  levelPast(): Promise<Position> {
    return this.database.withLock(async (database) => {
      const past = await levelPast(database);
      await database.write([
        run(`UPDATE ${CHECKPOINT.name} SET wanted = ? WHERE part = 'past'`, WANTED_STEPS),
      ]);
      return past;
    });
  }

  /** Takes one step of the work that views have besides folding. False if there is none. */
  async maintain(): Promise<boolean> {
    for (const view of VIEWS) if (await view.maintain?.(this.database)) return true;
    return false;
  }

  /**
   * A step for tables that nobody else reads or writes yet, and that are given up if it fails. It goes on for as
   * long as the entities fit in memory, and writes the events' rows while it folds the next events.
   */
  async stepAlone(until: Position, onProgress: (events: number) => void): Promise<FoldResult> {
    const { database } = this;
    const [batch, start] = await this.begin(database, true);
    let end: Checkpoint = start;
    let taken = 0;
    let writing: Promise<unknown> | undefined;
    for await (end of this.fill(batch, start, until)) {
      if (batch.events < taken + EVENTS_PER_WRITE) continue;
      await writing;
      writing = inBackground(database.write(batch.take()));
      onProgress((taken = batch.events));
    }
    await writing;
    return this.commit(database, batch, start, end);
  }

  private async begin(database: Database, withPast: boolean): Promise<[ProjectionBatch, Checkpoints]> {
    const start = await readCheckpoints(database);
    if (withPast) start.wanted = WANTED_STEPS;
    const { of, folds: kept } = this.following ?? {};
    this.following = undefined;
    const isUnmoved = of?.position === start.position && of.lastEvent === start.lastEvent;
    const folds: Fold[] = [];
    for (const [n, view] of VIEWS.entries())
      folds.push((isUnmoved && kept?.[n]) || (await view.fold(database)));
    const log = this.log.readerIn?.(database) ?? this.log;
    return [new ProjectionBatch(folds, (events) => this.snapshotsBefore(database, events), log), start];
  }

  /** Adds the events up to a position, or as many of them as fit in memory. */
  private async fillTo(goal: Position, batch: ProjectionBatch, start: Checkpoint): Promise<Checkpoint> {
    const isFull = () => batch.weight > HEAVIEST || batch.events > MOST_EVENTS;
    let end = start;
    for (let before; end.position < goal && end.position !== before && !isFull();) {
      before = end.position;
      for await (end of this.fill(batch, end, goal)) if (isFull()) break;
      await yieldToEventLoop();
    }
    return end;
  }

  /** Adds a page at a time while the next is being read, and lets other work run between them. */
  private async *fill(batch: ProjectionBatch, start: Checkpoint, until?: Position): AsyncGenerator<Reached> {
    if (until !== undefined && start.position >= until) return;
    let { position, lastEvent } = start;
    for (let reading = batch.log.readAll(position, PAGE); ;) {
      const page = await reading;
      const isPast = until !== undefined && page.checkpoint >= until;
      const isLast = isPast || page.events.length < PAGE || batch.weight > MOST_WEIGHT;
      if (!isLast) {
        reading = inBackground(batch.log.readAll(page.checkpoint, PAGE));
        await yieldToEventLoop();
      }
      const events = isPast ? page.events.filter((event) => event.position <= until) : page.events;
      const taken = await batch.add(events, MOST_WEIGHT);
      const last = events[taken - 1];
      if (last) lastEvent = JSON.stringify({ ...last, body: undefined });
      const cut = taken < events.length ? last?.position : undefined;
      const after = position;
      position = cut ?? (isPast ? until : page.checkpoint);
      const ofCut = async () =>
        (await (await batch.log.readAll(after, taken)).transactionEnd?.()) ?? position;
      yield { position, lastEvent, transactionEnd: cut ? ofCut : isPast ? undefined : page.transactionEnd };
      if (isLast || cut !== undefined) return;
    }
  }

  private async commit(
    database: Database,
    batch: ProjectionBatch,
    start: Checkpoints,
    end: Checkpoint,
  ): Promise<FoldResult> {
    const { position, lastEvent } = end;
    if (position === start.position) return { position, past: start.past, events: 0 };
    const advance: Write = {
      kind: 'run',
      ...sql`UPDATE ${CHECKPOINT} SET position = ${position}, last_event = ${lastEvent} WHERE part = 'present' AND position = ${start.position}`,
      expect: 1,
    };
    const undone = await undoPurged(batch, database, position);
    if (!undone) {
      // Unless another projector has been first, the next step finds the tables of no use, and they are made again.
      await database.write([
        {
          kind: 'run',
          ...sql`UPDATE ${CHECKPOINT} SET format = 0 WHERE part = 'present' AND position = ${start.position}`,
        },
      ]);
      return { position: start.position, past: start.past, events: 0 };
    }
    const { present, past } = batch.finish(position);
    present.push(...undone.present);
    past.push(...undone.past);
    const isLevel = start.past === start.position && (start.wanted > 0 || past.length === 0);
    const along = sql`UPDATE ${CHECKPOINT} SET position = ${position}, wanted = ${Math.max(start.wanted - 1, 0)} WHERE part = 'past'`;
    const rest = isLevel
      ? [{ kind: 'run', ...along } as const, ...past]
      : [stage(past, start.position, position)];
    if (!(await database.write([advance, ...present, ...rest])))
      return { ...(await readCheckpoints(database)), events: 0 };

    for (const [name, text] of batch.texts) this.cache.set(name, text);
    this.following = { of: end, folds: batch.folds.map((fold) => fold.next?.()) };
    return { position, past: isLevel ? position : start.past, events: batch.events };
  }

  private async snapshotsBefore(database: Database, events: StoredEvent[]): Promise<Map<string, Snapshot>> {
    const known = new Map<string, Snapshot>();
    const missing: EntityRef[] = [];
    for (const event of events) {
      const name = streamName(event);
      const text = this.cache.get(name);
      const cached = text === undefined ? undefined : parseSnapshot(text);
      if (cached?.version === event.version - 1 && event.body.includes(cached.hash)) known.set(name, cached);
      else missing.push(event);
    }
    for (const [name, snapshot] of await readSnapshots(database, missing)) known.set(name, snapshot);
    return known;
  }
}

/** Work that is awaited later, or never. Its failure must not count as unhandled meanwhile. */
export function inBackground<T>(work: Promise<T>): Promise<T> {
  work.catch(() => undefined);
  return work;
}
