import { findState, type Machine } from '../../../core/definition/machine';
import { refusal } from '../../../core/values/errors';
import { nameFault } from '../../../core/values/json';
import type { Log } from '../../../store/log/log';
import type { RowValues } from '../../../store/spool/observation';
import { OLD_VALUE } from '../columns/column-names';
import type { Columns } from '../columns/columns';
import type { Row } from '../formats/table';
import { type History, readHistory } from '../history';
import { quoted } from '../line-fault';

const MOST_PROBES = 100;
const MOST_IDS = 6;
const MOST_STATES = 500;

/** A row, with the other ways in which it could have been read, by the columns' names. */
interface Probe extends Pick<RowValues, 'id' | 'state' | 'time'> {
  field: string;
  line: number;
  at: number;
  otherIds: Map<string, string>;
  otherStates: Map<string, string>;
}

/**
 * Recognises a file that a model already holds as read in another way: with another column for the id or for the
 * state. Nothing would match, so every row would be stored a second time, and history cannot be taken back.
 */
export class EarlierImportCheck {
  private readonly probes: Probe[] = [];
  private others: { ids: number[]; states: number[] } | undefined;

  /** Keeps the first rows. */
  observe({ cells, line }: Row, columns: Columns, field: string, { id, state, time }: RowValues): void {
    if (this.probes.length >= MOST_PROBES) return;
    const { of, names } = columns;
    const { ids, states } = (this.others ??= {
      ids: columns
        .ranks('id')
        .flat()
        .filter((column) => !of.id.includes(column))
        .slice(0, MOST_IDS),
      // The state before is often the very one that is on record.
      states: [...names.keys()]
        .filter((column) => !of.state.includes(column) && !columns.isNamed([column], OLD_VALUE))
        .slice(0, MOST_STATES),
    });
    const named = (some: number[]) =>
      new Map(
        some
          .map((column) => [names[column] ?? '', cells[column]?.trim() ?? ''] as const)
          .filter(([, text]) => !nameFault(text)),
      );
    this.probes.push({
      id,
      field,
      state,
      time,
      at: NaN,
      line,
      otherIds: named(ids),
      otherStates: named(states),
    });
  }

  /** Gives each its instant, once the whole of the time column is known. */
  settle(instantOf: (time: string, line: number) => number): void {
    for (const probe of this.probes) probe.at = instantOf(probe.time, probe.line);
  }

  async assertNotHeld(log: Log, machine: Machine): Promise<void> {
    const { probes } = this;
    const recorded = recordedIn(log, machine);
    const refuse = (what: string, column: string) =>
      refusal(
        'invalid_data',
        `${machine.model} already holds this file, imported with ${quoted(column)} as the ${what}. Importing it this way would store its rows again. Import it into a new model or store.`,
      );

    let [known, met] = [0, 0];
    const states = new Map<string, number>();
    for (const probe of probes) {
      const held = await recorded(probe.id, probe);
      if (held.length === 0) continue;
      met++;
      // Another row of the file may have the same time, and be the one that is on record.
      if (probes.some(({ id, at, state }) => id === probe.id && at === probe.at && held.includes(state)))
        known++;
      else
        for (const [column, text] of probe.otherStates)
          if (held.includes(text)) states.set(column, (states.get(column) ?? 0) + 1);
    }
    for (const [column, count] of states) if (2 * count >= met) throw refuse('state', column);

    for (const column of 2 * known > probes.length ? [] : (probes[0]?.otherIds.keys() ?? [])) {
      let count = 0;
      for (const probe of probes) {
        const held = await recorded(probe.otherIds.get(column), probe);
        if ([probe.state, ...probe.otherStates.values()].some((text) => held.includes(text))) count++;
      }
      if (2 * count > probes.length) throw refuse('id', column);
    }
  }
}

/** Gives what an entity's field changed to at a row's time, in all its spellings. */
function recordedIn(log: Log, machine: Machine) {
  let last: { id: string; history: History } | undefined;
  return async (id: string | undefined, { field: name, at }: Probe): Promise<string[]> => {
    const field = machine.findField(name);
    if (id === undefined || field?.kind !== 'machine') return [];
    if (last?.id !== id) last = { id, history: await readHistory(log, { model: machine.model, id }) };
    const changes = last.history.timeline.of(field.key).filter((entry) => entry.at === at);
    return changes.flatMap(({ change }) => findState(field, change.to)?.spellings ?? []);
  };
}
