import { AFTER_SEPARATOR, SEPARATOR } from '../../../core/values/tenants';

/** SQLite would give a truth value as 1 or 0. */
const stored = (member: string) =>
  `CASE WHEN json_type(c.value, '$.${member}') IN ('true', 'false') THEN json_type(c.value, '$.${member}')
      ELSE CAST(json_extract(c.value, '$.${member}') AS TEXT) END`;

/** Among an entity's events, only an amendment has this format. */
const isAmendment = (body: string) => `substr(${body}, 1, 12) = '{"format":2,'`;

/** No amendment after the event `e` has restated the change `c`, which is known by this version. */
const stands = (version: string) => `NOT EXISTS (
    SELECT 1 FROM events later INDEXED BY events_amendments, json_each(later.body, '$.amendment.restated') r
    WHERE later.model = e.model AND later.id = e.id AND later.version > e.version AND ${isAmendment('later.body')}
    AND json_extract(r.value, '$.field') = json_extract(c.value, '$.field') AND json_extract(r.value, '$.version') = ${version})`;

/** The present names of fields that are stored under others. Once a model has had one, all its definitions have this format. */
const RENAMED = `renamed AS (SELECT latest.model, k.key AS name, k.value AS field FROM (
      SELECT json_extract(body, '$.definition.model') AS model, max(version), json_extract(body, '$.fieldKeys') AS fields
      FROM events INDEXED BY events_amendments WHERE model = '$definitions' AND ${isAmendment('body')}
      AND json_extract(body, '$.type') = 'DefinitionPublished' GROUP BY 1) latest, json_each(latest.fields) k)`;
const withNames = (model: string) =>
  `LEFT JOIN renamed ON renamed.model = ${model} AND renamed.field = json_extract(c.value, '$.field')`;

/** The models that have had tenants. Their events are found from here, so that a condition on `model` can use the index. */
const WITH_TENANTS = `with_tenants AS (SELECT DISTINCT json_extract(body, '$.definition.model') AS name FROM events
  WHERE model = '$definitions' AND instr(body, '"tenants":true') > 0)`;

const MODEL = `substr(e.model, 1, instr(e.model || '${SEPARATOR}', '${SEPARATOR}') - 1)`;

const columns = (
  model: string,
  source: string,
  dated: string,
) => `${model} AS model, e.id, ${source}.version, coalesce(renamed.name, json_extract(c.value, '$.field')) AS field,
    ${stored('from')} AS from_state,
    ${stored('to')} AS to_state,
    json_extract(c.value, '$.transition') AS transition, json_extract(${source}.body, '$.actor.id') AS actor,
    json_extract(${dated}, '$.occurredAt') AS occurred_at, json_extract(${source}.body, '$.recordedAt') AS recorded_at,
    coalesce(json_extract(${source}.body, '$.forced'), 0) AS forced,
    coalesce(json_extract(${source}.body, '$.observed'), 0) AS observed, coalesce(json_extract(c.value, '$.violation'), 0) AS violation,
    nullif(substr(e.model, length(${model}) + 2), '') AS tenant`;

/**
 * It reads the log itself, so it is never behind, and no rebuild touches it. Columns may only be added at its end. Each
 * change is shown as it was recorded, or as the last amendment that altered it has restated it.
 */
export const STATE_HISTORY = `CREATE INDEX IF NOT EXISTS events_amendments ON events (model, id, version) WHERE ${isAmendment('body')};
DROP VIEW IF EXISTS state_history;
CREATE VIEW state_history AS WITH ${RENAMED}, ${WITH_TENANTS}
SELECT ${columns('e.model', 'e', 'e.body')}
FROM events e, json_each(e.body, '$.changes') c ${withNames('e.model')}
WHERE e.model NOT LIKE '$%' AND instr(e.model, '${SEPARATOR}') = 0 AND ${stands('e.version')}
UNION ALL
SELECT ${columns('m.name', 'e', 'e.body')}
FROM with_tenants m CROSS JOIN events e CROSS JOIN json_each(e.body, '$.changes') c ${withNames('m.name')}
WHERE e.model > m.name || '${SEPARATOR}' AND e.model < m.name || '${AFTER_SEPARATOR}' AND ${stands('e.version')}
UNION ALL
SELECT ${columns(MODEL, 'source', 'c.value')}
FROM events e CROSS JOIN json_each(e.body, '$.amendment.restated') c CROSS JOIN events source ${withNames(MODEL)}
WHERE ${isAmendment('e.body')} AND json_extract(c.value, '$.void') IS NULL AND ${stands('source.version')}
    AND source.model = e.model AND source.id = e.id AND source.version = json_extract(c.value, '$.version');`;
