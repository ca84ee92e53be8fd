import type { Database, Table, UserSql, Write } from '../dialects/database';
import { type Fragment, raw, sql } from '../dialects/fragment';
import { ensureTables } from '../dialects/missing-tables';
import { type Position, START } from '../log/log';

export const SUBSCRIPTIONS_TABLE: Table = {
  name: 'log_subscriptions',
  columns: {
    name: 'text',
    version: 'text',
    position: 'text',
    error: 'text',
    wanted: 'text',
    wanted_until: 'integer',
    holder: 'text',
    held_until: 'integer',
  },
  key: ['name'],
  rewritten: true,
};

const TABLE = raw(SUBSCRIPTIONS_TABLE);

/** How far a subscription has got, and who is working on it. Times are milliseconds since 1970, by the database's clock. */
export interface Checkpoint {
  name: string;
  /** The version that has handled the events up to `position`. */
  version: string;
  position: Position;
  error: string | null;
  /** The version that running processes have asked for, and until when that counts. */
  wanted: string;
  wanted_until: number;
  /** The lease of the one process that may call the handler. */
  holder: string | null;
  held_until: number;
  /** When the row was read. */
  now: number;
}

/** The subscriptions' rows. They are kept beside the vault, not with the read models, so a rebuild leaves them alone. */
export class Checkpoints {
  private readonly now: Fragment;

  constructor(private readonly database: Database) {
    this.now = raw(database.dialect.now);
  }

  async prepare(): Promise<void> {
    await ensureTables(this.database, [SUBSCRIPTIONS_TABLE]);
  }

  after(name: string, limit: number): Promise<Checkpoint[]> {
    return this.select(sql`name > ${name} ORDER BY name LIMIT ${limit}`);
  }

  async find(name: string): Promise<Checkpoint | undefined> {
    return (await this.select(sql`name = ${name}`))[0];
  }

  /** Starts a subscription before the first event, unless it exists. */
  async add(name: string, version: string): Promise<void> {
    await this.database.write([
      { kind: 'put', table: SUBSCRIPTIONS_TABLE, rows: [[name, version, START, null, version, 0, null, 0]] },
    ]);
  }

  /** Fails if any process has asked for it since it was read. */
  remove({ name, wanted_until }: Checkpoint): Promise<boolean> {
    return this.database.write([
      once(sql`DELETE FROM ${TABLE} WHERE name = ${name} AND wanted_until = ${wanted_until}`),
    ]);
  }

  /** Asks for a version, unless another has been asked for since the row was read. */
  want({ name, wanted }: Pick<Checkpoint, 'name' | 'wanted'>, version: string, ms: number): Promise<boolean> {
    return this.update(
      name,
      sql`wanted = ${version}, wanted_until = ${this.now} + ${ms}`,
      sql`wanted = ${wanted}`,
    );
  }

  /**
   * Takes the lease if it is free and the row is still as it was read, or extends one's own. One that ends later than any
   * could was written under another clock, and counts as free.
   */
  take({ name, version, position, wanted }: Checkpoint, holder: string, ms: number): Promise<boolean> {
    const isAsRead = sql`version = ${version} AND position = ${position} AND wanted = ${wanted}`;
    return this.update(
      name,
      sql`holder = ${holder}, held_until = ${this.now} + ${ms}`,
      sql`${isAsRead} AND (holder = ${holder} OR held_until <= ${this.now} OR held_until > ${this.now} + ${2 * ms})`,
    );
  }

  renew(name: string, holder: string, ms: number): Promise<boolean> {
    return this.update(name, sql`held_until = ${this.now} + ${ms}`, sql`holder = ${holder}`);
  }

  release(name: string, holder: string, error?: string): Promise<boolean> {
    return this.update(
      name,
      sql`holder = NULL, held_until = 0, error = coalesce(${error ?? null}, error)`,
      sql`holder = ${holder}`,
    );
  }

  /**
   * Runs a subscriber's work and moves the checkpoint, on PostgreSQL in one transaction. Whatever has happened to the
   * lease, only one process can move it from where it was.
   */
  advance(
    from: Checkpoint,
    to: Pick<Checkpoint, 'version' | 'position'>,
    holder: string,
    work: (tx: UserSql) => Promise<void>,
  ): Promise<boolean> {
    const move = sql`UPDATE ${TABLE} SET version = ${to.version}, position = ${to.position}, error = NULL
                     WHERE name = ${from.name} AND version = ${from.version} AND position = ${from.position} AND holder = ${holder}`;
    return this.database.writeAfter(work, [once(move)]);
  }

  private update(name: string, changes: Fragment, condition: Fragment): Promise<boolean> {
    return this.database.write([
      once(sql`UPDATE ${TABLE} SET ${changes} WHERE name = ${name} AND ${condition}`),
    ]);
  }

  private select(condition: Fragment): Promise<Checkpoint[]> {
    return this.database.query<Checkpoint>(
      sql`SELECT *, ${this.now} AS now FROM ${TABLE} WHERE ${condition}`,
    );
  }
}

function once(statement: Fragment): Write {
  return { kind: 'run', ...statement, expect: 1 };
}
