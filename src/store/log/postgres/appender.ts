import { setTimeout as sleep } from 'node:timers/promises';
import { refusal, type StatebookError } from '../../../core/values/errors';
import { modelOf } from '../../../core/values/tenants';
import { backoffMs } from '../../../timing/backoff';
import { StoreUnavailableError } from '../../dialects/errors';
import type { PostgresConnection } from '../../dialects/postgres/connection';
import { serverErrorOf } from '../../dialects/postgres/errors';
import { rowMissing, rowRefusal, type RowUpdate } from '../application-tables';
import { firstAppends, GroupCommit, type Unit } from '../group-commit';
import type { Position } from '../log';
import { ROW_HIDDEN } from './functions';
import { appendGroup, BUSY, type UnitOutcome } from './group-append';
import type { PostgresTables } from './postgres-tables';
import { type ResolvedTable, updateOf } from './row-statements';

/** How long an append waits for an application's transaction. */
const MOST_WAIT_MS = 120_000;
const LONGEST_PAUSE_MS = 200;

/** Commits appends in groups. One that is held up, or that fails, leaves its group and holds up no other. */
export class Appender {
  private readonly groups = new GroupCommit((group) => this.commit(group));
  /** Where they are tried again, beside the groups that have had no trouble. */
  private readonly retries = new GroupCommit((group) => this.commitCarefully(group));
  private readonly resolved = new Map<string, ResolvedTable>();
  private isPatient = true;

  constructor(
    private readonly connection: PostgresConnection,
    private readonly tables: PostgresTables,
    private readonly onCommit: () => void,
  ) {}

  async append(unit: Unit): Promise<Position[] | undefined> {
    for (const { row } of unit)
      if (row) this.resolved.set(row.table.name, await this.tables.require(row.table));
    let outcome = await this.groups.add(unit);
    // Between tries it holds no lock and no connection.
    for (let waited = 0, retry = 0; outcome === BUSY; retry++) {
      const patience = unit.some(({ isImpatient }) => isImpatient)
        ? 0
        : this.isPatient
          ? MOST_WAIT_MS
          : LONGEST_PAUSE_MS;
      if (waited > patience) throw heldUp(unit);
      const since = performance.now();
      await sleep(backoffMs({ firstMs: 2, longestMs: LONGEST_PAUSE_MS }, retry));
      outcome = await this.retries.add(unit);
      waited += performance.now() - since;
    }
    return outcome;
  }

  stopWaiting(): void {
    this.isPatient = false;
  }

  async drained(): Promise<void> {
    await Promise.all([this.groups.drained(), this.retries.drained()]);
  }

  private async send(group: Unit[]): Promise<UnitOutcome[]> {
    const outcomes = await appendGroup(this.connection, group, this.resolved);
    if (outcomes.some(Array.isArray)) this.onCommit();
    return outcomes;
  }

  private commit(group: Unit[]): Promise<UnitOutcome[]> {
    return this.send(group).catch((error: unknown) => {
      if (this.isHeldUp(error) || suspectRows(group, error).length > 0) return group.map(() => BUSY);
      throw error;
    });
  }

  /** Halves a group that fails until the unit to blame stands alone. */
  private async commitCarefully(group: Unit[]): Promise<(UnitOutcome | Error)[]> {
    try {
      return await this.send(group);
    } catch (error) {
      const rows = suspectRows(group, error);
      const isHeldUp = this.isHeldUp(error);
      if (group.length > 1 && (rows.length > 0 || isHeldUp)) {
        const half = group.length >> 1;
        const first = await this.commitCarefully(group.slice(0, half));
        return [...first, ...(await this.commitCarefully(group.slice(half)))];
      }
      if (isHeldUp) return [BUSY];
      if (rows.length === 0)
        return group.map(() => (error instanceof Error ? error : new Error(String(error))));
      if (rows[0] && serverErrorOf(error)?.code === ROW_HIDDEN) return [rowMissing(rows[0])];
      for (const { table } of rows) this.tables.doubt(table);
      const { message = '', where = '' } = serverErrorOf(error) ?? {};
      // The server quotes the statement that failed, unless a deferred constraint failed the commit.
      const quoted = rows.find((row) => {
        const table = this.resolved.get(row.table.name);
        const update = table && updateOf(table, row);
        return update && where.includes(update);
      });
      return [rowRefusal(quoted ? [quoted] : rows, message)];
    }
  }

  /** It met a lock, a row that had moved to another partition, or an event that was committed while it waited. */
  private isHeldUp(error: unknown): boolean {
    const { code, schema, table } = serverErrorOf(error) ?? {};
    const isOurs = schema === this.connection.schema && table === 'events';
    return code === '55P03' || code === '40P01' || code === '40001' || (code === '23505' && isOurs);
  }
}

/** The rows of the group, if the error may be the application's table's and not the store's. */
function suspectRows(group: Unit[], error: unknown): RowUpdate[] {
  const answer = serverErrorOf(error);
  if (!answer || error instanceof StoreUnavailableError) return [];
  // Only the statements on our own tables leave a table's name unquoted.
  if (answer.code === '42501' && /"\.(events|log_head|number_events)\b/.test(answer.where ?? '')) return [];
  return group.flat().flatMap(({ row }) => row ?? []);
}

function heldUp(unit: Unit): StatebookError {
  const names = firstAppends(unit).map(({ model, id }) => `${modelOf(model)} "${id}"`);
  return refusal(
    'overloaded',
    `An open transaction holds ${names.slice(0, 5).join(' or ')}, or its row. Nothing was recorded. If that transaction is the caller's own, use within(tx).`,
  );
}
