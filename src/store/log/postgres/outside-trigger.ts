// The SQL of `outside: refuse` and `record`.

import { escapeLiteral } from 'pg';
import { keyColumns, quoteName, type TableKey } from '../application-tables';
import { refusals, triggerName, type TriggerSpec, watchedBy } from '../outside-changes';
import { asId, asJson, categorySql, OWN_UPDATE, type ResolvedTable } from './row-statements';

export const QUEUE = `
  CREATE TABLE log_captured (
    seq bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    model text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    was text,
    became text,
    actor text NOT NULL DEFAULT coalesce(
      nullif(current_setting('statebook.actor', true), ''), 'db:' || coalesce(nullif(current_setting('role'), 'none'), session_user)),
    at bigint NOT NULL DEFAULT floor(date_part('epoch', statement_timestamp()) * 1000),
    txid bigint NOT NULL DEFAULT txid_current()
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
SECURITY DEFINER AS ${dollarQuoted(body)};`;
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

/** A statement's trigger is not passed on to partitions, and one of them may be truncated by itself. */
export function triggerOnPartition(schema: string, model: string, partition: string): string {
  const name = triggerName(model, schema);
  return `CREATE TRIGGER ${name}_partition BEFORE TRUNCATE ON ${partition} EXECUTE FUNCTION "${schema}".${name}('partition');`;
}

/** A declaration: the table's number, and the place of each column that the trigger reads. */
export function placesIn(spec: TriggerSpec, { oid, columns }: ResolvedTable): string {
  const places = [...keyColumns(spec.table), ...watchedBy(spec)].map(
    (name) => [name, columns.get(name)?.place] as const,
  );
  return `places pg_catalog.text := ${escapeLiteral(JSON.stringify({ oid, columns: Object.fromEntries(places) }))};`;
}

/**
 * What follows `placesIn` in the function. It must not use the writer's search path, and to set another is a quarter of a
 * trigger's cost. So the usual case, an update, spells out the schema of every name, and only the others set the path.
 */
export function triggerBody(schema: string, model: string, spec: TriggerSpec, table: ResolvedTable): string {
  const [usual, others] =
    spec.mode === 'record'
      ? [recordingUpdate(schema, model, spec, table), recording(schema, model, spec, table)]
      : ['', refusing(model, spec, table)];
  return `new_model pg_catalog.text; new_id pg_catalog.text; old_cells pg_catalog.text; new_cells pg_catalog.text;
BEGIN${usual}
DECLARE
  writers_path pg_catalog.text := pg_catalog.current_setting('search_path');
  names pg_catalog.jsonb; old_row pg_catalog.jsonb; new_row pg_catalog.jsonb;
BEGIN
PERFORM pg_catalog.set_config('search_path', 'pg_catalog, "${schema}", pg_temp', true);
<<handling>> ${others};
PERFORM set_config('search_path', writers_path, true);
RETURN NULL;
END;
END`;
}

function recordingUpdate(schema: string, model: string, spec: TriggerSpec, table: ResolvedTable): string {
  const [queue, { id, tenant }] = [`"${schema}".log_captured`, spec.table];
  const same = keyColumns(spec.table).map(
    (name) => `pg_catalog.texteq(${text('NEW', name)}, ${text('OLD', name)})`,
  );
  const [findModel, filedUnder] =
    tenant === undefined
      ? ['', escapeLiteral(model)]
      : [`new_model := ${categoryIn('NEW', model, spec.table)};`, 'new_model'];
  return `
  BEGIN ${findModel}
    new_id := CASE WHEN ${same.join(' AND ')}
      AND '${queue}'::pg_catalog.regclass IS NOT NULL THEN ${text('NEW', id)} END;
    old_cells := ${cellsOf('OLD', spec, table)};
    new_cells := ${cellsOf('NEW', spec, table)};
  EXCEPTION WHEN ${ALTERED} OR invalid_schema_name THEN new_id := NULL;
  END;
  IF new_id IS NOT NULL THEN
    IF pg_catalog.textne(old_cells, new_cells) THEN
      INSERT INTO ${queue} (model, id, was, became) VALUES (${filedUnder}, new_id, old_cells, new_cells);
    END IF;
    RETURN NULL;
  END IF;`;
}

function categoryIn(row: string, model: string, key: TableKey, read = text): string {
  return categorySql(model, key, read(row, key.tenant ?? ''));
}

function cellsOf(row: string, spec: TriggerSpec, table: ResolvedTable): string {
  const cells = watchedBy(spec).map((name) => `${escapeLiteral(name)}, ${asJson(table, name, row)}`);
  return `pg_catalog.json_build_object(${cells.join(', ')})::pg_catalog.text`;
}

const ALTERED = 'syntax_error_or_access_rule_violation OR data_exception';

/**
 * A migration has renamed or dropped what the function names, or has changed a column's type since this session planned it.
 * The application's write must not fail for that, so the row is then read the slow way, through the catalogue.
 */
const WHEN_ALTERED = `EXCEPTION WHEN ${ALTERED} THEN
    names := (SELECT jsonb_object_agg(c.key, a.attname) FROM jsonb_each_text(places::jsonb -> 'columns') c, LATERAL (
      SELECT attname FROM pg_attribute WHERE attrelid = coalesce(pg_partition_root(TG_RELID), TG_RELID) AND NOT attisdropped
      AND (attname = c.key OR attrelid::text = places::jsonb ->> 'oid' AND attnum::text = c.value)
      ORDER BY attname = c.key DESC LIMIT 1) a);
    old_row := ${byFormerNames('to_jsonb(OLD)')};
    new_row := ${byFormerNames('to_jsonb(NEW)')};`;

function byFormerNames(row: string): string {
  return `(SELECT jsonb_object_agg(key, ${row} -> value) FROM jsonb_each_text(names))`;
}

/** The queue is written outside the block that catches errors, where each row would take a transaction id of its own. */
function recording(schema: string, model: string, spec: TriggerSpec, table: ResolvedTable): string {
  const { id } = spec.table;
  const cells = (row: string) => cellsOf(row, spec, table);
  const nameIn = (row: string, read = text) =>
    `${categoryIn(row, model, spec.table, read)}, ${read(row, id)}`;
  const note = (name: string, was: string, became: string, from = '') =>
    `INSERT INTO log_captured (model, id, was, became)
      SELECT ${name}, ${was}, ${became}${from} WHERE num_nulls(${name}) = 0;`;
  const truncated = note(nameIn('t'), cells('t'), 'NULL', ' FROM \0 t');
  const findMoved = `
    IF TG_OP = 'DELETE' THEN moved := (SELECT ${cells('t')} ${movedRow(table, spec.table)} LIMIT 1); END IF;`;
  // If the schema has been renamed, the function has moved with it, and finds the queue beside itself.
  return `DECLARE old_model pg_catalog.text; old_id pg_catalog.text; moved pg_catalog.text;
BEGIN
  IF to_regclass('"${schema}".log_captured') IS NULL THEN
    PERFORM set_config('search_path', format('pg_catalog, %s, pg_temp', p.pronamespace::regnamespace), true)
    FROM pg_trigger g JOIN pg_proc p ON p.oid = g.tgfoid WHERE g.tgrelid = TG_RELID AND g.tgname = TG_NAME;
  END IF;
  -- A partition that has been detached keeps its trigger.
  EXIT handling WHEN TG_NARGS > 0 AND pg_partition_root(TG_RELID) IS NULL;
  BEGIN
    IF NOT (${[...keyColumns(spec.table), ...watchedBy(spec)].map((name) => differs(name)).join(' OR ')}) THEN
      IF TG_OP = 'TRUNCATE' THEN
        EXECUTE format(${escapeLiteral(truncated.replaceAll('%', '%%').replace('\0', '%s'))}, TG_RELID::regclass);
      END IF;
      EXIT handling;
    END IF;
    old_model := ${categoryIn('OLD', model, spec.table)};
    new_model := ${categoryIn('NEW', model, spec.table)};
    old_id := ${text('OLD', id)};
    new_id := ${text('NEW', id)};
    old_cells := ${cells('OLD')};
    new_cells := ${cells('NEW')};${table.isPartitioned ? findMoved : ''}
  ${WHEN_ALTERED}
    IF TG_OP = 'TRUNCATE' THEN
      FOR new_row IN EXECUTE format('SELECT to_jsonb(t.*) FROM %s t', TG_RELID::regclass) LOOP
        old_row := ${byFormerNames('new_row')};
        ${note(nameIn('old_row', textInJson), 'old_row::text', 'NULL')}
      END LOOP;
    END IF;
    IF TG_OP = 'TRUNCATE' OR old_row = new_row THEN EXIT handling; END IF;
    SELECT ${nameIn('old_row', textInJson)}, ${nameIn('new_row', textInJson)}, old_row, new_row
    INTO old_model, old_id, new_model, new_id, old_cells, new_cells;
  END;
  IF old_id = new_id AND old_model = new_model THEN
    ${note('new_model, new_id', 'old_cells', 'new_cells')}
  ELSE
    IF old_id IS NOT NULL THEN ${note('old_model, old_id', 'old_cells', 'moved')} END IF;
    ${note('new_model, new_id', 'NULL', 'new_cells')}
  END IF;
END`;
}

function refusing(model: string, spec: TriggerSpec, table: ResolvedTable): string {
  const { columns, table: key } = spec;
  const says = refusals(model, spec);
  const refuse = (condition: string, message: string) =>
    `IF ${condition} THEN RAISE check_violation USING MESSAGE = ${escapeLiteral(message)}; END IF;`;
  const unchanged = (read: typeof text) =>
    columns.map(({ name }) => refuse(differs(name, read), says.update(name))).join('\n    ');
  const inserted = (read: typeof text) =>
    columns.flatMap(({ name, initial }) =>
      initial
        ? refuse(
            `${read('NEW', name)} <> ALL (ARRAY[${initial.map(escapeLiteral).join(', ')}]::text[]) AND ${read('NEW', name)} IS NOT NULL`,
            says.insert(name, initial),
          )
        : [],
    );
  const moved = `'statebook.moved_${triggerName(model)}'`;
  const nameIn = (row: string) =>
    `concat_ws(chr(10), ${keyColumns(key)
      .map((name) => text(row, name))
      .join(', ')})`;
  // A row that has no tenant is no entity yet, and may be given one.
  const keepsTenant = (read: typeof text) =>
    key.tenant === undefined
      ? ''
      : refuse(
          `${differs(key.tenant, read)} AND ${read('OLD', key.tenant)} IS NOT NULL`,
          says.key(key.tenant),
        );
  const moves = `
  ELSIF TG_OP = 'DELETE' THEN
    SELECT t.* INTO moved ${movedRow(table, key)};
    EXIT handling WHEN NOT FOUND;
    ${unchanged((row, column) => text(row === 'NEW' ? 'moved' : row, column))}
    PERFORM set_config(${moved}, ${nameIn('OLD')}, true);
  ELSIF TG_OP = 'INSERT' AND current_setting(${moved}, true) = ${nameIn('NEW')} THEN
    PERFORM set_config(${moved}, '', true);`;
  const checks = (read: typeof text, more = '') => `IF TG_OP = 'UPDATE' THEN
    ${refuse(differs(key.id, read), says.key(key.id))}${keepsTenant(read)}
    ${unchanged(read)}${more}
  ELSIF TG_OP = 'INSERT' THEN
    ${inserted(read).join('\n    ')}
  END IF;`;
  return `DECLARE moved pg_catalog.record;
BEGIN
  ${checks(text, table.isPartitioned ? moves : '')}
${WHEN_ALTERED}
  ${checks((row, column) => textInJson(`${row.toLowerCase()}_row`, column))}
END`;
}

/** An update that moves a row to another partition fires as a delete and an insert. By then the row is in its new place. */
function movedRow(table: ResolvedTable, key: TableKey): string {
  const same = keyColumns(key).map(
    (name) => `t.${quoteName(name)} = ${asId(table, name, `OLD.${quoteName(name)}`)}`,
  );
  return `FROM ${table.name} t WHERE ${same.join(' AND ')}`;
}

const text = (row: string, column: string) =>
  `${row}.${quoteName(column)}::pg_catalog.text COLLATE pg_catalog."C"`;
const textInJson = (row: string, column: string) => `(${row} ->> ${escapeLiteral(column)})`;
const differs = (column: string, read = text) =>
  `(${read('NEW', column)} IS DISTINCT FROM ${read('OLD', column)})`;

function dollarQuoted(body: string): string {
  let tag = '$body$';
  while (body.includes(tag)) tag = `${tag.slice(0, -1)}_$`;
  return `${tag}${body}${tag}`;
}
