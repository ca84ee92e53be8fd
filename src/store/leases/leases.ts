import { type Database, run, type Table } from '../sql/database';
import { ensureTables } from '../sql/missing-tables';
import { NOW } from './database-clock';

export const LEASES_TABLE: Table = {
  name: 'definition_leases',
  columns: { holder: 'text', model: 'text', seniority: 'integer', published: 'integer', until: 'integer' },
  key: ['holder', 'model'],
};

/** A running process's word that it brought a definition of this model. */
export interface Lease {
  model: string;
  /** The version under which that definition was first published. */
  seniority: number;
  /** The version that the process published itself, or 0. */
  published: number;
}

/** Rows that their holders renew, and that lapse if they die. A session's lock would not survive a pooler. */
export class Leases {
  private readonly now: string;

  constructor(private readonly database: Database) {
    this.now = NOW[database.dialect];
  }

  async prepare(): Promise<void> {
    await ensureTables(this.database, [LEASES_TABLE]);
  }

  async hold(holder: string, leases: readonly Lease[], ms: number): Promise<void> {
    const { name } = LEASES_TABLE;
    const renewals = leases.map(({ model, seniority, published }) =>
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
    await this.database.write(renewals);
  }

  /** The leases of other holders that have not lapsed. */
  async ofOthers(holder: string): Promise<Lease[]> {
    const sql = `SELECT model, seniority, published FROM ${LEASES_TABLE.name} WHERE holder <> ? AND until > ${this.now}`;
    return this.database.query<Lease>({ sql, params: [holder] });
  }

  /** Also clears away what dead holders have left. */
  async release(holder: string): Promise<void> {
    await this.database.write([
      run(`DELETE FROM ${LEASES_TABLE.name} WHERE holder = ? OR until < ${this.now}`, holder),
    ]);
  }
}
