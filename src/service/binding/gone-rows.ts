import type { Machine } from '../../core/definition/machine';
import { streamName } from '../../core/machine/event';
import { parseInstant } from '../../core/values/time';
import type { Zone } from '../../core/values/zone';
import type { RowId } from '../../store/log/application-tables';
import type { Log } from '../../store/log/log';
import { bindingOf, entityOf, includingDeleted, rowsNamed } from './bound-row';
import { instantIn } from './cells';
import { withoutRow } from './drift';

/** A row that is deleted, or marked so. */
export interface Gone {
  /** What its `deleted` column holds, if that is a time. */
  since?: number;
}

/** Those of these whose row is gone. A time with no offset is in `zone`. */
export async function goneAmong<T extends RowId>(
  log: Log,
  machine: Machine,
  wanted: T[],
  zone?: Zone,
): Promise<Map<T, Gone>> {
  const [{ tables }, table] = [log, bindingOf(machine.definition)];
  const missing = await withoutRow(log, machine, wanted);
  if (!tables || !table || missing.length === 0) return new Map();
  const nameOf = (row: RowId) => streamName(entityOf(machine, row));
  const marked = new Map<string, Gone>();
  if (table.deleted !== undefined) {
    const columns = [table.deleted];
    for (const row of await rowsNamed(tables, includingDeleted(table), missing, {
      columns,
      local: columns,
    })) {
      const at = instantIn(row.values[0] ?? null, zone);
      marked.set(nameOf(row), { since: typeof at === 'string' ? parseInstant(at) : undefined });
    }
  }
  return new Map(missing.map((row) => [row, marked.get(nameOf(row)) ?? {}]));
}
