import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Definition, Raw, TableDefinition } from '../../core/definition/definition';
import type { Field } from '../../core/definition/machine';
import { placesOf, rawOf, statesIn } from '../../core/definition/marking';
import type { ApplicationTables, TableKey } from '../../store/log/application-tables';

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

export interface Binding extends TableKey {
  columns: [field: string, column: string][];
}

const bindings = new WeakMap<TableDefinition, Binding>();

/** The same object for the same definition. */
export function bindingOf({ table }: Definition): Binding | undefined {
  if (table && !bindings.has(table))
    bindings.set(table, { name: table.name, id: table.id ?? 'id', columns: Object.entries(table.columns) });
  return table && bindings.get(table);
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
