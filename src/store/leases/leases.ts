import { type Database, run, type Table } from '../dialects/database';
import { ensureTables } from '../dialects/missing-tables';

export const LEASES_TABLE: Table = {
  name: 'definition_leases',
  columns: { holder: 'text', model: 'text', seniority: 'integer', published: 'integer', until: 'integer' },
  key: ['holder', 'model'],
};

/** A running process's word that it started with a definition of this model. */
export interface Lease {
  model: string;
  /** The version under which that definition was first published. */
  seniority: number;
  /** The version that the process published itself, or 0. */
  published: number;
}

/** The one row whose time counts for all of its holder's, so that a renewal costs the same for any number of models. */
const HEARTBEAT: Lease = { model: '', seniority: 0, published: 0 };

/** Rows that their holders renew, and that lapse if they die. A session's lock would not survive a pooler. */
export class Leases {
  private readonly now: string;

  constructor(private readonly database: Database) {
    this.now = database.dialect.now;
  }

  async prepare(): Promise<void> {
    await ensureTables(this.database, [LEASES_TABLE]);
  }

  async hold(holder: string, leases: readonly Lease[], ms: number): Promise<void> {
    const { name } = LEASES_TABLE;
    const rows = [HEARTBEAT, ...leases].map(({ model, seniority, published }) =>
      run(
        `INSERT INTO ${name} (holder, model, seniority, published, until) VALUES (?, ?, ?, ?, ${this.now} + ?)
         ON CONFLICT (holder, model) DO UPDATE
         SET seniority = excluded.seniority, published = excluded.published, until = excluded.until`,
        holder,
        model,
        seniority,
        published,
        ms,
      ),
    );
    await this.database.write(rows);
  }

  /** Extends all of a holder's leases. False if they had lapsed and been cleared away, and must be held afresh. */
  async renew(holder: string, ms: number): Promise<boolean> {
    const { name } = LEASES_TABLE;
    const own = "holder = ? AND model = ''";
    await this.database.write([run(`UPDATE ${name} SET until = ${this.now} + ? WHERE ${own}`, ms, holder)]);
    const sql = `SELECT holder FROM ${name} WHERE ${own}`;
    return (await this.database.query({ sql, params: [holder] })).length > 0;
  }

  /** The leases of other holders that have not lapsed. */
  async ofOthers(holder: string): Promise<Lease[]> {
    const sql = `SELECT model, seniority, published FROM ${LEASES_TABLE.name}
                 WHERE holder <> ? AND model <> '' AND holder IN (${this.living})`;
    return this.database.query<Lease>({ sql, params: [holder] });
  }

  /** Also clears away what dead holders have left. */
  async release(holder: string): Promise<void> {
    await this.database.write([
      run(`DELETE FROM ${LEASES_TABLE.name} WHERE holder = ? OR holder NOT IN (${this.living})`, holder),
    ]);
  }

  private get living(): string {
    return `SELECT holder FROM ${LEASES_TABLE.name} WHERE model = '' AND until > ${this.now}`;
  }
}
