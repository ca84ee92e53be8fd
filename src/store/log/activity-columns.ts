import { KINDS } from '../../core/machine/acts';
import { API_KEYS, DEFINITIONS } from '../../core/machine/event';
import { PURGES } from './holes';

/** What the SQL view `activity` is made of, in a database's own words. */
export interface ActivitySql {
  /** The text at a path in the event, or null. */
  text(path: string): string;
  integer(path: string): string;
  flag(path: string): string;
  instant(path: string): string;
  json(path: string): string;
  /** The plain attributes that the event changes, each with `from` and `to`. */
  data: string;
}

/**
 * Selects from the events as `e`. It reads the log itself, so it is never behind, and no rebuild touches it. Columns may
 * only be added at its end.
 */
export function activitySelect(of: ActivitySql, from: string): string {
  const type = of.text('type');
  const kinds = Object.entries(KINDS).map(([name, kind]) => `WHEN '${name}' THEN '${kind}'`);
  const ifEntity = (value: string, otherwise = 'NULL') =>
    `CASE WHEN e.model NOT LIKE '$%' THEN ${value} ELSE ${otherwise} END`;
  return `SELECT CASE WHEN e.model = '${DEFINITIONS.model}' THEN 'definition' WHEN e.model = '${API_KEYS.model}' THEN 'key'
      WHEN e.model = '${PURGES}' THEN 'purge'
      WHEN ${type} <> 'Created' AND ${of.text('changes.0.field')} IS NOT NULL THEN 'transition'
      ELSE CASE ${type} ${kinds.join(' ')} END END AS kind,
    ${ifEntity(of.text('model'), `coalesce(${of.text('definition.model')}, ${of.text('of')})`)} AS model, ${ifEntity('e.id')} AS id,
    ${ifEntity('e.version', of.integer('definitionVersion'))} AS version, ${of.text('actor.id')} AS actor,
    ${of.text('comment')} AS comment, ${of.instant('recordedAt')} AS recorded_at, ${of.instant('occurredAt')} AS occurred_at,
    ${of.flag('forced')} AS forced, ${of.json('changes')} AS changes, ${of.data} AS data, ${of.json('amendment')} AS amendment,
    ${of.text('tenant')} AS tenant, ${of.integer('entities')} AS purged_entities
  FROM ${from}
  WHERE (e.model NOT LIKE '$%' AND ${type} <> 'Purged') OR e.model = '${API_KEYS.model}'
    OR ${type} IN ('DefinitionPublished', 'ModelDeleted', 'EventsRemoved')`;
}
