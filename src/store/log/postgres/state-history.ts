import { AFTER_SEPARATOR, SEPARATOR } from '../../../core/values/tenants';

/** PostgreSQL's JSON functions refuse these escapes anywhere in a text, so the view reads them as U+FFFD. */
const UNREADABLE = String.raw`(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)`;

/** ISO 8601's year 0 is PostgreSQL's 1 BC. */
export const instant = (text: string) =>
  `(CASE WHEN ${text} LIKE '0000%' THEN '0001' || substr(${text}, 5) || ' BC' ELSE ${text} END)::timestamptz`;

export const jsonOf = (
  event: string,
) => String.raw`(CASE WHEN strpos(${event}.body, $$\u$$) = 0 THEN ${event}.body
      ELSE regexp_replace(${event}.body, $$${UNREADABLE}$$, $$\1\\ufffd$$, 'g') END)::json`;

/** Among an entity's events, only an amendment has this format. */
const isAmendment = (body: string) => `starts_with(${body}, '{"format":2,')`;

/** No amendment after the event `e` has restated the change that is known by this field and version. */
const stands = (field: string, version: string) => `NOT EXISTS (
    SELECT FROM events later WHERE later.model = e.model AND later.id = e.id AND later.version > e.version AND ${isAmendment('later.body')}
    AND EXISTS (SELECT FROM json_to_recordset(${jsonOf('later')} #> '{amendment,restated}') r (field text, version integer)
      WHERE r.field = ${field} AND r.version = ${version}))`;

/** Joins the present names of fields that are stored under others. Once a model has had one, all its definitions have this format. */
const withNames = (model: string) => `LEFT JOIN (SELECT latest.model, k.key AS name, k.value AS field FROM (
      SELECT DISTINCT ON (1) b.definition ->> 'model' AS model, b."fieldKeys"
      FROM events d, json_to_record(${jsonOf('d')}) b (type text, definition json, "fieldKeys" json)
      WHERE d.model = '$definitions' AND ${isAmendment('d.body')} AND b.type = 'DefinitionPublished' ORDER BY 1, d.version DESC
    ) latest, json_each_text(latest."fieldKeys") k OFFSET 0) renamed ON renamed.model = ${model} AND renamed.field = c.field`;

/** The models that have had tenants. Their events are found from here, so that a condition on `model` can use the index. */
const WITH_TENANTS = `(SELECT DISTINCT (${jsonOf('d')} #>> '{definition,model}') COLLATE "C" AS name FROM events d
  WHERE d.model = '$definitions' AND strpos(d.body, '"tenants":true') > 0) m`;

const MODEL = `split_part(e.model, '${SEPARATOR}', 1)`;

const columns = (
  model: string,
  version: string,
  occurredAt: string,
) => `${model} AS model, e.id, ${version}, coalesce(renamed.name, c.field) AS field, c."from" AS from_state, c."to" AS to_state, c.transition,
    b.actor ->> 'id' AS actor, ${instant(occurredAt)} AS occurred_at, ${instant('b."recordedAt"')} AS recorded_at,
    coalesce(b.forced, false) AS forced, coalesce(b.observed, false) AS observed, coalesce(c.violation, false) AS violation,
    nullif(substr(e.model, length(${model}) + 2), '') AS tenant`;

const recorded = (model: string, events: string) => `SELECT ${columns(model, 'e.version', 'b."occurredAt"')}
FROM ${events} CROSS JOIN
  json_to_record(${jsonOf('e')}) b (changes json, actor json, "occurredAt" text, "recordedAt" text, forced boolean, observed boolean) CROSS JOIN
  json_to_recordset(b.changes) c (field text, "from" text, "to" text, transition text, violation boolean)
  ${withNames(model)}
WHERE ${stands('c.field', 'e.version')}`;

/**
 * It reads the log itself, so it is never behind, and no rebuild touches it. Columns may only be added at its end. Each
 * change is shown as it was recorded, or as the last amendment that altered it has restated it.
 */
export const STATE_HISTORY = `
CREATE INDEX IF NOT EXISTS events_amendments ON events (model, id, version) WHERE ${isAmendment('body')};
CREATE OR REPLACE VIEW state_history AS
  ${recorded('e.model', 'events e')} AND e.model NOT LIKE '$%' AND strpos(e.model, '${SEPARATOR}') = 0
UNION ALL
${recorded('m.name', `${WITH_TENANTS} JOIN events e ON e.model > m.name || '${SEPARATOR}' AND e.model < m.name || '${AFTER_SEPARATOR}'`)}
UNION ALL
  SELECT ${columns(MODEL, 'source.version', 'c."occurredAt"')}
  FROM events e CROSS JOIN
    json_to_recordset(${jsonOf('e')} #> '{amendment,restated}')
      c (version integer, field text, "from" text, "to" text, transition text, "occurredAt" text, void boolean, violation boolean)
    ${withNames(MODEL)},
    events source,
    json_to_record(${jsonOf('source')}) b (actor json, "recordedAt" text, forced boolean, observed boolean)
  WHERE ${isAmendment('e.body')} AND c.void IS NULL AND ${stands('c.field', 'c.version')}
    AND source.model = e.model AND source.id = e.id AND source.version = c.version;
`;
