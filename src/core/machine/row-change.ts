import type { Raw } from '../definition/definition';
import { isSameState } from '../definition/legality';
import { type Field, findAny, findState, isHeldIn, leafOf, parentNamed } from '../definition/machine';
import { type DecisionContext, Draft } from './draft';
import type { Actor, Facts } from './event';
import type { EntityState } from './evolve';
import { initialOf, recordHeld, recordObserved } from './observed-step';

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

/** As in an observation, a parent means its initial state, or no change from inside. With no initial state, it stays raw. */
function meantBy(field: Field, given: Raw, held: Raw): { to: Raw; inside?: string } {
  if (field.kind !== 'machine' || findState(field, given)) return { to: given };
  if (isHeldIn(field, held, given)) return { to: held };
  const parent = findAny(field, given);
  const start = parent && leafOf(parent);
  return start ? { to: start.value, inside: parentNamed(field, given) } : { to: given };
}

/** What the row held is taken in first, if history lacks it, so that no value is lost when it is overwritten. */
const adopt: Rule = (change, draft) => {
  const [{ before, after }, { entity }] = [change, draft.context];
  if (!before || (!entity && staysDeleted(change))) return undefined;
  const isBack = before.isDeleted && after?.isDeleted === false;
  for (const [field, was] of before.values) {
    const [held, now] = [draft.raw(field), after?.values.get(field)];
    const isTaken =
      now === undefined || (isSameState(field, was, now) ? isBack : !isSameState(field, held, now));
    const { to } = meantBy(field, was, held);
    if ((!entity || isTaken) && !isSameState(field, held, to)) recordHeld(draft, field, to);
  }
  if (!entity) startOthers(draft, before);
  return marked(draft, 'adopted');
};

const move: Rule = ({ before, after }, draft) => {
  const { entity } = draft.context;
  if (!after || (!entity && after.isDeleted)) return undefined;
  for (const [field, now] of after.values) {
    const was = entity && before?.values.get(field);
    const isUntouched = was !== undefined && isSameState(field, was, now);
    const { to, inside } = meantBy(field, now, draft.raw(field));
    if (isUntouched || isSameState(field, draft.raw(field), to)) continue;
    const change = recordObserved(draft, field, to);
    if (inside) change.inside = inside;
  }
  if (!entity) startOthers(draft, after);
  return marked(draft, 'observed');
};

/** An imported past runs no timer until its row is there, as in an adoption. */
const startTimers: Rule = (change, { context: { entity } }) => {
  if (!entity || isGone(change) || change.before?.isDeleted === false) return undefined;
  const keys = [...(change.after?.values.keys() ?? [])].map(({ key }) => key);
  const startsTimers = keys.filter((key) => entity.fields[key]?.imported);
  return startsTimers.length > 0 ? { type: 'Reconciled', adopted: true, startsTimers } : undefined;
};

type PresenceRule = (isMissing: boolean, entity: EntityState) => Facts | undefined;

/** A row that comes back undoes only what its deletion did. */
const archive: PresenceRule = (isMissing, entity) => {
  if (isMissing) return entity.archived ? undefined : { type: 'Archived', observed: true };
  return entity.archivedWithRow && { type: 'Restored', observed: true };
};

const pause: PresenceRule = (isMissing, entity) => {
  if (!isMissing) return entity.pausedWithRow && { type: 'Resumed', observed: true };
  return !entity.paused || entity.pausedUntil ? { type: 'Paused', observed: true } : undefined;
};

/** What follows from a row being there or not. */
export const PRESENCE_RULES = [archive, pause];

function byPresence(rule: PresenceRule): Rule {
  return (change, { context: { entity } }) => entity && rule(isGone(change), entity);
}

/** Each gives one event or none, and is shown the entity as those before it leave it. */
export const ROW_RULES = [adopt, move, startTimers, ...PRESENCE_RULES.map(byPresence)].map(
  (rule) => (change: RowChange, context: DecisionContext, at: number) =>
    rule(change, new Draft(context, { actor: change.actor }, at)),
);

/** What happens to a row that counts as deleted is history, and sets nothing off. */
export function staysDeleted(change: RowChange): boolean {
  return change.before?.isDeleted === true && isGone(change);
}

/** Whether a change gives a row a state: an insert, or an update of a bound column, that leaves it not deleted. */
export function entersState({ before, after }: Pick<RowChange, 'before' | 'after'>): boolean {
  if (!after || after.isDeleted) return false;
  return (
    !before ||
    [...after.values].some(([field, now]) => !isSameState(field, before.values.get(field) ?? null, now))
  );
}

export function isGone({ after }: RowChange): boolean {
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
