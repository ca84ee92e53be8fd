import { type Database, MissingTableError } from '../dialects/database';
import { sql } from '../dialects/fragment';
import { HistoryRemovedError } from '../log/errors';
import type { LogReader, Position, StoredEvent } from '../log/log';
import { isPurged } from '../log/reading';
import { CHECKPOINT, type Part } from '../views/contract/view';
import { LAYOUT } from '../views/views';

/** How far the log has been folded into the present, and the last event seen, to tell that it is this log. */
export interface Checkpoint {
  position: Position;
  lastEvent: string | null;
}

export interface Checkpoints extends Checkpoint {
  /** How far the past has been written. It is never ahead of the present. */
  past: Position;
  /** For how many more steps the past is written with the present, because a query has just needed it. */
  wanted: number;
}

interface Row {
  part?: Part;
  format?: number;
  position: Position;
  last_event?: string | null;
  /** What earlier releases called `last_event`. */
  witness?: string | null;
  wanted: number;
}

export async function readCheckpoints(database: Database): Promise<Checkpoints> {
  const rows = await database.query<Row>(
    sql`SELECT part, position, last_event, wanted FROM ${CHECKPOINT} WHERE format = ${LAYOUT}`,
  );
  const [present, past] = ['present', 'past'].map((part) => rows.find((row) => row.part === part));
  if (!present || !past) throw new MissingTableError(`${CHECKPOINT.name} is empty, or from another release`);
  return {
    position: present.position,
    lastEvent: present.last_event ?? null,
    past: past.position,
    wanted: past.wanted,
  };
}

export type LastFolded = Omit<StoredEvent, 'body'>;

/**
 * How the log falls short of what the read models have seen of it, if it does. A checkpoint keeps the last event that
 * was folded, which only a restore, a failover or tampering takes away.
 */
export async function lossSince(log: LogReader, { lastEvent }: Checkpoint): Promise<Loss | undefined> {
  if (lastEvent === null) return undefined;
  const seen = JSON.parse(lastEvent) as LastFolded;
  try {
    const [event] = await log.readStream(seen, seen.version - 1, 1);
    if (event?.hash === seen.hash && event.position === seen.position) return undefined;
    if (await isPurged(log, seen)) return undefined;
    return { seen, how: event?.version === seen.version ? 'changed' : 'removed' };
  } catch (error) {
    // The deletion of that event's stream says nothing against the tables. `verify` reports it.
    if (error instanceof HistoryRemovedError) return undefined;
    throw error;
  }
}

export interface Loss {
  seen: LastFolded;
  how: 'changed' | 'removed';
}

/** The checkpoint of whatever layout: what an earlier release saw is evidence too. */
export async function anyCheckpoint(database: Pick<Database, 'tableNames' | 'query'>) {
  if (!(await database.tableNames()).includes(CHECKPOINT.name)) return undefined;
  const rows = await database.query<Row>({ sql: `SELECT * FROM ${CHECKPOINT.name}` });
  const row = rows.find(({ part }) => part !== 'past');
  const layout = rows.length === 2 ? row?.format : undefined;
  return row && { position: row.position, lastEvent: row.last_event ?? row.witness ?? null, layout };
}
