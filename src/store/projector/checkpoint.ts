import type { Database } from '../dialects/database';
import { HistoryRemovedError } from '../log/errors';
import type { Log, Position, StoredEvent } from '../log/log';
import { CHECKPOINT } from '../views/contract/view';

export interface Checkpoint {
  position: Position;
  witness: string | null;
}

export type LastFolded = Omit<StoredEvent, 'body'>;

/**
 * How the log falls short of what the read models have seen of it, if it does. A checkpoint keeps the last event that
 * was folded, which only a restore, a failover or tampering takes away.
 */
export async function lossSince(log: Log, { witness }: Checkpoint): Promise<Loss | undefined> {
  if (witness === null) return undefined;
  const seen = JSON.parse(witness) as LastFolded;
  try {
    const [event] = await log.readStream(seen, seen.version - 1, 1);
    if (event?.hash === seen.hash && event.position === seen.position) return undefined;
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
  const [row] = await database.query<Checkpoint & { format?: number }>({
    sql: `SELECT * FROM ${CHECKPOINT.name}`,
  });
  return row && { position: row.position, witness: row.witness, layout: row.format };
}
