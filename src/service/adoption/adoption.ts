import { setTimeout as sleep } from 'node:timers/promises';
import type { Machine } from '../../core/definition/machine';
import { rawOf } from '../../core/definition/marking';
import type { Command } from '../../core/machine/command';
import { streamName } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { targetsOf } from '../../core/machine/moves';
import type { GuardEvaluator } from '../../core/machine/step';
import { didYouMean } from '../../core/values/did-you-mean';
import { EntityExistsError, invalidRequest, refusal, StatebookError } from '../../core/values/errors';
import { type Json, type JsonObject, listOf } from '../../core/values/json';
import { type Clock, parseInstant } from '../../core/values/time';
import type { ApplicationTables, Row } from '../../store/log/application-tables';
import type { Author } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import type { ReadModels } from '../../store/projector/read-models';
import { readSnapshots } from '../../store/views/entities/snapshots';
import { type Binding, bindingOf, rowPages } from '../binding/bound-row';
import { instantIn, isSpelledAs, stateIn, valueIn } from '../binding/cells';
import type { Catalogue } from '../catalogue/catalogue';
import type { Commands } from '../commands/commands';
import { decideEvents } from '../commands/decide-events';
import { assertWellFormed } from '../commands/well-formed';
import { RowFaults } from './row-faults';

const PAGE = 1000;
/** How long rows that another transaction is changing are waited for. */
const MOST_WAIT_MS = 120_000;

export interface AdoptOptions extends Author {
  /** The column that says since when each row has been in its state. Now, if it is left out or null. */
  at?: string;
  /** Columns to keep as data: their names, or each attribute with its column. */
  data?: readonly string[] | Readonly<Record<string, string>>;
  onProgress?: (progress: { phase: 'checking' | 'adopting'; done: number; total: number }) => void;
}

export interface Adopted {
  adopted: number;
  /** Rows that had an entity already, which lacked nothing. */
  skipped: number;
}

interface Parts {
  log: Log;
  catalogue: Catalogue;
  readModels: ReadModels;
  commands: Commands;
  clock: Clock;
}

/** An adoption takes no transition, so there is nothing to ask. */
const NO_CODE: GuardEvaluator = {
  listensTo: () => false,
  judge: () => Promise.resolve([]),
  review: () => Promise.resolve([]),
  prepare: () => Promise.resolve(),
  effectsOf: () => [],
};

/** A row that has no entity, or whose entity has no state yet for a column that was bound later. */
interface Wanted extends Row {
  entity: EntityState | undefined;
}

/** Brings the rows into history. It keeps no record of its progress, so it can simply be run again. */
export class Adoption {
  private readonly tables: ApplicationTables;
  private readonly table: Binding;
  private readonly data: [attribute: string, column: string][];
  private readonly columns: string[];
  private readonly outcome: Adopted = { adopted: 0, skipped: 0 };
  /** The ids of rows that someone else was changing. */
  private readonly postponed: string[] = [];

  constructor(
    private readonly parts: Parts,
    private readonly machine: Machine,
    private readonly options: AdoptOptions,
  ) {
    const { at, data = [] } = options;
    const table = bindingOf(machine.definition);
    if (!parts.log.tables) throw refusal('unsupported', 'EventStoreDB has no tables to adopt.');
    if (!table) throw invalidRequest('model', `${machine.model} has no "table" in its definition`);
    this.tables = parts.log.tables;
    this.table = table;
    const named = Array.isArray(data)
      ? data.map((name: string) => [name, name] as const)
      : Object.entries(data);
    this.data = [...new Map<string, string>([...table.data, ...named])];
    this.columns = [...[...table.columns, ...this.data].map(([, column]) => column), ...listOf(at)];
  }

  /** Stores nothing. Refuses the run, with its rows, if any could not be adopted. Returns how many there are. */
  async check(): Promise<number> {
    const { tables, table, options } = this;
    const names = (await tables.columnsOf(table.name)) ?? [];
    for (const column of this.columns.filter((name) => !names.includes(name)))
      throw invalidRequest(
        '',
        `the table ${table.name} has no column "${column}"${didYouMean(column, names)}`,
      );
    await this.parts.readModels.drain();
    await this.parts.readModels.catchUp();

    const total = await tables.count(table);
    const faults = new RowFaults(table);
    let done = 0;
    for await (const page of rowPages(tables, table, this.columns)) {
      let last: string | undefined;
      for (const row of await this.wantedAmong(page)) {
        const fault =
          row.id === last ? refusal('invalid_data', 'another row has the same id.') : await this.faultIn(row);
        last = row.id;
        if (fault) faults.add(row.id, fault);
      }
      options.onProgress?.({ phase: 'checking', done: (done += page.length), total });
    }
    faults.assertNone('adopted');
    return done;
  }

  async run(total: number): Promise<Adopted> {
    const { tables, table, columns, outcome, postponed } = this;
    const adoptFree = async (rows: Row[]) => {
      const wanted = await this.wantedAmong(rows);
      outcome.skipped += rows.length - wanted.length;
      for (const row of wanted) if (row.held) postponed.push(row.id);
      const ends = await Promise.allSettled(wanted.filter((row) => !row.held).map((row) => this.adopt(row)));
      for (const end of ends) if (end.status === 'rejected') throw end.reason;
      const done = outcome.adopted + outcome.skipped;
      this.options.onProgress?.({ phase: 'adopting', done, total: Math.max(done, total) });
    };
    for await (const page of rowPages(tables, table, columns, true)) await adoptFree(page);

    for (const deadline = performance.now() + MOST_WAIT_MS; postponed.length > 0; await sleep(100)) {
      if (performance.now() > deadline)
        throw refusal(
          'overloaded',
          `An open transaction holds ${postponed.length} rows of ${table.name}. The others are adopted; run it again for these.`,
        );
      const ids = postponed.splice(0);
      await this.parts.readModels.catchUp();
      for (let n = 0; n < ids.length; n += PAGE)
        await adoptFree(
          await tables.rows(table, { columns, from: { ids: ids.slice(n, n + PAGE) }, lock: true }),
        );
    }
    await this.parts.readModels.catchUp();
    return outcome;
  }

  private async adopt(row: Wanted): Promise<void> {
    try {
      await this.parts.commands.execute(this.commandFor(row));
      this.outcome.adopted++;
    } catch (error) {
      const hasMoved =
        error instanceof StatebookError &&
        ['version_conflict', 'column_drift', 'row_missing'].includes(error.code);
      if (hasMoved) return void this.postponed.push(row.id);
      if (error instanceof EntityExistsError) return void this.outcome.skipped++;
      if (error instanceof StatebookError) error.message = `${this.table.id} ${row.id}: ${error.message}`;
      throw error;
    }
  }

  private async faultIn(row: Wanted): Promise<StatebookError | undefined> {
    const { clock } = this.parts;
    const context = {
      machine: this.machine,
      id: row.id,
      entity: row.entity,
      data: {},
      clock: clock(),
      evaluator: NO_CODE,
    };
    try {
      const command = this.commandFor(row);
      assertWellFormed(command);
      await decideEvents(command, context);
      return undefined;
    } catch (error) {
      if (error instanceof StatebookError) return error;
      throw error;
    }
  }

  private commandFor(row: Wanted): Command {
    const { id, values, entity } = row;
    const { machine, options } = this;
    const cell = (column: string) => values[this.columns.indexOf(column)] ?? null;
    const state: JsonObject = {};
    let isAsStored = true;
    for (const [name, column] of entity ? this.lacking(row, entity) : this.table.columns) {
      const field = machine.field(name);
      const given = (state[name] = stateIn(cell(column), field));
      if (field.kind !== 'value' && given !== null)
        isAsStored &&= isSpelledAs(cell(column), field, rawOf(field, targetsOf(field, given)));
    }
    const { model } = machine;
    const { actor, via } = options;
    const adopted = { keepsRow: isAsStored };
    if (entity) {
      const changes = Object.entries(state).map(([field, to]) => ({ field, to }));
      return {
        op: 'transition',
        model,
        id,
        changes,
        force: true,
        expectedVersion: entity.version,
        actor,
        via,
        adopted,
      };
    }

    const data = this.data.map(([name, column]): [string, Json] => [
      name,
      valueIn(cell(column), machine.attributes.get(name)?.type),
    ]);
    const at = options.at === undefined ? null : instantIn(cell(options.at));
    if (at !== null && (typeof at !== 'string' || parseInstant(at) === undefined))
      throw refusal('invalid_time', `${options.at} holds ${JSON.stringify(at)}, which is not a time.`);
    const occurredAt = at ?? undefined;
    return {
      op: 'create',
      model,
      id,
      state,
      data: Object.fromEntries(data),
      occurredAt,
      actor,
      via,
      adopted,
    };
  }

  /** As far as the read models know. Where they are behind, the command is refused. */
  private async wantedAmong(rows: Row[]): Promise<Wanted[]> {
    const { readModels } = this.parts;
    const { model } = this.machine;
    const refs = rows.map(({ id }) => ({ model, id }));
    const known = await readModels.peek((database) => readSnapshots(database, refs));
    return rows.flatMap((row) => {
      const entity = known.get(streamName({ model, id: row.id }));
      return !entity || this.lacking(row, entity).length > 0 ? { ...row, entity } : [];
    });
  }

  /** The bound columns that hold a value, where the entity's field has never had one. */
  private lacking({ values }: Row, { fields }: EntityState): Binding['columns'] {
    return this.table.columns.filter(
      ([name], n) => values[n] !== null && !fields[this.machine.field(name).key],
    );
  }
}

export async function adopt(parts: Parts, model: string, options: AdoptOptions = {}): Promise<Adopted> {
  const adoption = new Adoption(parts, await parts.catalogue.current(model), options);
  return adoption.run(await adoption.check());
}
