import type { Machine } from '../../core/definition/machine';
import type { EntityRef } from '../../core/machine/event';
import { StatebookError } from '../../core/values/errors';
import { categoryOf } from '../../core/values/tenants';
import { SqliteDatabase } from '../../store/dialects/sqlite/database';
import { type Log, START } from '../../store/log/log';
import { createTables } from '../../store/projector/layout';
import { Projection } from '../../store/projector/projection';
import { readSnapshots } from '../../store/views/entities/snapshots';
import { compareRows, type ComparisonParts } from '../binding/drift';
import { triggerFor } from '../binding/triggers';
import { Catalogue } from '../catalogue/catalogue';
import type { Report } from './finding';

/** Reports the bound columns that differ from history, and the tables that lack their trigger. It replays the log for itself, and so trusts no read model. */
export async function checkColumns(log: Log, report: Report): Promise<void> {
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
    const readModels = { snapshots: (refs: EntityRef[]) => readSnapshots(scratch, refs) };
    for (const machine of bound) await checkModel({ log, catalogue, readModels }, machine, report);
  } finally {
    await scratch.close();
  }
}

async function checkModel(parts: ComparisonParts, machine: Machine, report: Report): Promise<void> {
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
