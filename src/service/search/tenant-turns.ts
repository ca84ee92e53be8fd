import { Mutex } from 'async-mutex';
import { type Database, overriding } from '../../store/dialects/database';
import type { ReadModels } from '../../store/projector/read-models';

/** One tenant's heavy work goes one piece at a time, so that it leaves room for the others'. */
class TenantTurns {
  private readonly lines = new WeakMap<object, Map<string, Mutex>>();

  async run<T>(store: object, tenant: string | undefined, work: () => Promise<T>): Promise<T> {
    if (tenant === undefined) return work();
    const lines = this.lines.get(store) ?? new Map<string, Mutex>();
    const line = lines.get(tenant) ?? new Mutex();
    this.lines.set(store, lines.set(tenant, line));
    try {
      return await line.runExclusive(work);
    } finally {
      if (!line.isLocked()) lines.delete(tenant);
    }
  }
}

const scans = new TenantTurns();

/** For the pages of moves of many entities. */
export const bulkTurns = new TenantTurns();

type Reads = Pick<ReadModels, 'read' | 'readPast' | 'readBoth'>;

/** The read models for one tenant's query. Only a few long queries can run at a time, and a tenant gets one of those places. */
export function readsOf(readModels: ReadModels, tenant: string | undefined): Reads {
  if (tenant === undefined) return readModels;
  const inTurn =
    (part: keyof Reads) =>
    <T>(query: (database: Database) => Promise<T>) =>
      readModels[part](
        (database) =>
          query(
            overriding(database, {
              scan: (statements) => scans.run(readModels, tenant, () => database.scan(statements)),
            }),
          ),
        tenant,
      );
  return { read: inTurn('read'), readPast: inTurn('readPast'), readBoth: inTurn('readBoth') };
}
