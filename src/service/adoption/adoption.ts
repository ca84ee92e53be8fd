import { setTimeout as sleep } from 'node:timers/promises';
import type { Raw } from '../../core/definition/definition';
import { isSameState } from '../../core/definition/legality';
import type { Machine } from '../../core/definition/machine';
import { chancesOf } from '../../core/machine/outlook';
import { streamName } from '../../core/machine/event';
import { copyOf } from '../../core/machine/evolve';
import type { GuardEvaluator } from '../../core/machine/step';
import { didYouMean } from '../../core/values/did-you-mean';
import {
  EntityExistsError,
  invalidRequest,
  isRefusal,
  refusal,
  StatebookError,
} from '../../core/values/errors';
import { type Category, EVERY_TENANT, modelOf, tenantFault, tenantOf } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import { type Zone, zoneNamed } from '../../core/values/zone';
import type { ApplicationTables, Row, RowId } from '../../store/log/application-tables';
import type { Log } from '../../store/log/log';
import type { ReadModels } from '../../store/projector/read-models';
import type { Vault } from '../../store/vault/vault';
import { readSnapshots } from '../../store/views/entities/snapshots';
import {
  type Binding,
  bindingOf,
  entityOf,
  includingDeleted,
  rowPages,
  rowsNamed,
} from '../binding/bound-row';
import { entitiesApartFromRows, followRows } from '../capture/missing-rows';
import type { Catalogue } from '../catalogue/catalogue';
import type { Commands } from '../commands/commands';
import { decideEvents } from '../commands/decide-events';
import { assertWellFormed } from '../commands/well-formed';
import { RowCommands, type RowOptions, type Wanted } from './row-commands';
import { RowFaults, rowLabel } from './row-faults';

const PAGE = 1000;
/** How long rows that another transaction is changing are waited for. */
const MOST_WAIT_MS = 120_000;

export interface AdoptOptions extends RowOptions {
  /** The IANA zone of times that have none. UTC by default. */
  timezone?: string;
  /** Only checks the rows, and says what would happen. */
  dryRun?: boolean;
  onProgress?: (progress: { phase: 'checking' | 'adopting'; done: number; total: number }) => void;
}

export interface Adopted {
  adopted: number;
  /** Rows that had an entity already, which lacked nothing. */
  skipped: number;
  dryRun?: true;
  /** On a dry run: the rows whose past ends in another state than they hold. */
  disagree?: number;
  /** On a dry run: the rows with a timer or an `auto` transition that is due already. */
  timersDue?: number;
  /** On a dry run, if there are any: the rows that are marked as deleted, and are left out. */
  deleted?: number;
  /** On a dry run, if there are any: the entities whose row is missing or deleted. */
  rowsMissing?: number;
}

interface Parts {
  log: Log;
  vault: Vault;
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

/** Where a field's past would end, once it is imported. */
export interface PastEnd {
  /** Its key. */
  field: string;
  to: Raw;
  at: number | undefined;
}

/** Brings the rows of the machine's tenant, or of all, into history. It keeps no record of its progress, so it can simply be run again. */
export class Adoption {
  private readonly tables: ApplicationTables;
  private readonly table: Binding;
  private readonly rows: RowCommands;
  private zone: Zone | undefined;
  private readonly columns: string[];
  private readonly outcome: Adopted = { adopted: 0, skipped: 0 };
  /** The rows that someone else was changing. */
  private readonly postponed: RowId[] = [];

  constructor(
    private readonly parts: Parts,
    private readonly machine: Machine,
    private readonly options: AdoptOptions,
  ) {
    const table = bindingOf(machine.definition);
    if (!parts.log.tables) throw refusal('unsupported', 'EventStoreDB has no tables to adopt.');
    if (!table) throw invalidRequest('model', `${machine.model} has no "table" in its definition`);
    this.tables = parts.log.tables;
    this.table = table;
    this.rows = new RowCommands(machine, table, options);
    this.columns = this.rows.columns;
  }

  /** Stores nothing. Refuses the run, with its rows, if any could not be adopted. `pastOf` tells of an import that is yet to come. */
  async check(pastOf?: (row: RowId) => PastEnd[] | undefined): Promise<Adopted & { total: number }> {
    const { tables, table, columns, options } = this;
    const { tenant } = this.machine;
    this.zone = await zoneNamed(options.timezone);
    const names = (await tables.columnsOf(table.name)) ?? [];
    for (const column of this.columns.filter((name) => !names.includes(name)))
      throw invalidRequest(
        '',
        `the table ${table.name} has no column "${column}"${didYouMean(column, names)}`,
      );
    await this.parts.readModels.drain();
    await this.parts.readModels.catchUp();

    const total = await tables.count(table, tenant);
    const faults = new RowFaults(table);
    let [done, adopted, disagree, timersDue] = [0, 0, 0, 0];
    for await (const page of tenant === EVERY_TENANT
      ? rowPages(tables, table, { columns, tenant: null })
      : [])
      for (const row of page)
        faults.add(row, refusal('invalid_data', `it has no tenant, since ${table.tenant} is null.`));
    for await (const page of rowPages(tables, table, { columns, tenant, local: this.rows.local })) {
      let last: RowId | undefined;
      for (const row of await this.wantedAmong(page)) {
        try {
          const fault = row.tenant === undefined ? undefined : tenantFault(row.tenant);
          if (fault) throw refusal('invalid_data', `its tenant ${fault}.`);
          if (row.id === last?.id && row.tenant === last.tenant)
            throw refusal('invalid_data', 'another row has the same id.');
          const { disagrees, isDue } = await this.foresee(row, pastOf?.(row));
          adopted++;
          disagree += Number(disagrees);
          timersDue += Number(isDue);
        } catch (error) {
          if (!isRefusal(error)) throw error;
          faults.add(row, error);
        }
        last = row;
      }
      done += page.length;
      options.onProgress?.({ phase: 'checking', done, total });
    }
    faults.assertNone('adopted');
    return { total: done, adopted, skipped: done - adopted, dryRun: true, disagree, timersDue };
  }

  /** What `check` finds, and what the adoption would leave out. */
  async dryRun(pastOf?: (row: RowId) => PastEnd[] | undefined): Promise<Adopted> {
    const { parts, machine, tables, table } = this;
    const { total: _total, ...foreseen } = await this.check(pastOf);
    const count = (rows: Binding) => tables.count(rows, machine.tenant);
    const deleted =
      table.deleted === undefined ? 0 : (await count(includingDeleted(table))) - (await count(table));
    let rowsMissing = 0;
    for await (const { missing } of entitiesApartFromRows(parts, machine)) rowsMissing += missing.length;
    return { ...foreseen, ...(deleted > 0 && { deleted }), ...(rowsMissing > 0 && { rowsMissing }) };
  }

  async run(total: number): Promise<Adopted> {
    const { parts, machine, tables, table, columns, outcome, postponed } = this;
    await parts.readModels.catchUp();
    for await (const { missing, back } of entitiesApartFromRows(parts, machine))
      await followRows(parts, machine, [...missing, ...back], this.options.timezone);

    const how = { columns, lock: true, local: this.rows.local };
    const adoptFree = async (rows: Row[]) => {
      const wanted = await this.wantedAmong(rows);
      outcome.skipped += rows.length - wanted.length;
      for (const row of wanted) if (row.held) postponed.push(row);
      const ends = await Promise.allSettled(wanted.filter((row) => !row.held).map((row) => this.adopt(row)));
      for (const end of ends) if (end.status === 'rejected') throw end.reason;
      const done = outcome.adopted + outcome.skipped;
      this.options.onProgress?.({ phase: 'adopting', done, total: Math.max(done, total) });
    };
    for await (const page of rowPages(tables, table, { ...how, tenant: this.machine.tenant }))
      await adoptFree(page);

    for (const deadline = performance.now() + MOST_WAIT_MS; postponed.length > 0; await sleep(100)) {
      if (performance.now() > deadline)
        throw refusal(
          'overloaded',
          `An open transaction holds ${postponed.length} rows of ${table.name}. The others are adopted; run it again for these.`,
        );
      const rows = postponed.splice(0);
      await this.parts.readModels.catchUp();
      for (let n = 0; n < rows.length; n += PAGE)
        await adoptFree(await rowsNamed(tables, table, rows.slice(n, n + PAGE), how));
    }
    await this.parts.readModels.catchUp();
    return outcome;
  }

  private async adopt(row: Wanted): Promise<void> {
    try {
      await this.parts.commands.execute(this.rows.commandFor(row, this.zone));
      this.outcome.adopted++;
    } catch (error) {
      const hasMoved =
        error instanceof StatebookError &&
        ['version_conflict', 'column_drift', 'row_missing'].includes(error.code);
      if (hasMoved) return void this.postponed.push(row);
      if (error instanceof EntityExistsError) return void this.outcome.skipped++;
      if (error instanceof StatebookError) error.message = `${rowLabel(this.table, row)}: ${error.message}`;
      throw error;
    }
  }

  /** What adopting the row would do. Throws if it could not be adopted. */
  private async foresee(row: Wanted, past: PastEnd[] = []): Promise<{ disagrees: boolean; isDue: boolean }> {
    const machine = this.machine.for(row.tenant);
    const { id, entity } = row;
    const clock = this.parts.clock();
    const command = this.rows.commandFor(row, this.zone);
    assertWellFormed(command);
    const context = { machine, id, entity, data: {}, clock, evaluator: NO_CODE };
    const [decided] = await decideEvents(command, context);
    if (!decided) return { disagrees: false, isDue: false };

    const after = copyOf(decided.open);
    let disagrees = past.length === 0 && (decided.plain.changes ?? []).some(({ from }) => from !== null);
    for (const { field: key, to, at } of past) {
      const [field, held] = [machine.storedAs(key), after.fields[key]];
      if (!field || !this.table.columns.some(([name]) => name === field.name)) continue;
      if (!isSameState(field, to, held?.value ?? null)) disagrees = true;
      else if (held && at !== undefined)
        after.fields[key] = {
          ...held,
          since: at,
          places: held.places?.map((stay) => ({ ...stay, since: at })),
        };
    }
    const isDue =
      machine.stateFields.length > 0 && chancesOf(machine, id, after, after.data).some((at) => at <= clock);
    return { disagrees, isDue };
  }

  /** As far as the read models know. Where they are behind, the command is refused. */
  private async wantedAmong(rows: Row[]): Promise<Wanted[]> {
    const { readModels, log } = this.parts;
    const refs = rows.map((row) => entityOf(this.machine, row));
    const known = await readModels.peek((database) => readSnapshots(database, refs));
    const wanted: Wanted[] = [];
    for (const row of rows) {
      const entity = known.get(streamName(entityOf(this.machine, row)));
      const taken = entity ? await this.rows.unadoptedIn(row, entity, log) : this.table.columns;
      if (taken.length > 0) wanted.push({ ...row, entity, taken });
    }
    return wanted;
  }
}

/** Each row names its own tenant. So where none is given, all are adopted. */
export function adopting(machine: Machine, tenant: string | undefined): Machine {
  return machine.within(tenant ?? (machine.definition.table && machine.everywhere.tenant), true);
}

export async function adopt(parts: Parts, model: Category, options: AdoptOptions = {}): Promise<Adopted> {
  const adoption = new Adoption(
    parts,
    adopting(await parts.catalogue.current(modelOf(model)), tenantOf(model)),
    options,
  );
  return options.dryRun ? adoption.dryRun() : adoption.run((await adoption.check()).total);
}
