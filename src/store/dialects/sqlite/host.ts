import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { driverPath } from './driver';

const STATE = { idle: 0, asked: 1, ended: 2 };
const START_MS = 60_000;
/** How long the process outlives its last connection, in case another follows. */
const LINGER_MS = 2000;

/** Plain JavaScript in strings, so that it runs the same from source, from `dist` and from a bundle. */
const PROCESS = `
  // A signal to the whole group must leave the parent its store until it has shut down.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
  // To close a connection is to lock the file for a moment, which whoever looks at it after a crash would run into.
  process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
  const connections = new Map();
  function work({ id, method, sql, modes, params }) {
    if (method === 'open') {
      const database = new (require(process.argv[1]))(...params);
      return void connections.set(id, { database, statements: new Map() });
    }
    const connection = connections.get(id);
    const { database, statements } = connection;
    if (method === 'close') return connections.delete(id), void database.close();
    if (method === 'exec') return void database.exec(sql);
    if (method === 'return') return void connection.rows.return();
    if (method === 'next') {
      const rows = [];
      for (let next; rows.length < 16 && !(next = connection.rows.next()).done; ) rows.push(next.value);
      return rows;
    }
    if (statements.size > 500) statements.clear();
    const key = modes + ' ' + sql;
    if (!statements.has(key)) statements.set(key, modes.reduce((it, mode) => it[mode](), database.prepare(sql)));
    const result = statements.get(key)[method](...params);
    return method === 'iterate' ? void (connection.rows = result) : result;
  }
  process.on('message', (request) => {
    const answer = {};
    try {
      answer.result = work(request);
    } catch ({ message, code }) {
      answer.failure = { message, code };
    }
    answer.inTransaction = connections.get(request.id)?.database.inTransaction ?? false;
    process.send({ answer, isIdle: connections.size === 0 }, () => {});
  });
`;

/** A thread cannot wait for a process without running its event loop, but it can wait for another thread. */
const THREAD = `
  const { state, port, args } = require('node:worker_threads').workerData;
  const end = () => (Atomics.store(state, 0, ${STATE.ended}), Atomics.notify(state, 0), port.close());
  process.on('uncaughtException', end);
  const child = require('node:child_process').spawn(process.execPath, args, {
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    serialization: 'advanced',
    env: { ...process.env, NODE_OPTIONS: '', ELECTRON_RUN_AS_NODE: '1' },
  });
  let lingering;
  const leave = () => Atomics.compareExchange(state, 0, ${STATE.idle}, ${STATE.ended}) === ${STATE.idle} && child.disconnect();
  child.on('error', end).on('exit', end).on('message', ({ answer, isIdle }) => {
    port.postMessage(answer);
    Atomics.compareExchange(state, 0, ${STATE.asked}, ${STATE.idle});
    Atomics.notify(state, 0);
    if (isIdle) lingering = setTimeout(leave, ${LINGER_MS});
  });
  port.on('message', (request) => (clearTimeout(lingering), child.send(request)));
`;

export interface HostRequest {
  id: number;
  method: 'open' | 'close' | 'exec' | 'all' | 'get' | 'run' | 'iterate' | 'next' | 'return';
  sql?: string;
  modes?: string[];
  params?: unknown[];
}

export interface HostAnswer<Result> {
  result: Result;
  failure?: { message: string; code?: string };
  inTransaction: boolean;
}

/**
 * A child process that has SQLite connections on this one's behalf. Locks on a file belong to a process, so nothing that
 * the application does in this one can drop or bypass the child's. One serves every file, and it ends with its parent.
 */
export class SqliteHost {
  private static running: SqliteHost | undefined;
  private readonly state = new Int32Array(new SharedArrayBuffer(4));
  private readonly channel = new MessageChannel();

  private constructor() {
    const port = this.channel.port2;
    const workerData = { state: this.state, port, args: ['-e', PROCESS, driverPath()] };
    new Worker(THREAD, { eval: true, execArgv: [], workerData, transferList: [port] }).unref();
  }

  static current(): SqliteHost {
    if (!SqliteHost.running?.isAlive) SqliteHost.running = new SqliteHost();
    return SqliteHost.running;
  }

  get isAlive(): boolean {
    return Atomics.load(this.state, 0) !== STATE.ended;
  }

  /** Blocks, as a call of the driver does. Undefined if the process has ended. */
  ask<Result>(request: HostRequest): HostAnswer<Result> | undefined {
    const { state, channel } = this;
    if (Atomics.compareExchange(state, 0, STATE.idle, STATE.asked) !== STATE.idle) return undefined;
    try {
      channel.port1.postMessage(request);
    } catch (error) {
      Atomics.compareExchange(state, 0, STATE.asked, STATE.idle);
      throw error;
    }
    // The notice of the answer before this one may come late.
    while (Atomics.load(state, 0) === STATE.asked) {
      const patience = request.method === 'open' ? START_MS : Infinity;
      if (Atomics.wait(state, 0, STATE.asked, patience) === 'timed-out') Atomics.store(state, 0, STATE.ended);
    }
    return receiveMessageOnPort(channel.port1)?.message as HostAnswer<Result> | undefined;
  }
}
