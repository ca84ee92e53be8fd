import { nameFault } from '../../../core/values/json';
import { LIMITS } from '../../../core/values/limits';
import { unguardFormula } from '../../../portable/csv-cell';
import type { Opening, RowValues } from '../../../store/spool/observation';
import { JOINT } from '../../export/layout';
import type { Columns, ColumnsByPart } from '../columns/columns';
import { tenantReader } from '../columns/selection';
import { isNothing } from '../formats/cell';
import type { Row } from '../formats/table';
import { badLine, lineFault, quoted } from '../line-fault';
import type { KeptColumn } from './data-columns';

/** How databases and data sets write that there is no time. */
const NEVER = /^(|\?|-|null|none|nan|nat|n\/?a|\\N|0000-00-00.*|(0001|1753|1900)-01-01[ T0:.Z]*)$/i;
const FOOTER = /^((grand |sub)?totals?\b|sum\b|\(\d+ rows?( affected)?\)$|```)/i;
const RULE = /^[\s:+=-]*$/;
const FORMULA_ERROR = /(^| \/ )#(N\/A|NAME\?|(REF|VALUE|DIV\/0|NUM|NULL|SPILL|CALC)!)($| \/ )/;
const ROUNDED = /(^| )\d([.,]\d{1,14})?e\+\d\d( |$)/i;
const ESCAPES =
  'may have backslashes as escapes, as databases write beside tabs. Export CSV or JSON instead.';
const NOT_ASCII = /[^ -~]/;

/** A row that says that its entity used to have another id. */
export type Rename = Pick<RowValues, 'id' | 'tenant'> & { line: number; was: string };

/** Takes the values out of rows, without the accidents of how the file was saved. */
export class RowReader {
  private readonly of: ColumnsByPart;
  private readonly tenantOf: (row: Row) => string | undefined;
  private readonly meta: KeptColumn[];
  /** The size of each kept column's largest value so far. An entity's data may come to hold them all. */
  private readonly bytes = new Map<KeptColumn, number>();
  private readonly stages: { state: string; at: number[] }[];
  readonly times: number[];
  /** The columns that something is stored from. */
  readonly used: (number | undefined)[];
  /** Among ids that all have digits, `NULL` is a missing one. Among words it is a word. */
  private readonly areIdsKeys: boolean;

  constructor(
    private readonly columns: Columns,
    private readonly data: KeptColumn[],
  ) {
    this.tenantOf = tenantReader(columns, (row, column) => this.exact(row, [column]));
    const { names, plan, own } = columns;
    const of = (this.of = columns.of);
    if (own && !plan.names.comment && names.includes('comment')) of.comment = [names.indexOf('comment')];
    if (!own && !plan.names.old && of.state.length === 1) of.old = columns.oldOf(of.state);
    this.stages = plan.stages.map((stage) => ({ ...stage, at: columns.allNamed('at', [stage.column]) }));
    this.times = [...of.at, ...this.stages.flatMap(({ at }) => at)];
    const ids = columns.sampleOf(of.id[0] ?? -1).filter((text) => !isNothing(text));
    this.areIdsKeys = !own && of.id.length === 1 && ids.length > 0 && ids.every((id) => /\d/.test(id));

    const { meta = [] } = plan.flags;
    const used = [of.id, of.tenant, of.state, of.actor, of.comment, of.count, this.times].flat();
    used.push(...data.map(({ column }) => column));
    const others = [...names.keys()].filter((column) => !used.includes(column));
    this.meta = (meta.includes('*') ? others : columns.allNamed('meta', meta))
      .map((column) => ({ name: names[column] ?? '', column }))
      .filter(({ name }) => name !== '' && name !== '__proto__');
    this.used = [used, of.order, of.attribute, of.kind, this.meta.map(({ column }) => column)].flat();
  }

  /** Empty rows, rules, and the header again where two exports were joined. */
  isLayout({ cells }: Row): boolean {
    const { names, paths } = this.columns;
    const isHeader = names.every((name, i) => i >= paths.width || cells[i]?.trim() === name);
    return isHeader || cells.every((cell) => RULE.test(cell));
  }

  /** A total, a count of rows, a note in some other column, or a record whose list is empty: it has neither a state nor a time. */
  isRemark({ cells }: Row): boolean {
    const { id, state } = this.of;
    const isFooter = FOOTER.test(cells.find((cell) => cell.trim() !== '')?.trim() ?? '');
    const isVoid = (column: number) =>
      !cells[column]?.trim() || (isFooter && FOOTER.test(cells[column].trim()));
    const mayHaveId = isFooter || this.columns.isOfMembers;
    return this.times.every(isVoid) && state.every(isVoid) && (mayHaveId || id.every(isVoid));
  }

  /** Whether the row's state is empty, or a database's word for none. */
  lacksState({ cells }: Row): boolean {
    const state = [...this.of.state, ...(this.of.otherwise ?? [])];
    return state.length > 0 && state.every((column) => isNothing(cells[column]?.trim() ?? ''));
  }

  /** What a row says: one thing, or with a time column for each state, one for each state that was reached. */
  read(row: Row): RowValues[] {
    const { of } = this;
    const rank = of.order?.length ? rankOf(this.text(row, of.order)) : '';
    const time = this.timeOf(row, of.at);
    const old = row.cells[of.old?.[0] ?? row.cells.length]?.trim() ?? '';
    const { id, tenant } = this.entityOf(row);
    const values: RowValues = {
      id,
      tenant,
      state: this.text(row, of.state) || this.text(row, of.otherwise),
      time,
      actor: this.actorOf(row, of.actor),
      comment: this.commentOf(row),
      meta: this.kept(row, 'meta'),
      data: this.kept(row, 'data'),
      rank: finerRankOf(time) + rank,
      old: isNothing(old) || old.length > LIMITS.nameLength * 2 ? null : old.normalize(),
    };
    if (this.stages.length === 0) return [values];
    let before = '';
    return this.stages.flatMap(({ state, at }) => {
      const time = this.timeOf(row, at);
      if (NEVER.test(time)) return [];
      // A bare date is no earlier than the state before it on that day.
      if (!/^[ T]\d\d?:/.test(before.replace(time.replace('T00:00:00.000', ''), ''))) before = time;
      return { ...values, state, time: before, rank: finerRankOf(before) + rank };
    });
  }

  /** Whether a row that has no state still has data, and a time for them. */
  hasData(row: Row): boolean {
    return this.kept(row, 'data') !== null && !NEVER.test(this.timeOf(row, this.of.at));
  }

  /** The entity's creation, in a layout that keeps it apart from the changes. Its state is the present one. */
  openingOf(row: Row): Opening | undefined {
    const { createdAt, present, creator } = this.of;
    const time = this.timeOf(row, createdAt);
    if (!time) return undefined;
    const [state, actor] = [this.text(row, present), this.actorOf(row, creator)];
    return { ...this.entityOf(row), state, time, actor, data: this.kept(row, 'data') };
  }

  /** The id that an entity had before, if the row is the change of it. */
  renameIn(row: Row): Rename | undefined {
    const { key } = this.columns.plan.layout ?? {};
    const was = key && this.text(row, this.of.attribute) === key && this.text(row, this.of.old);
    return was ? { ...this.entityOf(row), line: row.line, was } : undefined;
  }

  assertWidth(row: Row): void {
    const { names, paths } = this.columns;
    if (row.cells.slice(names.length).every((cell) => !cell.trim())) return;
    const cause = `the row has ${row.cells.length - names.length + paths.width} cells and the header ${paths.width}.`;
    throw badLine(row.line, `${cause} Is a separator within a value not in quotes?`);
  }

  private entityOf(row: Row): Pick<RowValues, 'id' | 'tenant'> {
    const id = nameIn(row, 'id', this.exact(row, this.of.id));
    if (!this.areIdsKeys || !isNothing(id)) return { id, tenant: this.tenantOf(row) };
    const advice = 'Export only the rows that have an id.';
    throw badLine(row.line, `the id is ${id}, a database's word for none. ${advice}`);
  }

  private timeOf(row: Row, columns?: number[]): string {
    return this.exact(row, columns, ' ').replace(/T00:00:00\.000 (?=\d)/, ' ');
  }

  private actorOf(row: Row, columns?: number[]): string | null {
    const actor = this.exact(row, columns);
    const isNobody = this.columns.own ? actor === '' : actor === '?' || isNothing(actor);
    return isNobody ? null : nameIn(row, 'actor', actor);
  }

  private commentOf(row: Row): string | null {
    const comment = this.text(row, this.of.comment);
    if (comment.length <= LIMITS.commentLength) return comment || null;
    throw badLine(row.line, `the comment is past the length limit of ${LIMITS.commentLength}.`);
  }

  /** The kept columns as JSON. A cell with no value leaves an attribute of the data as it was. */
  private kept(row: Row, what: 'data' | 'meta'): string | null {
    let [json, bytes] = ['', 1];
    for (const kept of this[what]) {
      const text = what === 'data' ? this.text(row, [kept.column]) : this.value(row, kept.column);
      const isLeftOut = what === 'data' ? isNothing(text) : text === '';
      const value = isLeftOut ? '' : JSON.stringify(kept.read ? kept.read(text, row.line) : text);
      const entry = value && `,${JSON.stringify(kept.name)}:${value}`;
      const size = Math.max(Buffer.byteLength(entry), this.bytes.get(kept) ?? 0);
      if (what === 'data') this.bytes.set(kept, size);
      [json, bytes] = [json + entry, bytes + size];
    }
    if (bytes <= LIMITS.dataBytes) return json ? `{${json.slice(1)}}` : null;
    const cause = `the columns kept as ${what} are past the data size limit of ${LIMITS.dataBytes} bytes.`;
    throw lineFault('too_large', row.line, cause);
  }

  /** The text of an id or a time, which needs every digit. */
  private exact(row: Row, columns?: readonly number[], joint?: string): string {
    const text = this.text(row, columns, joint);
    if (this.columns.own || !ROUNDED.test(text)) return text;
    const advice = 'Export the file again, and do not save it from a spreadsheet.';
    throw badLine(row.line, `${quoted(text)} is a number that was rounded, and has lost digits. ${advice}`);
  }

  private text(row: Row, columns: readonly number[] = [], joint = JOINT): string {
    const join = (text: string, next: string) => (text && next ? text + joint + next : text || next);
    const text = columns.reduce((text, column) => join(text, this.value(row, column)), '');
    if (this.columns.own || columns === this.of.comment || !FORMULA_ERROR.test(text)) return text;
    throw badLine(row.line, `${quoted(text)} is the error of a spreadsheet's formula. Correct the cell.`);
  }

  private value(row: Row, column: number): string {
    const cell = row.cells[column] ?? '';
    if (this.columns.own) return this.columns.own === 'csv' ? unguardFormula(cell) : cell;
    const mayBeEscaped = this.columns.table.separator === '\t' && column < this.columns.paths.width;
    if (mayBeEscaped && /\\[\\nt]/.test(cell)) throw badLine(row.line, `${quoted(cell)} ${ESCAPES}`);
    // Exports write ="007" to keep a spreadsheet from dropping the zeros.
    const text = cell.trim().replace(/^="([^"]*)"$/, '$1');
    if (!NOT_ASCII.test(text)) return text;
    if (!text.includes('\uFFFD')) return text.replaceAll('\0', '').replace(/\r\n?/g, '\n').trim().normalize();
    const advice = 'Export the file again as UTF-8, or give the right --encoding.';
    throw badLine(row.line, `${quoted(cell)} holds a character that was lost to a wrong encoding. ${advice}`);
  }
}

function nameIn(row: Row, what: string, text: string): string {
  const fault = nameFault(text);
  if (!fault) return text;
  throw badLine(row.line, text === '' ? `the ${what} is empty.` : `the ${what} ${quoted(text)} ${fault}.`);
}

/** Text that sorts as a value of `--order` does: numbers by their size, and before any other text. */
function rankOf(text: string): string {
  const [, sign, whole = '', fraction = ''] = /^(-?)0*(\d{1,30})(?:\.(\d{1,30}))?$/.exec(text) ?? [];
  if (sign === undefined) return `t${text.slice(0, LIMITS.nameLength)}`;
  const digits = `${String(whole.length).padStart(2, '0')}${whole}${fraction.replace(/0+$/, '')}`;
  return sign === '' ? `p${digits} ` : `n${digits.replace(/\d/g, (digit) => String(9 - Number(digit)))}~`;
}

/** Text that sorts times within one millisecond, by the digits that are not stored. */
function finerRankOf(time: string): string {
  if (/^\d{9,}\.\d{4,}$|^\d{15,}$/.test(time)) return `~${rankOf(time)}`;
  const digits = /(?::\d\d|T\d{6})[.,]\d{3}(\d*[1-9])/.exec(time)?.[1];
  return digits === undefined ? '' : `~${digits} `;
}
