import type { Machine } from '../../core/definition/machine';
import { type EntityRef, streamName } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { refusal } from '../../core/values/errors';
import { keyColumns, type Row, type RowId } from '../../store/log/application-tables';
import type { Log } from '../../store/log/log';
import type { Catalogue } from '../catalogue/catalogue';
import { catchUpFrom } from '../entities/entity-loader';
import { bindingOf, entityOf, rowPages, rowsNamed } from './bound-row';
import { type Difference, differencesOf, markUnadopted } from './differences';

/** An entity beside its row. */
export interface Comparison extends Row {
  entity: EntityState;
  differences: Difference[];
}

export interface ComparisonParts {
  log: Log;
  catalogue: Catalogue;
  readModels: { snapshots(refs: EntityRef[]): Promise<Map<string, EntityState>> };
}

/**
 * Compares a model's rows with their entities, a page at a time: all of the machine's tenant, or the given ones. It is safe beside
 * writers, and changes nothing.
 */
export async function* compareRows(
  { log, catalogue, readModels }: ComparisonParts,
  machine: Machine,
  wanted?: Iterable<RowId[]>,
  table = bindingOf(machine.definition),
): AsyncGenerator<Comparison[]> {
  const { tables } = log;
  if (!tables || !table) return;
  const { model, tenant } = machine;
  const names = (await tables.columnsOf(table.name)) ?? [];
  const columns = table.columns.map(([, column]) => column);
  const gone = [...keyColumns(table), ...columns].find((column) => !names.includes(column));
  if (gone !== undefined)
    throw refusal(
      'table_conflict',
      `The column ${table.name}.${gone}, to which ${model} is bound, is not there.`,
    );

  const compare = (row: Row, entity: EntityState | undefined): Comparison[] =>
    entity ? [{ ...row, entity, differences: differencesOf(machine, table, row.values, entity) }] : [];
  const nameOf = (row: RowId) => streamName(entityOf(machine, row));
  const latest = async (row: RowId, entity: EntityState) =>
    (await catchUpFrom(entityOf(machine, row), entity, log)) ?? entity;
  const rowsOf = (some: RowId[]) => rowsNamed(tables, table, some, { columns });

  // A row and its event commit together, so a row read between two sightings of one version belongs to that version.
  async function confirm(suspects: Comparison[]): Promise<Comparison[]> {
    const before = new Map<string, EntityState>();
    for (const each of suspects) before.set(nameOf(each), await latest(each, each.entity));
    const confirmed: Comparison[] = [];
    for (const row of await rowsOf(suspects)) {
      const [each] = compare(row, before.get(nameOf(row)));
      const ref = entityOf(machine, row);
      // What waits in the queue is on its way into history.
      if (table?.outside?.mode === 'record' && (await tables?.outside.of(ref.model, ref.id, 1))?.length)
        continue;
      if (!each || !table || (await latest(row, each.entity)).version !== each.entity.version) continue;
      confirmed.push({
        ...each,
        differences: await markUnadopted(
          { streams: log, catalogue },
          ref,
          table,
          each.entity,
          each.differences,
        ),
      });
    }
    return confirmed;
  }

  for await (const page of wanted ? mapped(wanted, rowsOf) : rowPages(tables, table, { columns, tenant })) {
    const known = await readModels.snapshots(page.map((row) => entityOf(machine, row)));
    const compared = page.flatMap((row) => compare(row, known.get(nameOf(row))));
    const suspects = compared.filter(({ differences }) => differences.length > 0);
    yield [...compared.filter(({ differences }) => differences.length === 0), ...(await confirm(suspects))];
  }
}

export function hasDrifted({ differences }: Comparison): boolean {
  return differences.some(({ isUnadopted }) => !isUnadopted);
}

/** How many of these entities have a row that differs from their history. */
export async function countDrifted(parts: ComparisonParts, machine: Machine, rows: RowId[]): Promise<number> {
  let drifted = 0;
  for await (const page of compareRows(parts, machine, [rows])) drifted += page.filter(hasDrifted).length;
  return drifted;
}

/** Those of these that have no row. None, if the model has no table. */
export async function withoutRow<T extends RowId>(
  { tables }: Log,
  machine: Machine,
  wanted: T[],
): Promise<T[]> {
  const table = bindingOf(machine.definition);
  if (!tables || !table) return [];
  const nameOf = (row: RowId) => streamName(entityOf(machine, row));
  const found = new Set((await rowsNamed(tables, table, wanted, { columns: [table.id] })).map(nameOf));
  return wanted.filter((each) => !found.has(nameOf(each)));
}

async function* mapped<T, U>(items: Iterable<T>, work: (item: T) => Promise<U>): AsyncGenerator<U> {
  for (const item of items) yield await work(item);
}
