import { HistoryRemovedError } from '../log/errors';
import type { Log } from '../log/log';
import type { Database } from '../dialects/database';
import type { Checkpoint, LastFolded } from './projection';
import type { Tables } from '../views/tables';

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
    // The deletion of the witness's stream says nothing against the tables. `verify` reports it.
    if (error instanceof HistoryRemovedError) return undefined;
    throw error;
  }
}

export interface Loss {
  seen: LastFolded;
  how: 'changed' | 'removed';
}

/** The checkpoint of whatever layout: what an earlier release saw is evidence too. */
export async function anyCheckpoint(
  database: Pick<Database, 'tableNames' | 'query'>,
  { checkpoint }: Tables,
) {
  if (!(await database.tableNames()).includes(checkpoint.name)) return undefined;
  const [row] = await database.query<Checkpoint & { format?: number }>({
    sql: `SELECT * FROM ${checkpoint.name}`,
  });
  return row && { position: row.position, witness: row.witness, layout: row.format };
}
