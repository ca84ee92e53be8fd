import { DEFINITIONS } from '../../../core/machine/event';
import { activitySelect } from '../activity-columns';

const at = (path: string) => `json_extract(e.body, '$.${path.replace('.0', '[0]')}')`;

/** A member of `json_each` as JSON. */
const jsonOf = (member: string) =>
  `CASE WHEN ${member}.type IN ('true', 'false') THEN ${member}.type WHEN ${member}.type IN ('object', 'array') THEN ${member}.value ELSE json_quote(${member}.value) END`;

/** Such an attribute may have values in clear, from before it was personal. */
const personal = `SELECT json_extract(p.body, '$.definition.model'), a.key FROM events p, json_each(p.body, '$.definition.data') a
  WHERE p.model = '${DEFINITIONS.model}' AND CASE WHEN a.type = 'object' THEN json_extract(a.value, '$.personal') END`;

const data = `CASE WHEN ${at('data')} IS NOT NULL THEN (
  SELECT json_group_object(d.key, json_object('from', json((
    SELECT ${jsonOf('was')} FROM events earlier, json_each(earlier.body, '$.data') was
    WHERE earlier.model = e.model AND earlier.id = e.id AND earlier.version < e.version AND was.key = d.key
    ORDER BY earlier.version DESC LIMIT 1)), 'to', json(${jsonOf('d')})))
  FROM json_each(e.body, '$.data') d WHERE (${at('model')}, d.key) NOT IN (${personal})) END`;

/** In a file that is shared with an application, a table of that name stays what it is. */
export const ACTIVITY = `CREATE VIEW IF NOT EXISTS activity AS ${activitySelect(
  { text: at, integer: at, instant: at, json: at, flag: (path) => `coalesce(${at(path)}, 0)`, data },
  'events e',
)};`;
