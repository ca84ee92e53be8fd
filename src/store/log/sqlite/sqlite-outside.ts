import type { SqliteConnection } from '../../dialects/sqlite/connection';
import { quoteName } from '../application-tables';
import {
  type Backlog,
  type Captured,
  capturedIn,
  type OutsideChanges,
  type QueueRow,
  refusals,
  triggerName,
  type TriggerSpec,
} from '../outside-changes';

/** `log_writing` names the row that Statebook is updating. It is empty at every commit, so no other writer sees it. */
export const QUEUE = `
  CREATE TABLE log_captured (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    model TEXT NOT NULL,
    id TEXT NOT NULL,
    was TEXT,
    became TEXT,
    at INTEGER NOT NULL
  );
  CREATE INDEX log_captured_entity ON log_captured (id, model);
  CREATE TABLE log_writing (model TEXT NOT NULL, id TEXT NOT NULL);`;

/** SQLite has no roles. */
const SELECT = `SELECT seq, model, id, was, became, 'db:sqlite' AS actor, at FROM log_captured`;

const KINDS = ['insert', 'update', 'delete'] as const;

export class SqliteOutside implements OutsideChanges {
  constructor(private readonly connection: SqliteConnection) {}

  async setTrigger(model: string, spec: TriggerSpec | undefined, dryRun = false): Promise<void> {
    if (dryRun) return;
    const { connection } = this;
    const wanted = spec && triggersFor(model, spec);
    const pending = () =>
      KINDS.flatMap((kind) => {
        const name = `${triggerName(model)}_${kind}`;
        const sql = wanted?.[kind] && `CREATE TRIGGER ${name} AFTER ${kind.toUpperCase()} ${wanted[kind]}`;
        const found = connection
          .prepare<string>('SELECT sql FROM sqlite_schema WHERE name = ?')
          .pluck()
          .get(name);
        return found === sql ? [] : `DROP TRIGGER IF EXISTS ${name}; ${sql ?? ''};`;
      }).join('\n');
    if ((await connection.attempt(pending)) !== '')
      await connection.transaction('IMMEDIATE', () => connection.exec(pending()));
  }

  last(): Promise<number> {
    const { connection } = this;
    return connection.attempt(
      () => connection.prepare<number | null>('SELECT max(seq) FROM log_captured').pluck().get() ?? 0,
    );
  }

  page(models: readonly string[], after: number, until: number, limit: number): Promise<Captured[]> {
    const condition = 'seq > ? AND seq <= ? AND model IN (SELECT value FROM json_each(?))';
    return this.connection.attempt(() => this.select(condition, after, until, JSON.stringify(models), limit));
  }

  of(model: string, id: string, limit: number): Promise<Captured[]> {
    return this.connection.attempt(() => this.ofNow(model, id, limit));
  }

  /** The same inside a transaction. */
  ofNow(model: string, id: string, limit = -1): Captured[] {
    return this.select('id = ? AND model = ?', id, model, limit);
  }

  remove(seqs: readonly number[]): Promise<void> {
    return this.delete('seq IN (SELECT value FROM json_each(?))', JSON.stringify(seqs));
  }

  clear(model: string): Promise<void> {
    return this.delete('model = ?', model);
  }

  backlog(): Promise<Backlog> {
    const sql = `SELECT count(*) AS changes, (SELECT at FROM log_captured ORDER BY seq LIMIT 1) AS since FROM log_captured`;
    return this.connection.attempt(
      () => this.connection.prepare<Backlog>(sql).get() ?? { changes: 0, since: null },
    );
  }

  /** Runs an update that the model's triggers let pass. It is inside the log's transaction, which a failure undoes. */
  asOwnUpdate(model: string, id: string, update: () => void): void {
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
    await connection.transaction('IMMEDIATE', () =>
      connection.prepare(`DELETE FROM log_captured WHERE ${condition}`).run(param),
    );
  }
}

/** They run on the application's connection too, and so use nothing but SQLite's own functions. */
function triggersFor(model: string, spec: TriggerSpec): Partial<Record<(typeof KINDS)[number], string>> {
  const { id, deleted, name: table } = spec.table;
  const on = `ON ${quoteName(table.replace(/^main\./, ''))}`;
  const names = spec.columns.map(({ name }) => name);
  const watched = spec.mode === 'record' && deleted !== undefined ? [...names, deleted] : names;
  const isOwn = `EXISTS (SELECT 1 FROM log_writing WHERE model = ${literal(model)} AND id = ${text('NEW', id)})`;
  const onChange = `${on} WHEN (${[id, ...watched].map(differs).join(' OR ')}) AND NOT ${isOwn}`;

  if (spec.mode === 'refuse') {
    const says = refusals(model, spec);
    const refuse = (condition: string, message: string) =>
      `SELECT RAISE(ABORT, ${literal(message)}) WHERE ${condition};`;
    const inserted = spec.columns.flatMap(({ name, initial }) =>
      initial
        ? refuse(
            `${text('NEW', name)} NOT IN (${initial.map(literal).join(', ')}) AND NEW.${quoteName(name)} IS NOT NULL`,
            says.insert(name, initial),
          )
        : [],
    );
    const updated = names.map((name) => refuse(differs(name), says.update(name)));
    return {
      insert: inserted.length > 0 ? `${on} BEGIN ${inserted.join(' ')} END` : undefined,
      update: `${onChange} BEGIN ${refuse(differs(id), says.id)} ${updated.join(' ')} END`,
    };
  }

  const cells = (row: string) =>
    `json_object(${watched.map((name) => `${literal(name)}, ${asJson(`${row}.${quoteName(name)}`)}`).join(', ')})`;
  const note = (row: string, was: string, became: string, condition = '1') =>
    `INSERT INTO log_captured (model, id, was, became, at)
     SELECT ${literal(model)}, ${text(row, id)}, ${was}, ${became}, round((julianday('now') - 2440587.5) * 86400000)
     WHERE ${text(row, id)} IS NOT NULL AND ${condition};`;
  const deletion = (condition?: string) => note('OLD', cells('OLD'), 'NULL', condition);
  const insertion = (condition?: string) => note('NEW', 'NULL', cells('NEW'), condition);
  return {
    insert: `${on} BEGIN ${insertion()} END`,
    delete: `${on} BEGIN ${deletion()} END`,
    update: `${onChange} BEGIN ${note('NEW', cells('OLD'), cells('NEW'), `NOT ${differs(id)}`)}
     ${deletion(differs(id))} ${insertion(differs(id))} END`,
  };
}

const literal = (value: string) => `'${value.replaceAll("'", "''")}'`;
const text = (row: string, column: string) => `CAST(${row}.${quoteName(column)} AS TEXT) COLLATE BINARY`;
const differs = (column: string) => `(${text('NEW', column)} IS NOT ${text('OLD', column)})`;

/** JSON can hold no blob, and a double no large integer. */
function asJson(cell: string): string {
  return `CASE WHEN typeof(${cell}) = 'blob' THEN hex(${cell})
    WHEN typeof(${cell}) = 'integer' AND ${cell} NOT BETWEEN ${Number.MIN_SAFE_INTEGER} AND ${Number.MAX_SAFE_INTEGER}
    THEN CAST(${cell} AS TEXT) ELSE ${cell} END`;
}
