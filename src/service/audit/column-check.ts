import type { Machine } from '../../core/definition/machine';
import { streamName } from '../../core/machine/event';
import { StatebookError } from '../../core/values/errors';
import { categoryOf } from '../../core/values/tenants';
import { SqliteDatabase } from '../../store/dialects/sqlite/database';
import type { RowId } from '../../store/log/application-tables';
import { type Log, START } from '../../store/log/log';
import { createTables } from '../../store/projector/layout';
import { Projection } from '../../store/projector/projection';
import type { ReadModels } from '../../store/projector/read-models';
import { readSnapshots } from '../../store/views/entities/snapshots';
import { entityOf } from '../binding/bound-row';
import { compareRows, type ComparisonParts } from '../binding/drift';
import { triggerFor } from '../binding/triggers';
import { entitiesApartFromRows } from '../capture/missing-rows';
import { Catalogue } from '../catalogue/catalogue';
import { placeOf, type Report } from './finding';

const MOST_NAMED = 5;

type Parts = ComparisonParts & { readModels: Pick<ReadModels, 'peek'> };

/**
 * Reports the bound columns that differ from history, and the tables that lack their trigger, and notes the rows that went or came
 * back unrecorded. It replays the log for itself, and so trusts no read model.
 */
export async function checkColumns(log: Log, report: Report, notices: string[]): Promise<void> {
  const catalogue = new Catalogue(log, Date.now, {});
  await catalogue.refresh();
  const bound = catalogue.models
    .map((model) => catalogue.require(model).everywhere)
    .filter(({ definition }) => definition.table);
  if (bound.length === 0 || !log.tables) return;

  const scratch = SqliteDatabase.scratch();
  try {
    await scratch.write(createTables(scratch.dialect));
    const projection = new Projection(log, scratch);
    for (let position = START, head = await log.head(); position < head;)
      ({ position } = await projection.stepAlone(head, () => undefined));
    const readModels: Parts['readModels'] = {
      snapshots: (refs) => readSnapshots(scratch, refs),
      peek: (query) => query(scratch),
    };
    for (const machine of bound) await checkModel({ log, catalogue, readModels }, machine, report, notices);
  } finally {
    await scratch.close();
  }
}

async function checkModel(parts: Parts, machine: Machine, report: Report, notices: string[]): Promise<void> {
  const { model, definition } = machine;
  try {
    for await (const page of compareRows(parts, machine)) {
      for (const { id, tenant, entity, differences } of page) {
        for (const { column, found, history, isUnadopted } of differences) {
          const remedy = isUnadopted ? '"statebook adopt" takes it in' : '"statebook reconcile" settles it';
          const message = `the column ${definition.table?.name}.${column} holds ${JSON.stringify(found)}, and history says ${JSON.stringify(history)}; ${remedy}`;
          report({ kind: 'column', model: categoryOf(model, tenant), id, version: entity.version, message });
        }
      }
    }
    notices.push(...(await unfollowedRows(parts, machine)));
    const trigger = triggerFor(machine);
    if (trigger && !(await parts.log.tables?.outside.hasTrigger(model, trigger))) {
      const message = `the trigger that "outside: ${trigger.mode}" needs on ${trigger.table.name} is missing or disabled, so other writers go unnoticed; publishing the definition again, or starting an instance, puts a missing one back`;
      report({ kind: 'column', model, message });
    }
  } catch (error) {
    if (!(error instanceof StatebookError)) throw error;
    report({ kind: 'column', model, message: error.message });
  }
}

/** Deleting a row is no change of its column, and is allowed in every mode. But until it is recorded, the counts are not the table's. */
async function unfollowedRows(parts: Parts, machine: Machine): Promise<string[]> {
  const tallyOf = (what: string, remedy: string) => ({ what, remedy, count: 0, named: [] as string[] });
  const gone = tallyOf('still count though their row is gone or marked as deleted', 'archives');
  const returned = tallyOf('are archived though their row is back', 'restores');
  const add = async (tally: typeof gone, row: RowId) => {
    const { model, id } = entityOf(machine, row);
    const isQueued =
      machine.definition.table?.outside === 'record' &&
      (await parts.log.tables?.outside.of(model, id, 1))?.length;
    if (!isQueued && tally.count++ < MOST_NAMED) tally.named.push(placeOf({ id, tenant: row.tenant }));
  };
  for await (const { missing, back } of entitiesApartFromRows(parts, machine)) {
    for (const row of missing) if (row.archived !== 1) await add(gone, row);
    const known = await parts.readModels.snapshots(back.map((row) => entityOf(machine, row)));
    for (const row of back)
      if (known.get(streamName(entityOf(machine, row)))?.archivedWithRow) await add(returned, row);
  }
  return [gone, returned]
    .filter(({ count }) => count > 0)
    .map(
      ({ what, remedy, count, named }) =>
        `entities of ${machine.model} that ${what}: ${count} (${named.join(', ')}${count > named.length ? ', …' : ''}); "statebook adopt" ${remedy} them`,
    );
}
