import { CURRENT } from '../states/tables';
import { CHANGES, FORMER_CHANGES, FORMER_STAYS, STAYS } from './tables';

// Subqueries for what the read models held at an instant of the recording axis. The instant is a whole number of ours.

/** Every stay that had begun, with `until` and `next` null on those that had not ended. */
export function staysKnownAt(knownAt: number): string {
  const ifEnded = (column: string) => `CASE WHEN known_until <= ${knownAt} THEN ${column} END AS ${column}`;
  const columns = `model, field, state, id, since, ${ifEnded('until')}, ${ifEnded('next')}`;
  return `(SELECT ${columns} FROM ${STAYS.name} WHERE known_since <= ${knownAt}
    UNION ALL SELECT ${columns} FROM ${FORMER_STAYS.name} WHERE known_since <= ${knownAt} AND replaced_at > ${knownAt}
    UNION ALL SELECT model, field, state, id, since, NULL, NULL FROM ${CURRENT.name} WHERE known_since <= ${knownAt})`;
}

export function changesKnownAt(knownAt: number): string {
  const columns = Object.keys(CHANGES.columns).join(', ');
  const isKnown = `coalesce(restated_at, recorded_at) <= ${knownAt}`;
  return `(SELECT ${columns} FROM ${CHANGES.name} WHERE ${isKnown}
    UNION ALL SELECT ${columns} FROM ${FORMER_CHANGES.name} WHERE ${isKnown} AND replaced_at > ${knownAt})`;
}
