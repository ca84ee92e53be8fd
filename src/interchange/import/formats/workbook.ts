import { posix } from 'node:path';
import { refusal } from '../../../core/values/errors';
import { LIMITS } from '../../../core/values/limits';
import { iso } from '../../../core/values/time';
import { ScratchMap } from '../../../store/dialects/sqlite/scratch-map';
import { tooLong } from '../line-fault';
import { serialToWallClock } from '../time/numbers';
import { inBatches, type Row } from './table';
import { type Attributes, readXml } from './xml';
import type { Zip } from './zip';

export interface Sheet {
  name: string;
  path: string;
  hidden: boolean;
}

/** A row as the sheet has it: a cell may stand for a long shared string, or for thousands of empty cells before it. */
interface WrittenRow {
  line: number;
  cells: (Attributes & { value: string })[];
}

const WORKBOOK = 'xl/workbook.xml';
/** What is kept in memory of one of the parts that describe the workbook, in characters. */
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

  private constructor(private readonly zip: Zip) {}

  static isIn(zip: Zip): boolean {
    return zip.has(WORKBOOK);
  }

  static async open(zip: Zip): Promise<Workbook> {
    const workbook = new Workbook(zip);
    try {
      await workbook.load();
      return workbook;
    } catch (error) {
      workbook.close();
      throw error;
    }
  }

  rows({ path }: Sheet): AsyncGenerator<Row[]> {
    let row: WrittenRow = { line: 0, cells: [] };
    let cell: Attributes = {};
    let length = 0;
    const content = new Content(() => row.line);
    const written = readXml<WrittenRow>(this.zip.text(path), {
      open: (name, attributes) => {
        if (name === 'row') [row, length] = [{ line: Number(attributes.r ?? row.line + 1), cells: [] }, 0];
        if (name === 'c') cell = attributes;
        content.open(name);
      },
      text: (text) => content.add(text),
      close: (name) => {
        content.close(name);
        if (name === 'c') {
          const value = content.take();
          row.cells.push({ r: cell.r, t: cell.t, s: cell.s, value });
          if ((length += 20 + value.length) > LIMITS.importRowLength) throw tooLong(row.line, 'the row');
        }
        return name === 'row' ? [row] : undefined;
      },
    });
    return inBatches(written, (each) => this.rowOf(each));
  }

  close(): void {
    this.strings.close();
  }

  private rowOf({ line, cells: written }: WrittenRow): Row {
    const cells: string[] = [];
    let length = 0;
    for (const cell of written) {
      const text = this.textOf(cell, cell.value);
      if ((length += text.length) > LIMITS.importRowLength) throw tooLong(line, 'the row');
      const column = Math.min(
        cell.r === undefined ? cells.length : columnOf(cell.r),
        LIMITS.importColumns - 1,
      );
      while (cells.length < column) cells.push('');
      cells[column] = text;
    }
    return { line, cells };
  }

  private async load(): Promise<void> {
    const parts = new Map<string | undefined, string>();
    await this.scan('xl/_rels/workbook.xml.rels', (_name, { Id, Type = '', Target = '' }) => {
      const path = posix.resolve('/xl', Target).slice(1);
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
    await this.loadStrings(parts.get('sharedStrings') ?? 'xl/sharedStrings.xml');
  }

  private async loadStyles(path: string): Promise<void> {
    if (!this.zip.has(path)) return;
    const codes = new Map<string, string>();
    let list = '';
    await this.scan(path, (name, { numFmtId = '', formatCode = '' }) => {
      if (name === 'cellXfs' || name === 'cellStyleXfs') list = name;
      if (name === 'numFmt') codes.set(numFmtId, formatCode.replace(/"[^"]*"|\[[^\]]*]|\\./g, ''));
      if (name !== 'xf' || list !== 'cellXfs') return;
      const code = codes.get(numFmtId);
      const isDate = code === undefined ? BUILT_IN_DATE.test(numFmtId) : /[dmyh]/i.test(code);
      this.styles.push(isDate ? 'date' : (/^0+$/.exec(code ?? '')?.[0].length ?? 0));
    });
  }

  private async loadStrings(path: string): Promise<void> {
    if (!this.zip.has(path)) return;
    const content = new Content(() => 1);
    const texts = readXml<string>(this.zip.text(path), {
      open: (name) => content.open(name),
      text: (text) => content.add(text),
      close: (name) => (content.close(name), name === 'si' ? [content.take()] : undefined),
    });
    let count = 0;
    for await (const batch of texts) for (const text of batch) this.strings.set(count++, text);
  }

  private async scan(path: string, open: (name: string, attributes: Attributes) => void): Promise<void> {
    let length = 0;
    const reading = readXml(this.zip.text(path), {
      open: (name, attributes) => {
        if ((length += 100 + Object.values(attributes).join().length) > MOST_DESCRIPTION)
          throw refusal(
            'too_large',
            `The workbook's part ${path} is too large to read. Save the sheet as CSV.`,
          );
        open(name, attributes);
      },
    });
    while (!(await reading.next()).done);
  }

  private textOf({ t: type = 'n', s: style }: Attributes, value: string): string {
    if (value === '') return '';
    if (type === 's') return this.strings.get(Number(value)) ?? '';
    if (type === 'b') return String(value === '1');
    if (type !== 'n') return value;

    const number = Number(value);
    const format = this.styles[Number(style ?? 0)] ?? 0;
    if (format === 'date' && number >= 0 && number < 2_900_000) {
      const wallClock = iso(serialToWallClock(number + (this.is1904 && number >= 1 ? DAYS_TO_1904 : 0), 1));
      return wallClock.slice(number < 1 ? 11 : 0, -1);
    }
    if (/^\d+$/.test(value)) return value.padStart(format === 'date' ? 0 : format, '0');
    return Number.isFinite(number) ? String(number) : value;
  }
}

/** Gathers the text of a cell or a shared string, without its formula or its phonetic guide. */
class Content {
  private text = '';
  private isWanted = false;
  private isPhonetic = false;

  constructor(private readonly line: () => number) {}

  open(name: string): void {
    if (name === 'rPh') this.isPhonetic = true;
    this.isWanted = (name === 'v' || name === 't') && !this.isPhonetic;
  }

  add(text: string): void {
    if (this.isWanted && (this.text += text).length > LIMITS.importRowLength)
      throw tooLong(this.line(), 'a value');
  }

  close(name: string): void {
    if (name === 'rPh') this.isPhonetic = false;
    this.isWanted = false;
  }

  take(): string {
    const { text } = this;
    this.text = '';
    return text.replace(/_x([\dA-F]{4})_/g, (_escape, code: string) =>
      String.fromCharCode(parseInt(code, 16)),
    );
  }
}

/** `C7` is in column 2. */
function columnOf(reference: string): number {
  const letters = [...reference.toUpperCase().replace(/[^A-Z]/g, '')];
  const number = letters.reduce((column, letter) => column * 26 + letter.charCodeAt(0) - 64, 0);
  return Math.max(number, 1) - 1;
}
