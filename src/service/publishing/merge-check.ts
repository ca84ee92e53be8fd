import type { Machine } from '../../core/definition/machine';
import { holdsBoth } from '../../core/definition/merged-places';
import { StatebookError } from '../../core/values/errors';
import type { ReadModels } from '../../store/projector/read-models';
import { markingsEverHeld } from '../../store/views/history/queries';
import type { Catalogue } from '../catalogue/catalogue';

/** Figures add up the stays in a state's stored places, so no entity may have had two of them at once. */
export async function assertMergesApart(
  catalogue: Catalogue,
  readModels: ReadModels,
  next: Machine,
): Promise<void> {
  const merges = catalogue.lineageOf(next.model).mergedBy(next);
  for (const key of new Set(merges.map((merge) => merge.key))) {
    const markings = await readModels.readBoth((database) =>
      markingsEverHeld(database, next.everywhere.category, key),
    );
    const clash = merges.find((merge) => merge.key === key && markings.some((raw) => holdsBoth(raw, merge)));
    if (!clash) continue;
    const { field, places, into } = clash;
    throw new StatebookError(
      'definition_conflict',
      `In ${field}, "${places[0]}" and "${places[1]}" cannot be merged into "${into}": an entity is or has been in both at once, and would be counted twice. Keep them as separate places. To stop using them, mark them "retired", with a transition out of them.`,
      { stranded: {} },
    );
  }
}
