import type { Log, Position, StoredEvent } from '../log/log';
import { type EntityRef, isEntityStream, keyOf } from '../machine/event';
import type { EntityState } from '../machine/evolve';
import { type Database, MissingTableError } from '../sql/database';
import { Batch } from './batch';
import { Recent } from './recent';
import { CACHE_BYTES, readSnapshots, weightOf } from './snapshots';
import { LAYOUT, type Tables } from './tables';

export interface Checkpoint {
  position: Position;
  witness: string | null;
}

export type Witness = Omit<StoredEvent, 'body'>;

/**
 * Folds the log into one set of tables. Rows and checkpoint are written together, and only if the checkpoint
 * has not moved meanwhile, so each event counts once however many processes do this.
 */
export class Projection {
  /** Snapshots as of `cachedAt`, which save reading back what was just written. */
  private readonly cache = new Recent<EntityState>(CACHE_BYTES, weightOf);
  private cachedAt: Position | undefined;

  constructor(
    private readonly log: Pick<Log, 'readAll'>,
    private readonly database: Database,
    readonly tables: Tables,
  ) {}

  async checkpoint(database = this.database): Promise<Checkpoint> {
    const { name } = this.tables.checkpoint;
    const [row] = await database.query<Checkpoint>({
      sql: `SELECT position, witness FROM ${name} WHERE layout = ?`,
      params: [LAYOUT],
    });
    if (!row) throw new MissingTableError(`${name} is empty, or from another release`);
    return row;
  }

  /** Folds one batch, stopping at `until`. Returns the checkpoint after it, and how many events it took. */
  step(size: number, until?: Position): Promise<{ position: Position; events: number }> {
    return this.database.inTurn(async (database) => {
      const { position, witness } = await this.checkpoint(database);
      if (until !== undefined && position >= until) return { position, events: 0 };
      let { events, checkpoint } = await this.log.readAll(position, size);
      if (checkpoint === position) return { position, events: 0 };
      if (until !== undefined && checkpoint > until) {
        events = events.filter((event) => event.position <= until);
        checkpoint = until;
      }

      if (this.cachedAt !== position) this.cache.clear();
      const batch = new Batch(await this.snapshotsFor(database, events));
      for (const event of events) batch.add(event);
      const last = events.at(-1);
      const written = await database.write([
        {
          kind: 'run',
          sql: `UPDATE ${this.tables.checkpoint.name} SET position = ?, witness = ? WHERE position = ?`,
          params: [checkpoint, last ? JSON.stringify({ ...last, body: undefined }) : witness, position],
          expect: 1,
        },
        ...batch.writes(this.tables),
      ]);
      if (!written) return { position: (await this.checkpoint(database)).position, events: 0 };

      for (const [key, { after }] of batch.touched) this.cache.set(key, after);
      this.cachedAt = checkpoint;
      return { position: checkpoint, events: events.length };
    });
  }

  private async snapshotsFor(database: Database, events: StoredEvent[]): Promise<Map<string, EntityState>> {
    const known = new Map<string, EntityState>();
    const missing: EntityRef[] = [];
    const seen = new Set<string>();
    for (const event of events) {
      const key = keyOf(event);
      if (seen.has(key) || !isEntityStream(event)) continue;
      seen.add(key);
      const cached = this.cache.get(key);
      if (cached) known.set(key, cached);
      else if (event.version > 1) missing.push(event);
    }
    for (const [key, snapshot] of await readSnapshots(database, this.tables, missing))
      known.set(key, snapshot);
    return known;
  }
}
