import { nameFault } from '../../../core/values/json';
import { LIMITS } from '../../../core/values/limits';
import { unguardFormula } from '../../../portable/csv-cell';
import type { RowValues } from '../../../store/spool/observation';
import { JOINT, ownExportOf } from '../../export/layout';
import type { Columns } from '../columns/columns';
import { isNothing } from '../formats/cell';
import type { Row, Table } from '../formats/table';
import { lineFault, quoted } from '../line-fault';
import type { ImportOptions } from '../options';
import type { DataColumns } from './data-columns';
import { finerRankOf, rankOf } from './rank';

/** How databases and data sets write that there is no time. */
const NEVER = /^(|\?|-|null|none|nan|nat|n\/?a|\\N|0000-00-00.*)$/i;
const FOOTER = /^((grand |sub)?totals?\b|sum\b|\(\d+ rows?( affected)?\)$|```)/i;
const RULE = /^[\s:+=-]*$/;
const NOT_ASCII = /[^ -~]/;

/** Takes the values out of rows, without the accidents of how the file was saved. */
export class RowReader {
  private readonly own: ReturnType<typeof ownExportOf>;
  private readonly comment: number | undefined;
  private readonly meta: [name: string, column: number][];
  private readonly order: number | undefined;
  private readonly stages: { state: string; columns: number[] }[];
  private readonly times: number[];
  private readonly opening: Record<'at' | 'state' | 'actor', number[]> | undefined;
  private readonly otherwise: number[];
  private readonly old: number | undefined;
  /** Among ids that all have digits, `NULL` is a missing one. Among words it is a word. */
  private readonly areIdsKeys: boolean;

  constructor(
    private readonly table: Table,
    private readonly columns: Columns,
    private readonly data: DataColumns,
    { comment, meta = [] }: ImportOptions,
  ) {
    this.own = ownExportOf(table);
    const commentName = comment ?? (this.own && table.columns.find((name) => name === 'comment'));
    this.comment = commentName ? columns.named('comment', commentName) : undefined;

    const { order, stages, opening } = columns.plan;
    const named = (name = '') => columns.allNamed('at', [name]);
    this.order = order === undefined ? undefined : columns.named('order', order);
    this.stages = stages.map(({ state, column }) => ({ state, columns: named(column) }));
    this.times = [...columns.of.at, ...this.stages.flatMap((stage) => stage.columns)];
    this.otherwise = named(columns.plan.otherwise);
    this.opening = opening && {
      at: named(opening.at),
      state: named(opening.state),
      actor: named(opening.actor),
    };
    const [id = -1, ...moreIds] = columns.of.id;
    const isOneState = !this.own && columns.of.state.length === 1;
    this.old = opening ? named(opening.old)[0] : isOneState ? columns.oldOf(columns.of.state) : undefined;
    const ids = columns.sampleOf(id).filter((text) => !isNothing(text));
    this.areIdsKeys =
      !this.own && moreIds.length === 0 && ids.length > 0 && ids.every((text) => /\d/.test(text));

    const used = [...Object.values(columns.of).flat(), ...this.times, ...data.columns, this.comment];
    const kept = meta.includes('*')
      ? [...table.columns.keys()].filter((column) => !used.includes(column))
      : columns.allNamed('meta', meta);
    this.meta = kept
      .map((column): [string, number] => [table.columns[column] ?? '', column])
      .filter(([name]) => name !== '' && name !== '__proto__');
  }

  /** Empty rows, rules, and the header again where two exports were joined. */
  isLayout({ cells }: Row): boolean {
    return (
      cells.every((cell) => RULE.test(cell)) ||
      this.table.columns.every((name, i) => i >= this.columns.paths.width || cells[i]?.trim() === name)
    );
  }

  /** A total, a count of rows, a note in some other column, or a record whose list is empty: it has neither a state nor a time. */
  isRemark({ cells }: Row): boolean {
    const { id, state } = this.columns.of;
    const isFooter = FOOTER.test(cells.find((cell) => cell.trim() !== '')?.trim() ?? '');
    const isVoid = (column: number) => {
      const text = cells[column]?.trim() ?? '';
      return text === '' || (isFooter && FOOTER.test(text));
    };
    return (
      this.times.every(isVoid) &&
      state.every(isVoid) &&
      (isFooter || this.columns.isOfMembers || id.every(isVoid))
    );
  }

  /** Whether the row's state is empty, or a database's word for none. */
  lacksState(row: Row): boolean {
    const state = [...this.columns.of.state, ...this.otherwise];
    if (state.length === 0 || !state.every((column) => isNothing(row.cells[column]?.trim() ?? '')))
      return false;
    this.assertWidth(row);
    return true;
  }

  /** What a row says: one thing, or with a time column for each state, one for each state that was reached. */
  read(row: Row): RowValues[] {
    const { of } = this.columns;
    this.assertWidth(row);
    const rank = this.order === undefined ? '' : rankOf(this.value(row, this.order));
    const time = this.timeOf(row, of.at);
    const values: RowValues = {
      id: this.idOf(row),
      state: this.joined(row, of.state, JOINT) || this.joined(row, this.otherwise, JOINT),
      time,
      actor: this.actorOf(row, of.actor),
      comment: this.commentOf(row),
      meta: this.metaOf(row),
      data: this.dataOf(row),
      rank: finerRankOf(time) + rank,
      old: this.oldOf(row),
    };
    if (this.stages.length === 0) return [values];
    return this.stages
      .map(({ state, columns }) => ({ state, time: this.timeOf(row, columns) }))
      .filter((stage) => !NEVER.test(stage.time))
      .map((stage) => ({ ...values, ...stage, rank: finerRankOf(stage.time) + rank }));
  }

  /** What a row with no state says, if it has data and a time for them. */
  readData(row: Row): RowValues | undefined {
    const hasData = this.dataOf(row) !== null && !NEVER.test(this.timeOf(row, this.columns.of.at));
    return hasData ? this.read(row)[0] : undefined;
  }

  /** The entity's creation, in a layout that keeps it apart from the changes. Its state is the present one. */
  openingOf(row: Row): RowValues | undefined {
    const { opening } = this;
    const time = opening && this.timeOf(row, opening.at);
    if (!opening || !time) return undefined;
    const [state, actor] = [this.joined(row, opening.state, JOINT), this.actorOf(row, opening.actor)];
    return {
      id: this.idOf(row),
      state,
      time,
      actor,
      comment: null,
      meta: null,
      data: this.dataOf(row),
      rank: '',
      old: null,
    };
  }

  private assertWidth({ line, cells }: Row): void {
    const width = this.table.columns.length;
    if (cells.length <= width || cells.slice(width).every((cell) => cell.trim() === '')) return;
    const added = width - this.columns.paths.width;
    const cause = `the row has ${cells.length - added} cells and the header ${width - added}. Is a separator within a value not in quotes?`;
    throw lineFault('invalid_data', line, cause);
  }

  private idOf(row: Row): string {
    const id = this.joined(row, this.columns.of.id, JOINT);
    assertName('id', id, row.line);
    if (!this.areIdsKeys || !isNothing(id)) return id;
    throw lineFault(
      'invalid_data',
      row.line,
      `the id is ${id}, a database's word for none. Export only the rows that have an id.`,
    );
  }

  private oldOf({ cells }: Row): string | null {
    const old = this.old === undefined ? '' : (cells[this.old]?.trim() ?? '');
    return isNothing(old) || old.length > LIMITS.nameLength * 2 ? null : old.normalize();
  }

  private timeOf(row: Row, columns: readonly number[]): string {
    return this.joined(row, columns, ' ').replace(/T00:00:00\.000 (?=\d)/, ' ');
  }

  private actorOf(row: Row, columns: readonly number[]): string | null {
    const actor = this.joined(row, columns, JOINT);
    if (this.own ? actor === '' : actor === '?' || isNothing(actor)) return null;
    assertName('actor', actor, row.line);
    return actor;
  }

  private dataOf(row: Row): string | null {
    return this.columns.plan.data.length > 0
      ? this.data.read((column) => this.value(row, column), row.line)
      : null;
  }

  private commentOf(row: Row): string | null {
    const comment = this.comment === undefined ? '' : this.value(row, this.comment);
    if (comment.length <= LIMITS.commentLength) return comment || null;
    throw lineFault(
      'invalid_data',
      row.line,
      `the comment is past the length limit of ${LIMITS.commentLength}.`,
    );
  }

  private metaOf(row: Row): string | null {
    const entries = this.meta
      .map(([name, column]) => [name, this.value(row, column)] as const)
      .filter(([, text]) => text !== '');
    const json = entries.length > 0 ? JSON.stringify(Object.fromEntries(entries)) : null;
    if (json === null || Buffer.byteLength(json) <= LIMITS.dataBytes) return json;
    throw lineFault(
      'invalid_data',
      row.line,
      `the columns kept as meta are past the size limit of ${LIMITS.dataBytes} bytes.`,
    );
  }

  private joined(row: Row, columns: readonly number[], joint: string): string {
    const [only] = columns;
    if (only !== undefined && columns.length === 1) return this.value(row, only);
    return columns
      .map((column) => this.value(row, column))
      .filter(Boolean)
      .join(joint);
  }

  private value({ cells, line }: Row, column: number): string {
    const cell = cells[column] ?? '';
    const isPlain = !NOT_ASCII.test(cell);
    if (this.own) return this.own === 'csv' ? unguardFormula(cell) : cell;
    // Exports write ="007" to keep a spreadsheet from dropping the zeros.
    if (isPlain) return cell.trim().replace(/^="([^"]*)"$/, '$1');
    if (cell.includes('\uFFFD'))
      throw lineFault(
        'invalid_data',
        line,
        `${quoted(cell)} holds a character that was lost to a wrong encoding. Export the file again as UTF-8, or give the right --encoding.`,
      );
    return cell.replaceAll('\0', '').replace(/\r\n?/g, '\n').trim().normalize('NFC');
  }
}

function assertName(what: string, text: string, line: number): void {
  const fault = nameFault(text);
  if (fault)
    throw lineFault(
      'invalid_data',
      line,
      text === '' ? `the ${what} is empty.` : `the ${what} ${quoted(text)} ${fault}.`,
    );
}
