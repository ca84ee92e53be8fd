import { escapeLiteral } from 'pg';
import { invalidRequest, isRefusal, refusal, type StatebookError } from '../../../core/values/errors';
import { isRecord } from '../../../core/values/json';
import { arrayOf, type PostgresConnection } from '../../dialects/postgres/connection';
import { type Cell, quoteName, type RowKey, type TableKey } from '../application-tables';
import { notInTransaction, notOnPostgres, type Transaction, transactionTooLarge } from '../transaction';
import {
  type Append,
  type JoinedEvent,
  type JoinedLog,
  type Joining,
  type Position,
  type Savepoint,
  type StoredEvent,
  type StreamId,
  type RowReader,
  UNNUMBERED,
} from '../log';
import { positionOf } from '../numbered';
import { callFunction } from './call-function';
import { NOTE_CALL, ROLLED_BACK, rolledBack } from './calls';
import { modelLock } from './functions';
import type { PostgresTables } from './postgres-tables';
import { cellsOf, probeOf, type ResolvedTable, updateOf } from './row-statements';
import { setSavepoint } from './savepoint';

/** Where a statement ran. It needs nothing of ours, so it cannot fail on another database. */
const DATABASE = `concat_ws(' ', extract(epoch FROM pg_postmaster_start_time())::numeric(20, 3), current_database())`;
/** To ask a replica for a transaction's number would abort that transaction. */
const REPLICA = '0';
const PROBE = `SELECT concat_ws('/', CASE WHEN pg_is_in_recovery() THEN ${REPLICA} ELSE txid_current() END, ${NOTE_CALL}, current_setting('transaction_isolation'), ${DATABASE}) AS answer`;

/** Joins the application's transactions. Their sessions have none of our settings, so only text goes either way. */
export class PostgresJoining implements Joining {
  private database: string | undefined;

  constructor(
    private readonly connection: PostgresConnection,
    private readonly tables: PostgresTables,
    private readonly number: () => Promise<unknown>,
  ) {}

  async join(transaction: Transaction): Promise<JoinedLog> {
    const answer = (await probe(transaction)) ?? '';
    const [id = '', token = '', isolation = '', ...rest] = answer.split('/');
    if (id === REPLICA) {
      throw invalidRequest(
        'transaction',
        "is on a read replica. Use a transaction on the store's primary, or call without one",
      );
    }
    const database = rest.join('/');
    // Our own answer changes when the server restarts.
    if (database !== this.database)
      this.database = (await this.connection.ask<{ ours: string }>(`SELECT ${DATABASE} AS ours`)).rows[0]
        ?.ours;
    if (database !== this.database) {
      throw invalidRequest(
        'transaction',
        "is on another database than Statebook's store. Give Statebook the URL of the application's database",
      );
    }
    const isIsolated = !isolation.startsWith('read ');
    return new PostgresJoinedLog(id, token, isIsolated, transaction, this.connection, this.tables);
  }

  async outcomes(events: readonly JoinedEvent[]): Promise<(Position | null | undefined)[]> {
    const { ask } = this.connection;
    const open = await this.stillOpen(events.map(({ transaction }) => transaction));
    const ended = events.filter(({ transaction }) => !open.has(transaction));
    if (ended.length === 0) return events.map(() => undefined);

    await this.number();
    const { rows } = await ask<{ hash: string; position: number }>(
      `SELECT found.* FROM unnest($1::text[], $2::text[], $3::integer[]) given (model, id, version), LATERAL (
         SELECT hash, position FROM events e
         WHERE e.model = given.model AND e.id = given.id AND e.version = given.version LIMIT 1) found`,
      (['model', 'id', 'version'] as const).map((column) => arrayOf(ended.map((event) => event[column]))),
    );
    const positions = new Map(rows.map(({ hash, position }) => [hash, positionOf(position)]));
    return events.map(({ transaction, hash }) =>
      open.has(transaction) ? undefined : (positions.get(hash) ?? null),
    );
  }

  /**
   * A commit that waits for a synchronous standby is in the commit log while its rows are still hidden. Older minor
   * releases, such as 13.5, have `txid_status` call it committed, so a snapshot is asked instead. After a failover, a
   * transaction that was lost may lie in the new server's future.
   */
  async stillOpen(transactions: readonly string[]): Promise<Set<string>> {
    const { rows } = await this.connection.ask<{ id: string }>(
      `SELECT id::text FROM unnest($1::bigint[]) id
       WHERE id < (SELECT txid_current()) AND NOT txid_visible_in_snapshot(id, (SELECT txid_current_snapshot()))`,
      [arrayOf([...new Set(transactions)])],
    );
    return new Set(rows.map(({ id }) => id));
  }

  async writersOf(model: string): Promise<string[]> {
    const [schemaKey, modelKey] = modelLock(this.connection.schema, '$1');
    const { rows } = await this.connection.ask<{ writer: string }>(
      `SELECT virtualtransaction AS writer FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 2
       AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
       AND classid = ${schemaKey}::oid AND objid = ${modelKey}::oid`,
      [model],
    );
    return rows.map(({ writer }) => writer);
  }
}

class PostgresJoinedLog implements JoinedLog {
  constructor(
    readonly id: string,
    private readonly token: string,
    readonly isIsolated: boolean,
    private readonly transaction: Transaction,
    private readonly connection: PostgresConnection,
    private readonly tables: PostgresTables,
  ) {}

  readStream(stream: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    return this.withRow(undefined, false).readStream(stream, afterVersion, limit);
  }

  withRow(key: RowKey | undefined, locking: boolean): RowReader {
    const reader: RowReader = {
      rows: [],
      readStream: async ({ model, id }, afterVersion, limit) => {
        const table = key && (await this.tables.require(key.table));
        const row = table
          ? `SELECT json_build_array(${meansTable(key.table, table)}, coalesce(json_agg(cells), '[]'))
             FROM (${cellsOf(table, key)} ${locking ? LOCK : ''}) found`
          : '';
        const page = [model, id, afterVersion, limit];
        const answer = await this.call('joined_read', ...page, locking, row, table?.isPartitioned ?? false);
        const [first = '', ...lines] = answer.split('\n');
        if (table) {
          const [isSameTable, rows] = JSON.parse(first) as [boolean, Cell[][]];
          if (!isSameTable) throw anotherTable(key.table, table);
          reader.rows = rows;
        }
        return lines.map((line) => eventIn(line, { model, id }));
      },
    };
    return reader;
  }

  append(append: Append): Promise<boolean> {
    return this.appendEach(
      append,
      append.events.reduce((sum, { body }) => sum + Buffer.byteLength(body), 0),
    );
  }

  /** The first event counts the `bytes` of all against the transaction's limit, so that none is refused by itself. */
  private async appendEach(
    { model, id, expectedVersion, previous, events, precondition, row }: Append,
    bytes: number,
  ): Promise<boolean> {
    const [event, ...more] = events;
    if (!event) throw new Error('A joined append has at least one event.');
    const table = row && (await this.tables.require(row.table));
    const change = table
      ? [
          `${probeOf(table, row, meansTable(row.table, table))} ${LOCK}`,
          updateOf(table, row),
          table.isPartitioned,
        ]
      : ['', '', false];
    const stream = [model, id, expectedVersion, previous ?? ''];
    const other = [precondition?.model ?? '', precondition?.id ?? '', precondition?.version ?? 0];
    const answer = await this.call(
      'joined_append',
      ...stream,
      event.hash,
      event.body,
      ...other,
      ...change,
      bytes,
    );
    if (answer === 'too large') throw transactionTooLarge();
    if (answer === 'stale') return false;
    // The first has locked the entity, so the others cannot lose a race.
    return (
      more.length === 0 ||
      this.appendEach(
        { model, id, expectedVersion: expectedVersion + 1, previous: event.hash, events: more },
        0,
      )
    );
  }

  savepoint(depth: number): Promise<Savepoint> {
    return setSavepoint(this.transaction, `statebook_${depth}`, this.id, this.token);
  }

  async failToSerialize(): Promise<void> {
    await this.transaction.query(`SELECT "${this.connection.schema}".joined_too_late()`, []);
  }

  private async call(name: string, ...args: (string | number | boolean)[]): Promise<string> {
    const params = [this.id, this.token, ...args.map(String)];
    const call = `${name}(${params.map((_, n) => `$${n + 1}::text`).join(', ')})`;
    const answer = await callFunction(this.connection, call, (sql) =>
      answerTo(this.transaction, sql, params),
    );
    if (answer === undefined) throw notInTransaction();
    if (answer === ROLLED_BACK) throw rolledBack();
    return answer;
  }
}

async function probe(transaction: Transaction): Promise<string | undefined> {
  try {
    return await answerTo(transaction, PROBE, []);
  } catch (error) {
    if (isRefusal(error)) throw error;
    // On PostgreSQL a failed statement aborts its transaction, so one that still answers is on something else.
    const [after] = await Promise.allSettled([(async () => transaction.query('SELECT 1', []))()]);
    throw after.status === 'fulfilled' ? notOnPostgres() : error;
  }
}

const LOCK = 'FOR NO KEY UPDATE';

/** A condition that fails if the transaction's search path gives the table's name to another table. */
function meansTable({ name }: TableKey, table: ResolvedTable): string {
  if (name.includes('.')) return 'true';
  return `(to_regclass(${escapeLiteral(quoteName(name))}) = ${escapeLiteral(table.name)}::regclass) IS NOT FALSE`;
}

function anotherTable({ name }: TableKey, table: ResolvedTable): StatebookError {
  return refusal(
    'table_conflict',
    `The model is bound to ${table.name}, but under this transaction's search path, "${name}" is another table. Give each such table a store of its own, or write the schema into the definition's table name.`,
  );
}

function eventIn(line: string, stream: StreamId): StoredEvent {
  const [number = '', version = '', hash = ''] = line.split(' ', 3);
  const position = Number(number) < 0 ? UNNUMBERED : positionOf(Number(number));
  const body = line.slice(number.length + version.length + hash.length + 3);
  return { position, ...stream, version: Number(version), hash, body };
}

async function answerTo(
  transaction: Transaction,
  sql: string,
  params: string[],
): Promise<string | undefined> {
  const rows: unknown = await transaction.query(sql, params);
  const answer: unknown = Array.isArray(rows) && isRecord(rows[0]) ? rows[0].answer : undefined;
  if (answer === null || typeof answer === 'string') return answer ?? undefined;
  const hint = isRecord(rows) && 'rows' in rows ? '. This one answers as pg does, so pass fromPg(tx)' : '';
  throw invalidRequest(
    'transaction',
    `its query() must resolve with the rows, as an array of objects${hint}`,
  );
}
