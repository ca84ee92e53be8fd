import { posix } from 'node:path';
import { refusal } from '../../../core/values/errors';
import { LIMITS } from '../../../core/values/limits';
import { iso } from '../../../core/values/time';
import { paced } from '../../../service/runtime/pacing';
import { ScratchMap } from '../../../store/dialects/sqlite/scratch-map';
import { tooLong } from '../line-fault';
import { serialToWallClock } from '../time/date-format';
import type { Row } from './table';
import { type Attributes, readXml, type XmlReader } from './xml';
import type { Zip } from './zip';

export type Sheet = { name: string; path: string; hidden: boolean };

/** A cell as the sheet has it: it may stand for a long shared string, or for thousands of empty cells before it. */
type WrittenCell = Attributes & { value: string };

export const WORKBOOK = 'xl/workbook.xml';
/** The parts that describe the workbook are kept in memory. */
const MOST_DESCRIPTION = 32 * 1024 * 1024;
/** Days from the epoch of 1900 to that of 1904. */
const DAYS_TO_1904 = 1462;
/** The formats of dates and times that a workbook need not declare. */
const BUILT_IN_DATE = /^(1[4-9]|2[0-27-9]|3[0-6]|4[5-7]|5[0-8])$/;

/** An xlsx file, whose cells are read as the text that they stand for. */
export class Workbook {
  readonly sheets: Sheet[] = [];
  private is1904 = false;
  /** By style: whether its numbers are dates, or else how many digits they are padded to. */
  private styles: ('date' | number)[] = [];
  /** The texts of all cells are in one list, which can be as large as the sheets. */
  private readonly strings = new ScratchMap<string>({ ordered: true });

  constructor(private readonly zip: Zip) {}

  async *rows({ path }: Sheet): AsyncGenerator<Row> {
    for await (const { line, cells } of this.groupsIn(path, 'row', 'c'))
      yield paced(() => this.rowOf(line, cells));
  }

  close(): void {
    this.strings.close();
  }

  private rowOf(line: number, written: WrittenCell[]): Row {
    const cells: string[] = [];
    let length = 0;
    for (const cell of written) {
      const text = this.textOf(cell);
      if ((length += text.length) > LIMITS.importRowLength) throw tooLong(line, 'the row');
      const column = Math.min(cell.r ? columnOf(cell.r) : cells.length, LIMITS.importColumns - 1);
      while (cells.length < column) cells.push('');
      cells[column] = text;
    }
    return { line, cells };
  }

  async load(): Promise<void> {
    const parts = new Map<string | undefined, string>();
    await this.scan('xl/_rels/workbook.xml.rels', (_name, { Id, Type = '', Target = '' }) => {
      const path = posix.resolve('/xl', Target).slice(1).toLowerCase();
      parts.set(Id, path).set(posix.basename(Type), path);
    });
    await this.scan(WORKBOOK, (name, attributes) => {
      if (name === 'workbookPr') this.is1904 = /^(1|true)$/.test(attributes.date1904 ?? '');
      if (name !== 'sheet') return;
      const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
      const hidden = /hidden/i.test(attributes.state ?? '');
      this.sheets.push({ name: attributes.name ?? '', path: parts.get(id) ?? '', hidden });
    });
    await this.loadStyles(parts.get('styles') ?? 'xl/styles.xml');
    const strings = parts.get('sharedStrings') ?? 'xl/sharedstrings.xml';
    let count = 0;
    for await (const { cells } of this.zip.entries.has(strings) ? this.groupsIn(strings, 'si', 'si') : [])
      this.strings.set(count++, cells[0]?.value ?? '');
  }

  private async loadStyles(path: string): Promise<void> {
    if (!this.zip.entries.has(path)) return;
    const codes = new Map<string, string>();
    await this.scan(path, (name, { numFmtId = '', formatCode = '' }, within) => {
      if (name === 'numFmt') codes.set(numFmtId, formatCode.replace(/"[^"]*"|\[[^\]]*]|\\./g, ''));
      if (name !== 'xf' || within.at(-1) !== 'cellXfs') return;
      const code = codes.get(numFmtId);
      const isDate = code === undefined ? BUILT_IN_DATE.test(numFmtId) : /[dmyh]/i.test(code);
      this.styles.push(isDate ? 'date' : (/^0+$/.exec(code ?? '')?.[0].length ?? 0));
    });
  }

  /** The rows of a sheet, or the shared strings, with the text of each cell but not its formula or phonetic guide. */
  private groupsIn(path: string, group: string, cell: string) {
    let [line, length, text] = [0, 0, ''];
    const cells: WrittenCell[] = [];
    return readXml(this.zip.text(path), {
      open: (name, { r }) => {
        if (name === group) [line, length] = [Number(r ?? line + 1), 0];
      },
      close: (name, { r, t, s }, within, content) => {
        const own = (name === 'v' || name === 't') && within.at(-1) !== 'rPh' ? content : '';
        if ((length += own.length + (name === cell ? 20 : 0)) > LIMITS.importRowLength)
          throw tooLong(line, 'the row');
        text += own;
        if (name === cell) cells.push({ r, t, s, value: text.replace(/_x([\dA-F]{4})_/g, unescaped) });
        if (name === cell) text = '';
        return name === group ? [{ line, cells: cells.splice(0) }] : undefined;
      },
    });
  }

  private async scan(path: string, open: XmlReader<never>['open']): Promise<void> {
    if ((this.zip.entries.get(path)?.uncompressedSize ?? 0) > MOST_DESCRIPTION)
      throw refusal('too_large', `The workbook's part ${path} is too large. Save the sheet as CSV.`);
    // With nothing to give, it reads to the end.
    await readXml(this.zip.text(path), { open }).next();
  }

  private textOf({ t: type = 'n', s: style, value }: WrittenCell): string {
    if (value === '') return '';
    if (type === 's') return this.strings.get(Number(value)) ?? '';
    if (type === 'b') return String(value === '1');
    if (type !== 'n') return value;

    const number = Number(value);
    const format = this.styles[Number(style ?? 0)] ?? 0;
    if (format === 'date' && number >= 0 && number < 2_900_000) {
      const wallClock = iso(serialToWallClock(number + (this.is1904 && number >= 1 ? DAYS_TO_1904 : 0)));
      return wallClock.slice(number < 1 ? 11 : 0, -1);
    }
    if (/^\d+$/.test(value)) return value.padStart(format === 'date' ? 0 : format, '0');
    return Number.isFinite(number) ? String(number) : value;
  }
}

const unescaped = (_escape: string, code: string) => String.fromCharCode(parseInt(code, 16));

/** `C7` is in column 2. */
function columnOf(reference: string): number {
  const letters = reference.match(/[A-Z]/gi) ?? ['A'];
  return letters.reduce((column, letter) => column * 26 + parseInt(letter, 36) - 9, 0) - 1;
}
