import { InvalidRequestError } from '../../../core/values/errors';
import { NEEDED, ROLES } from '../columns/column-names';
import type { Verdicts } from '../columns/verdicts';
import type { Row } from '../formats/table';
import { gatherEvidence, type Grouping } from './evidence';
import { checkId, possibleIds } from './id-check';
import { brokenSteps, checkOldValues, checkState, possibleStates } from './state-check';
import { checkOneRowEach, checkTime } from './time-check';

const MOST_WATCHED = 12;

/**
 * Holds the columns against the data, since names alone can mislead and history is permanent. A guess that fails
 * gives way to a better column or refuses the file. A column that was named is obeyed, with a warning.
 * `holdsStates` says that the field has one plain state, and not a marking or a typed value.
 */
export async function checkColumns(
  rows: AsyncIterable<Row[]>,
  takes: (row: Row) => boolean,
  holdsStates: boolean,
  verdicts: Verdicts,
): Promise<void> {
  const { columns } = verdicts;
  const { of, rivals, plan } = columns;
  if (columns.roles.some((role) => role !== 'actor' && columns.originOf(role) !== 'layout')) {
    const states = [...of.state, ...possibleStates(columns).flat().slice(0, MOST_WATCHED)];
    const olds = states.flatMap((column) => columns.oldOf([column]) ?? []);
    const times = [...of.at, ...[...rivals.at, ...columns.times].slice(0, 2 * MOST_WATCHED)];
    const isEnough = ([chosen]: Grouping[]) =>
      chosen !== undefined &&
      NEEDED.every((role) => rivals[role].length === 0) &&
      (plan.stages.length > 0 ||
        (chosen.varies(of.state) && chosen.varies(of.at) && !brokenSteps(chosen, columns)));
    const groupings = await gatherEvidence(
      rows,
      takes,
      possibleIds(columns),
      [...states, ...olds, ...times],
      isEnough,
    );

    const entities = checkId(groupings, verdicts);
    if (plan.stages.length === 0) {
      checkOneRowEach(entities, verdicts);
      checkState(entities, holdsStates, verdicts);
      checkTime(entities, verdicts);
      checkOldValues(entities, verdicts);
    }
  }
  const open = ROLES.filter((role) => rivals[role].length > 0);
  if (open.length > 0) throw new InvalidRequestError(open.map((role) => columns.ambiguity(role)));
}
