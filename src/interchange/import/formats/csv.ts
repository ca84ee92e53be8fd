import { invalidRequest } from '../../../core/values/errors';
import { LIMITS } from '../../../core/values/limits';
import type { Text } from './text';
import { rowsOf, TOLERANT } from './csv-rows';
import { HEADER_ROWS, headerAmong, type HeaderScore, type Table, tableInGrid } from './table';

const SEPARATORS = [',', ';', '\t', '|'];

/** Text with separators: CSV, TSV and their kin. */
export async function csvTable(text: Text, scoreOf: HeaderScore, named?: string): Promise<Table> {
  const given = named === 'tab' || named === '\\t' ? '\t' : named;
  if (given !== undefined && !/^[^"\r\n]+$/.test(given))
    throw invalidRequest('separator', 'must be a character other than a quote or a line break, or "tab"');
  const separator =
    given ?? /^"?sep=([^"\r\n])/i.exec(text.head)?.[1] ?? (await likeliestSeparator(text.head, scoreOf));
  let end = '';
  async function* chunks() {
    for await (const chunk of text.chunks()) {
      end = chunk.at(-1) ?? end;
      yield chunk;
    }
  }
  const table = await tableInGrid(() => rowsOf({ ...text, chunks }, separator), scoreOf);
  return { ...table, endsMidLine: () => end !== '\n' && end !== '\r' };
}

/** The one that gives the best header, and among equals the widest. */
async function likeliestSeparator(head: string, scoreOf: HeaderScore): Promise<string> {
  const { parse } = await import('csv-parse/sync');
  const trials = SEPARATORS.map((delimiter) => {
    const records = parse(head, { ...TOLERANT, delimiter, to: HEADER_ROWS, skip_records_with_error: true });
    const rows = records.map((cells, line) => ({ line, cells: cells.slice(0, LIMITS.importColumns) }));
    const { score = 0, width = 0 } = headerAmong(rows, scoreOf) ?? {};
    return { delimiter, score, width };
  });
  return trials.sort((a, b) => b.score - a.score || b.width - a.width)[0]?.delimiter ?? ',';
}
