import type { Database } from '../dialects/database';

/** The database's own time in milliseconds, as SQL. Every lease is measured by it, so hosts need not agree on the time. */
export const NOW = {
  sqlite: "CAST(unixepoch('subsec') * 1000 AS INTEGER)",
  postgres: 'CAST(extract(epoch FROM clock_timestamp()) * 1000 AS bigint)',
};

const FRESH_MS = 5000;

/** The same time, for a lease that is written into an event. It is read now and then, and counted on in between. */
export class DatabaseClock {
  private last: { time: number; at: number } | undefined;

  constructor(private readonly database: Database) {}

  readonly now = async (): Promise<number> => {
    if (!this.last || performance.now() > this.last.at + FRESH_MS) {
      const [row] = await this.database.query<{ now: number }>({
        sql: `SELECT ${NOW[this.database.dialect]} AS now`,
      });
      this.last = { time: Number(row?.now), at: performance.now() };
    }
    return Math.round(this.last.time + performance.now() - this.last.at);
  };
}
