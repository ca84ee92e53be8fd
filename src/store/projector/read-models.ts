import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { EntityRef } from '../../core/machine/event';
import { refusal } from '../../core/values/errors';
import { iso } from '../../core/values/time';
import { type Database, MissingTableError, type Write } from '../dialects/database';
import { StoreUnavailableError } from '../dialects/errors';
import { type Log, type Position, START } from '../log/log';
import { sharedRead } from '../log/reading';
import type { Snapshot } from '../views/contract/view';
import { LAYOUT } from '../views/views';
import { anyCheckpoint, type Checkpoint, lossSince } from './checkpoint';
import { keepIncident } from './incidents';
import { maintainViews, replaceTables, TABLE_NAMES } from './layout';
import { OtherProjector } from './other-projector';
import { inBackground, Projection } from './projection';

const BATCH = 12_000;
/** How long a query waits for the projector. */
const QUERY_WAIT_MS = 10_000;
/** How many events a writer may get ahead before it waits. */
const MOST_LAG = 40_000;

export interface ProjectorOptions {
  /** With `elsewhere`, this process waits for another to keep the read models up, and stands in only if none does. */
  projector?: 'here' | 'elsewhere';
}

/** The live read models, and the one way to read them: only after they have passed the log's head. */
export class ReadModels {
  private readonly projection: Projection;
  private readonly other: OtherProjector | undefined;
  private readonly head: () => Promise<Position>;
  private reached = START;
  private seen: Checkpoint | undefined;
  private stepping: Promise<void> | undefined;
  private steppingSince = 0;
  private isFailing = false;
  /** Events that writers in this process have announced, and how many of those a catch-up has passed. */
  private announced = 0;
  private passed = 0;
  private relieving: Promise<void> | undefined;

  constructor(
    private readonly log: Log,
    readonly database: Database,
    readonly logger?: { warn(facts: object, message: string): void },
    { projector }: ProjectorOptions = {},
  ) {
    this.projection = new Projection(log, database);
    if (projector === 'elsewhere')
      this.other = new OtherProjector(
        () => this.projection.checkpoint(),
        () =>
          logger?.warn(
            {},
            'No other process keeps the read models up, so this one does. Run "statebook project"',
          ),
      );
    this.head = sharedRead(async () => {
      // The checkpoint is read too: another process may have moved it on, or started the tables afresh.
      const [head, checkpoint] = await Promise.all([log.head(), this.projection.checkpoint()]);
      this.seen = checkpoint;
      if (checkpoint.position > head && checkpoint.position > (await log.head())) throw notOfThisLog();
      this.reached = checkpoint.position;
      return head;
    });
  }

  /** Events that this process has appended and that may not be folded yet. */
  get lag(): number {
    return this.announced - this.passed;
  }

  /** Starts the tables afresh unless all are there, in this layout, and were made from this log. */
  async prepare(): Promise<void> {
    if ((await this.repairs(this.database)).length === 0) return;
    await this.database.withLock(async (database) => {
      const repairs = await this.repairs(database);
      if (repairs.length > 0) await database.write(repairs);
    });
  }

  /** Runs a query that sees every write acknowledged before the call. */
  read<T>(query: (database: Database) => Promise<T>): Promise<T> {
    return this.withTables(async () => {
      await this.pass(await this.head(), performance.now() + QUERY_WAIT_MS);
      return query(this.database);
    });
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
    return this.withTables(() => this.projection.snapshots(entities));
  }

  /** Folds everything that the log holds now, however long that takes. */
  catchUp(signal?: AbortSignal): Promise<void> {
    return this.withTables(async () => {
      const { announced } = this;
      await this.pass(await this.head(), Infinity, signal);
      this.passed = Math.max(this.passed, announced);
    });
  }

  /** Finishes the indexes that have been declared or dropped so far. */
  async buildIndexes(signal?: AbortSignal): Promise<void> {
    await this.peek((database) => maintainViews(database, signal));
  }

  /** Writers await this first, so that the lag is bounded. From half the bound, folding goes on beside them. */
  waitForProjector(events: number): Promise<void> | undefined {
    this.announced += events;
    if (this.lag <= MOST_LAG / 2) return undefined;
    this.relieving ??= inBackground(this.catchUp().finally(() => (this.relieving = undefined)));
    return this.lag > MOST_LAG ? this.relieving : undefined;
  }

  private async pass(head: Position, deadline: number, signal?: AbortSignal): Promise<void> {
    while (this.reached < head && !signal?.aborted) {
      if (performance.now() > deadline)
        throw refusal('overloaded', 'The read models are still catching up with the log.');
      const { reached } = this;
      await (this.stepping ??= this.step().finally(() => (this.stepping = undefined)));
      // The head that was asked for is gone if the log has lost its tail since.
      if (this.reached === reached && (await this.log.head()) <= reached) return;
      if (this.reached < head) await yieldToEventLoop();
    }
  }

  /** What would make the tables sound: nothing, if they are. */
  private async repairs(database: Database): Promise<Write[]> {
    const names = await database.tableNames();
    const checkpoint = await anyCheckpoint(database);
    const loss = checkpoint && (await lossSince(this.log, checkpoint));
    const isWhole = checkpoint?.layout === LAYOUT && TABLE_NAMES.every((name) => names.includes(name));
    if (isWhole && !loss && checkpoint.position <= (await this.log.head())) return [];

    const afresh = replaceTables(database.dialect);
    if (!loss) return afresh;
    const { model, id, version, position, hash } = loss.seen;
    const message = `the read models had seen the log up to position ${position}, version ${version} of ${model} ${JSON.stringify(id)}, and that event had been ${loss.how}`;
    this.logger?.warn(
      { model, id, version, position },
      'The log has lost events that the read models had seen. Run "statebook verify"',
    );
    return [
      ...keepIncident(database, hash, { kind: 'history_lost', noticedAt: iso(Date.now()), message }),
      ...afresh,
    ];
  }

  private async step(): Promise<void> {
    // A log that lost its tail may have grown past the checkpoint again, and the step would wipe out the sign of that.
    const { seen } = this;
    this.steppingSince = performance.now();
    this.seen = undefined;
    if (seen && (await lossSince(this.log, seen))) throw notOfThisLog();
    try {
      this.reached =
        (await this.other?.moveFrom(this.reached)) ?? (await this.projection.step(BATCH)).position;
      this.isFailing = false;
    } catch (error) {
      this.isFailing = true;
      throw error;
    }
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
