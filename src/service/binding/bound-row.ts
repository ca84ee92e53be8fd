import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Definition, Raw, TableDefinition } from '../../core/definition/definition';
import type { Field } from '../../core/definition/machine';
import { placesOf, rawOf, statesIn } from '../../core/definition/marking';
import type { ApplicationTables, RowQuery, TableKey } from '../../store/log/application-tables';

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
  data: [attribute: string, column: string][];
  touch?: string;
}

const bindings = new WeakMap<TableDefinition, Binding>();

/** The same object for the same definition. */
export function bindingOf({ model, table }: Definition): Binding | undefined {
  if (!table) return undefined;
  let binding = bindings.get(table);
  // Two definitions in code may share one `table`.
  if (!binding || (binding.outside?.model ?? model) !== model) {
    const { name, id = 'id', outside: mode = 'detect', touch, deleted } = table;
    const [columns, data] = [Object.entries(table.columns), Object.entries(table.data ?? {})];
    const outside = mode === 'detect' ? undefined : { mode, model };
    bindings.set(table, (binding = { name, id, columns, data, touch, deleted, outside }));
  }
  return binding;
}

export async function* rowPages(
  tables: ApplicationTables,
  table: TableKey,
  columns: string[],
  how: Pick<RowQuery, 'lock' | 'local'> = {},
) {
  for (let after: string | undefined; ;) {
    const rows = await tables.rows(table, { columns, from: { after, limit: 1000 }, ...how });
    if (rows.length === 0) return;
    yield rows;
    after = rows.at(-1)?.id;
    await yieldToEventLoop();
  }
}
