import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../core/values/errors';
import type { Write } from '../dialects/database';
import { SqliteDatabase } from '../dialects/sqlite/database';
import { leaveGuardingToParent } from '../dialects/sqlite/file-guard';
import { SqliteLog } from '../log/sqlite/sqlite-log';
import { Projection } from './projection';
import type { Answer, Job, ThreadData } from './projector-thread';

// The program of the projector's thread. `ProjectorThread` is the other side.

const files = workerData as ThreadData;
leaveGuardingToParent();

const opening = (async () => {
  const log = await SqliteLog.open(files.log);
  const database = await SqliteDatabase.open(files.views, 'read models');
  // The log is read once, in order.
  log.connection.exec('PRAGMA cache_size = -2000');
  // One step can touch ten thousand pages, and the next mostly the same. A checkpoint copies each only once.
  database.connection.exec('PRAGMA wal_autocheckpoint = 32000; PRAGMA journal_size_limit = 201326592');
  return { log, database, projection: new Projection(log, database) };
})();

async function work(job: Job): Promise<unknown> {
  const { log, database, projection } = await opening;
  switch (job.method) {
    case 'open':
      return true;
    case 'step':
      return projection.step(job.step);
    case 'write':
      return database.write(JSON.parse(job.writes) as Write[]);
    case 'writePast':
    case 'levelPast':
    case 'maintain':
      return projection[job.method]();
    case 'close':
      await database.close();
      return log.close();
  }
}

async function answer(job: Job): Promise<void> {
  const outcome = await work(job).then(
    (result): Answer => ({ result }),
    (error: unknown): Answer => ({
      failure: { message: messageOf(error), kind: error instanceof Error ? error.constructor.name : '' },
    }),
  );
  parentPort?.postMessage(outcome);
  Atomics.sub(files.jobs, 0, 1);
  Atomics.notify(files.jobs, 0);
  if (job.method === 'close') parentPort?.close();
}

let queue: Promise<unknown> = opening.catch(() => undefined);
parentPort?.on('message', (job: Job) => void (queue = queue.then(() => answer(job))));
