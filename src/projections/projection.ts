import { setImmediate as breathe } from 'node:timers/promises';
import type { Log, Position, StoredEvent } from '../log/log';
import { type EntityRef, isEntityStream, keyOf } from '../machine/event';
import type { EntityState } from '../machine/evolve';
import { type Database, MissingTableError } from '../sql/database';
import { Batch } from './batch';
import { Recent } from './recent';
import { CACHE_BYTES, readSnapshots, weightOf } from './snapshots';
import { LAYOUT, type Tables } from './tables';

const PAGE = 1000;
/** The heap that the entities of one batch may take. */
const MOST_WEIGHT = 12 * 1024 * 1024;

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

  /** Folds up to `size` events, stopping at `until`. Returns the checkpoint after that, and how many it took. */
  step(size: number, until?: Position): Promise<{ position: Position; events: number }> {
    return this.database.inTurn(async (database) => {
      const start = await this.checkpoint(database);
      if (this.cachedAt !== start.position) this.cache.clear();
      const batch = new Batch();
      const { position, witness } = await this.fill(batch, database, start, size, until);
      if (position === start.position) return { position, events: 0 };

      const written = await database.write([
        {
          kind: 'run',
          sql: `UPDATE ${this.tables.checkpoint.name} SET position = ?, witness = ? WHERE position = ?`,
          params: [position, witness, start.position],
          expect: 1,
        },
        ...batch.writes(this.tables),
      ]);
      if (!written) return { position: (await this.checkpoint(database)).position, events: 0 };

      for (const [key, { after }] of batch.touched) this.cache.set(key, after);
      this.cachedAt = position;
      return { position, events: batch.events };
    });
  }

  /** Reads a page at a time, so that only what the events fold into stays in memory, and others get their turn. */
  private async fill(batch: Batch, database: Database, start: Checkpoint, size: number, until?: Position) {
    let { position, witness } = start;
    while (until === undefined || position < until) {
      const page = await this.log.readAll(position, PAGE);
      const isPast = until !== undefined && page.checkpoint > until;
      const events = isPast ? page.events.filter((event) => event.position <= until) : page.events;
      const snapshots = await this.snapshotsFor(database, batch, events);
      for (const event of events) batch.add(event, snapshots);

      const last = events.at(-1);
      if (last) witness = JSON.stringify({ ...last, body: undefined });
      position = isPast ? until : page.checkpoint;
      if (page.events.length < PAGE || batch.events >= size || batch.weight > MOST_WEIGHT) break;
      await breathe();
    }
    return { position, witness };
  }

  private async snapshotsFor(database: Database, batch: Batch, events: StoredEvent[]) {
    const known = new Map<string, EntityState>();
    const missing: EntityRef[] = [];
    const seen = new Set<string>();
    for (const event of events) {
      const key = keyOf(event);
      if (batch.touched.has(key) || seen.has(key) || !isEntityStream(event)) continue;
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
