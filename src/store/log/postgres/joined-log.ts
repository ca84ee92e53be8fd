import { invalidRequest } from '../../../core/values/errors';
import { isRecord, type JsonObject } from '../../../core/values/json';
import type { PostgresConnection } from '../../dialects/postgres/connection';
import { rowMissing, type RowName, type RowRead, type TableKey } from '../application-tables';
import {
  type Append,
  type JoinedLog,
  type Savepoint,
  type StoredEvent,
  type StreamId,
  type Tail,
  type TailRequest,
  UNNUMBERED,
} from '../log';
import { positionOf } from '../numbered';
import { notInTransaction, type Transaction, transactionTooLarge } from '../transaction';
import { inOwnSchema } from './call-function';
import { newToken, ROLLED_BACK, rolledBack } from './calls';
import { APPENDED, beginCall, OWN } from './joined-functions';
import { type Callee, type JoinedRows, textsOf } from './joined-row';
import { setSavepoint } from './savepoint';

/** One call in a transaction of the application's. Its session has none of our settings, so only text goes either way. */
export class PostgresJoinedLog implements JoinedLog {
  /** These are known once the first statement has answered. */
  id = '';
  isIsolated = false;
  database = '';
  private readonly token = newToken();
  private runsCode = false;
  private hasOwnEvents = false;

  constructor(
    private readonly transaction: Transaction,
    private readonly connection: PostgresConnection,
    private readonly rows: JoinedRows,
  ) {}

  /** Begins the call with a statement that needs nothing of ours. `readTail` begins it too. */
  async begin(): Promise<void> {
    this.noteBeginning((await this.send(`SELECT ${beginCall('$1::text')} AS answer`, [this.token])) ?? '');
  }

  async readStream(stream: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    const answer = await this.call(
      await this.rows.reader(undefined, false),
      stream,
      [],
      [afterVersion, limit, ''],
    );
    return eventsIn(answer.split('\n').slice(3), stream);
  }

  async readTail({ stream, afterVersion, row, locking }: TailRequest): Promise<Tail> {
    const reader = await this.rows.reader(row, locking !== undefined);
    // A lock on the stream would keep the row's captured changes from being recorded beside this transaction.
    const isByRow = row && locking && (locking === 'for rules' || row.table.outside?.mode === 'record');
    const locks = isByRow ? 'by its row' : (locking ?? '');
    const answer = await this.call(reader, stream, [], [afterVersion, '', locks], row?.table);
    const [beginning = '', cells = '', definitions, ...lines] = answer.split('\n');
    if (beginning !== '') this.noteBeginning(beginning);
    this.runsCode ||= locking === 'for code';
    const hasOwnEvents = lines.some((line) => line.startsWith(`${OWN} `));
    this.hasOwnEvents ||= hasOwnEvents;
    const { rows, captured }: RowRead =
      row && cells !== '' ? await this.rows.cellsIn(cells, row) : { rows: [] };
    return {
      events: eventsIn(lines, stream),
      afterVersion,
      hasOwnEvents,
      rows,
      captured,
      definitionsVersion: Number(definitions),
    };
  }

  async readRow(row: RowName): Promise<JsonObject> {
    const answer = await this.send(await this.rows.wholeRow(row), [row.id, row.tenant ?? '']);
    if (!answer) throw rowMissing(row);
    return JSON.parse(answer) as JsonObject;
  }

  isTenantHidden(row: RowName): Promise<boolean> {
    const holds = async (condition: string) =>
      (await this.send(`SELECT (${condition})::text AS answer`, [])) === 'true';
    return this.rows.isTenantHidden(row, holds);
  }

  async append(append: Append): Promise<boolean> {
    const { expectedVersion, events, absent, row } = append;
    const [first, ...others] = events;
    if (!first) throw new Error('A joined append has at least one event.');
    // Neither JSON text nor a stream of ours holds a raw line break.
    const more = others.flatMap(({ hash, body }) => [hash, body]).join('\n');
    // Only the transaction's own events can have gone since they were read, with a savepoint.
    const previous = (this.hasOwnEvents && append.previous) || '';
    const args = [
      expectedVersion + 1,
      first.hash,
      first.body,
      more,
      absent ? `${absent.model}\n${absent.id}` : '',
      previous,
    ];
    // The row is locked, so only code in this very transaction can have changed it since it was read.
    const appender = await this.rows.appender(row, this.runsCode || !row?.wasRead);
    const answer = await this.call(appender, append, row ? textsOf(row) : [], args, row?.table);
    if (answer === 'too large') throw transactionTooLarge();
    return answer === APPENDED;
  }

  savepoint(depth: number): Promise<Savepoint> {
    return setSavepoint(this.transaction, `statebook_${depth}`, this.id, this.token);
  }

  async failToSerialize(): Promise<void> {
    await this.transaction.query(`SELECT "${this.connection.schema}".joined_too_late()`, []);
  }

  private noteBeginning(line: string): void {
    const [id = '', , isolation = '', ...database] = line.split('/');
    [this.id, this.database, this.isIsolated] = [id, database.join('/'), !isolation.startsWith('read ')];
  }

  private async call(
    { name, more }: Callee,
    { model, id }: StreamId,
    texts: (string | null)[],
    args: (string | number)[],
    table?: TableKey,
  ): Promise<string> {
    const params: string[] = [];
    const sqlOf = (arg: string | number | boolean | null) =>
      arg === ''
        ? `''`
        : arg === null || typeof arg === 'boolean'
          ? String(arg)
          : `$${params.push(String(arg))}::text`;
    const row = `${sqlOf(id)}, ${texts.length > 0 ? `ARRAY[${texts.map(sqlOf).join(', ')}]::text[]` : 'NULL'}`;
    const sql = `SELECT ${name}(${row}, ${[model, this.id, this.token, ...args, ...more].map(sqlOf).join(', ')}) AS answer`;
    let answer: string | undefined;
    try {
      answer = await inOwnSchema(this.connection, sql, (text) => this.send(text, params));
    } catch (error) {
      if (table) this.rows.doubt(table);
      throw error;
    }
    if (!answer) throw notInTransaction();
    if (answer === ROLLED_BACK) throw rolledBack();
    return answer;
  }

  private async send(sql: string, params: string[]): Promise<string | undefined> {
    const rows: unknown = await this.transaction.query(sql, params);
    const answer: unknown = Array.isArray(rows) && isRecord(rows[0]) ? rows[0].answer : undefined;
    if (answer === null || typeof answer === 'string') return answer ?? undefined;
    const hint = isRecord(rows) && 'rows' in rows ? '. This one answers as pg does, so pass fromPg(tx)' : '';
    throw invalidRequest(
      'transaction',
      `its query() must resolve with the rows, as an array of objects${hint}`,
    );
  }
}

function eventsIn(lines: string[], { model, id }: StreamId): StoredEvent[] {
  const events = lines.filter(Boolean).map((line) => {
    const [number = '', version = '', hash = ''] = line.split(' ', 3);
    const position = Number(number) > 0 ? positionOf(Number(number)) : UNNUMBERED;
    const body = line.slice(number.length + version.length + hash.length + 3);
    return { position, model, id, version: Number(version), hash, body };
  });
  return events.sort((a, b) => a.version - b.version);
}
