import type { DriftReport } from '../../core/api/drift';
import { invalidRequest } from '../../core/values/errors';
import type { Category } from '../../core/values/tenants';
import type { ReadModels } from '../../store/projector/read-models';
import { compareRows, type ComparisonParts, hasDrifted } from '../binding/drift';
import { limitOf } from '../search/paging';

/** Where a model's bound columns differ from its history. It reads every row, and changes nothing. */
export async function reportDrift(
  parts: ComparisonParts & { readModels: ReadModels },
  model: Category,
  query: { limit?: number } = {},
): Promise<DriftReport> {
  const limit = limitOf(query);
  const machine = await parts.catalogue.currentFor(model);
  if (!machine.definition.table)
    throw invalidRequest('model', `${machine.model} has no "table" in its definition`);
  await parts.readModels.catchUp();
  const report: DriftReport = { drifted: 0, items: [] };
  for await (const page of compareRows(parts, machine)) {
    for (const { id, differences } of page.filter(hasDrifted)) {
      report.drifted++;
      for (const { field, found, history, isUnadopted } of differences)
        if (!isUnadopted && report.items.length < limit)
          report.items.push({ id, field: field.name, column: found, history });
    }
  }
  return report;
}
