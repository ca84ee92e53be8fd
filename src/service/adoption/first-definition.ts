import type { Definition } from '../../core/definition/definition';
import { compile } from '../../core/definition/read-definition';
import { didYouMean } from '../../core/values/did-you-mean';
import { invalidRequest } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import type { ApplicationTables } from '../../store/log/application-tables';
import { itemsIn } from '../../store/log/table-outline';

export interface TableChoice {
  table: string;
  column: string;
  /** The table's name in the singular, by default. */
  model?: string;
  /** The primary key, by default. */
  id?: string;
  /** The column that holds a row's tenant. */
  tenantColumn?: string;
}

/** A definition that fits a table as it is: it records every writer, and allows every step. */
export async function firstDefinition(tables: ApplicationTables, choice: TableChoice): Promise<Definition> {
  const { table, column, tenantColumn: tenant } = choice;
  const names = await tables.columnsOf(table);
  if (!names) throw invalidRequest('table', `the database has no table "${table}" of the application's`);
  for (const [path, name] of Object.entries({ column, id: choice.id, tenantColumn: tenant }))
    if (name !== undefined && !names.includes(name))
      throw invalidRequest(path, `${table} has no column "${name}"${didYouMean(name, names)}`);

  const { columns, primaryKey, values, isInteger, defaultSql } = await tables.outline(
    table,
    column,
    LIMITS.states,
  );
  const key = primaryKey.filter((name) => name !== tenant);
  const id = choice.id ?? (key.length === 1 ? key[0] : names.find((name) => name === 'id'));
  if (id === undefined)
    throw invalidRequest('id', `is needed, since no single column is the primary key of ${table}`);
  const isConstant = defaultSql !== null && /^\(?('|-?\d)/.test(defaultSql);
  const [initial] = isConstant ? itemsIn(defaultSql) : [];
  const held = initial === undefined || values.includes(initial) ? values : [initial, ...values];
  if (held.length === 0 || held.length > LIMITS.states)
    throw invalidRequest(
      'column',
      `${table}.${column} has ${held.length === 0 ? 'no values' : 'too many values'} to take states from`,
    );

  const nameOf = (value: string) => (value === '' ? '(empty)' : value);
  const stateNames = held.map(nameOf);
  const needsValues = isInteger || held.includes('');
  const states = needsValues
    ? Object.fromEntries(held.map((value) => [nameOf(value), { value: isInteger ? Number(value) : value }]))
    : stateNames;
  const timeColumn = (pattern: RegExp) =>
    columns.find(({ name, isTime }) => isTime && pattern.test(name))?.name;
  const field = asName(column);
  const value = {
    model: choice.model ?? singular(asName(table.replace(/^.*\./, ''))),
    tenants: tenant === undefined ? undefined : true,
    table: {
      name: table,
      id,
      tenant,
      columns: { [field]: column },
      outside: 'record',
      touch: timeColumn(/^(updated|modified)_?(at|on)$/i),
      deleted: timeColumn(/^(deleted|discarded)_?(at|on)$/i),
    },
    fields: {
      [field]: {
        initial: initial === undefined ? stateNames : nameOf(initial),
        states,
        transitions: stateNames.length > 1 ? stateNames.map((to) => ({ from: '*', to })) : [],
      },
    },
  };
  const written = JSON.parse(JSON.stringify(value)) as Definition;
  compile({ value: written });
  return written;
}

const asName = (text: string) => text.replace(/\W+/g, '_').replace(/^[^a-z]+/i, '') || 'state';

function singular(name: string): string {
  return name
    .replace(/ies$/, 'y')
    .replace(/(ss|x|ch|sh|us)es$/, '$1')
    .replace(/(?<![su])s$/, '');
}
