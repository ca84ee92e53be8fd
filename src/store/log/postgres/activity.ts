import { DEFINITIONS } from '../../../core/machine/event';
import { keepingAccess } from '../../dialects/postgres/access';
import { activitySelect } from '../activity-columns';
import { instant, jsonOf } from './state-history';

const keys = (path: string) => `'{${path.replaceAll('.', ',')}}'`;
const text = (path: string) => `(b.event #>> ${keys(path)})`;

/** Such an attribute may have values in clear, from before it was personal. */
const personal = `SELECT ${jsonOf('p')}::jsonb #>> '{definition,model}', a.key
  FROM events p, jsonb_each(${jsonOf('p')}::jsonb #> '{definition,data}') a
  WHERE p.model = '${DEFINITIONS.model}' AND a.value -> 'personal' = 'true'`;

const data = `(SELECT jsonb_object_agg(d.key, jsonb_build_object('from', (
    SELECT was.value FROM events earlier, jsonb_each(${jsonOf('earlier')}::jsonb -> 'data') was
    WHERE earlier.model = e.model AND earlier.id = e.id AND earlier.version < e.version AND was.key = d.key
    ORDER BY earlier.version DESC LIMIT 1), 'to', d.value))
  FROM jsonb_each(b.event -> 'data') d WHERE (${text('model')}, d.key) NOT IN (${personal}))`;

const select = activitySelect(
  {
    text,
    integer: (path) => `${text(path)}::integer`,
    flag: (path) => `coalesce(${text(path)}::boolean, false)`,
    instant: (path) => instant(text(path)),
    json: (path) => `(b.event #> ${keys(path)})`,
    data,
  },
  `events e, LATERAL (SELECT ${jsonOf('e')}::jsonb AS event OFFSET 0) b`,
);

const access = keepingAccess(['activity'], 'events');

/** In a schema that is shared with an application, a table of that name stays what it is. */
export const ACTIVITY = `DO $activity$ BEGIN IF to_regclass('activity') IS NULL THEN
  ${access.before};
  CREATE VIEW activity AS ${select};
  ${access.after};
END IF; END $activity$;
`;
