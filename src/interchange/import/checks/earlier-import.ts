import { findState, type Machine } from '../../../core/definition/machine';
import { refOf } from '../../../core/machine/event';
import { refusal } from '../../../core/values/errors';
import { nameFault } from '../../../core/values/json';
import type { Log } from '../../../store/log/log';
import { keyOf, type Observation } from '../../../store/spool/observation';
import type { Columns } from '../columns/columns';
import type { Row } from '../formats/table';
import { quoted } from '../line-fault';
import { type History, readHistory } from '../writing/history';

const MOST_IDS = 6;

/** One of the first rows, as it was read and as it was written. */
export type Probe = Pick<Observation, 'id' | 'tenant' | 'field' | 'state' | 'at'> & Row;

/**
 * Refuses a file that a model already holds as read in another way: with another column for the id or for the state.
 * Nothing would match, so every row would be stored a second time, and history cannot be taken back.
 */
export async function assertNotHeld(log: Log, machine: Machine, columns: Columns, probes: Probe[]) {
  const { model } = machine;
  const refuse = (what: string, column: number) => {
    const cause = `${model} already holds this file, imported with ${quoted(columns.names[column] ?? '')} as the ${what}.`;
    const advice = 'Importing it this way would store its rows again. Import it into a new model or store.';
    return refusal('invalid_data', `${cause} ${advice}`);
  };
  let last: { key: string; history: History } | undefined;
  /** What an entity's field changed to at a row's time, in all its spellings. */
  const recorded = async (id: string, { tenant, field: name, at }: Probe): Promise<string[]> => {
    const [field, key] = [machine.findField(name), keyOf({ id, tenant })];
    if (nameFault(id) || field?.kind !== 'machine') return [];
    if (last?.key !== key) last = { key, history: await readHistory(log, refOf({ model, tenant, id })) };
    const changes = last.history.timeline.of(field.key).filter((entry) => entry.at === at);
    return changes.flatMap(({ change }) => findState(field, change.to)?.spellings ?? []);
  };
  // The state before is often the very one that is on record.
  const others = [...columns.names.keys()].filter((column) => !columns.is(column, 'oldValue'));
  const holding = (held: string[], { cells }: Probe) => others.filter((it) => held.includes(cells[it] ?? ''));

  let [known, met] = [0, 0];
  const votes = new Map<number, number>();
  for (const probe of probes) {
    const held = await recorded(probe.id, probe);
    if (held.length > 0) met++;
    // Another row of the file may have the same time, and be the one that is on record.
    const peers = probes.filter((other) => other.at === probe.at && keyOf(other) === keyOf(probe));
    if (peers.some(({ state }) => held.includes(state))) known++;
    else for (const column of holding(held, probe)) votes.set(column, (votes.get(column) ?? 0) + 1);
  }
  for (const [column, count] of votes) if (2 * count >= met) throw refuse('state', column);
  if (2 * known > probes.length) return;

  const keys = columns.freeFor('id').filter((it) => columns.rank('id', it) < Infinity);
  for (const column of keys.filter((it) => !columns.of.id.includes(it)).slice(0, MOST_IDS)) {
    let count = 0;
    for (const probe of probes) {
      const held = await recorded(probe.cells[column] ?? '', probe);
      if (held.includes(probe.state) || holding(held, probe).length > 0) count++;
    }
    if (2 * count > probes.length) throw refuse('id', column);
  }
}
