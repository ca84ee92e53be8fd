import type { Machine } from '../../core/definition/machine';
import type { DefinitionSource } from '../../core/definition/read-definition';
import { didYouMean } from '../../core/values/did-you-mean';
import { type Fault, InvalidDefinitionError, refusal } from '../../core/values/errors';
import { iso } from '../../core/values/time';
import { type ApplicationTables, keyColumns } from '../../store/log/application-tables';
import { type Binding, bindingOf, columnText } from './bound-row';

/** Refuses a definition whose table could not be kept. `objection` says why this publisher may not name a table. */
export async function checkTable(
  machine: Machine,
  inForce: Machine | undefined,
  source: DefinitionSource,
  tables: ApplicationTables | undefined,
  objection?: (name: string) => string | undefined,
): Promise<void> {
  const table = bindingOf(machine.definition);
  if (!table) return;
  const faults: Fault[] = [];
  const report = (path: string[], message: string) =>
    faults.push({ path: ['table', ...path].join('.'), message, line: source.lineOf?.(['table', ...path]) });

  const barred = objection?.(table.name);
  if (barred !== undefined) report(['name'], barred);
  else if (tables) await compare(machine, inForce, table, tables, report);
  else
    throw refusal(
      'unsupported',
      'EventStoreDB cannot share a commit with a table. PostgreSQL and SQLite can.',
    );
  if (faults.length > 0) throw new InvalidDefinitionError(faults);
}

async function compare(
  machine: Machine,
  inForce: Machine | undefined,
  table: Binding,
  tables: ApplicationTables,
  report: (path: string[], message: string) => unknown,
): Promise<void> {
  const names = await tables.columnsOf(table.name);
  if (!names)
    return void report(['name'], `the store's database has no table "${table.name}" of the application's`);
  const missing = (column: string) =>
    `the table ${table.name} has no column "${column}"${didYouMean(column, names)}`;
  if (!names.includes(table.id)) return void report(['id'], missing(table.id));
  if (table.tenant !== undefined && !names.includes(table.tenant))
    return void report(['tenant'], missing(table.tenant));

  // What is in force must go on starting, whatever the table has become.
  const isBound = inForce?.definition.table?.name === table.name ? inForce : undefined;
  const was = isBound && bindingOf(isBound.definition);
  if (was?.id !== table.id || was.tenant !== table.tenant) {
    const keys = (await tables.uniqueKeys(table)).filter((key) => key.includes(table.id));
    const named = keyColumns(table);
    const orTenants =
      table.tenant === undefined
        ? `. If the other column holds a tenant, set "tenants: true" and name it as "table.tenant"`
        : ' or within a tenant';
    if (keys[0] && keys.every((key) => key.some((column) => !named.includes(column))))
      report(
        ['id'],
        `${table.name} has the key (${keys[0].join(', ')}), so several rows may share one "${table.id}", and an entity must be exactly one row. Name a column that is unique by itself${orTenants}`,
      );
  }
  for (const [name, column] of table.columns) {
    const known = new Set(isBound && valuesOf(isBound, column));
    const values = valuesOf(machine, column).filter((value) => !known.has(value));
    if (!names.includes(column)) report(['columns', name], missing(column));
    else {
      const objection = await tables.objectionTo(table, column, values);
      if (objection) report(['columns', name], `${table.name}.${column} cannot be kept: ${objection}`);
    }
  }
  if (table.deleted !== undefined && !names.includes(table.deleted))
    report(['deleted'], missing(table.deleted));
  const others = table.data.map(([name, column]) => ({
    path: ['data', name],
    column,
    samples: [] as string[],
  }));
  if (table.touch !== undefined)
    others.push({ path: ['touch'], column: table.touch, samples: [iso(Date.now())] });
  for (const { path, column, samples } of others) {
    const objection = names.includes(column) && (await tables.objectionTo(table, column, samples));
    if (objection === false) report(path, missing(column));
    else if (objection) report(path, `${table.name}.${column} cannot be set: ${objection}`);
  }
}

/** The states that a column may be set to, as text. */
function valuesOf(machine: Machine, column: string): string[] {
  const [name] = bindingOf(machine.definition)?.columns.find(([, bound]) => bound === column) ?? [];
  const field = name === undefined ? undefined : machine.field(name);
  if (!field || field.kind === 'value') return [];
  return field.states
    .filter(({ retired }) => !retired)
    .map(({ value }) => columnText(field.kind === 'net' ? [value] : value) ?? '');
}
