import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { messageOf } from '../../core/values/errors';
import { MissingTableError, type Write } from '../dialects/database';
import { StoreSetupError, StoreUnavailableError } from '../dialects/errors';
import { SqliteConnection } from '../dialects/sqlite/connection';
import type { Position } from '../log/log';
import { type FoldResult, Projection, type Step } from './projection';

/** It is not there when Statebook runs from its source, or from an application's bundle. */
const PROGRAM = join(__dirname, 'worker.js');
const EXIT_MS = 3000;

/** The count of jobs of each thread that is running. */
const running = new Set<Int32Array>();

export interface ThreadData {
  log: string;
  views: string;
  /** How many jobs have not been answered. */
  jobs: Int32Array;
}

export type Job =
  | { method: 'step'; step: Step }
  | { method: 'write'; writes: string }
  | { method: 'open' | 'writePast' | 'levelPast' | 'maintain' | 'close' };

export type Answer = { result: unknown } | { failure: { message: string; kind: string } };

export type Projecting = Pick<Projection, 'step' | 'writePast' | 'levelPast' | 'maintain'>;

/** Projects a SQLite log into another SQLite file on a thread of its own, so that no request waits behind that. */
export class ProjectorThread implements Projecting {
  private worker: Worker | undefined;
  private ended: Promise<unknown> | undefined;
  private opening: Promise<boolean> | undefined;
  private isOver = false;
  private readonly waiting: ((answer: Answer) => void)[] = [];
  private readonly data: ThreadData;

  private constructor(
    private readonly connections: [log: SqliteConnection, views: SqliteConnection],
    files: Pick<ThreadData, 'log' | 'views'>,
  ) {
    this.data = { ...files, jobs: new Int32Array(new SharedArrayBuffer(4)) };
  }

  static between(log: SqliteConnection, views: SqliteConnection): ProjectorThread | undefined {
    if (log.file === undefined || views.file === undefined || log.file === views.file || !existsSync(PROGRAM))
      return undefined;
    return new ProjectorThread([log, views], { log: log.file, views: views.file });
  }

  get isStarted(): boolean {
    return this.worker !== undefined;
  }

  /**
   * Starts the thread. It is of no use if it cannot open the files or has ended, nor while another copy of SQLite in this
   * process, which would not see its locks, has one open.
   */
  async isUsable(): Promise<boolean> {
    for (const connection of this.connections) if (!(await connection.isOpenToThreads())) return false;
    this.opening ??= this.ask<boolean>({ method: 'open' }).catch(() => false);
    return (await this.opening) && !this.isOver;
  }

  step(step: Step): Promise<FoldResult> {
    return this.ask({ method: 'step', step });
  }

  writePast(): Promise<Position> {
    return this.ask({ method: 'writePast' });
  }

  levelPast(): Promise<Position> {
    return this.ask({ method: 'levelPast' });
  }

  maintain(): Promise<boolean> {
    return this.ask({ method: 'maintain' });
  }

  /** JSON crosses to the thread in half the time that the rows themselves would. */
  write(writes: readonly Write[]): Promise<boolean> {
    return this.ask({ method: 'write', writes: JSON.stringify(writes) });
  }

  async close(): Promise<void> {
    const closing = this.worker && !this.isOver && this.ask({ method: 'close' }).catch(() => undefined);
    this.isOver = true;
    await Promise.all([closing, this.ended]);
  }

  private async ask<Result>(job: Job): Promise<Result> {
    if (this.isOver) throw new StoreUnavailableError("the projector's thread has ended");
    const worker = (this.worker ??= this.start());
    Atomics.add(this.data.jobs, 0, 1);
    worker.ref();
    worker.postMessage(job);
    const answer = await new Promise<Answer>((resolve) => this.waiting.push(resolve));
    if (this.waiting.length === 0 && !this.isOver) worker.unref();
    if ('result' in answer) return answer.result as Result;
    const { message, kind } = answer.failure;
    if (kind === 'StoreUnavailableError') throw Object.assign(new StoreUnavailableError(''), { message });
    throw new (
      kind === 'MissingTableError' ? MissingTableError : kind === 'StoreSetupError' ? StoreSetupError : Error
    )(message);
  }

  private start(): Worker {
    // Each of the thread's commits empties this connection's cache of pages, so a large one would only take memory.
    this.connections[1].exec('PRAGMA cache_size = -4000');
    // An application's own preloads, such as its tracing, have no business here.
    const worker = new Worker(PROGRAM, {
      workerData: this.data,
      execArgv: [],
      env: { ...process.env, NODE_OPTIONS: '' },
      // Under a limit this low, V8 collects long before garbage has grown to several times the live heap.
      resourceLimits: { maxYoungGenerationSizeMb: 12, maxOldGenerationSizeMb: 1024 },
    });
    let cause = 'it was closed';
    worker.on('message', (answer: Answer) => this.waiting.shift()?.(answer));
    worker.on('error', (error) => (cause = messageOf(error)));
    if (running.add(this.data.jobs).size === 1) process.on('exit', awaitJobs);
    this.ended = new Promise((resolve) => worker.once('exit', resolve)).then(() => {
      running.delete(this.data.jobs);
      if (running.size === 0) process.off('exit', awaitJobs);
      this.isOver = true;
      const { message, name: kind } = new StoreUnavailableError(`the projector's thread has ended: ${cause}`);
      for (const fail of this.waiting.splice(0)) fail({ failure: { message, kind } });
    });
    return worker;
  }
}

/** `process.exit` ends threads wherever they are, and in the middle of a statement that would crash the driver. */
function awaitJobs(): void {
  const until = performance.now() + EXIT_MS;
  for (const jobs of running)
    for (let left; (left = Atomics.load(jobs, 0)) > 0 && performance.now() < until;)
      Atomics.wait(jobs, 0, left, 100);
}
