import { findState, type Machine } from '../../../core/definition/machine';
import { refusal } from '../../../core/values/errors';
import { nameFault } from '../../../core/values/json';
import type { Log } from '../../../store/log/log';
import { keyOf } from '../../../store/spool/observation';
import { badLine, quoted } from '../line-fault';
import type { Probe, Reading } from '../reading/reading';
import type { TimeColumn } from '../time/time-column';
import { readHistory } from '../writing/history';

const AGAIN = 'Importing it this way would store its rows again. Import it into a new model or store.';
const SHIFTED = `${AGAIN} If the rows are new, export the earlier ones with them.`;
const MOST_IDS = 6;
/** Every quarter of an hour from -12:00 to +14:00. */
const OFFSETS = Array.from({ length: 105 }, (_, n) => (n - 48) * 900_000);

/** With all that its time could be read as. */
type Dated = Probe & ReturnType<TimeColumn['waysToRead']>;

/** What a field changed to at each time, in all its spellings. */
type Changes = Map<number, string[]>;

/**
 * Refuses a file that a model already holds as read in another way: with other columns, times or letters. Nothing would
 * match, so every row would be stored a second time, and history cannot be taken back.
 */
export async function assertNotHeld(log: Log, machine: Machine, { columns, times, probes: given }: Reading) {
  const { model } = machine;
  const all = given.map((probe): Dated => ({ ...probe, ...times.waysToRead(probe.time, probe.line) }));
  const refuse = (how: string, advice = AGAIN) =>
    refusal('invalid_data', `${model} already holds this file, imported with ${how}. ${advice}`);
  /** The rows of each entity's field, with what it has on record. */
  async function* traces(probes: Dated[]) {
    const traceOf = (probe: Probe) => `${probe.field}\n${keyOf(probe)}`;
    for (const [key, { id, tenant, field: name }] of new Map(probes.map((it) => [traceOf(it), it]))) {
      const [field, changes] = [machine.findField(name), new Map() as Changes];
      if (nameFault(id) || field?.kind !== 'machine') continue;
      const { timeline } = await readHistory(log, { model, tenant, id });
      for (const { at, change } of timeline.of(field.key))
        changes.set(at, [...(changes.get(at) ?? []), ...(findState(field, change.to)?.spellings ?? [])]);
      yield { rows: probes.filter((it) => traceOf(it) === key), changes };
    }
  }
  // The state before is often the very one that is on record.
  const others = [...columns.names.keys()].filter((column) => !columns.is(column, 'oldValue'));
  const holding = (held: string[], { cells }: Probe) => others.filter((it) => held.includes(cells[it] ?? ''));
  const isNew = (state: string) => !machine.stateFields.some((field) => findState(field, state));

  let [known, met] = [0, 0];
  const [votes, shifted] = [new Map<number, number>(), new Array<boolean>()];
  for await (const { rows, changes } of traces(all)) {
    if (rows.length > 1 && changes.size > 1) shifted.push(isShifted(rows, changes));
    for (const probe of rows) {
      const held = changes.get(probe.at) ?? [];
      // Another row of the file may have the same time, and be the one that is on record.
      const isKnown = rows.some(({ at, state }) => at === probe.at && held.includes(state));
      if (!isKnown && isNew(probe.state) && held.map(asciiOf).includes(asciiOf(probe.state)))
        throw refuse(`another --encoding: it has ${quoted(held[0] ?? '')} for ${quoted(probe.state)}`);
      if (held.length === 0 || probe.cells.length === 0) continue;
      met++;
      if (isKnown) known++;
      else for (const column of holding(held, probe)) votes.set(column, (votes.get(column) ?? 0) + 1);
    }
  }
  const nameOf = (column: number) => quoted(columns.names[column] ?? '');
  for (const [column, count] of votes) if (2 * count >= met) throw refuse(`${nameOf(column)} as the state`);
  if (2 * shifted.filter(Boolean).length > shifted.length)
    throw refuse('another --timezone, --date-format or --at', SHIFTED);
  const probes = all.filter(({ cells }) => cells.length > 0);
  if (2 * known > probes.length) return;

  const keys = columns.freeFor('id').filter((it) => columns.rank('id', it) < Infinity);
  for (const column of keys.filter((it) => !columns.of.id.includes(it)).slice(0, MOST_IDS)) {
    let count = 0;
    for await (const { rows, changes } of traces(probes.map((it) => ({ ...it, id: it.cells[column] ?? '' }))))
      for (const probe of rows) {
        const held = changes.get(probe.at) ?? [];
        if (held.includes(probe.state) || holding(held, probe).length > 0) count++;
      }
    if (2 * count > probes.length) throw refuse(`${nameOf(column)} as the id`);
  }
}

/** Refuses an entity that the model has only under an earlier id, since its history would begin a second time. */
export async function assertNotRenamed(log: Log, { model }: Machine, { renames }: Reading) {
  for (const { id, was, tenant, line } of renames) {
    const exists = async (id: string) => (await readHistory(log, { model, tenant, id })).entity;
    const cause = `${quoted(id)} used to be ${quoted(was)}, which ${model} already holds.`;
    if ((await exists(was)) && !(await exists(id)))
      throw badLine(line, `${cause} To continue that history, give it the old key in the file.`);
  }
}

/** What is left of a text in any code page. */
const asciiOf = (text: string) => text.replace(/[^ -~]+/g, '?');

/** Whether several rows are on record in one other zone or order of the date, and more of them than as they are read now. */
function isShifted(rows: Dated[], changes: Changes): boolean {
  const found = (instantsOf: (row: Dated) => number[]) =>
    new Set(rows.flatMap((row) => instantsOf(row).filter((at) => changes.get(at)?.includes(row.state)))).size;
  const foundNow = found(({ at }) => [at]);
  const foundIn = (zone: number) => found((row) => row.readings.map((it) => it.wall - (it.offsetMs ?? zone)));
  return OFFSETS.some((zone) => foundIn(zone) > Math.max(foundNow, 1));
}
