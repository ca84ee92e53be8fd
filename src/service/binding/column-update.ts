import { findState, type Machine } from '../../core/definition/machine';
import { BINDINGS, type ColumnsUpdated } from '../../core/machine/event';
import { sortedJson } from '../../core/values/json';
import type { Clock } from '../../core/values/time';
import type { RowId, RowUpdate } from '../../store/log/application-tables';
import { decode } from '../../store/log/codec';
import { appendAfter, type Head, NO_EVENTS } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import { streamPages } from '../../store/log/reading';
import type { ReadModels } from '../../store/projector/read-models';
import type { Catalogue } from '../catalogue/catalogue';
import { type Binding, bindingOf, columnText, entityOf, includingDeleted, presentValue } from './bound-row';
import { holds, isSpelledAs, textIn } from './cells';
import { type Comparison, compareRows } from './drift';

interface Parts {
  log: Log;
  catalogue: Catalogue;
  readModels: ReadModels;
  clock: Clock;
}

/**
 * What publishing still has to do to a model's rows: spell each state as it is stored now, and fill the empty cells of
 * a newly bound column. The log records when that is finished, so whoever comes after a kill takes it up.
 */
export class ColumnUpdate {
  private constructor(
    private readonly parts: Parts,
    private readonly machine: Machine,
    private readonly table: Binding,
    /** The binding under which the rows were last known to be right. */
    private readonly settled: Binding | undefined,
    private readonly head: Head,
  ) {}

  /** Undefined if there is nothing to do. */
  static async pendingFor(parts: Parts, model: string): Promise<ColumnUpdate | undefined> {
    const { log, catalogue } = parts;
    const machine = catalogue.require(model).everywhere;
    const table = bindingOf(machine.definition);
    if (!table || !log.tables || machine.version === 1) return undefined;
    let [head, updatedFor] = [NO_EVENTS, 1];
    for await (const page of streamPages(log, { model: BINDINGS, id: model }))
      for (const stored of page)
        [head, updatedFor] = [stored, decode<ColumnsUpdated>(stored).definitionVersion];
    const since = catalogue.lineageOf(model).statesSince(updatedFor);
    if (!since.some((earlier) => outdatesColumns(earlier, machine))) return undefined;
    const [settled] = since.map(({ definition }) => bindingOf(definition));
    // A row that is marked as deleted may come back.
    return new ColumnUpdate(parts, machine, includingDeleted(table), settled, head);
  }

  /** Returns how many rows differ from history in other ways. Those it leaves alone. Unless it `isFinal`, it stays pending. */
  async run({
    isFinal,
    signal,
  }: {
    isFinal: boolean;
    signal?: AbortSignal;
  }): Promise<{ drifted: number; unadopted: number }> {
    const { machine, parts } = this;
    const { log, catalogue, readModels, clock } = parts;
    const { model, version } = machine;
    await readModels.drain();
    await readModels.catchUp(signal);
    const left = { drifted: 0, unadopted: 0 };
    for await (const page of compareRows(parts, machine, undefined, this.table)) {
      // A later definition may have let go of the table. Its own update covers what is left of this one.
      if (signal?.aborted || outdatesColumns(machine, await catalogue.current(model))) return left;
      const { precondition } = catalogue;
      left.unadopted += page.filter(({ differences }) =>
        differences.some(({ isUnadopted }) => isUnadopted),
      ).length;
      left.drifted += page.filter(({ differences }) =>
        differences.some((each) => !each.isUnadopted && !this.isToBeFilled(each.column, each.found)),
      ).length;
      const updates = page.flatMap((each) => this.updateOf(each) ?? []);
      const positions = await Promise.all(
        updates.map(({ row, version: expectedVersion }) =>
          log.append({ ...entityOf(machine, row), expectedVersion, events: [], row, precondition }),
        ),
      );
      // Whatever has moved meanwhile may still have another column to update.
      const missed = updates.filter((_update, n) => positions[n] === undefined).map(({ row }) => row);
      if (missed.length > 0 && !(await this.updateAgain(missed))) isFinal = false;
    }
    if (!isFinal) return left;
    await appendAfter(log, { model: BINDINGS, id: model }, this.head, clock(), {
      type: 'ColumnsUpdated',
      definitionVersion: version,
    });
    return left;
  }

  /** False if one has moved again, and is left to the next run. */
  private async updateAgain(rows: RowId[]): Promise<boolean> {
    const { log, readModels } = this.parts;
    await readModels.catchUp();
    for await (const page of compareRows(this.parts, this.machine, [rows], this.table)) {
      for (const { row, version: expectedVersion } of page.flatMap((each) => this.updateOf(each) ?? []))
        if (
          (await log.append({ ...entityOf(this.machine, row), expectedVersion, events: [], row })) ===
          undefined
        )
          return false;
    }
    return true;
  }

  private updateOf({
    id,
    tenant,
    values: cells,
    entity,
    differences,
  }: Comparison): { row: RowUpdate; version: number } | undefined {
    const { machine, table } = this;
    const outdated = table.columns.flatMap(([name, column], n) => {
      const field = machine.field(name);
      const [cell, stored] = [cells[n] ?? null, presentValue(field, entity.fields[field.key]?.value ?? null)];
      const isOutdated = differences.some((each) => each.column === column)
        ? this.isToBeFilled(column, cell)
        : holds(cell, field, stored) && !isSpelledAs(cell, field, stored);
      return isOutdated ? { column, text: textIn(cell), stored } : [];
    });
    if (outdated.length === 0) return undefined;
    const expected = outdated.map(({ column, text }) => [column, [text]] as const);
    const values = outdated.map(({ column, stored }) => [column, columnText(stored)] as const);
    return {
      row: { table, id, tenant, expected, values, captured: entity.captured },
      version: entity.version,
    };
  }

  private isToBeFilled(column: string, cell: unknown): boolean {
    const { settled, table } = this;
    return (
      cell === null &&
      !(settled?.name === table.name && settled.columns.some(([, bound]) => bound === column))
    );
  }
}

/** Whether rows that were right under one definition may be wrong under another. */
function outdatesColumns(before: Machine, next: Machine): boolean {
  const table = bindingOf(next.definition);
  const cells = (of: Binding | undefined) =>
    sortedJson(of ? [of.name, of.id, of.tenant ?? null, of.columns] : null);
  if (cells(bindingOf(before.definition)) !== cells(table)) return true;
  return (table?.columns ?? []).some(([name]) => {
    const field = next.field(name);
    const old = before.storedAs(field.key);
    if (old?.kind !== field.kind) return true;
    if (old.kind === 'value' || field.kind === 'value') return false;
    return old.states.some(({ value }) => (findState(field, value)?.value ?? value) !== value);
  });
}
