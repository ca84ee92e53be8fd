import { iso } from '../../core/values/time';
import type { Database, Write } from '../dialects/database';
import type { Log, LogReader } from '../log/log';
import { LAYOUT } from '../views/views';
import { anyCheckpoint, type Loss, lossSince } from './checkpoint';
import { keepIncident } from './incidents';
import { dropTables, replaceTables, RETIRED, TABLE_NAMES } from './layout';

/** Starts the tables afresh unless all are there, in this layout, and were made from this log. */
export async function prepareTables(
  {
    log,
    readDatabase,
    durableDatabase: durable,
  }: { log: Log; readDatabase: Database; durableDatabase: Database },
  logger?: Warner,
): Promise<void> {
  const isApart = durable !== readDatabase;
  // Earlier releases kept the tables in the log's file. What they had seen of the log is checked before they go.
  const earlier = isApart && (await anyCheckpoint(durable));
  if (earlier && earlier.layout !== LAYOUT) {
    const incident = incidentOf(await lossSince(log, earlier), durable, logger);
    await durable.write([...incident, ...dropTables([...TABLE_NAMES, ...RETIRED])]);
  }
  if ((await inspect(log, readDatabase)).isSound) return;
  await readDatabase.withLock(async (database) => {
    const { isSound, loss } = await inspect(log.readerIn?.(database) ?? log, database);
    if (isSound) return;
    const incident = incidentOf(loss, durable, logger);
    if (isApart && loss) await durable.write(incident);
    await database.write([...(isApart ? [] : incident), ...replaceTables(database.dialect)]);
  });
}

export interface Warner {
  warn(facts: object, message: string): void;
}

async function inspect(log: LogReader, database: Database): Promise<{ isSound: boolean; loss?: Loss }> {
  const names = await database.tableNames();
  const checkpoint = await anyCheckpoint(database);
  const loss = checkpoint && (await lossSince(log, checkpoint));
  const isWhole = checkpoint?.layout === LAYOUT && TABLE_NAMES.every((name) => names.includes(name));
  return { isSound: isWhole && !loss && checkpoint.position <= (await log.head()), loss };
}

function incidentOf(loss: Loss | undefined, durable: Database, logger?: Warner): Write[] {
  if (!loss) return [];
  const { model, id, version, position, hash } = loss.seen;
  const message = `the read models had seen the log up to position ${position}, version ${version} of ${model} ${JSON.stringify(id)}, and that event had been ${loss.how}`;
  logger?.warn(
    { model, id, version, position },
    'The log has lost events that the read models had seen. Run "statebook verify"',
  );
  return keepIncident(durable, hash, { kind: 'history_lost', noticedAt: iso(Date.now()), message });
}
