import type { Machine } from '../../../core/definition/machine';
import { invalidRequest, StatebookError } from '../../../core/values/errors';
import { ownExportOf } from '../../export/layout';
import { EarlierImportCheck } from '../checks/earlier-import';
import { Gaps } from '../checks/gaps';
import { type WantedField, wantedField } from '../columns/attributes';
import { Columns, headerScore } from '../columns/columns';
import { withPaths } from '../columns/nested';
import { pathsFor, planOf } from '../columns/plan';
import { assertKnown } from '../columns/question';
import { explore, withLayout } from '../columns/recognition';
import { type Selection, selectionOf } from '../columns/selection';
import { withTable } from '../formats/detect';
import type { Input } from '../formats/input';
import { firstRows, type Table } from '../formats/table';
import { quoted } from '../line-fault';
import type { ImportOptions } from '../options';
import { NO_FIELD } from '../../../store/spool/observation';
import type { Spool } from '../../../store/spool/spool';
import { TimeColumn } from '../time/time-column';
import { DataColumns } from './data-columns';
import { Omissions } from './omissions';
import { RowReader } from './row-reader';
import { Vocabulary } from './vocabulary';

const SAMPLE_ROWS = 2000;
/** How much of a file a refusal shows. */
const SHOWN = { rows: 3, columns: 40, length: 40 };

/** A table whose columns and rows have been settled. */
interface Settled {
  table: Table;
  columns: Columns;
  selection: Selection;
  reader: RowReader;
}

/** Reads a file into a spool, and checks every row on the way. Nothing here can touch the store. */
export class Reading {
  /** Known once the header has been read. */
  columns: Columns | undefined;
  readonly omissions = new Omissions();
  readonly earlierImport = new EarlierImportCheck();
  private readonly field: WantedField;

  constructor(
    private readonly options: ImportOptions,
    private readonly machine: Machine | undefined,
    private readonly notice: (message: string) => void,
  ) {
    this.field = wantedField(options, machine);
  }

  async into(spool: Spool, input: Input, now: number): Promise<Vocabulary> {
    const { options } = this;
    const times = await TimeColumn.open(options, now);
    const vocabulary = await withTable(input, options, headerScore(options), async (table) =>
      this.readRows(await this.settle(table), times, spool),
    );
    times.chooseFormat();
    if (times.assumesUtc()) this.assumeUtc();
    const instantOf = (time: string, line: number) => times.instantOf(time, line);
    const isUnordered = this.columns?.plan.stages.length === 0 && this.columns.plan.order === undefined;
    const direction = isUnordered ? await spool.direction(instantOf) : 'as written';
    const isReversed = direction === 'newest first';
    if (isReversed)
      this.notice('The file is newest first, so rows with equal times are read from the bottom.');
    if (direction === 'doubtful' && this.columns?.oldOf(this.columns.of.state) === undefined)
      throw invalidRequest(
        'order',
        "some rows have equal times, and too few others show whether an entity's rows are newest first. Name a column that orders them with --order, or sort the file oldest first",
      );
    const chained = await spool.sort(instantOf, isReversed, (state, line) =>
      vocabulary.admit(this.field.name, state, line),
    );
    if (chained > 0)
      this.notice(
        `Groups of rows with equal times are put in the order that their old values show: ${chained}.`,
      );
    this.earlierImport.settle(instantOf);
    for (const group of vocabulary.lookalikes())
      this.notice(
        `The states ${group.map(quoted).join(' and ')} differ only in spelling, and are kept apart.`,
      );
    return vocabulary;
  }

  /** Adds the file's columns to a refusal, so that a caller can offer a choice among them. */
  explain(error: unknown): unknown {
    if (error instanceof StatebookError && this.columns)
      Object.assign(error.facts as object, {
        available: this.columns.available,
        columns: this.columns.chosen,
        sample: 'errors' in error.facts ? shown(this.columns) : undefined,
      });
    return error;
  }

  /** A column of zones says that the times may be local, and only the user knows whether they are. */
  private assumeUtc(): void {
    const { columns } = this;
    const column =
      columns?.words.findIndex((name) => /^(time_?zone(_name|_id)?|tz|(utc|tz)_offset)$/.test(name)) ?? -1;
    const zone = columns?.sampleOf(column).find((text) => !/^((Etc\/)?(UTC|GMT)|Z|[+-]?[0:]+)$/i.test(text));
    if (zone === undefined)
      return this.notice('The times have no zone, and are read as UTC. If they are local, give --timezone.');
    throw invalidRequest(
      'timezone',
      `the times have no offset, and the column ${columns?.quoted([column])} has ${quoted(zone)}. Say which zone they are in with --timezone. If that differs by row, import each zone's rows with --where`,
    );
  }

  /** Settles which columns hold what, and which rows are wanted. */
  private async settle(given: Table): Promise<Settled> {
    const { options, machine, field, notice } = this;
    const holdsStates = (machine?.findField(field.name)?.kind ?? 'machine') === 'machine';
    const first = await firstRows(given.rows(), SAMPLE_ROWS);
    const paths = await explore(given, first);
    const asked = planOf(options, (name) => given.columns.includes(name));
    const plan = await withLayout(asked, given, paths, field).catch((error: unknown) => {
      this.columns = new Columns(given, first, paths, asked, options);
      throw error;
    });
    if (plan.layout !== undefined) notice(`The file is read as ${plan.layout}.`);

    const table = withPaths(given, pathsFor(plan, options, paths, holdsStates));
    const sample = table === given ? first : await firstRows(table.rows(), SAMPLE_ROWS);
    const columns = (this.columns = new Columns(table, sample, paths, plan, options));
    columns.assertFound();
    if (!ownExportOf(table)) assertKnown(columns, notice);
    const selection = await selectionOf(table, machine, options, columns);
    const data = await DataColumns.open(columns, machine, options);
    options.onColumns?.(columns.chosen);
    return { table, columns, selection, reader: new RowReader(table, columns, data, options) };
  }

  private async readRows(
    { table, columns, selection, reader }: Settled,
    times: TimeColumn,
    spool: Spool,
  ): Promise<Vocabulary> {
    const { options, omissions, notice } = this;
    const { plan } = columns;
    const isOwn = ownExportOf(table) !== undefined;
    const isGuessed = !isOwn && plan.stages.length === 0 && columns.originOf('state') !== 'flag';
    const vocabulary = new Vocabulary(this.machine, options.discover ?? false, isOwn, isGuessed);
    const hasOpenings =
      plan.opening !== undefined && /^(bug_)?status(_id)?$/i.test(selection.attribute ?? '');
    const gaps = new Gaps(columns);

    for await (const batch of table.rows()) {
      options.signal?.throwIfAborted();
      for (const row of batch) {
        if (reader.isLayout(row)) continue;
        const { line } = row;
        const isAdmitted = selection.admits(row);
        const opening = hasOpenings && isAdmitted ? reader.openingOf(row) : undefined;
        if (opening) {
          times.observe(opening.time, line);
          spool.addOpening(line, this.field.name, opening);
        }

        const isRemark = reader.isRemark(row);
        gaps.observe(row, isRemark);
        const field = isAdmitted && !isRemark ? selection.fieldOf(row) : undefined;
        if (field === undefined) {
          if (!(isRemark && opening)) omissions.add(isRemark ? 'remark' : 'other', line);
          continue;
        }
        const observations = plan.skipEmpty && reader.lacksState(row) ? [] : reader.read(row);
        const onlyData = observations.length === 0 ? reader.readData(row) : undefined;
        if (onlyData) {
          times.observe(onlyData.time, line);
          spool.add(line, NO_FIELD, onlyData);
        } else if (observations.length === 0) omissions.add('empty', line);
        for (const values of observations) {
          times.observe(values.time, line);
          vocabulary.admit(field, values.state, line);
          this.earlierImport.observe(row, columns, field, values);
          spool.add(line, field, values);
        }
      }
      options.onProgress?.({ phase: 'reading', done: spool.size });
    }

    gaps.assertNone(table.endsMidLine?.() ?? false);
    for (const message of omissions.notices) notice(message);
    return vocabulary;
  }
}

/** The header and the first rows, short enough to show. */
function shown({ names, sample }: Columns): string[][] {
  return [names, ...sample.slice(0, SHOWN.rows).map(({ cells }) => cells)].map((cells) =>
    cells
      .slice(0, SHOWN.columns)
      .map((cell) => (cell.length > SHOWN.length ? `${cell.slice(0, SHOWN.length)}…` : cell)),
  );
}
