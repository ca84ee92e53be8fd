import { setTimeout as sleep } from 'node:timers/promises';
import { refusal } from '../../../core/values/errors';
import { type Category, type ModelName, SEPARATOR } from '../../../core/values/tenants';
import { arrayOf, type PostgresConnection } from '../../dialects/postgres/connection';
import { serverErrorOf } from '../../dialects/postgres/errors';
import type { Ask } from '../../dialects/postgres/pool';
import type { TableKey } from '../application-tables';
import { sha256 } from '../codec';
import {
  type Backlog,
  type Captured,
  capturedIn,
  mayNotSetTrigger,
  type OutsideChanges,
  type QueueRow,
  triggerName,
  type TriggerSpec,
} from '../outside-changes';
import {
  isOfEntity,
  placesIn,
  QUEUE_COLUMNS,
  triggerBody,
  triggerFunction,
  triggerOnPartition,
  triggersOn,
} from './outside-trigger';
import type { ResolvedTable } from './row-statements';

/** Every writer of the table waits behind a statement that waits for its lock, so that gives up soon and tries again. */
const LOCK_WAIT_MS = 500;
const LOCK_TRIES = 20;

const MODEL = `split_part(model, '${SEPARATOR}', 1)`;

interface Wanted {
  spec: TriggerSpec;
  table: ResolvedTable;
}

interface Installed {
  /** Quoted, with its schema. */
  name: string;
  source: string;
  isOurs: boolean;
  triggers: number;
  onTable: number;
}

export class PostgresOutside implements OutsideChanges {
  constructor(
    private readonly connection: PostgresConnection,
    private readonly lookUp: (table: TableKey) => Promise<ResolvedTable>,
  ) {}

  async setTrigger(model: string, spec: TriggerSpec | undefined, dryRun = false): Promise<void> {
    const { connection } = this;
    const wanted = spec && { spec, table: await this.lookUp(spec.table) };
    const { sql, isAllowed } = await this.pending(connection.ask, model, wanted);
    if (sql === '') return;
    if (!isAllowed) throw mayNotSetTrigger(model, sql);
    for (let tries = 1; !dryRun; tries++) {
      try {
        return await connection.locked('schema', async (ask) => {
          const still = await this.pending(ask, model, wanted);
          await ask(`SET LOCAL lock_timeout = ${LOCK_WAIT_MS}; ${still.sql}`);
        });
      } catch (error) {
        const code = serverErrorOf(error)?.code;
        if (code === '42501') throw mayNotSetTrigger(model, sql);
        if (code !== '55P03' && code !== '40P01') throw error;
        if (tries === LOCK_TRIES)
          throw refusal(
            'overloaded',
            `An open transaction holds the table of ${model}, so its trigger cannot be changed now.`,
          );
        await sleep(LOCK_WAIT_MS);
      }
    }
  }

  async hasTrigger(model: string, spec: TriggerSpec): Promise<boolean> {
    const { rows } = await this.connection.ask<{ triggers: number }>(
      `SELECT count(*) AS triggers FROM pg_trigger
       WHERE tgrelid = $1::text::regclass AND tgnargs = 0 AND tgname ^@ $2 AND tgenabled IN ('O', 'A')`,
      [(await this.lookUp(spec.table)).name, triggerName(model, this.connection.schema)],
    );
    return rows[0]?.triggers === 2;
  }

  async last(): Promise<number> {
    const { rows } = await this.connection.ask<{ last: number | null }>(
      'SELECT max(seq) AS last FROM log_captured',
      [],
    );
    return rows[0]?.last ?? 0;
  }

  async page(models: readonly string[], after: number, until: number, limit: number): Promise<Captured[]> {
    // The queue's statistics are rarely current. Given the model as a column, or both ends of the range, the planner
    // would expect few rows, and sort the whole queue for each page.
    const changes = await this.select(
      `seq > $1 AND coalesce(array_position($2::text[], model), array_position($2, ${MODEL})) IS NOT NULL ORDER BY seq LIMIT $3`,
      [after, arrayOf(models), limit],
    );
    return changes.filter(({ seq }) => seq <= until);
  }

  async seqs(after: number, until: number): Promise<number[]> {
    const { rows } = await this.connection.ask<{ seqs: string | null }>(
      `SELECT string_agg(seq::text, ' ') AS seqs FROM log_captured WHERE seq > $1 AND seq <= $2`,
      [after, until],
    );
    return rows[0]?.seqs?.split(' ').map(Number) ?? [];
  }

  of(model: Category, id: string, limit: number): Promise<Captured[]> {
    return this.select(`${isOfEntity('$1', '$2::text')} ORDER BY seq + 0 LIMIT $3`, [model, id, limit]);
  }

  async remove(seqs: readonly number[]): Promise<void> {
    await this.connection.ask(
      `DELETE FROM log_captured WHERE seq = ANY (ARRAY(
         SELECT seq FROM log_captured WHERE seq = ANY ($1::bigint[]) ORDER BY seq FOR UPDATE))`,
      [arrayOf(seqs)],
    );
  }

  async clear(model: ModelName): Promise<void> {
    await this.connection.ask(`DELETE FROM log_captured WHERE ${MODEL} = $1`, [model]);
  }

  async backlog(): Promise<Backlog> {
    const { rows } = await this.connection.ask<Backlog>(
      'SELECT (SELECT count(*) FROM log_captured) AS changes, (SELECT at FROM log_captured ORDER BY seq LIMIT 1) AS since',
    );
    return rows[0] ?? { changes: 0, since: null };
  }

  private async select(condition: string, params: unknown[]): Promise<Captured[]> {
    const sql = `SELECT ${QUEUE_COLUMNS} FROM log_captured WHERE ${condition}`;
    return (await this.connection.ask<QueueRow>(sql, params)).rows.map(capturedIn);
  }

  /** What is still to be run. A function is known by a hash in its text, which outlasts being copied by hand. */
  private async pending(ask: Ask, model: string, wanted: Wanted | undefined) {
    const { schema } = this.connection;
    const triggers = `SELECT count(*) FROM pg_trigger WHERE tgfoid = p.oid AND tgparentid = 0 AND tgnargs = 0`;
    const { rows: found } = await ask<Installed>(
      `SELECT format('%I.%I', nspname, proname) AS name, prosrc AS source, pg_has_role(proowner, 'USAGE') AS "isOurs",
         (${triggers}) AS triggers, (${triggers} AND tgrelid = $3::text::regclass AND tgname ^@ $4) AS "onTable"
       FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace WHERE nspname = $1 AND proname ^@ $2`,
      [schema, triggerName(model), wanted?.table.name ?? null, triggerName(model, schema)],
    );
    const [installed] = found;
    const isInPlace = installed?.triggers === 2 && installed.onTable === 2;
    const statements = installed && !isInPlace ? [`DROP FUNCTION ${installed.name}() CASCADE;`] : [];
    let isAllowed = installed?.isOurs ?? true;
    if (wanted) {
      const body = triggerBody(schema, model, wanted.spec, wanted.table);
      const hash = `/* ${sha256(body).slice(0, 16)} */`;
      const places = placesIn(wanted.spec, wanted.table);
      const isCurrent = isInPlace && installed.source.includes(hash);
      const partitions = await this.unwatchedPartitions(ask, model, wanted, isInPlace);
      if (isCurrent && installed.source.includes(places))
        return { sql: partitions.join('\n'), isAllowed: true };
      statements.push(triggerFunction(schema, model, `${hash} DECLARE ${places}\n${body}`));
      if (!isInPlace) statements.push(triggersOn(schema, model, wanted.table));
      statements.push(...partitions);
      const { rows } = await ask<{ may: boolean }>(
        `SELECT has_schema_privilege($1::text, 'CREATE') AND ($3 OR has_table_privilege($2::text, 'TRIGGER')) AS may`,
        [schema, wanted.table.name, isInPlace],
      );
      isAllowed &&= rows[0]?.may === true;
      // SQL that was written for another database has that one's places, which only a renamed column would miss.
      if (isCurrent && !isAllowed) return { sql: '', isAllowed };
    }
    return { sql: statements.join('\n'), isAllowed };
  }

  /** The triggers that partitions lack, of those that Statebook's role may read and give one. */
  private async unwatchedPartitions(ask: Ask, model: string, { spec, table }: Wanted, isInPlace: boolean) {
    if (spec.mode !== 'record' || !table.isPartitioned) return [];
    const { schema } = this.connection;
    const { rows } = await ask<{ name: string }>(
      `SELECT format('%s.%I', relnamespace::regnamespace, relname) AS name
       FROM pg_partition_tree($1::text::regclass) JOIN pg_class c ON c.oid = relid
       WHERE relkind = 'r' AND has_table_privilege(c.oid, 'TRIGGER') AND has_table_privilege(c.oid, 'SELECT')
       AND NOT ($3 AND EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgnargs > 0 AND tgname ^@ $2))`,
      [table.name, triggerName(model, schema), isInPlace],
    );
    return rows.map(({ name }) => triggerOnPartition(schema, model, name));
  }
}
