import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Database, Value, Write } from '../dialects/database';
import type { Position } from '../log/log';
import { streamPages } from '../log/reading';
import { type Fold, type Part, type Snapshot, USES } from '../views/contract/view';
import { OPEN_HOLES } from '../views/purges/purges';
import { VIEWS } from '../views/views';
import { ProjectionBatch } from './batch';

const STREAMS_AT_ONCE = 16;

/**
 * The writes that take a batch's purged entities out of every view. Their events are folded once more, from nothing, and
 * what that would add is taken away. Undefined if it is too late: the tables may hold events that the log no longer has.
 */
export async function undoPurged(
  batch: ProjectionBatch,
  database: Database,
  position: Position,
): Promise<Record<Part, Write[]> | undefined> {
  if (batch.overtaken.size > 0) {
    const met = await database.lookUp(
      OPEN_HOLES,
      ['purge'],
      [...batch.overtaken].map((id) => [id]),
    );
    if (met.length < batch.overtaken.size) return undefined;
  }
  if (batch.purged.length === 0) return { present: [], past: [] };

  const folds: Fold[] = [];
  for (const [n, view] of VIEWS.entries())
    folds.push(view.outlastsPurges ? {} : (batch.folds[n]?.next?.() ?? (await view.fold(database))));
  const again = new ProjectionBatch(folds, () => Promise.resolve(new Map<string, Snapshot>()), batch.log);
  for (let done = 0; done < batch.purged.length; done += STREAMS_AT_ONCE) {
    const begun = await Promise.all(
      batch.purged.slice(done, done + STREAMS_AT_ONCE).map(async (last) => {
        const pages = streamPages(batch.log, last);
        return { last, pages, first: await pages.next() };
      }),
    );
    for (const { last, pages, first } of begun) {
      let hash: string | undefined;
      for (let page = first; !page.done; page = await pages.next()) {
        await again.add(page.value, Infinity);
        hash = page.value.at(-1)?.hash;
      }
      if (hash !== last.hash) return undefined;
    }
    await yieldToEventLoop();
  }
  const { present, past } = again.finish(position);
  return { present: present.flatMap(inverseOf), past: past.flatMap(inverseOf) };
}

/** A statement only wakes other entities, such as a parent, and that is as right after a purge. */
function inverseOf(write: Write): Write[] {
  switch (write.kind) {
    case 'run':
      return [write];
    case 'update':
    case 'delete':
      return [];
    case 'copy': {
      const { table, into, keys, adding } = write;
      const added = Object.keys(into.columns).slice(Object.keys(table.columns).length);
      const places = into.key.map((column) => [...table.key, ...added].indexOf(column));
      return [{ kind: 'delete', table: into, keys: keys.map((key) => pick([...key, ...adding], places)) }];
    }
    case 'insert':
    case 'put': {
      const { table, rows } = write;
      const columns = Object.keys(table.columns);
      const places = table.key.map((column) => columns.indexOf(column));
      const keys = rows.map((row) => pick(row, places));
      if (write.kind === 'insert' || !write.add) return [{ kind: 'delete', table, keys }];
      const isSum = columns.map((column) => write.add?.includes(column));
      return [
        { ...write, rows: rows.map((row) => row.map((value, n) => (isSum[n] ? 0 - Number(value) : value))) },
        { kind: 'delete', table, keys, ifZero: USES },
      ];
    }
  }
}

function pick(row: Value[], places: number[]): Value[] {
  return places.map((place) => row[place] ?? null);
}
