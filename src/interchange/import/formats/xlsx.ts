import { invalidRequest, refusal } from '../../../core/values/errors';
import { quoted } from '../line-fault';
import type { ImportSettings } from '../options';
import { csvTable } from './csv';
import { firstRows, HEADER_ROWS, headerAmong, type HeaderScore, type Row, tableInGrid } from './table';
import type { Sheet, Workbook } from './workbook';

/** The table on the sheet of that name, or else on the one visible sheet that looks like a history. */
export async function xlsxTable(workbook: Workbook, scoreOf: HeaderScore, settings: ImportSettings) {
  const named = workbook.sheets.find(({ name }) => name.toLowerCase() === settings.sheet?.toLowerCase());
  const sheet = settings.sheet === undefined ? await likeliestSheet(workbook, scoreOf) : named;
  if (!sheet) throw invalidRequest('sheet', `the workbook has only ${namesOf(workbook.sheets)}`);
  const first = await firstRows(workbook.rows(sheet), HEADER_ROWS);
  if (first.some(({ cells }) => cells.slice(1).some(Boolean)))
    return tableInGrid(() => workbook.rows(sheet), scoreOf);
  // Excel opens a CSV into one column if its separator is not the local one.
  const head = first.map(({ cells }) => cells[0] ?? '').join('\n');
  return csvTable({ head, chunks: () => linesOf(workbook.rows(sheet)) }, scoreOf, settings.separator);
}

/** The rows as text, each on the line that has its number. Excel has split them at any comma. */
async function* linesOf(rows: AsyncIterable<Row>): AsyncGenerator<string> {
  let next = 1;
  for await (const { line, cells } of rows) {
    yield `${'\n'.repeat(Math.min(Math.max(line - next, 0), HEADER_ROWS))}${cells.join()}\n`;
    next = line + 1;
  }
}

async function likeliestSheet(workbook: Workbook, scoreOf: HeaderScore): Promise<Sheet> {
  const scores = new Map<Sheet, number>();
  for (const sheet of workbook.sheets.filter(({ hidden }) => !hidden)) {
    const header = headerAmong(await firstRows(workbook.rows(sheet), HEADER_ROWS), scoreOf);
    if (header) scores.set(sheet, header.score);
  }
  const most = Math.max(...scores.values());
  const best = [...scores.keys()].filter((sheet) => scores.get(sheet) === most);
  if (!best[0]) throw refusal('invalid_data', 'The workbook is empty.');
  if (best.length > 1)
    throw invalidRequest('sheet', `the history could be on ${namesOf(best)}. Name one with --sheet.`);
  return best[0];
}

function namesOf(sheets: readonly Sheet[]): string {
  return sheets.map(({ name }) => quoted(name)).join(', ');
}
