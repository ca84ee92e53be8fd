import { posix } from 'node:path';
import { invalidRequest, refusal } from '../../../core/values/errors';
import { LIMITS } from '../../../core/values/limits';
import { iso } from '../../../core/values/time';
import { paced } from '../../../service/runtime/pacing';
import type { ScratchMap } from '../../../store/dialects/sqlite/scratch-map';
import { quoted, tooLong } from '../line-fault';
import { serialToWallClock } from '../time/date-format';
import { csvTable } from './csv';
import { firstRows, HEADER_ROWS, headerAmong, type Hints, type Row, tableInGrid } from './table';
import { readXml, type XmlElement } from './xml';
import type { Zip } from './zip';

type Sheet = { name: string; hidden: boolean; rows: (isChosen?: boolean) => AsyncIterable<Row> };

/** By style, `formats` say whether its numbers are dates, or else how many digits they are padded to. */
type Workbook = { strings: ScratchMap<string>; formats: ('date' | number)[]; is1904: boolean };

export const WORKBOOK = 'xl/workbook.xml';
/** The parts that describe the workbook are kept in memory. */
const MOST_DESCRIPTION = 32 * 1024 * 1024;
/** Days from the epoch of 1900 to that of 1904. */
const DAYS_TO_1904 = 1462;
/** The formats of dates and times that a workbook need not declare. */
const BUILT_IN_DATE = /^(1[4-9]|2[0-27-9]|3[0-6]|4[5-7]|5[0-8])$/;

/** The table on the sheet of that name, or else on the one visible sheet that looks like a history. */
export async function xlsxTable(zip: Zip, strings: ScratchMap<string>, hints: Hints) {
  const sheets = await sheetsIn(zip, strings);
  const named = sheets.find(({ name }) => name.toLowerCase() === hints.sheet?.toLowerCase());
  const sheet = hints.sheet === undefined ? await likeliestSheet(sheets, hints) : named;
  if (!sheet) throw invalidRequest('sheet', `the workbook has only ${namesOf(sheets)}`);
  const first = await firstRows(sheet.rows(), HEADER_ROWS);
  if (first.some(({ cells }) => cells.slice(1).some(Boolean)))
    return tableInGrid(() => sheet.rows(true), hints.scoreOf);
  // Excel opens a CSV into one column if its separator is not the local one.
  const head = first.map(({ cells }) => cells[0] ?? '').join('\n');
  return csvTable({ head, chunks: () => linesOf(sheet.rows()) }, hints);
}

/** The rows as text, each on the line that has its number. Excel has split them at any comma. */
async function* linesOf(rows: AsyncIterable<Row>): AsyncGenerator<string> {
  let next = 1;
  for await (const { line, cells } of rows) {
    yield `${'\n'.repeat(Math.min(Math.max(line - next, 0), HEADER_ROWS))}${cells.join()}\n`;
    next = line + 1;
  }
}

async function likeliestSheet(sheets: Sheet[], { scoreOf, notice }: Hints): Promise<Sheet> {
  const scores = new Map<Sheet, number>();
  for (const sheet of sheets.filter(({ hidden }) => !hidden)) {
    const header = headerAmong(await firstRows(sheet.rows(), HEADER_ROWS), scoreOf);
    if (header) scores.set(sheet, header.score);
  }
  const most = Math.max(...scores.values());
  const best = [...scores.keys()].filter((sheet) => scores.get(sheet) === most);
  if (!best[0]) throw refusal('invalid_data', 'The workbook is empty.');
  if (best.length > 1)
    throw invalidRequest('sheet', `the history could be on ${namesOf(best)}. Name one with --sheet.`);
  if (scores.size > 1) notice(`Of the sheets ${namesOf([...scores.keys()])}, only ${namesOf(best)} is read.`);
  return best[0];
}

function namesOf(sheets: readonly Sheet[]): string {
  return sheets.map(({ name }) => quoted(name)).join(', ');
}

/** An xlsx file's sheets. The texts of all their cells are in one list, which can be as large as they, and goes into `strings`. */
async function sheetsIn(zip: Zip, strings: ScratchMap<string>): Promise<Sheet[]> {
  const parts = new Map<string | undefined, string>();
  for await (const { attributes } of descriptionIn(zip, 'xl/_rels/workbook.xml.rels')) {
    const { Id, Type = '', Target = '' } = attributes;
    const path = posix.resolve('/xl', Target).slice(1).toLowerCase();
    parts.set(Id, path).set(posix.basename(Type), path);
  }
  const shared = parts.get('sharedStrings') ?? 'xl/sharedstrings.xml';
  let count = 0;
  for await (const elements of zip.entries.has(shared) ? contentOf(zip, shared) : [])
    for (const { name, text } of elements) if (name === 'si') strings.set(count++, text);

  const formats = await formatsIn(zip, parts.get('styles') ?? 'xl/styles.xml');
  const [workbook, sheets] = [{ strings, formats, is1904: false }, new Array<Sheet>()];
  for await (const { name, attributes } of descriptionIn(zip, WORKBOOK)) {
    if (name === 'workbookPr') workbook.is1904 = /^(1|true)$/.test(attributes.date1904 ?? '');
    if (name !== 'sheet') continue;
    const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
    const rows = (isChosen = false) => rowsOf(contentOf(zip, parts.get(id) ?? ''), workbook, isChosen);
    sheets.push({ name: attributes.name ?? '', hidden: /hidden/i.test(attributes.state ?? ''), rows });
  }
  return sheets;
}

async function formatsIn(zip: Zip, path: string): Promise<Workbook['formats']> {
  const [codes, formats] = [new Map<string, string>(), new Array<'date' | number>()];
  for await (const { name, attributes, parent } of zip.entries.has(path) ? descriptionIn(zip, path) : []) {
    const { numFmtId = '', formatCode = '' } = attributes;
    if (name === 'numFmt') codes.set(numFmtId, formatCode.replace(/"[^"]*"|\[[^\]]*]|\\./g, ''));
    if (name !== 'xf' || parent?.name !== 'cellXfs') continue;
    const code = codes.get(numFmtId);
    const isDate = code === undefined ? BUILT_IN_DATE.test(numFmtId) : /[dmyh]/i.test(code);
    formats.push(isDate ? 'date' : (/^0+$/.exec(code ?? '')?.[0].length ?? 0));
  }
  return formats;
}

async function* descriptionIn(zip: Zip, path: string): AsyncGenerator<XmlElement> {
  if ((zip.entries.get(path)?.uncompressedSize ?? 0) > MOST_DESCRIPTION)
    throw refusal('too_large', `The workbook's part ${path} is too large. Save the sheet as CSV.`);
  for await (const elements of readXml(zip.text(path))) yield* elements;
}

/** A part's elements. A cell or a shared string has the text of all its runs, but not its formula or phonetic guide. */
async function* contentOf(zip: Zip, path: string): AsyncGenerator<XmlElement[]> {
  let [runs, uncalculated] = ['', ''];
  for await (const elements of readXml(zip.text(path))) {
    for (const element of elements) {
      const { name, text, parent, line } = element;
      if ((name === 'v' || name === 't') && parent?.name !== 'rPh') runs += text;
      // A library that writes a formula does not work it out.
      if (name === 'f' && parent?.attributes.t !== 'str') uncalculated = '#CALC!';
      if (runs.length > LIMITS.importRowLength) throw tooLong(line, 'a value');
      if (name === 'c' || name === 'si')
        [element.text, runs, uncalculated] = [unescaped(runs) || uncalculated, '', ''];
    }
    yield elements;
  }
}

async function* rowsOf(sheet: AsyncIterable<XmlElement[]>, workbook: Workbook, isChosen: boolean) {
  let [above, length, cells] = [0, 0, new Array<string>()];
  const lineOf = (row?: XmlElement) => Number(row?.attributes.r ?? above + 1);
  for await (const elements of sheet) {
    for (const element of elements) {
      const { name, attributes, parent } = element;
      if (name === 'c') {
        const text = textOf(element, workbook);
        if ((length += text.length) > LIMITS.importRowLength) throw tooLong(lineOf(parent), 'the row');
        const column = Math.min(columnOf(attributes.r) ?? cells.length, LIMITS.importColumns - 1);
        while (cells.length < column) cells.push('');
        cells[column] = text;
      } else if (name === 'row') {
        yield paced(() => ({ line: lineOf(element), cells }));
        [above, length, cells] = [lineOf(element), 0, []];
      } else if (isChosen && name === 'mergeCell' && /^([A-Z]+)(?!1:)\d+:\1\d/.test(attributes.ref ?? ''))
        throw refusal('invalid_data', `The cells ${attributes.ref} are merged. Give each row its own value.`);
    }
  }
}

/** The text that a cell stands for. */
function textOf({ attributes, text }: XmlElement, { strings, formats, is1904 }: Workbook): string {
  const { t: type = 'n', s: style = 0 } = attributes;
  if (text === '') return '';
  if (type === 's') return strings.get(Number(text)) ?? '';
  if (type === 'b') return String(text === '1');
  if (type !== 'n') return text;

  const [number, format = 0] = [Number(text), formats[Number(style)]];
  if (format === 'date' && number >= 0 && number < 2_900_000) {
    const wallClock = iso(serialToWallClock(number + (is1904 && number >= 1 ? DAYS_TO_1904 : 0)));
    return wallClock.slice(number < 1 ? 11 : 0, -1);
  }
  if (/^\d+$/.test(text)) return text.padStart(format === 'date' ? 0 : format, '0');
  return Number.isFinite(number) ? String(number) : text;
}

const unescaped = (text: string) =>
  text.replace(/_x([\dA-F]{4})_/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));

/** `C7` is in column 2. */
const columnOf = (reference?: string) =>
  reference?.match(/[A-Z]/gi)?.reduce((column, letter) => (column + 1) * 26 + parseInt(letter, 36) - 10, -1);
