import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Definition, Raw, TableDefinition } from '../../core/definition/definition';
import type { Field, Machine } from '../../core/definition/machine';
import { placesOf, rawOf, statesIn } from '../../core/definition/marking';
import type { EntityRef } from '../../core/machine/event';
import { categoryOf } from '../../core/values/tenants';
import type { ApplicationTables, Row, RowId, RowQuery, TableKey } from '../../store/log/application-tables';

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
    const { name, id = 'id', tenant, outside: mode = 'detect', touch, deleted } = table;
    const [columns, data] = [Object.entries(table.columns), Object.entries(table.data ?? {})];
    const outside = mode === 'detect' ? undefined : { mode, model };
    bindings.set(table, (binding = { name, id, tenant, columns, data, touch, deleted, outside }));
  }
  return binding;
}

/** The same table, in which a row that is marked as deleted is found like any other. */
export function includingDeleted(table: Binding): Binding {
  return { ...table, deleted: undefined };
}

/** The entity that a row stands for. */
export function entityOf({ model }: Machine, { id, tenant }: RowId): EntityRef {
  return { model: categoryOf(model, tenant), id };
}

export async function* rowPages(tables: ApplicationTables, table: TableKey, query: Omit<RowQuery, 'from'>) {
  for (let after: RowId | undefined; ;) {
    const rows = await tables.rows(table, { ...query, from: { after, limit: 1000 } });
    if (rows.length === 0) return;
    yield rows;
    after = rows.at(-1);
    await yieldToEventLoop();
  }
}

/** The rows that these are now, in whichever tenants. */
export async function rowsNamed(
  tables: ApplicationTables,
  table: TableKey,
  wanted: readonly RowId[],
  query: Omit<RowQuery, 'from' | 'tenant'>,
): Promise<Row[]> {
  const byTenant = new Map<string | undefined, Set<string>>();
  for (const { id, tenant } of wanted)
    byTenant.set(tenant, (byTenant.get(tenant) ?? new Set<string>()).add(id));
  const rows: Row[][] = [];
  for (const [tenant, ids] of byTenant)
    rows.push(await tables.rows(table, { ...query, tenant, from: { ids: [...ids] } }));
  return rows.flat();
}
