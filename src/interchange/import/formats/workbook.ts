import { posix } from 'node:path';
import { refusal } from '../../../core/values/errors';
import { LIMITS } from '../../../core/values/limits';
import { iso } from '../../../core/values/time';
import { paced } from '../../../service/runtime/pacing';
import { ScratchMap } from '../../../store/dialects/sqlite/scratch-map';
import { tooLong } from '../line-fault';
import { serialToWallClock } from '../time/date-format';
import type { Row } from './table';
import { readXml, type XmlElement } from './xml';
import type { Zip } from './zip';

export type Sheet = { name: string; path: string; hidden: boolean };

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
    let [above, length, cells] = [0, 0, new Array<string>()];
    const lineOf = (row?: XmlElement) => Number(row?.attributes.r ?? above + 1);
    for await (const elements of this.contentOf(path)) {
      for (const element of elements) {
        if (element.name === 'c') {
          const [text, { r }] = [this.textOf(element), element.attributes];
          if ((length += text.length) > LIMITS.importRowLength)
            throw tooLong(lineOf(element.parent), 'the row');
          const column = Math.min(r ? columnOf(r) : cells.length, LIMITS.importColumns - 1);
          while (cells.length < column) cells.push('');
          cells[column] = text;
        } else if (element.name === 'row') {
          yield paced(() => ({ line: lineOf(element), cells }));
          [above, length, cells] = [lineOf(element), 0, []];
        }
      }
    }
  }

  close(): void {
    this.strings.close();
  }

  async load(): Promise<void> {
    const parts = new Map<string | undefined, string>();
    for await (const { attributes } of this.descriptionIn('xl/_rels/workbook.xml.rels')) {
      const path = posix
        .resolve('/xl', attributes.Target ?? '')
        .slice(1)
        .toLowerCase();
      parts.set(attributes.Id, path).set(posix.basename(attributes.Type ?? ''), path);
    }
    for await (const { name, attributes } of this.descriptionIn(WORKBOOK)) {
      if (name === 'workbookPr') this.is1904 = /^(1|true)$/.test(attributes.date1904 ?? '');
      if (name !== 'sheet') continue;
      const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
      const hidden = /hidden/i.test(attributes.state ?? '');
      this.sheets.push({ name: attributes.name ?? '', path: parts.get(id) ?? '', hidden });
    }
    await this.loadStyles(parts.get('styles') ?? 'xl/styles.xml');
    const strings = parts.get('sharedStrings') ?? 'xl/sharedstrings.xml';
    let count = 0;
    for await (const elements of this.zip.entries.has(strings) ? this.contentOf(strings) : [])
      for (const { name, text } of elements) if (name === 'si') this.strings.set(count++, text);
  }

  private async loadStyles(path: string): Promise<void> {
    if (!this.zip.entries.has(path)) return;
    const codes = new Map<string, string>();
    for await (const { name, attributes, parent } of this.descriptionIn(path)) {
      const { numFmtId = '', formatCode = '' } = attributes;
      if (name === 'numFmt') codes.set(numFmtId, formatCode.replace(/"[^"]*"|\[[^\]]*]|\\./g, ''));
      if (name !== 'xf' || parent?.name !== 'cellXfs') continue;
      const code = codes.get(numFmtId);
      const isDate = code === undefined ? BUILT_IN_DATE.test(numFmtId) : /[dmyh]/i.test(code);
      this.styles.push(isDate ? 'date' : (/^0+$/.exec(code ?? '')?.[0].length ?? 0));
    }
  }

  /** A part's elements. A cell or a shared string has the text of all its runs, but not its formula or phonetic guide. */
  private async *contentOf(path: string): AsyncGenerator<XmlElement[]> {
    let runs = '';
    for await (const elements of readXml(this.zip.text(path))) {
      for (const element of elements) {
        const { name, text, parent, line } = element;
        if ((name === 'v' || name === 't') && parent?.name !== 'rPh') runs += text;
        if (runs.length > LIMITS.importRowLength) throw tooLong(line, 'a value');
        if (name === 'c' || name === 'si') [element.text, runs] = [runs.replace(ESCAPE, unescaped), ''];
      }
      yield elements;
    }
  }

  private async *descriptionIn(path: string): AsyncGenerator<XmlElement> {
    if ((this.zip.entries.get(path)?.uncompressedSize ?? 0) > MOST_DESCRIPTION)
      throw refusal('too_large', `The workbook's part ${path} is too large. Save the sheet as CSV.`);
    for await (const elements of readXml(this.zip.text(path))) yield* elements;
  }

  private textOf({ attributes: { t: type = 'n', s: style }, text: value }: XmlElement): string {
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

const ESCAPE = /_x([\dA-F]{4})_/g;
const unescaped = (_escape: string, code: string) => String.fromCharCode(parseInt(code, 16));

/** `C7` is in column 2. */
function columnOf(reference: string): number {
  const letters = reference.match(/[A-Z]/gi) ?? ['A'];
  return letters.reduce((column, letter) => column * 26 + parseInt(letter, 36) - 9, 0) - 1;
}
