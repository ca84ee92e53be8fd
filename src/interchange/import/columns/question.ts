import type { Fault } from '../../../core/values/errors';
import { question } from '../flags';
import { type Role, TIME_OF_CHANGE } from './column-names';
import type { Columns } from './columns';
import { isOfChanges } from './known';
import { fieldColumnOf } from './selection';
import { historyInList, stagesOf, suggestionFor } from './suggestion';

const NOUNS = { id: 'the id', state: 'the state', at: 'the time', actor: 'the actor' };

/** History is permanent, so where the columns are not certain this asks. What the user has named is obeyed. */
export function assertKnown(columns: Columns, notice: (message: string) => void): void {
  const faults: Fault[] = columns.roles
    .filter((role) => columns.originOf(role) === 'name' && isOpen(role, columns))
    .map((role) => ({ path: role, message: `it is not certain which column is ${NOUNS[role]}` }));
  const shape = faults.some(({ path }) => path === 'id') ? undefined : otherShape(columns);
  if (shape !== undefined) {
    if (columns.originOf('state') === 'flag' && columns.originOf('at') === 'flag')
      notice(`Warning: ${shape}. The columns are read as named.`);
    else faults.push({ path: 'at', message: shape });
  }
  if (faults.length === 0) return;
  const asksActor = faults.some(({ path }) => path === 'actor');
  const actor = asksActor ? columns.names[columns.ranks('actor').flat()[0] ?? -1] : undefined;
  throw question(faults, { ...suggestionFor(columns), actor });
}

function isOpen(role: Role, columns: Columns): boolean {
  if (columns.of[role].length > 0) return false;
  return role !== 'actor' || columns.ranks(role).flat().length > 0;
}

/** Why a table is no history of its state column, whatever that is called. */
function otherShape(columns: Columns): string | undefined {
  const { of, plan } = columns;
  if (plan.stages.length > 0 || plan.attribute || plan.skipEmpty || columns.isOfMembers) return undefined;
  if (columns.repeats(of.id) || isOfChanges(columns) || columns.isNamed(of.at, TIME_OF_CHANGE))
    return undefined;
  if (fieldColumnOf(columns, of.state) >= 0) return undefined;
  const reason = 'each entity has one row, so the state is its present one';
  if (historyInList(columns.paths)) return `${reason}, while a list in it looks like its history`;
  const isLog = plan.layout !== undefined && !columns.isNamed(of.at, /updated/);
  return !isLog && stagesOf(columns).length > 1 ? `${reason}, and there are several times` : undefined;
}
