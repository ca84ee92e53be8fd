import { invalidRequest, refusal } from '../../../core/values/errors';
import { quoted } from '../line-fault';
import { csvTable } from './csv';
import { firstRows, HEADER_ROWS, headerAmong, type Hints, type Row, tableInGrid } from './table';
import type { Sheet } from './workbook';

/** The table on the sheet of that name, or else on the one visible sheet that looks like a history. */
export async function xlsxTable(sheets: Sheet[], hints: Hints) {
  const named = sheets.find(({ name }) => name.toLowerCase() === hints.sheet?.toLowerCase());
  const sheet = hints.sheet === undefined ? await likeliestSheet(sheets, hints) : named;
  if (!sheet) throw invalidRequest('sheet', `the workbook has only ${namesOf(sheets)}`);
  const first = await firstRows(sheet.rows(), HEADER_ROWS);
  if (first.some(({ cells }) => cells.slice(1).some(Boolean))) return tableInGrid(sheet.rows, hints.scoreOf);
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

async function likeliestSheet(sheets: Sheet[], { scoreOf }: Hints): Promise<Sheet> {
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
  return best[0];
}

function namesOf(sheets: readonly Sheet[]): string {
  return sheets.map(({ name }) => quoted(name)).join(', ');
}
