// The SQL of `outside: refuse` and `record`.

import { escapeLiteral } from 'pg';
import { quoteName } from '../application-tables';
import { refusals, triggerName, type TriggerSpec } from '../outside-changes';
import { asId, asJson, OWN_UPDATE, type ResolvedTable } from './row-statements';

export const QUEUE = `
  CREATE TABLE log_captured (
    seq bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    model text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    was text,
    became text,
    actor text NOT NULL,
    at bigint NOT NULL,
    txid bigint NOT NULL
  );
  CREATE INDEX log_captured_entity ON log_captured (hashtext(id));`;

export const QUEUE_COLUMNS = 'seq, model, id, was, became, actor, at';

/** The index holds a hash, so that no id is too long for it. */
export function isOfEntity(model: string, id: string): string {
  return `hashtext(id) = hashtext(${id}) AND id = ${id} AND model = ${model}`;
}

/** It is volatile, so it reads from a snapshot of its own: one taken after its statement has waited for the row's lock. */
export function queueFunctionIn(schema: string): string {
  return `
  CREATE OR REPLACE FUNCTION "${schema}".captured_after(of_model text, of_id text, mark_seq bigint, mark_at bigint)
  RETURNS text LANGUAGE plpgsql SET enable_seqscan = off AS $$ BEGIN RETURN (
    SELECT array_to_json(array_agg(c ORDER BY seq))::text FROM (
      SELECT ${QUEUE_COLUMNS}, txid = txid_current_if_assigned() AS "isOwn" FROM "${schema}".log_captured
      WHERE ${isOfEntity('of_model', 'of_id')} AND (seq > mark_seq OR at > mark_at)) c);
  END $$;`;
}

/** Makes the function, which runs with its owner's rights, so that a writer needs none on our schema. */
export function triggerFunction(schema: string, model: string, body: string): string {
  return `CREATE OR REPLACE FUNCTION "${schema}".${triggerName(model, schema)}() RETURNS trigger LANGUAGE plpgsql
SECURITY DEFINER SET search_path = pg_catalog, "${schema}", pg_temp AS ${dollarQuoted(body)};`;
}

/**
 * They name no column. One that did would miss what a BEFORE trigger sets, and would keep the column's type from being
 * changed. What a trigger of the application's does because of our update is another writer's change.
 */
export function triggersOn(schema: string, model: string, table: ResolvedTable): string {
  const name = triggerName(model, schema);
  const run = `EXECUTE FUNCTION "${schema}".${name}();`;
  return `CREATE TRIGGER ${name} AFTER INSERT OR UPDATE OR DELETE ON ${table.name} FOR EACH ROW
WHEN (current_setting('${OWN_UPDATE}', true) IS DISTINCT FROM 'on' OR pg_trigger_depth() > 0) ${run}
CREATE TRIGGER ${name}_truncate BEFORE TRUNCATE ON ${table.name} ${run}`;
}

export function triggerBody(schema: string, model: string, spec: TriggerSpec, table: ResolvedTable): string {
  return spec.mode === 'record' ? recording(schema, model, spec, table) : refusing(model, spec, table);
}

function recording(schema: string, model: string, spec: TriggerSpec, table: ResolvedTable): string {
  const { id, deleted } = spec.table;
  const watched = [...spec.columns.map(({ name }) => name), ...(deleted === undefined ? [] : [deleted])];
  const cells = (row: string) =>
    `json_build_object(${watched.map((name) => `${escapeLiteral(name)}, ${asJson(table, name, row)}`).join(', ')})::text`;
  const role = `coalesce(nullif(current_setting('role'), 'none'), session_user)`;
  const values = (row: string, was: string, became: string) =>
    `${escapeLiteral(model)}, ${text(row, id)}, ${was}, ${became},
      coalesce(nullif(current_setting('statebook.actor', true), ''), 'db:' || ${role}),
      floor(date_part('epoch', statement_timestamp()) * 1000), txid_current()`;
  const note = (row: string, was: string, became: string, from = '') =>
    `INSERT INTO log_captured (model, id, was, became, actor, at, txid)
      SELECT ${values(row, was, became)}${from} WHERE ${text(row, id)} IS NOT NULL;`;
  // If the schema has been renamed, the function has moved with it, and finds the queue beside itself.
  return `BEGIN
  IF to_regclass('"${schema}".log_captured') IS NULL THEN
    PERFORM set_config('search_path', format('pg_catalog, %s, pg_temp', p.pronamespace::regnamespace), true)
    FROM pg_trigger g JOIN pg_proc p ON p.oid = g.tgfoid WHERE g.tgrelid = TG_RELID AND g.tgname = TG_NAME;
  END IF;
  IF TG_OP = 'UPDATE' AND NOT ${differs(id)} THEN
    IF ${watched.map(differs).join(' OR ')} THEN
      ${note('NEW', cells('OLD'), cells('NEW'))}
    END IF;
  ELSIF TG_OP = 'TRUNCATE' THEN
    ${note('t', cells('t'), 'NULL', ` FROM ${table.name} t`)}
  ELSE
    IF TG_OP <> 'INSERT' THEN
      ${note('OLD', cells('OLD'), table.isPartitioned ? `(SELECT ${cells('t')} ${movedRow(table, id)} AND TG_OP = 'DELETE' LIMIT 1)` : 'NULL')}
    END IF;
    IF TG_OP <> 'DELETE' THEN
      ${note('NEW', 'NULL', cells('NEW'))}
    END IF;
  END IF;
  RETURN NULL;
END`;
}

function refusing(model: string, spec: TriggerSpec, table: ResolvedTable): string {
  const { columns, table: key } = spec;
  const says = refusals(model, spec);
  const refuse = (condition: string, message: string) =>
    `IF ${condition} THEN RAISE check_violation USING MESSAGE = ${escapeLiteral(message)}; END IF;`;
  const unchanged = columns.map(({ name }) => refuse(differs(name), says.update(name))).join('\n    ');
  const inserted = columns.flatMap(({ name, initial }) =>
    initial
      ? refuse(
          `${text('NEW', name)} <> ALL (ARRAY[${initial.map(escapeLiteral).join(', ')}]::text[]) AND NEW.${quoteName(name)} IS NOT NULL`,
          says.insert(name, initial),
        )
      : [],
  );
  const moved = `'statebook.moved_${triggerName(model)}'`;
  const moves = `
  ELSIF TG_OP = 'DELETE' THEN
    SELECT t.* INTO moved ${movedRow(table, key.id)};
    IF NOT FOUND THEN RETURN NULL; END IF;
    ${unchanged.replaceAll('(NEW.', '(moved.')}
    PERFORM set_config(${moved}, ${text('OLD', key.id)}, true);
  ELSIF TG_OP = 'INSERT' AND current_setting(${moved}, true) = ${text('NEW', key.id)} THEN
    PERFORM set_config(${moved}, '', true);`;
  return `${table.isPartitioned ? 'DECLARE moved record; ' : ''}BEGIN
  IF TG_OP = 'UPDATE' THEN
    ${refuse(differs(key.id), says.id)}
    ${unchanged}${table.isPartitioned ? moves : ''}
  ELSIF TG_OP = 'INSERT' THEN
    ${inserted.join('\n    ')}
  END IF;
  RETURN NULL;
END`;
}

/** An update that moves a row to another partition fires as a delete and an insert. By then the row is in its new place. */
function movedRow(table: ResolvedTable, id: string): string {
  return `FROM ${table.name} t WHERE t.${quoteName(id)} = ${asId(table, id, `OLD.${quoteName(id)}`)}`;
}

const text = (row: string, column: string) => `${row}.${quoteName(column)}::text COLLATE "C"`;
const differs = (column: string) => `(${text('NEW', column)} IS DISTINCT FROM ${text('OLD', column)})`;

function dollarQuoted(body: string): string {
  let tag = '$body$';
  while (body.includes(tag)) tag = `${tag.slice(0, -1)}_$`;
  return `${tag}${body}${tag}`;
}
