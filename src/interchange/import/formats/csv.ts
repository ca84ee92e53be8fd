import type { CsvError, Options } from 'csv-parse';
import { invalidRequest } from '../../../core/values/errors';
import { LIMITS } from '../../../core/values/limits';
import { paced } from '../../../service/runtime/pacing';
import { badLine, tooLong, tooWide } from '../line-fault';
import { HEADER_ROWS, headerAmong, type Hints, type Row, type Table, tableInGrid } from './table';
import type { Chunks, Text } from './text';

const SEPARATORS = [',', ';', '\t', '|'];
const LINE_BREAK = /\r\n?|\n/g;
const OPEN_QUOTE =
  'a quote is not closed where its value ends. Is the file cut off, or a quote within a value not doubled?';

const TOLERANT: Options = {
  record_delimiter: ['\r\n', '\n', '\r'],
  relax_column_count: true,
  relax_quotes: true,
  trim: true,
  skip_empty_lines: true,
  skip_records_with_error: true,
};

/** Text with separators: CSV, TSV and their kin. */
export async function csvTable(text: Text, { scoreOf, separator: named }: Hints): Promise<Table> {
  const given = named === 'tab' || named === '\\t' ? '\t' : named;
  if (given !== undefined && !/^[^"\r\n]+$/.test(given))
    throw invalidRequest('separator', 'must be a character other than a quote or a line break, or "tab"');
  const separator =
    given ?? /^"?sep=([^"\r\n])/i.exec(text.head)?.[1] ?? (await likeliest(text.head, scoreOf));
  return { ...(await tableInGrid(() => rowsOf(text.chunks(), separator), scoreOf)), separator };
}

/** The separator that gives the best header, and among equals the widest. */
async function likeliest(head: string, scoreOf: Hints['scoreOf']): Promise<string> {
  const { parse } = await import('csv-parse/sync');
  const trials = SEPARATORS.map((delimiter) => {
    const records = parse(head, { ...TOLERANT, delimiter, to: HEADER_ROWS });
    const rows = records.map((cells, line) => ({ line, cells: cells.slice(0, LIMITS.importColumns) }));
    const { score = 0, width = 0 } = headerAmong(rows, scoreOf) ?? {};
    return { delimiter, score, width };
  });
  return trials.sort((a, b) => b.score - a.score || b.width - a.width)[0]?.delimiter ?? ',';
}

/** The rows of a text. It is parsed a chunk's whole lines at a time. */
export async function* rowsOf(chunks: Chunks, delimiter: string): AsyncGenerator<Row> {
  let [rest, line, carried] = ['', 1, 0];
  const take = async (end: number) => {
    const { rows, length, lines } = await paced(() => wholeRows(rest.slice(0, end), delimiter, line));
    [rest, line, carried] = [rest.slice(length), line + lines, rest.length - length];
    if (carried <= LIMITS.importRowLength) return rows;
    throw tooLong(line, 'the row', ' If no value is that long, a quote is not closed.');
  };
  for await (const chunk of chunks) {
    // A long row is tried again only when there is twice as much of it.
    if ((rest += chunk).length < Math.min(2 * carried, LIMITS.importRowLength)) continue;
    // A last CR may be the first half of a line break.
    const end = 1 + Math.max(rest.lastIndexOf('\n'), rest.slice(0, -1).lastIndexOf('\r'));
    for (const row of await take(end)) yield row;
  }
  const endsMidLine = /[^\r\n]/.test(rest.slice(-1));
  const rows = await take(rest.length);
  if (rest !== '') throw badLine(line, OPEN_QUOTE);
  for (const row of rows) yield endsMidLine && row === rows.at(-1) ? { ...row, isUnterminated: true } : row;
}

/** The rows up to one whose quote is still open where the text ends, and how much of the text they take. */
async function wholeRows(text: string, delimiter: string, firstLine: number) {
  const lines = text.split(LINE_BREAK);
  const isBlank = (line?: string) => line?.trim() === '' && !line.includes(delimiter);
  const split = (line: string) => line.split(delimiter, LIMITS.importColumns + 1).map((cell) => cell.trim());
  const faults: (CsvError | undefined)[] = [];
  const { parse } = await import('csv-parse/sync');
  // Text with no quote is only split, which is several times as fast.
  const records = text.includes('"')
    ? parse(text, { ...TOLERANT, delimiter, on_skip: (fault) => void (faults[0] ??= fault) })
    : lines.filter((line) => !isBlank(line)).map(split);
  const [fault] = faults;
  const sound = fault ? records.slice(0, Number(fault.records)) : records;
  let next = 0;
  const rows = (delimiter === '\t' ? sound.flatMap(unswallowed) : sound).map((cells): Row => {
    while (isBlank(lines[next])) next++;
    const line = firstLine + next;
    next += 1 + lineBreaksIn(cells);
    if (cells.length > LIMITS.importColumns) throw tooWide(line);
    return { line, cells };
  });
  if (!fault) return { rows, length: text.length, lines: lines.length - 1 };
  while (isBlank(lines[next])) next++;
  if (fault.code !== 'CSV_QUOTE_NOT_CLOSED') throw badLine(firstLine + next, OPEN_QUOTE);
  const lineStarts = [...text.matchAll(LINE_BREAK)].map((found) => found.index + found[0].length);
  return { rows, length: lineStarts[next - 1] ?? 0, lines: next };
}

/**
 * Databases write tabs with no quoting, so one value that begins with a quote and a later one that ends with it look like a
 * single value. If every line of it is a whole row, they are rows.
 */
function unswallowed(cells: string[]): string[][] {
  if (cells.length < 2 || lineBreaksIn(cells) === 0) return [cells];
  const text = cells.map((cell) => (lineBreaksIn([cell]) > 0 ? `"${cell}"` : cell)).join('\t');
  const rows = text.split(LINE_BREAK).map((line) => line.split('\t'));
  return rows.every(({ length }) => length === cells.length) ? rows : [cells];
}

function lineBreaksIn(cells: readonly string[]): number {
  return cells.reduce((count, cell) => count + (cell.match(LINE_BREAK)?.length ?? 0), 0);
}
