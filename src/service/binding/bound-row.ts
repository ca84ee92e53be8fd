import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Definition, Raw } from '../../core/definition/definition';
import type { Field, Machine } from '../../core/definition/machine';
import { placesOf, rawOf, statesIn } from '../../core/definition/marking';
import type { RecordedChange } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import type { ApplicationTables, RowUpdate, TableKey } from '../../store/log/application-tables';

/** A stored value as a column holds it. A net's places are a JSON list. */
export function columnText(raw: Raw): string | null {
  return raw === null ? null : Array.isArray(raw) ? JSON.stringify(raw) : String(raw);
}

/** History keeps the value that a state had then. A column holds the one that it has now. */
export function presentValue(field: Field, raw: Raw): Raw {
  if (field.kind === 'value') return raw;
  const states = statesIn(field, raw);
  return states.length === placesOf(raw).length ? rawOf(field, states) : raw;
}

const cellOf = (machine: Machine, field: string, raw: Raw) =>
  columnText(presentValue(machine.field(field), raw));

/**
 * The entity's row, if its model has a table, with the columns whose fields differ between `before` and `after`.
 * With no `before`, that is all of them.
 */
export function rowOf(
  machine: Machine,
  id: string,
  after?: EntityState,
  before?: EntityState,
): RowUpdate | undefined {
  const table = bindingOf(machine.definition);
  if (!table) return undefined;
  const values = table.columns
    .map(([name, column]) => [machine.field(name), column] as const)
    .filter(([{ key }]) => after && (!before || after.fields[key] !== before.fields[key]))
    .map(
      ([{ name, key }, column]) =>
        [column, cellOf(machine, name, after?.fields[key]?.value ?? null)] as const,
    );
  return { table, id, values };
}

export interface Binding extends TableKey {
  columns: [field: string, column: string][];
}

export function bindingOf({ table }: Definition): Binding | undefined {
  return table && { name: table.name, id: table.id ?? 'id', columns: Object.entries(table.columns) };
}

export async function* rowPages(tables: ApplicationTables, table: TableKey, columns: string[], lock = false) {
  for (let after: string | undefined; ;) {
    const rows = await tables.rows(table, { columns, from: { after, limit: 1000 }, lock });
    if (rows.length === 0) return;
    yield rows;
    after = rows.at(-1)?.id;
    await yieldToEventLoop();
  }
}

/** The same for changes that are appended without the entity's being loaded. */
export function rowAfter(
  machine: Machine,
  id: string,
  changes: readonly Pick<RecordedChange, 'field' | 'to'>[],
): RowUpdate | undefined {
  const table = bindingOf(machine.definition);
  const values = table?.columns.flatMap(([field, column]) => {
    const last = changes.findLast((change) => change.field === machine.field(field).key);
    return last ? [[column, cellOf(machine, field, last.to)] as const] : [];
  });
  return table && values && { table, id, values };
}
