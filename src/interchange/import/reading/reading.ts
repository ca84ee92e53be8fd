import type { Machine } from '../../../core/definition/machine';
import { invalidRequest, StatebookError } from '../../../core/values/errors';
import { NO_FIELD, type RowValues } from '../../../store/spool/observation';
import { Spool } from '../../../store/spool/spool';
import { NAMES } from '../columns/column-names';
import { Columns, headerScore } from '../columns/columns';
import { findOrAsk } from '../columns/find-or-ask';
import { withPaths } from '../columns/nested';
import { explore, pathsFor, planOf, withLayout } from '../columns/plan';
import { selectionOf } from '../columns/selection';
import { withTable } from '../formats/detect';
import type { Input } from '../formats/input';
import { firstRows, type Row, type Table } from '../formats/table';
import { badTime, quoted } from '../line-fault';
import type { ImportOptions, Notice } from '../options';
import { TimeColumn } from '../time/time-column';
import { dataColumns } from './data-columns';
import { Gaps, isKnownWhole } from './gaps';
import { type Rename, RowReader } from './row-reader';
import { Vocabulary } from './vocabulary';

const SAMPLE_ROWS = 2000;
const PROGRESS_ROWS = 1000;
/** The first rows are compared with what the store has, and so are later rows of their entities. */
const PROBES = { first: 100, all: 400 };
/** How much of a file a refusal shows. */
const SHOWN = { rows: 3, columns: 40, length: 40 };
const UNORDERED =
  "some rows have equal times, and too few others show whether an entity's rows are newest first. Name a column that orders them with --order, or sort the file oldest first";
const OVERTAKEN =
  'the rows span a change of the clocks, and no --dst keeps their order. Export the times in UTC.';
const UNTERMINATED = 'The file ends with no line break. Check that its last value is whole:';
const OMISSIONS = {
  remark: 'Rows with neither a state nor a time are left out',
  other: 'Rows of other models or fields, or outside --where, are left out',
  empty: 'Rows with no state are skipped',
};

/** How a file is to be read, and into which model, if there is one yet. */
type Job = { options: ImportOptions; machine?: Machine; notice: Notice; now: number };

/** A row of one of the first entities. Only the first rows keep their cells. */
export type Probe = RowValues & Row & { field: string };

export type Reading = Awaited<ReturnType<typeof readRows>>;

/** Reads a file into a spool, checks every row on the way, and lends that to `use`. Nothing here can touch the store. */
export async function withReading<T>(input: Input, job: Job, use: (reading: Reading) => Promise<T>) {
  const { options, notice, now } = job;
  const [times, spool] = [await TimeColumn.open(options, now), new Spool()];
  let columns: Columns | undefined;
  try {
    const reading = await withTable(
      input,
      { ...options, scoreOf: headerScore(options), notice },
      async (table) => {
        columns = await columnsOf(table, job);
        findOrAsk(columns, notice);
        return readRows(columns, times, spool, notice);
      },
    );
    await sortRows(reading, notice);
    return await use(reading);
  } catch (error) {
    throw columns ? explained(error, columns) : error;
  } finally {
    spool.close();
  }
}

/** Adds the file's columns to a refusal, so that a caller can offer a choice among them. */
function explained(error: unknown, { available, chosen, names, sample: rows }: Columns): unknown {
  if (!(error instanceof StatebookError)) return error;
  const cut = (cell: string) => (cell.length > SHOWN.length ? `${cell.slice(0, SHOWN.length)}…` : cell);
  const first = [names, ...rows.slice(0, SHOWN.rows).map(({ cells }) => cells)];
  const sample = 'errors' in error.facts ? first.map((it) => it.slice(0, SHOWN.columns).map(cut)) : undefined;
  Object.assign(error.facts as object, { available, columns: chosen, sample });
  return error;
}

/** The table's columns, and those that the flags or a known layout take from within its cells. */
async function columnsOf(given: Table, { options, machine, notice }: Job): Promise<Columns> {
  const first = await firstRows(given.rows(), SAMPLE_ROWS);
  const paths = await explore(given, first);
  const asked = planOf(options, given.columns, machine);
  const plan = await withLayout(asked, given, paths).catch((error: unknown) => {
    throw explained(error, new Columns(given, first, paths, asked));
  });
  if (plan.layout) notice(`The file is read as ${plan.layout.name}.`);
  const table = withPaths(given, pathsFor(plan, paths));
  const sample = table === given ? first : await firstRows(table.rows(), SAMPLE_ROWS);
  return new Columns(table, sample, paths, plan);
}

async function readRows(columns: Columns, times: TimeColumn, spool: Spool, notice: Notice) {
  const { plan, table, sample } = columns;
  const options = plan.flags;
  const selection = await selectionOf(columns);
  const reader = new RowReader(columns, await dataColumns(columns));
  const [vocabulary, gaps] = [new Vocabulary(columns), new Gaps(columns)];
  const hasOpenings = /^(bug_)?status(_id)?$/i.test(selection.attribute ?? '');
  const [probes, probed, renames] = [new Array<Probe>(), new Set<string>(), new Array<Rename>()];
  /** The rows that are not imported, so that none goes without a word. */
  const omitted = new Map<keyof typeof OMISSIONS, { count: number; first: number }>();
  const omit = (kind: keyof typeof OMISSIONS, line: number) => {
    const { count = 0, first = line } = omitted.get(kind) ?? {};
    omitted.set(kind, { count: count + 1, first });
  };
  options.onColumns?.(columns.chosen);

  let count = 0;
  for await (const row of table.rows()) {
    options.signal?.throwIfAborted();
    if (++count % PROGRESS_ROWS === 0) options.onProgress?.({ phase: 'reading', done: spool.size });
    if (reader.isLayout(row)) continue;
    const { line } = row;
    const isAdmitted = selection.admits(row);
    const opening = hasOpenings && isAdmitted ? reader.openingOf(row) : undefined;
    if (opening) {
      times.observe(opening.time, line);
      spool.addOpening(line, plan.field, opening);
    }

    const rename = isAdmitted && reader.renameIn(row);
    if (rename) renames.push(rename);
    const isRemark = reader.isRemark(row);
    if (row.isUnterminated && !isRemark && !(await isKnownWhole(row, columns, reader)))
      notice(`${UNTERMINATED} ${quoted(row.cells[columns.paths.width - 1] ?? '')}.`);
    gaps.observe(row);
    const field = isAdmitted && !isRemark ? selection.fieldOf(row) : undefined;
    if (field === undefined) {
      if (!(isRemark && opening)) omit(isRemark ? 'remark' : 'other', line);
      continue;
    }
    reader.assertWidth(row);
    const hasState = !plan.skipEmpty || !reader.lacksState(row);
    const observations = hasState || reader.hasData(row) ? reader.read(row) : [];
    if (observations.length === 0) omit('empty', line);
    for (const values of observations) {
      times.observe(values.time, line);
      spool.add(line, hasState ? field : NO_FIELD, values);
      if (!hasState) continue;
      vocabulary.admit(field, values.state, line);
      if (probes.length >= PROBES.all) continue;
      const isFirst = line <= (sample.at(-1)?.line ?? 0) && probes.length < PROBES.first;
      if (isFirst) probed.add(values.id);
      if (probed.has(values.id)) probes.push({ ...values, line, field, cells: isFirst ? row.cells : [] });
    }
  }
  options.onProgress?.({ phase: 'reading', done: spool.size });
  gaps.assertNone();
  for (const [kind, { count, first }] of omitted)
    notice(`${OMISSIONS[kind]}: ${count}, the first on line ${first}.`);
  return { columns, times, spool, vocabulary, probes, renames, empty: omitted.get('empty')?.count ?? 0 };
}

/** Puts the rows in order, now that the whole column shows how its times are meant. */
async function sortRows({ columns, times, spool, vocabulary }: Reading, notice: Notice): Promise<void> {
  const { of, plan } = columns;
  if (times.assumesUtc()) assumeUtc(columns, notice);
  const instantOf = (time: string, line: number) => times.instantOf(time, line);
  const isOrdered = plan.stages.length > 0 || plan.names.order;
  const direction = isOrdered ? undefined : (plan.layout?.direction ?? (await spool.direction(instantOf)));
  const isReversed = direction === 'newest first';
  if (isReversed) notice('The file is newest first, so equal times are read upwards, or by --order.');
  if (direction === 'doubtful' && !of.old?.length) throw invalidRequest('order', UNORDERED);
  const admit = (state: string, line: number) => vocabulary.admit(plan.field, state, line);
  const chained = await spool.sort(instantOf, isReversed, admit);
  const overtaken = spool.lineOutOfOrder(times.chosen);
  if (overtaken !== undefined) throw badTime(overtaken, OVERTAKEN);
  if (chained > 0)
    notice(`Groups of rows with equal times are put in the order that their old values show: ${chained}.`);
  for (const group of vocabulary.lookalikes())
    notice(`The states ${group.map(quoted).join(' and ')} differ only in spelling, and are kept apart.`);
}

/** A column of zones says that the times may be local, and only the user knows whether they are. */
function assumeUtc(columns: Columns, notice: Notice): void {
  const column = columns.words.findIndex((name) => NAMES.zone.test(name));
  const zone = columns.sampleOf(column).find((text) => !/^((Etc\/)?(UTC|GMT)|Z|[+-]?[0:]+)$/i.test(text));
  if (zone === undefined)
    return notice('The times have no zone, and are read as UTC. If they are local, give --timezone.');
  const cause = `the times have no offset, and the column ${quoted(columns.names[column] ?? '')} has ${quoted(zone)}`;
  const advice = 'If that differs by row, export the times with their offsets, or in UTC';
  throw invalidRequest('timezone', `${cause}. Say which zone they are in with --timezone. ${advice}`);
}
