import type { Database } from '../dialects/database';

const FRESH_MS = 5000;

/** The database's time, for a lease that is written into an event. It is read now and then, and counted on in between. */
export class DatabaseClock {
  private last: { time: number; at: number } | undefined;

  constructor(private readonly database: Database) {}

  readonly now = async (): Promise<number> => {
    if (!this.last || performance.now() > this.last.at + FRESH_MS) {
      const [row] = await this.database.query<{ now: number }>({
        sql: `SELECT ${this.database.dialect.now} AS now`,
      });
      this.last = { time: Number(row?.now), at: performance.now() };
    }
    return Math.round(this.last.time + performance.now() - this.last.at);
  };
}
