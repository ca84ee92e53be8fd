import { type Category, type ModelName, SEPARATOR } from '../../../core/values/tenants';
import type { SqliteConnection } from '../../dialects/sqlite/connection';
import { keyColumns, quoteName } from '../application-tables';
import {
  type Backlog,
  type Captured,
  capturedIn,
  type OutsideChanges,
  type QueueRow,
  refusals,
  triggerName,
  type TriggerSpec,
  watchedBy,
} from '../outside-changes';
import { uniqueKeysOf } from './table-constraints';

/** A commit pays for each page that it writes, so changes enter the index by entity this many at a time. */
const BLOCK = 1024;

/**
 * `log_removed` keeps the last `seq` when its change leaves the queue: AUTOINCREMENT would cost each writer a page. `log_writing`
 * names the row that Statebook is updating, and is empty at every commit. `log_replaced` has the row that an insert has met.
 */
export const QUEUE = `
  CREATE TABLE log_captured (
    seq INTEGER PRIMARY KEY,
    model TEXT NOT NULL,
    id TEXT NOT NULL,
    was TEXT,
    became TEXT,
    at INTEGER NOT NULL,
    indexed_id TEXT
  );
  CREATE INDEX log_captured_entity ON log_captured (indexed_id) WHERE indexed_id IS NOT NULL;
  CREATE TRIGGER log_captured_block AFTER INSERT ON log_captured WHEN NEW.seq % ${BLOCK} = 0
  BEGIN UPDATE log_captured SET indexed_id = id WHERE seq > NEW.seq - ${BLOCK}; END;
  CREATE TABLE log_removed (seq INTEGER NOT NULL);
  INSERT INTO log_removed VALUES (0);
  CREATE TABLE log_writing (model TEXT NOT NULL, id TEXT NOT NULL);
  CREATE TABLE log_replaced (model TEXT NOT NULL, id TEXT NOT NULL, cells TEXT NOT NULL);`;

const LAST_SEQ = `(SELECT max(seq, coalesce((SELECT max(seq) FROM log_captured), 0)) FROM log_removed)`;

/** SQLite has no roles. */
const SELECT = `SELECT seq, model, id, was, became, 'db:sqlite' AS actor, at FROM log_captured`;

const MODEL = `substr(model, 1, instr(model || '${SEPARATOR}', '${SEPARATOR}') - 1)`;

const KINDS = {
  insert: 'AFTER INSERT',
  update: 'AFTER UPDATE',
  delete: 'AFTER DELETE',
  replace: 'BEFORE INSERT',
};

export class SqliteOutside implements OutsideChanges {
  constructor(private readonly connection: SqliteConnection) {}

  async setTrigger(model: string, spec: TriggerSpec | undefined, dryRun = false): Promise<void> {
    if (dryRun) return;
    const { connection } = this;
    const keys = spec ? await connection.attempt(() => uniqueKeysOf(connection, tableOf(spec))) : [];
    const hasUniqueIds = keys.some(([first, second]) => first === spec?.table.id && second === undefined);
    const wanted = spec && triggersFor(model, spec, hasUniqueIds);
    const pending = () =>
      Object.entries(KINDS)
        .flatMap(([kind, when]) => {
          const name = `${triggerName(model)}_${kind}`;
          const sql = wanted?.[kind] && `CREATE TRIGGER ${name} ${when} ${wanted[kind]}`;
          const found = connection
            .prepare<string>('SELECT sql FROM sqlite_schema WHERE name = ?')
            .pluck()
            .get(name);
          return found === sql ? [] : `DROP TRIGGER IF EXISTS ${name}; ${sql ?? ''};`;
        })
        .join('\n');
    if ((await connection.attempt(pending)) !== '')
      await connection.transaction('IMMEDIATE', () => connection.exec(pending()));
  }

  hasTrigger(model: string, spec: TriggerSpec): Promise<boolean> {
    const { connection } = this;
    const sql = `SELECT 1 FROM sqlite_schema WHERE name = ? AND tbl_name = ? COLLATE NOCASE`;
    return connection.attempt(() =>
      Object.keys(triggersFor(model, spec, false)).every((kind) =>
        connection.prepare(sql).get(`${triggerName(model)}_${kind}`, tableOf(spec)),
      ),
    );
  }

  last(): Promise<number> {
    const { connection } = this;
    return connection.attempt(
      () => connection.prepare<number | null>('SELECT max(seq) FROM log_captured').pluck().get() ?? 0,
    );
  }

  page(models: readonly string[], after: number, until: number, limit: number): Promise<Captured[]> {
    const [listed, list] = ['(SELECT value FROM json_each(?))', JSON.stringify(models)];
    const condition = `seq > ? AND seq <= ? AND (model IN ${listed} OR ${MODEL} IN ${listed})`;
    return this.connection.attempt(() => this.select(condition, after, until, list, list, limit));
  }

  seqs(after: number, until: number): Promise<number[]> {
    const sql = 'SELECT seq FROM log_captured WHERE seq > ? AND seq <= ?';
    return this.connection.attempt(() => this.connection.prepare<number>(sql).pluck().all(after, until));
  }

  of(model: Category, id: string, limit: number): Promise<Captured[]> {
    return this.connection.attempt(() => this.ofNow(model, id, limit));
  }

  /** The same inside a transaction. */
  ofNow(model: Category, id: string, limit = -1): Captured[] {
    const seqs = `SELECT seq FROM log_captured WHERE indexed_id = ? UNION ALL
      SELECT seq FROM log_captured WHERE seq > ${LAST_SEQ} / ${BLOCK} * ${BLOCK} AND id = ?`;
    return this.select(`seq IN (${seqs}) AND model = ?`, id, id, model, limit);
  }

  remove(seqs: readonly number[]): Promise<void> {
    return this.delete('seq IN (SELECT value FROM json_each(?))', JSON.stringify(seqs));
  }

  clear(model: ModelName): Promise<void> {
    return this.delete(`${MODEL} = ?`, model);
  }

  backlog(): Promise<Backlog> {
    const sql = `SELECT count(*) AS changes, (SELECT at FROM log_captured ORDER BY seq LIMIT 1) AS since FROM log_captured`;
    return this.connection.attempt(
      () => this.connection.prepare<Backlog>(sql).get() ?? { changes: 0, since: null },
    );
  }

  /** Runs an update that the model's triggers let pass. It is inside the log's transaction, which a failure undoes. */
  asOwnUpdate(model: Category, id: string, update: () => void): void {
    this.connection.prepare('INSERT INTO log_writing VALUES (?, ?)').run(model, id);
    update();
    this.connection.prepare('DELETE FROM log_writing').run();
  }

  private select(condition: string, ...params: (string | number)[]): Captured[] {
    const sql = `${SELECT} WHERE ${condition} ORDER BY seq LIMIT ?`;
    return this.connection
      .prepare<QueueRow>(sql)
      .all(...params)
      .map(capturedIn);
  }

  private async delete(condition: string, param: string): Promise<void> {
    const { connection } = this;
    await connection.transaction('IMMEDIATE', () => {
      connection.prepare(`UPDATE log_removed SET seq = ${LAST_SEQ}`).run();
      connection.prepare(`DELETE FROM log_captured WHERE ${condition}`).run(param);
    });
  }
}

/** They run on the application's connection too, and so use nothing but SQLite's own functions. */
function triggersFor(model: string, spec: TriggerSpec, hasUniqueIds: boolean): Record<string, string> {
  const { id, tenant } = spec.table;
  const key = keyColumns(spec.table);
  const table = quoteName(tableOf(spec));
  const on = `ON ${table}`;
  const watched = watchedBy(spec);
  const categoryIn = (row: string) =>
    tenant === undefined ? literal(model) : `(${literal(model + SEPARATOR)} || ${text(row, tenant)})`;
  const ofModel = `${tenant === undefined ? 'model' : MODEL} = ${literal(model)}`;
  const ofRow = `model = ${categoryIn('NEW')} AND id = ${text('NEW', id)}`;
  const isMet = (hasUniqueIds ? [id] : key).map(quoteName).map((column) => `t.${column} = NEW.${column}`);
  if (tenant !== undefined) isMet.push(`t.${quoteName(tenant)} IS NOT NULL`);
  const onChange = `${on} WHEN (${[...key, ...watched].map(differs).join(' OR ')}) AND NOT EXISTS (SELECT 1 FROM log_writing WHERE ${ofRow})`;
  // REPLACE fires no trigger for the row that it removes. Before an insert, nothing tells it from one that will be ignored.
  const noteReplaced = (cells: string) => `${on} BEGIN DELETE FROM log_replaced WHERE ${ofModel};
     INSERT INTO log_replaced SELECT ${categoryIn('t')}, ${text('t', id)}, ${cells} FROM ${table} t
     WHERE ${isMet.join(' AND ')}; END`;
  const replaced = `(SELECT cells FROM log_replaced WHERE ${ofRow})`;

  if (spec.mode === 'refuse') {
    const says = refusals(model, spec);
    const refuse = (condition: string, message: string) =>
      `SELECT RAISE(ABORT, ${literal(message)}) WHERE ${condition};`;
    const inserted = spec.columns.flatMap(({ name, initial }, n) => [
      refuse(
        `${replaced} IS NOT NULL AND json_extract(${replaced}, '$[${n}]') IS NOT ${text('NEW', name)}`,
        says.update(name),
      ),
      initial
        ? refuse(
            `${replaced} IS NULL AND ${text('NEW', name)} NOT IN (${initial.map(literal).join(', ')}) AND NEW.${quoteName(name)} IS NOT NULL`,
            says.insert(name, initial),
          )
        : '',
    ]);
    const updated = watched.map((name) => refuse(differs(name), says.update(name)));
    // A row that has no tenant is no entity yet, and may be given one.
    if (tenant !== undefined)
      updated.unshift(
        refuse(`${differs(tenant)} AND OLD.${quoteName(tenant)} IS NOT NULL`, says.key(tenant)),
      );
    return {
      replace: noteReplaced(`json_array(${watched.map((name) => text('t', name)).join(', ')})`),
      insert: `${on} BEGIN ${inserted.join(' ')} END`,
      update: `${onChange} BEGIN ${refuse(differs(id), says.key(id))} ${updated.join(' ')} END`,
    };
  }

  const cells = (row: string) =>
    `json_object(${watched.map((name) => `${literal(name)}, ${asJson(`${row}.${quoteName(name)}`)}`).join(', ')})`;
  const queue = (name: string, was: string, became: string, source: string) =>
    `INSERT INTO log_captured (seq, model, id, was, became, at)
     SELECT ${LAST_SEQ} + 1, ${name}, ${was}, ${became}, round((julianday('now') - 2440587.5) * 86400000)
     ${source};`;
  const note = (row: string, was: string, became: string, condition = '1') => {
    const isNamed = key.map((column) => `${text(row, column)} IS NOT NULL`).join(' AND ');
    return queue(`${categoryIn(row)}, ${text(row, id)}`, was, became, `WHERE ${isNamed} AND ${condition}`);
  };
  const deletion = (condition?: string) => note('OLD', cells('OLD'), 'NULL', condition);
  const isRenamed = `(${key.map(differs).join(' OR ')})`;
  const ofAnotherTenant = `${ofModel} AND id = ${text('NEW', id)} AND model IS NOT ${categoryIn('NEW')}`;
  const displaced =
    tenant !== undefined && hasUniqueIds
      ? queue('model, id', 'cells', 'NULL', `FROM log_replaced WHERE ${ofAnotherTenant}`)
      : '';
  return {
    replace: noteReplaced(cells('t')),
    insert: `${on} BEGIN ${displaced}${note('NEW', replaced, cells('NEW'))} END`,
    delete: `${on} BEGIN ${deletion()} END`,
    update: `${onChange} BEGIN ${deletion(isRenamed)}
     ${note('NEW', `CASE WHEN NOT ${isRenamed} THEN ${cells('OLD')} END`, cells('NEW'))} END`,
  };
}

const tableOf = ({ table }: TriggerSpec) => table.name.replace(/^main\./, '');
const literal = (value: string) => `'${value.replaceAll("'", "''")}'`;
const text = (row: string, column: string) => `CAST(${row}.${quoteName(column)} AS TEXT) COLLATE BINARY`;
const differs = (column: string) => `(${text('NEW', column)} IS NOT ${text('OLD', column)})`;

/** JSON can hold no blob, and a double no large integer. */
function asJson(cell: string): string {
  return `CASE WHEN typeof(${cell}) = 'blob' THEN hex(${cell})
    WHEN typeof(${cell}) = 'integer' AND ${cell} NOT BETWEEN ${Number.MIN_SAFE_INTEGER} AND ${Number.MAX_SAFE_INTEGER}
    THEN CAST(${cell} AS TEXT) ELSE ${cell} END`;
}
