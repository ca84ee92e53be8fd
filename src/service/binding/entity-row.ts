import type { Machine } from '../../core/definition/machine';
import type { Command } from '../../core/machine/command';
import type { Drift } from '../../core/machine/draft';
import { arrivalsOf, type EntityEvent, type EntityRef } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { refusal, StatebookError } from '../../core/values/errors';
import { own } from '../../core/values/json';
import {
  type Cell,
  rowMissing,
  type RowKey,
  type RowRead,
  type RowUpdate,
} from '../../store/log/application-tables';
import type { StreamReader } from '../../store/log/log';
import { markAfter } from '../../store/log/outside-changes';
import type { Catalogue } from '../catalogue/catalogue';
import { type Binding, bindingOf, columnText, includingDeleted, presentValue } from './bound-row';
import { holds, stateIn } from './cells';
import { type Difference, differencesOf, markUnadopted, standsFor } from './differences';

/** An entity's row as a session has read it: none, one, or by mistake several. */
export interface SeenRow extends RowRead {
  key: RowKey & { table: Binding };
  /** For a correction: the cells of a row that is marked as deleted, and so is not among `rows`. */
  deleted?: Cell[];
  /** It was read under the entity's lock, and so belongs to the version that was read with it. */
  isLocked?: boolean;
  /** Its session would not see an event that is committed from now on. */
  isSnapshot?: boolean;
}

/** What to read for a command. Undefined if the model has no table, or the command has no use for the row. */
export function rowKeyFor(
  machine: Machine,
  id: string,
  command: Command | undefined,
): SeenRow['key'] | undefined {
  const table = bindingOf(machine.definition);
  if (!table || !command || !needsRow(command, table)) return undefined;
  return { table, id, tenant: machine.tenant, columns: table.columns.map(([, column]) => column) };
}

/** How a session reads a command's row. */
export interface RowReading {
  key: RowKey;
  seen(read: RowRead): SeenRow;
}

/** A correction also looks for a row that is marked as deleted, so that the row agrees with history if it comes back. */
export function rowReadingFor(
  machine: Machine,
  id: string,
  command: Command | undefined,
): RowReading | undefined {
  const key = rowKeyFor(machine, id, command);
  if (!key || !command) return undefined;
  const { table, columns } = key;
  if (table.deleted === undefined || !isCorrection(command))
    return { key, seen: ({ rows, captured }) => ({ key, rows, captured }) };
  return {
    key: { ...key, table: includingDeleted(table), columns: [...columns, table.deleted] },
    seen({ rows: all, captured }) {
      const rows = all.filter((cells) => cells.at(-1)?.text === null).map((cells) => cells.slice(0, -1));
      const isDeleted = all.length === 1 && rows.length === 0;
      return { key, rows, captured, deleted: isDeleted ? all[0]?.slice(0, -1) : undefined };
    },
  };
}

/** Nothing may stand in the way of an erasure, a purge or a hold, and an adoption has only just read the row, though not its captured changes. */
function needsRow(command: Command, { outside }: Binding): boolean {
  // Retention waits as a timer does, since another writer may have opened the case again.
  if (command.op === 'purge') return command.ifExpired === true;
  if (['erase', 'hold', 'release'].includes(command.op)) return false;
  return outside?.mode === 'record' || !('adopted' in command && command.adopted?.keepsRow);
}

/** False if the row was read, and is missing or differs. */
export function agreesWith(
  machine: Machine,
  entity: EntityState | undefined,
  seen: SeenRow | undefined,
): boolean {
  if (!seen) return true;
  if (seen.key.table !== bindingOf(machine.definition) || seen.rows.length !== 1) return false;
  return differencesOf(machine, seen.key.table, valuesOf(seen), entity).length === 0;
}

export function afterUpdate(seen: SeenRow, update: RowUpdate | undefined): SeenRow {
  const texts = new Map<string | undefined, string | null>(update?.values);
  const updated = (cell: Cell, n: number) => {
    const text = texts.get(seen.key.columns[n]);
    return text === undefined ? cell : { value: text, text };
  };
  return { ...seen, rows: seen.rows.map((cells) => cells.map(updated)), deleted: seen.deleted?.map(updated) };
}

const valuesOf = ({ rows: [cells = []] }: SeenRow) => cells.map(({ value }) => value);

/**
 * An entity's row during one try at a command. If it has not been read, it is taken to hold what history says. The
 * append checks that, and a try that fails there is followed by one that has read it.
 */
export class EntityRow {
  private differences: Difference[] = [];

  private constructor(
    private readonly command: Command,
    private readonly machine: Machine,
    private readonly key: SeenRow['key'],
    private readonly entity: EntityState | undefined,
    private readonly seen: SeenRow | undefined,
  ) {}

  static of(
    command: Command,
    machine: Machine,
    { id }: EntityRef,
    loaded: { entity: EntityState | undefined; row?: SeenRow },
  ) {
    const key = rowKeyFor(machine, id, command);
    // A definition that was published meanwhile may bind other columns.
    const seen = loaded.row?.key.table === key?.table ? loaded.row : undefined;
    return key && new EntityRow(command, machine, key, loaded.entity, seen);
  }

  /** Refuses a command for an entity whose row is gone or has drifted, before any rule is asked. */
  async check(parts: { streams: StreamReader; catalogue: Catalogue }): Promise<void> {
    const { command, machine, key, entity, seen } = this;
    if (!seen || Boolean(entity) === (command.op === 'create')) return;
    if (seen.rows.length > 1) {
      throw refusal(
        'table_conflict',
        `The table ${key.table.name} has ${seen.rows.length} rows with ${key.table.id} ${JSON.stringify(key.id)}, and an entity must be exactly one.`,
      );
    }
    if (seen.rows.length === 0) {
      if (entity && !mayLackRow(command)) throw rowMissing(key);
      return;
    }
    this.differences = differencesOf(machine, key.table, valuesOf(seen), entity);
    if (!entity) return;
    const ref = { model: machine.category, id: key.id };
    this.differences = await markUnadopted(parts, ref, key.table, entity, this.differences);
    const [drifted] = this.differences.filter(({ isUnadopted }) => !isUnadopted);
    if (drifted && !mayCorrectDrift(command)) throw this.drifted(drifted);
  }

  /** What a reconciliation has to settle. */
  get drift(): Drift[] {
    return this.differences.flatMap(({ field, found, history, isUnadopted }) =>
      isUnadopted ? [] : { field, column: found, state: stateIn(found, field), history },
    );
  }

  /** What is said of a deleted row is history, and sets nothing off. */
  get isSilent(): boolean {
    const { command, seen } = this;
    return seen?.deleted !== undefined || (command.op === 'observe' && seen?.rows.length === 0);
  }

  /** What these events do to the row. Refuses to overwrite a value that history does not have. */
  updateFor(events: readonly EntityEvent[]): RowUpdate | undefined {
    const { command, machine, key, entity, seen } = this;
    // The changes that are left in the queue have come to nothing, or to this creation. After it they would mean more.
    const captured = markAfter(entity?.captured, seen?.captured ?? []);
    if (events[0] && captured !== entity?.captured) events[0].captured = captured;
    if (seen?.rows.length === 0) {
      if (entity) return this.deletedRow()?.updateFor(events);
      throw rowMissing(key);
    }
    const arrivals = events.flatMap(arrivalsOf);
    const starts = entity ? [] : (events[0]?.changes ?? []);
    const expected: [string, (string | null)[]][] = [];
    const values: [string, string | null][] = [];
    key.table.columns.forEach(([name, column], n) => {
      const field = machine.field(name);
      const isOwn = (change: { field: string }) => change.field === field.key;
      const before = presentValue(field, entity?.fields[field.key]?.value ?? starts.find(isOwn)?.to ?? null);
      const arrival = arrivals.findLast(isOwn);
      const after = arrival ? presentValue(field, arrival.to) : before;
      const difference = this.differences.find((each) => each.column === column);
      const isSettled = command.op === 'reconcile' && difference !== undefined && !difference.isUnadopted;
      if (difference && !isSettled && (arrival ?? !difference.isUnadopted)) {
        const isKnown =
          holds(difference.found, field, after) ||
          (!entity && standsFor(key.table, difference.found, field, before));
        if (!isKnown) throw this.drifted({ ...difference, history: before });
      }
      const held = seen ? [seen.rows[0]?.[n]?.text ?? null] : [columnText(before)];
      if (!seen && command.op === 'create') held.push(null, ...adoptedSpelling(command, name));
      expected.push([column, held]);
      if ((arrival ?? isSettled) && held.some((text) => text !== columnText(after)))
        values.push([column, columnText(after)]);
    });
    const update: RowUpdate = {
      table: key.table,
      id: key.id,
      tenant: key.tenant,
      expected,
      wasRead: seen !== undefined,
      values,
      captured,
    };
    return 'adopted' in command && command.adopted ? update : withOtherColumns(update, key.table, events);
  }

  /** The row that is marked as deleted, as if it were not. One that differs from history keeps its value. */
  private deletedRow(): EntityRow | undefined {
    const { command, machine, key: live, entity, seen } = this;
    if (!seen?.deleted || !agreesWith(machine, entity, { key: live, rows: [seen.deleted] })) return undefined;
    const key = { ...live, table: includingDeleted(live.table) };
    return new EntityRow(command, machine, key, entity, { ...seen, key, rows: [seen.deleted] });
  }

  private drifted({ field, column, found, history, isUnadopted }: Difference): StatebookError {
    const { machine, key, entity } = this;
    const holding = `The column ${key.table.name}.${column} of ${machine.model} "${key.id}" holds ${JSON.stringify(found)}`;
    const flags = `--model ${machine.model}${key.tenant === undefined ? '' : ` --tenant ${key.tenant}`}`;
    const message = !entity
      ? `${holding}, and the entity would start as ${JSON.stringify(history)}. Create it in the state that its row holds, or adopt the row.`
      : isUnadopted
        ? `${holding}, which history does not have yet. Run "statebook adopt ${flags}".`
        : `${holding}, and history says ${JSON.stringify(history)}. Something else has changed it. Settle that with "statebook reconcile ${flags}".`;
    return new StatebookError('column_drift', message, { field: field.name, column: found, history });
  }
}

/** Adds the columns of the attributes that change, and the time if anything does. */
function withOtherColumns(
  update: RowUpdate,
  { data, touch }: Binding,
  events: readonly EntityEvent[],
): RowUpdate {
  if (data.length > 0) {
    update.data = data.flatMap(([name, column]) => {
      const value = events.map((event) => own(event.data, name)).findLast((each) => each !== undefined);
      return value === undefined ? [] : [[column, value] as const];
    });
  }
  if (touch !== undefined && events[0] && update.values.length + (update.data?.length ?? 0) > 0)
    update.touch = [touch, events[0].recordedAt];
  return update;
}

/** The past can be corrected and put away after its row has gone. */
function mayLackRow(command: Command): boolean {
  return (
    mayCorrectDrift(command) ||
    ['archive', 'restore', 'purge'].includes(command.op) ||
    ('force' in command && command.force === true)
  );
}

/** A correction may lead to the state that the column holds, since that overwrites nothing. */
function mayCorrectDrift(command: Command): boolean {
  return command.op === 'reconcile' || isCorrection(command);
}

function isCorrection(command: Command): boolean {
  return (
    command.op === 'amend' ||
    command.op === 'observe' ||
    (command.op === 'transition' && command.force === true)
  );
}

/** An adoption names each state as its row spells it. */
function adoptedSpelling({ adopted, state }: Extract<Command, { op: 'create' }>, field: string): string[] {
  const spelling = adopted && own(state, field);
  return typeof spelling === 'string' ? [spelling] : [];
}
