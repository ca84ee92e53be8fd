import type { Table } from '../../dialects/database';
import { raw } from '../../dialects/fragment';
import { CURRENT } from '../states/tables';
import { TAGGED_TO } from './changes';
import { CHANGES, FORMER_CHANGES } from './tables';

// Subqueries. An instant in them is a whole number of ours.

/** When a row came to be known as it stands. */
const KNOWN = 'coalesce(restated_at, at + coalesce(delay, 0))';

/** The stays in a table of changes. `statesIn` reads `next`. */
export function staysIn({ name, columns }: Table): string {
  return `(SELECT model, field, from_value AS state, id, at - stay AS since, at AS until, ${TAGGED_TO} AS next,
    at - stay + coalesce(stay_delay, 0) AS known_since, ${KNOWN} AS known_until${'replaced_at' in columns ? ', replaced_at' : ''}
    FROM ${name} WHERE stay IS NOT NULL)`;
}

/** Stays that have ended. */
export const STAYS = raw(staysIn(CHANGES));

/** Every stay that had begun at an instant of the recording axis, with `until` and `next` null on those that had not ended. */
export function staysKnownAt(knownAt: number): string {
  const ifEnded = (column: string) => `CASE WHEN known_until <= ${knownAt} THEN ${column} END AS ${column}`;
  const columns = `model, field, state, id, since, ${ifEnded('until')}, ${ifEnded('next')}`;
  return `(SELECT ${columns} FROM ${STAYS.sql} s WHERE known_since <= ${knownAt}
    UNION ALL SELECT ${columns} FROM ${staysIn(FORMER_CHANGES)} s WHERE known_since <= ${knownAt} AND replaced_at > ${knownAt}
    UNION ALL SELECT model, field, state, id, since, NULL, NULL FROM ${CURRENT.name} WHERE known_since <= ${knownAt})`;
}

export function changesKnownAt(knownAt: number): string {
  const columns = Object.keys(CHANGES.columns).join(', ');
  return `(SELECT ${columns} FROM ${CHANGES.name} WHERE ${KNOWN} <= ${knownAt}
    UNION ALL SELECT ${columns} FROM ${FORMER_CHANGES.name} WHERE ${KNOWN} <= ${knownAt} AND replaced_at > ${knownAt})`;
}
