import { iso } from '../../core/values/time';
import { type Database, run, type Table, type Write } from '../dialects/database';
import { sha256 } from '../log/codec';

/** Not a read model: it cannot be made again from the log, so nothing drops it. */
const TABLE: Table = {
  name: 'log_incidents',
  columns: {
    id: 'text',
    kind: 'text',
    noticed_at: 'text',
    message: 'text',
    acknowledged_at: 'text',
    comment: 'text',
  },
  key: ['id'],
};

/** Evidence that Statebook found, and that its own repair would otherwise wipe out. */
export interface Incident {
  /** The log no longer has what the read models had seen; or the vault had an erased key again. */
  kind: 'history_lost' | 'key_restored';
  noticedAt: string;
  message: string;
}

/** To be written with the repair. Instances that notice the same thing, which `identity` tells, keep it once. */
export function keepIncident(
  { dialect }: Database,
  identity: string,
  { kind, noticedAt, message }: Incident,
): Write[] {
  const row = [sha256(identity).slice(0, 32), kind, noticedAt, message, null, null];
  return [
    dialect.createTable(TABLE),
    { kind: 'put', table: TABLE, rows: [row], update: ['acknowledged_at'] },
  ];
}

/** Those that no operator has acknowledged, oldest first. */
export async function openIncidents(database: Database): Promise<Incident[]> {
  if (!(await database.tableNames()).includes(TABLE.name)) return [];
  return database.query<Incident>({
    sql: `SELECT kind, noticed_at AS "noticedAt", message FROM ${TABLE.name} WHERE acknowledged_at IS NULL ORDER BY noticed_at, id`,
  });
}

/** Returns what has been acknowledged. The rows stay, with the time and the operator's comment. */
export async function acknowledgeIncidents(
  database: Database,
  comment: string,
  now: number,
): Promise<Incident[]> {
  const incidents = await openIncidents(database);
  const last = incidents.at(-1);
  const sql = `UPDATE ${TABLE.name} SET acknowledged_at = ?, comment = ? WHERE acknowledged_at IS NULL AND noticed_at <= ?`;
  if (last) await database.write([run(sql, iso(now), comment, last.noticedAt)]);
  return incidents;
}
