import { refusal } from '../../../core/values/errors';
import { ScratchMap } from '../../../store/dialects/sqlite/scratch-map';
import { CHUNK_BYTES, Input } from './input';
import { quoted } from '../line-fault';
import { textOf } from './text';
import { csvTable } from './csv';
import { jsonTable, looksLikeJson } from './json';
import { type Hints, type Table, tableOfRecords } from './table';
import { refuseUnread } from './unread';
import { xesEvents } from './xes';
import { WORKBOOK, xlsxTable } from './xlsx';
import { openZip } from './zip';

type Use<T> = (table: Table) => Promise<T>;

/** What archivers and publishers put beside a file. */
const PACKAGING = /\/$|^__macosx\/|(^|\/)(\.|thumbs\.db$|desktop\.ini$|(readme|licen[sc]e)[^/]*$)/;

/** Tells the format from the content, never from a name, and lends its table to `use`. */
export async function withTable<T>(input: Input, hints: Hints, use: Use<T>, isUnzipped = false): Promise<T> {
  const start = (await input.read(CHUNK_BYTES)).toString('latin1');
  refuseUnread(start);
  if (start.startsWith('PK\x03\x04')) {
    const zip = await openZip(input);
    if (zip.entries.has(WORKBOOK)) {
      const strings = new ScratchMap<string>({ ordered: true });
      const table = xlsxTable(zip, strings, hints);
      return table.then(use).finally(() => strings.close());
    }
    const file = onlyFileIn([...zip.entries.keys()]);
    if (isUnzipped) throw refusal('invalid_data', 'The zip file holds another zip file. Unpack it first.');
    const inner = await Input.open(zip.bytes(file), input.mostBytes);
    return withTable(inner, hints, use, true).finally(() => inner.close());
  }

  const text = await textOf(input, hints.encoding);
  refuseUnread(text.head);
  if (/^\s*<[?!a-z]/i.test(text.head)) return use(await tableOfRecords(() => xesEvents(text)));
  return use(await (looksLikeJson(text) ? jsonTable(text, hints.scoreOf) : csvTable(text, hints)));
}

function onlyFileIn(paths: string[]): string {
  refuseUnread(...paths);
  const files = paths.filter((path) => !PACKAGING.test(path));
  if (files[0] !== undefined && files.length === 1) return files[0];
  const holds = `${files.length} files, such as ${files.slice(0, 3).map(quoted).join(', ')}`;
  const advice = 'Unpack it, and import the one with the history.';
  throw refusal('invalid_data', `The zip file holds ${files.length > 0 ? holds : 'no file'}. ${advice}`);
}
