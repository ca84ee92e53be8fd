import type { Raw } from '../definition/definition';
import { isSameState } from '../definition/legality';
import type { Field } from '../definition/machine';
import { type DecisionContext, Draft } from './draft';
import type { Actor, Facts } from './event';
import { initialOf, recordObserved } from './observed-step';

/** A bound row at one moment. */
export interface RowImage {
  values: ReadonlyMap<Field, Raw>;
  /** It is there, and marked as deleted. */
  isDeleted: boolean;
}

/** What another writer did to a row. There is no `before` of an insert, and no `after` of a delete. */
export interface RowChange {
  before: RowImage | undefined;
  after: RowImage | undefined;
  actor: Actor;
}

type Rule = (change: RowChange, draft: Draft) => Facts | undefined;

/** What the row held is taken in first, if history lacks it, so that no value is lost when it is overwritten. */
const adopt: Rule = ({ before, after }, draft) => {
  const { entity } = draft.context;
  if (!before || (!entity && before.isDeleted)) return undefined;
  for (const [field, was] of before.values) {
    const [held, now] = [draft.raw(field), after?.values.get(field)];
    const isOverwritten =
      now === undefined || !(isSameState(field, was, now) || isSameState(field, held, now));
    if ((!entity || isOverwritten) && !isSameState(field, held, was)) draft.record(field, was);
  }
  if (!entity) startOthers(draft, before);
  return marked(draft, 'adopted');
};

const move: Rule = ({ before, after }, draft) => {
  const { entity } = draft.context;
  if (!after || (!entity && after.isDeleted)) return undefined;
  for (const [field, now] of after.values) {
    const was = entity && before?.values.get(field);
    const isUntouched = was !== undefined && isSameState(field, was, now) && !before?.isDeleted;
    if (!isUntouched && !isSameState(field, draft.raw(field), now)) recordObserved(draft, field, now);
  }
  if (!entity) startOthers(draft, after);
  return marked(draft, 'observed');
};

/** A row that comes back undoes only what its deletion did. */
const archive: Rule = (change, { context: { entity } }) => {
  if (isGone(change)) return entity && !entity.archived ? { type: 'Archived', observed: true } : undefined;
  return entity?.archivedWithRow && { type: 'Restored', observed: true };
};

const pause: Rule = (change, { context: { entity } }) => {
  if (!isGone(change)) return entity?.pausedWithRow && { type: 'Resumed', observed: true };
  return entity && (!entity.paused || entity.pausedUntil) ? { type: 'Paused', observed: true } : undefined;
};

/** Each gives one event or none, and is shown the entity as those before it leave it. */
export const ROW_RULES = [adopt, move, archive, pause].map(
  (rule) => (change: RowChange, context: DecisionContext, at: number) =>
    rule(change, new Draft(context, { actor: change.actor }, at)),
);

function isGone({ after }: RowChange): boolean {
  return after?.isDeleted ?? true;
}

function startOthers(draft: Draft, { values }: RowImage): void {
  for (const field of draft.context.machine.fields.values()) {
    const start = values.has(field) ? null : initialOf(field);
    if (start !== null) draft.record(field, start);
  }
}

function marked(draft: Draft, mark: 'adopted' | 'observed'): Facts | undefined {
  const facts = draft.facts();
  if (facts) facts[mark] = true;
  return facts;
}
