import { refusal } from '../../../core/values/errors';
import { LIMITS } from '../../../core/values/limits';
import { paced } from '../../../service/runtime/pacing';
import { tooLong, tooWide } from '../line-fault';
import type { ImportSettings, Notice } from '../options';

export interface Row {
  /** Where it begins in the file; in a workbook, the row's number. */
  line: number;
  cells: string[];
  /** The text ends with it, and with no line break. */
  isUnterminated?: true;
}

/** What every format comes to. */
export interface Table {
  columns: string[];
  /** The rows below the header. Each is made when it is asked for, and they can be read more than once. */
  rows(): AsyncIterable<Row>;
  /** What parts the cells, if the file is CSV. */
  separator?: string;
  /** The keys of the JSON around the rows, with which a path may begin. */
  envelope?: string[];
  /** Where the rows are the members of nested lists: their columns, each with its name within the list. */
  members?: ReadonlyMap<number, string>;
}

/** How much a row looks like the header: the number of needed columns that it names. */
export type HeaderScore = (cells: readonly string[]) => number;

/** What helps to find the table in a file. */
export type Hints = ImportSettings & { scoreOf: HeaderScore; notice: Notice };

/** About how many characters the first rows may hold. */
const MOST_WEIGHT = 4 * 1024 * 1024;

/** How far down a header is looked for. */
export const HEADER_ROWS = 100;

/** The first rows, or fewer if they are large. */
export async function firstRows(rows: AsyncIterable<Row>, count: number): Promise<Row[]> {
  const first: Row[] = [];
  let weight = 0;
  for await (const row of rows) {
    weight += row.cells.reduce((sum, cell) => sum + 8 + cell.length, 100);
    if (first.push(row) === count || weight > MOST_WEIGHT) break;
  }
  return first;
}

/** The first row that names the most needed columns, or if none names any, the first of the widest. */
export function headerAmong(rows: readonly Row[], scoreOf: HeaderScore) {
  const candidates = rows.flatMap((row) => {
    const width = row.cells.filter((cell) => cell.trim() !== '').length;
    return width > 0 ? { row, width, score: width > 1 ? scoreOf(row.cells) : 0 } : [];
  });
  return candidates.sort((a, b) => b.score - a.score || (a.score > 0 ? 0 : b.width - a.width))[0];
}

/** The table in a grid of cells, which may have a title above it. */
export async function tableInGrid(grid: () => AsyncIterable<Row>, scoreOf: HeaderScore): Promise<Table> {
  const header = headerAmong(await firstRows(grid(), HEADER_ROWS), scoreOf)?.row;
  if (!header) throw refusal('invalid_data', 'The file is empty.');
  const rows = async function* () {
    for await (const row of grid()) if (row.line > header.line) yield row;
  };
  return { columns: header.cells.map((cell) => cell.trim()), rows };
}

/** A row of a format in which each value carries its own name. */
export type NamedRow = { line: number; values: Map<string, string> };

/** Any record may bring a name that none before it had, so all are read once to learn the columns. */
export async function tableOfRecords(records: () => AsyncIterable<NamedRow>): Promise<Table> {
  const names = new Set<string>();
  let length = 0;
  for await (const { line, values } of records()) {
    for (const name of values.keys()) if (names.size < names.add(name).size) length += name.length;
    if (length > LIMITS.importRowLength) throw tooLong(line, 'the list of keys');
    if (names.size > LIMITS.importColumns) throw tooWide(line);
  }
  if (names.size === 0) throw refusal('invalid_data', 'The file holds no records.');
  const columns = [...names];
  async function* rows() {
    for await (const { line, values } of records())
      yield paced(() => ({ line, cells: columns.map((name) => values.get(name) ?? '') }));
  }
  return { columns, rows };
}
