import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { EntityRef } from '../../core/machine/event';
import { refusal } from '../../core/values/errors';
import { withDeadline } from '../../timing/deadline';
import { type Database, MissingTableError, overriding, type Statement } from '../dialects/database';
import { StoreUnavailableError } from '../dialects/errors';
import { type Log, type Position, START } from '../log/log';
import { sharedRead } from '../log/reading';
import type { Snapshot } from '../views/contract/view';
import { readSnapshots } from '../views/entities/snapshots';
import { type Checkpoint, lossSince, readCheckpoints } from './checkpoint';
import { TABLE_NAMES } from './layout';
import { OtherProjector } from './other-projector';
import { PRESENT_IS_AHEAD } from './past';
import { prepareTables, type Warner } from './preparation';
import { inBackground, Projection } from './projection';
import { type Projecting, ProjectorThread } from './projector-thread';

const BATCH = 12_000;
/** How long a query waits for the projector. */
const QUERY_WAIT_MS = 10_000;
/** How many events a writer may get ahead before it waits. */
const MOST_LAG = 40_000;
/** How many events are staged before the past is written with no query asking. */
const PAST_BATCH = 8000;
/** A process that folds no more events than this has no use for a thread. */
const FEW = 100;

export interface ProjectorOptions {
  /** With `elsewhere`, this process waits for another to keep the read models up, and stands in only if none does. */
  projector?: 'here' | 'elsewhere';
}

interface Pass {
  deadline?: number;
  signal?: AbortSignal;
  withPast?: boolean;
}

/** Where the read models are kept. */
export interface ReadStore {
  log: Log;
  readDatabase: Database;
  /** For what must outlast them: the log's file if they are in one beside it, and otherwise the same database. */
  durableDatabase: Database;
  thread?: ProjectorThread;
}

/** The live read models, and the one way to read them: only after they have passed the log's head. */
export class ReadModels {
  readonly database: Database;
  readonly durable: Database;
  readonly thread: ProjectorThread | undefined;
  /** Brings into the log what a query must see and it does not have yet. A tenant's query waits only for that tenant's. */
  drain: (tenant?: string) => Promise<void> | undefined = () => undefined;
  private readonly log: Log;
  private readonly projection: Projection;
  private readonly other: OtherProjector | undefined;
  private readonly head: () => Promise<Position>;
  private reached = START;
  private pastReached = START;
  /** Events that this process has folded, and how many of them it has staged since the past was written. */
  private folded = 0;
  private staged = 0;
  private keptUpTo: Position | undefined;
  private readonly stopping = new AbortController();
  private writingPast: Promise<void> | undefined;
  private seen: Checkpoint | undefined;
  private stepping: Promise<void> | undefined;
  private steppingSince = 0;
  private isFailing = false;
  /** Events that writers in this process have announced, and how many of those a catch-up has passed. */
  private announced = 0;
  private passed = 0;
  private relieving: Promise<void> | undefined;

  constructor(
    { log, readDatabase: database, durableDatabase, thread }: ReadStore,
    readonly logger?: Warner,
    { projector }: ProjectorOptions = {},
  ) {
    [this.log, this.database, this.durable, this.thread] = [log, database, durableDatabase, thread];
    this.projection = new Projection(log, database);
    if (projector === 'elsewhere')
      this.other = new OtherProjector(
        () => readCheckpoints(database),
        () =>
          logger?.warn(
            {},
            'No other process keeps the read models up, so this one does. Run "statebook project"',
          ),
      );
    this.head = sharedRead(async () => {
      // The checkpoint is read too: another process may have moved it on, or started the tables afresh.
      const [head, checkpoint] = await Promise.all([log.head(), readCheckpoints(database)]);
      this.seen = checkpoint;
      if (checkpoint.position > head && checkpoint.position > (await log.head())) throw notOfThisLog();
      this.reached = checkpoint.position;
      this.pastReached = checkpoint.past;
      return head;
    });
  }

  /** Events that this process has appended and that may not be folded yet. */
  get lag(): number {
    return this.announced - this.passed;
  }

  /** Starts the tables afresh unless all are there, in this layout, and were made from this log. */
  prepare(): Promise<void> {
    return prepareTables(
      { log: this.log, readDatabase: this.database, durableDatabase: this.durable },
      this.logger,
    );
  }

  /** Runs a query of the present that sees every write acknowledged before the call. */
  read<T>(query: (database: Database) => Promise<T>, tenant?: string): Promise<T> {
    return this.withTables(async () => {
      await this.pass(await this.headForQuery(tenant), { deadline: performance.now() + QUERY_WAIT_MS });
      return query(this.database);
    });
  }

  /** The same for work in the background, which must go on while a long queue of captured changes is recorded. */
  readLogged<T>(query: (database: Database) => Promise<T>): Promise<T> {
    return this.withTables(async () => {
      await this.pass(await this.head(), { deadline: performance.now() + QUERY_WAIT_MS });
      return query(this.database);
    });
  }

  /** The same for a query of the past. The present may be further on. */
  readPast<T>(query: (database: Database) => Promise<T>, tenant?: string): Promise<T> {
    return this.withTables(async () => {
      await this.pass(await this.headForQuery(tenant), {
        deadline: performance.now() + QUERY_WAIT_MS,
        withPast: true,
      });
      return query(this.database);
    });
  }

  /**
   * The same for a query whose scans join the two. With the present ahead, a stay that has just ended would be in
   * neither. So each scan also reads whether they are level, and is made again if they were not.
   */
  readBoth<T>(query: (database: Database) => Promise<T>, tenant?: string): Promise<T> {
    const scan = async <Row>(statements: readonly Statement[]): Promise<Row[][]> => {
      const deadline = performance.now() + QUERY_WAIT_MS;
      for (let isBehind = this.pastReached < this.reached; ; isBehind = true) {
        if (isBehind) this.pastReached = await (await this.projector()).levelPast();
        const [ahead, ...results] = await this.database.scan<Row>([PRESENT_IS_AHEAD, ...statements]);
        if (ahead?.length === 0) return results;
        if (isBehind) assertInTime(deadline);
      }
    };
    return this.readPast((database) => query(overriding(database, { scan })), tenant);
  }

  /** Rejects if a query would: the tables cannot be read, or the projector is failing. It does not wait for a backlog. */
  async probe(): Promise<void> {
    const counts = TABLE_NAMES.map((name) => `(SELECT count(*) FROM ${name} WHERE 1 = 0)`);
    await this.peek((database) => database.query({ sql: `SELECT ${counts.join(' + ')} AS total` }));
    const isStuck = this.stepping && performance.now() - this.steppingSince > QUERY_WAIT_MS;
    if (isStuck) throw new StoreUnavailableError('the projector is not getting on');
    if (this.isFailing) await this.read(() => Promise.resolve());
  }

  /** Runs a query on the tables as they stand. */
  peek<T>(query: (database: Database) => Promise<T>): Promise<T> {
    return this.withTables(() => query(this.database));
  }

  /** The snapshots of those entities that have one, as the tables stand, by `streamName`. */
  snapshots(entities: readonly EntityRef[]): Promise<Map<string, Snapshot>> {
    // What is read here is kept for the next step, unless that is taken on the thread.
    return this.peek((database) =>
      this.thread?.isStarted ? readSnapshots(database, entities) : this.projection.snapshots(entities),
    );
  }

  /** Folds everything that the log holds now into the present, however long that takes. */
  catchUp(signal?: AbortSignal): Promise<void> {
    return this.withTables(async () => {
      const { announced } = this;
      await this.pass(await this.head(), { signal });
      this.passed = Math.max(this.passed, announced);
    });
  }

  /** The same for the present and the past. */
  async catchUpAll(signal?: AbortSignal): Promise<void> {
    await this.drain();
    await this.foldAll(signal);
  }

  /** One round of background work: the present, and if nothing has happened since the last round, the past. */
  async keepUp(signal: AbortSignal): Promise<void> {
    await this.catchUp(signal);
    const { reached, keptUpTo } = this;
    this.keptUpTo = reached;
    if (reached === keptUpTo && !this.other) await this.withTables(() => this.passPast(reached, { signal }));
  }

  /** Finishes the indexes that have been declared or dropped so far. */
  async buildIndexes(signal?: AbortSignal): Promise<void> {
    while (!signal?.aborted && (await this.withTables(async () => (await this.projector()).maintain())))
      await yieldToEventLoop();
  }

  /** Waits for the batch of the past that is being written. No other follows. */
  async stop(): Promise<void> {
    this.stopping.abort();
    await this.writingPast?.catch(() => undefined);
  }

  /** Writers await this first, so that the lag is bounded. From half the bound, folding goes on beside them. */
  waitForProjector(events: number): Promise<void> | undefined {
    this.announced += events;
    if (this.lag <= MOST_LAG / 2) return undefined;
    this.relieving ??= inBackground(this.catchUp().finally(() => (this.relieving = undefined)));
    return this.lag > MOST_LAG ? this.relieving : undefined;
  }

  /** The same for a load, which ends by waiting for the present and the past. So both are folded beside it from the start. */
  keepPaceWith(events: number): Promise<void> | undefined {
    this.announced += events;
    this.relieving ??= inBackground(this.foldAll().finally(() => (this.relieving = undefined)));
    return this.lag > MOST_LAG ? this.relieving : undefined;
  }

  private async foldAll(signal?: AbortSignal): Promise<void> {
    const { announced } = this;
    await this.withTables(async () => this.pass(await this.head(), { signal, withPast: true }));
    this.passed = Math.max(this.passed, announced);
  }

  private headForQuery(tenant: string | undefined): Promise<Position> {
    const late = () =>
      refusal('overloaded', "Other writers' changes are still being recorded. Try again shortly.");
    const draining = this.drain(tenant);
    return draining ? withDeadline(draining, QUERY_WAIT_MS, late).then(this.head) : this.head();
  }

  private async pass(head: Position, options: Pass): Promise<void> {
    const { deadline, signal, withPast } = options;
    while (this.reached < head && !signal?.aborted) {
      assertInTime(deadline);
      const { reached } = this;
      await (this.stepping ??= this.step(head, withPast).finally(() => (this.stepping = undefined)));
      // The head that was asked for is gone if the log has lost its tail since.
      if (this.reached === reached && (await this.log.head()) <= reached) break;
      if (this.reached < head) await yieldToEventLoop();
    }
    if (withPast) await this.passPast(head, options);
  }

  private async passPast(head: Position, { deadline, signal }: Pass): Promise<void> {
    const write = async () => {
      this.staged = 0;
      this.pastReached = await (await this.projector()).writePast();
    };
    while (this.pastReached < head && this.pastReached < this.reached && !signal?.aborted) {
      assertInTime(deadline);
      const { pastReached } = this;
      await (this.writingPast ??= write().finally(() => (this.writingPast = undefined)));
      // It stands still if the tables were started afresh, and then the present is behind as well.
      if (this.pastReached <= pastReached && (await readCheckpoints(this.database)).position < head)
        throw startedAfresh();
      await yieldToEventLoop();
    }
  }

  private async step(head: Position, withPast = false): Promise<void> {
    // A log that lost its tail may have grown past the checkpoint again, and the step would wipe out the sign of that.
    const { seen } = this;
    this.steppingSince = performance.now();
    this.seen = undefined;
    if (seen && (await lossSince(this.log, seen))) throw notOfThisLog();
    try {
      const moved = await this.other?.moveFrom(this.reached);
      if (moved === undefined) {
        // Only a numbered log has a thread.
        const projector = await this.projector(this.thread ? Number(head) - Number(this.reached) : 0);
        const { position, past, events } = await projector.step({ size: BATCH, withPast });
        [this.reached, this.pastReached] = [position, past];
        this.folded += events;
        this.staged = past < position ? this.staged + events : 0;
        if (this.staged >= PAST_BATCH)
          void inBackground(this.passPast(position, { signal: this.stopping.signal }));
      } else this.reached = moved;
      this.isFailing = false;
    } catch (error) {
      this.isFailing = true;
      throw error;
    }
  }

  private async projector(backlog = 0): Promise<Projecting> {
    const { thread } = this;
    const isWorthIt = thread && (thread.isStarted || this.folded + backlog > FEW);
    return isWorthIt && (await thread.isUsable()) ? thread : this.projection;
  }

  /** The tables may be dropped at any moment; they are then made again. */
  private async withTables<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof MissingTableError)) throw error;
      await this.prepare();
      return work();
    }
  }
}

function notOfThisLog(): MissingTableError {
  return new MissingTableError('The read models have seen events that the log does not have.');
}

function startedAfresh(): MissingTableError {
  return new MissingTableError('The read models were started afresh during a query.');
}

function assertInTime(deadline = Infinity): void {
  if (performance.now() > deadline)
    throw refusal('overloaded', 'The read models are still catching up with the log.');
}
