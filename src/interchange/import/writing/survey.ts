import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { isTimed, type Machine } from '../../../core/definition/machine';
import { enabledAt } from '../../../core/definition/marking';
import type { RecordedChange } from '../../../core/machine/event';
import type { Engine } from '../../../service/engine';
import type { Observation, Trace } from '../../../store/spool/observation';
import type { Spool } from '../../../store/spool/spool';
import type { ImportOptions } from '../options';
import { NO_HISTORY, readHistory } from './history';
import { endsOf, type PassedRow, type RowOutcome, type Terms } from './reconcile';

export type ImportParts = Pick<Engine, 'publisher' | 'log' | 'vault' | 'catalogue' | 'readModels' | 'clock'>;

/** A file that has been read, and the store that it is for. */
export interface Load {
  parts: ImportParts;
  options: ImportOptions;
  spool: Spool;
  terms: Terms;
}

/** A step that the definition does not allow, with how often it was taken and where first. */
export interface Violation extends Pick<RecordedChange, 'field' | 'from' | 'to'> {
  count: number;
  first: Observation;
}

const inFileOrder = (a: Observation, b: Observation) => Math.abs(a.seq) - Math.abs(b.seq);

/** What an import did, or would do. */
export class Tally {
  entities = 0;
  /** The rows of the entities that are written. */
  done = 0;
  readonly rows = { new: 0, missed: 0, repeat: 0, known: 0, late: 0 };
  /** Entities that it leaves in a state with a timer. Only a survey counts them. */
  timed = 0;
  firstLate: PassedRow | undefined;
  private readonly steps = new Map<string, Violation>();

  get events(): number {
    return this.rows.new + this.rows.missed;
  }

  /** The most common first. */
  get violations(): Violation[] {
    return [...this.steps.values()]
      .filter(({ count }) => count > 0)
      .sort((a, b) => b.count - a.count || inFileOrder(a.first, b.first));
  }

  add({ kind, row, change, onward }: RowOutcome, count = 1): void {
    this.rows[kind] += count;
    if (kind === 'late' && inFileOrder(row, this.firstLate ?? row) <= 0) this.firstLate = row;
    this.count(row, change, 1);
    this.count(row, onward?.now, 1);
    this.count(row, onward?.was, -1);
  }

  private count(row: Observation, change: RecordedChange | undefined, count: number): void {
    if (!change?.violation) return;
    const key = JSON.stringify([row.field, change.from, change.to]);
    const step = this.steps.get(key) ?? { ...change, field: row.field, count: 0, first: row };
    if (inFileOrder(row, step.first) < 0) step.first = row;
    step.count += count;
    this.steps.set(key, step);
  }
}

/** What importing the rows under a definition would do. It writes nothing. */
export async function survey({ parts, options, spool, terms }: Load, given: Machine): Promise<Tally> {
  const [{ log, catalogue }, { signal, onEnds, model }] = [parts, options];
  // One that is not published yet does not know where its renamed fields are stored.
  const machine = given.version === 0 ? catalogue.lineageOf(given.model).asNext(given).next : given;
  const tally = new Tally();
  const isNewModel = !catalogue.find(model);
  const historyOf = ({ id, tenant }: Trace) => readHistory(log, { model, tenant, id });
  for (const batch of spool.batches()) {
    await yieldToEventLoop(undefined, { signal });
    const histories = isNewModel ? [] : await Promise.all(batch.map(historyOf));
    for (const [index, { id, tenant, rows }] of batch.entries()) {
      const history = histories[index] ?? NO_HISTORY;
      const ends = await endsOf({ machine, history, rows, terms }, (outcome) => tally.add(outcome));
      const pastEnds = () => [...ends.values()].map(({ change, row }) => ({ ...change, at: row?.at }));
      onEnds?.({ id, tenant }, pastEnds());
      const isLeftTimed = machine.stateFields.some((field) => {
        const { from, to = null } = ends.get(field.key)?.change ?? {};
        return to !== null && enabledAt(field, to, { previous: from }).some(isTimed);
      });
      if (isLeftTimed) tally.timed++;
      tally.entities++;
    }
  }
  return tally;
}
