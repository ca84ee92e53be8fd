import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { LIMITS } from '../../../core/values/limits';
import type { Statement } from '../database';
import { ScanLane } from '../scan-lane';
import { driverPath } from './driver';

const THREADS = 3;
const IDLE_MS = 30_000;

/** Plain JavaScript in a string, so that it runs the same from source, from `dist` and from a bundle. */
const ANSWER = `
  let database;
  function answer({ driver, path, statements, timeoutMs }) {
    const until = performance.now() + timeoutMs;
    try {
      database ??= new (require(driver))(path, { readonly: true, timeout: 5000 });
      const read = ({ sql, params = [] }) => {
        if (performance.now() > until + 1000) throw new Error('nobody is waiting for this any more');
        return database.prepare(sql).all(...params);
      };
      return { results: database.transaction(() => statements.map(read))() };
    } catch ({ message, code }) {
      return { failure: { message, code } };
    }
  }
`;

const THREAD = `${ANSWER}
  const { parentPort } = require('node:worker_threads');
  parentPort.on('message', (job) => (job ? parentPort.postMessage(answer(job)) : (database?.close(), parentPort.close())));
`;

const PROCESS = `${ANSWER}
  process.once('message', (job) => process.send(answer(job), () => process.exit()));
`;

type Answer<Row> = { results: Row[][] } | { failure: { message: string; code?: string } };

/** Threads that read a SQLite file, so that a long query does not hold the event loop. They exist only while in use. */
export class SqliteReaders {
  private readonly lane = new ScanLane(THREADS);
  private readonly idle = new Map<Worker, NodeJS.Timeout>();
  private readonly exits = new Set<Promise<unknown>>();
  private closed = false;

  constructor(private readonly path: string) {}

  /** `isShared` says that another copy of SQLite has the file open in this process, and would not see a thread's locks. */
  scan<Row>(statements: readonly Statement[], isShared: boolean): Promise<Row[][]> {
    const job = { driver: driverPath(), path: this.path, statements, timeoutMs: LIMITS.scanMs };
    return this.lane.run(async () => {
      const answer = await (isShared ? inProcess<Row>(job) : this.inThread<Row>(job));
      if ('failure' in answer) throw Object.assign(new Error(answer.failure.message), answer.failure);
      return answer.results;
    });
  }

  /** Threads are asked to end, never terminated: that could crash the driver in the middle of a statement. */
  async close(): Promise<void> {
    this.closed = true;
    for (const worker of this.idle.keys()) this.retire(worker);
    await Promise.all(this.exits);
  }

  private async inThread<Row>(job: object): Promise<Answer<Row>> {
    const worker = this.take();
    worker.postMessage(job);
    const [answer] = (await once(worker, 'message')) as [Answer<Row>];
    this.putBack(worker);
    return answer;
  }

  private take(): Worker {
    const [rested] = this.idle.keys();
    if (rested) return this.wake(rested);
    // An application's own preloads, such as its tracing, have no business here.
    const worker = new Worker(THREAD, { eval: true, execArgv: [] });
    const exit: Promise<unknown> = new Promise((resolve) => worker.once('exit', resolve)).then(() =>
      this.exits.delete(exit),
    );
    this.exits.add(exit);
    return worker;
  }

  private putBack(worker: Worker): void {
    if (this.closed) return this.retire(worker);
    worker.unref();
    this.idle.set(worker, setTimeout(() => this.retire(worker), IDLE_MS).unref());
  }

  private wake(worker: Worker): Worker {
    clearTimeout(this.idle.get(worker));
    this.idle.delete(worker);
    worker.ref();
    return worker;
  }

  private retire(worker: Worker): void {
    this.wake(worker).postMessage(null);
  }
}

function inProcess<Row>(job: object): Promise<Answer<Row>> {
  return new Promise((resolve, reject) => {
    spawn(process.execPath, ['-e', PROCESS], {
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      env: { ...process.env, NODE_OPTIONS: '', ELECTRON_RUN_AS_NODE: '1' },
      timeout: LIMITS.scanMs + 1000,
    })
      .on('message', (answer: Answer<Row>) => resolve(answer))
      .on('error', reject)
      .on('close', () => resolve({ failure: { message: 'the reader has ended', code: 'SQLITE_IOERR' } }))
      .send(job);
  });
}
