import type { Machine } from '../../core/definition/machine';
import { streamName } from '../../core/machine/event';
import { listOf } from '../../core/values/json';
import { parseInstant } from '../../core/values/time';
import type { Zone } from '../../core/values/zone';
import type { RowId } from '../../store/log/application-tables';
import type { Log } from '../../store/log/log';
import { bindingOf, entityOf, includingDeleted, rowsNamed } from './bound-row';
import { instantIn } from './cells';
import { withoutRow } from './drift';

export interface Presence {
  /** A row that is marked as deleted is gone. Of one that row-level security may be hiding, nobody knows. */
  is: 'there' | 'gone' | 'unknown';
  /** What its `deleted` column holds, if that is a time. */
  since?: number;
}

/** Looks these rows up, and tells of each whether it is there. A time with no offset is in `zone`. */
export async function presenceAmong(
  log: Log,
  machine: Machine,
  wanted: RowId[],
  zone?: Zone,
): Promise<(row: RowId) => Presence> {
  const [{ tables }, table] = [log, bindingOf(machine.definition)];
  const missing = await withoutRow(log, machine, wanted);
  const nameOf = (row: RowId) => streamName(entityOf(machine, row));
  const absent = new Map<string, Presence>();
  if (tables && table && missing.length > 0) {
    const is = (await tables.mayHideRows(table)) ? 'unknown' : 'gone';
    for (const row of missing) absent.set(nameOf(row), { is });
    const columns = listOf(table.deleted);
    const marked =
      columns.length > 0
        ? await rowsNamed(tables, includingDeleted(table), missing, { columns, local: columns })
        : [];
    for (const row of marked) {
      const at = instantIn(row.values[0] ?? null, zone);
      if (at !== null)
        absent.set(nameOf(row), { is: 'gone', since: typeof at === 'string' ? parseInstant(at) : undefined });
    }
  }
  return (row) => absent.get(nameOf(row)) ?? { is: 'there' };
}
