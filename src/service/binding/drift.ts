import type { Machine } from '../../core/definition/machine';
import { type EntityRef, streamName } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { refusal } from '../../core/values/errors';
import type { Row } from '../../store/log/application-tables';
import type { Log } from '../../store/log/log';
import type { Catalogue } from '../catalogue/catalogue';
import { catchUpFrom } from '../entities/entity-loader';
import { bindingOf, rowPages } from './bound-row';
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
 * Compares a model's rows with their entities, a page at a time: all, or those with the given ids. It is safe beside
 * writers, and changes nothing.
 */
export async function* compareRows(
  { log, catalogue, readModels }: ComparisonParts,
  machine: Machine,
  ids?: Iterable<string[]>,
): AsyncGenerator<Comparison[]> {
  const { tables } = log;
  const table = bindingOf(machine.definition);
  if (!tables || !table) return;
  const { category: model } = machine;
  const names = (await tables.columnsOf(table.name)) ?? [];
  const columns = table.columns.map(([, column]) => column);
  const gone = [table.id, ...columns].find((column) => !names.includes(column));
  if (gone !== undefined)
    throw refusal(
      'table_conflict',
      `The column ${table.name}.${gone}, to which ${model} is bound, is not there.`,
    );

  const compare = (row: Row, entity: EntityState | undefined): Comparison[] =>
    entity ? [{ ...row, entity, differences: differencesOf(machine, table, row.values, entity) }] : [];
  const latest = async (id: string, entity: EntityState) =>
    (await catchUpFrom({ model, id }, entity, log)) ?? entity;
  const rowsOf = (wanted: string[]) => tables.rows(table, { columns, from: { ids: wanted } });

  // A row and its event commit together, so a row read between two sightings of one version belongs to that version.
  async function confirm(suspects: Comparison[]): Promise<Comparison[]> {
    const before = new Map<string, EntityState>();
    for (const { id, entity } of suspects) before.set(id, await latest(id, entity));
    const confirmed: Comparison[] = [];
    for (const row of before.size > 0 ? await rowsOf([...before.keys()]) : []) {
      const [each] = compare(row, before.get(row.id));
      // What waits in the queue is on its way into history.
      if (table?.outside?.mode === 'record' && (await tables?.outside.of(model, row.id, 1))?.length) continue;
      if (!each || !table || (await latest(row.id, each.entity)).version !== each.entity.version) continue;
      const [parts, ref] = [
        { streams: log, catalogue },
        { model, id: row.id },
      ];
      confirmed.push({
        ...each,
        differences: await markUnadopted(parts, ref, table, each.entity, each.differences),
      });
    }
    return confirmed;
  }

  for await (const page of ids ? mapped(ids, rowsOf) : rowPages(tables, table, columns)) {
    const known = await readModels.snapshots(page.map(({ id }) => ({ model, id })));
    const compared = page.flatMap((row) => compare(row, known.get(streamName({ model, id: row.id }))));
    const suspects = compared.filter(({ differences }) => differences.length > 0);
    yield [...compared.filter(({ differences }) => differences.length === 0), ...(await confirm(suspects))];
  }
}

export function hasDrifted({ differences }: Comparison): boolean {
  return differences.some(({ isUnadopted }) => !isUnadopted);
}

/** How many of these entities have a row that differs from their history. */
export async function countDrifted(
  parts: ComparisonParts,
  machine: Machine,
  ids: Iterable<string[]>,
): Promise<number> {
  let drifted = 0;
  for await (const page of compareRows(parts, machine, ids)) drifted += page.filter(hasDrifted).length;
  return drifted;
}

/** Those of these ids that have no row. None, if the model has no table. */
export async function idsWithoutRow({ tables }: Log, machine: Machine, ids: string[]): Promise<string[]> {
  const table = bindingOf(machine.definition);
  if (!tables || !table || ids.length === 0) return [];
  const found = new Set(
    (await tables.rows(table, { columns: [table.id], from: { ids } })).map(({ id }) => id),
  );
  return ids.filter((id) => !found.has(id));
}

async function* mapped<T, U>(items: Iterable<T>, work: (item: T) => Promise<U>): AsyncGenerator<U> {
  for (const item of items) yield await work(item);
}
