import { refusal } from '../../../core/values/errors';

type Unread = [signature: RegExp, what: string, advice: string];

const UNPACK = 'Unpack it first; only gzip and zip are read';
const AS_CSV = 'Export the table as CSV';
const OCEL = 'an object-centric event log (OCEL)';
const FLATTEN = 'Its events belong to several objects each. Flatten it on one type of object, to XES or CSV';

/** Formats by their first bytes, as Latin-1. */
const BINARY: Unread[] = [
  [/^\xd0\xcf.\xe0/s, 'an xls workbook, or one with a password', 'Save it as plain xlsx or CSV'],
  [/^SQLite format 3/, 'a SQLite database', 'Export its table as CSV, or move a store with "statebook copy"'],
  [/^PAR1/, 'a Parquet file', AS_CSV],
  [/^ARROW1/, 'an Arrow or Feather file', AS_CSV],
  [/^PGDMP/, 'a PostgreSQL dump', `Restore it. ${AS_CSV}`],
  [/^(\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF.{4}WEBP|II\*\0|MM\0\*|\0.{3}ftyp(hei|avif))/s, 'a picture', AS_CSV],
  [/^%PDF/, 'a PDF', AS_CSV],
  [/^7z\xbc\xaf/, 'a 7z archive', UNPACK],
  [/^Rar!/, 'a RAR archive', UNPACK],
  [/^BZh\d1AY/, 'packed with bzip2', UNPACK],
  [/^\xfd7zXZ/, 'packed with xz', UNPACK],
  [/^\(\xb5\/\xfd/, 'packed with Zstandard', UNPACK],
  [/^.{256}\0ustar/s, 'a tar archive', UNPACK],
];

const xmlOf = (root: string) => new RegExp(`^\\s*(<[?!][^>]*>\\s*)*<${root}[\\s>]`, 'i');

/** Formats by the beginning of their text. */
const TEXTUAL: Unread[] = [
  [/^\s*\{.*?"(ocel:(global-log|global-event|events|objects)|objectTypes)"\s*:\s*[[{]/s, OCEL, FLATTEN],
  [/^\s*\{.*?"relationships"\s*:\s*\[\s*\{[^{}]{0,500}"qualifier"/s, OCEL, FLATTEN],
  [/^\s*(<[?!][^>]*>\s*)*<log[\s>].*?<(object-types|event-types|events|objects)[\s>]/s, OCEL, FLATTEN],
  [/^(?![^\n]*case:concept:name)[^\n{]*ocel:(eid|type:)/, OCEL, FLATTEN],
  [xmlOf('WorkflowLog'), 'an MXML log', 'Convert it to XES'],
  [xmlOf('rss'), "RSS, such as Jira's XML export", 'It holds no history: use the JSON of the API'],
  [xmlOf('unload'), "ServiceNow's XML export", 'Export the list as CSV, xlsx or JSON'],
  [xmlOf('Workbook'), 'an Excel 2003 XML workbook', 'Save it as xlsx or CSV'],
  [xmlOf('svg'), 'a picture', AS_CSV],
  [xmlOf('(html|table)'), 'an HTML page', AS_CSV],
  [
    /^\s*(?=--|\/\*|CREATE |INSERT |SET |DROP |PRAGMA |BEGIN\b).*?\b(INSERT INTO|CREATE TABLE)\b/s,
    'a SQL dump',
    `Load it into a database. ${AS_CSV}`,
  ],
];

/** Formats that are zip files, by a part that they have. */
const ZIPPED: Unread[] = [
  [/^meta-inf\/manifest\.xml$/, 'an OpenDocument file', 'Save it as xlsx or CSV'],
  [/^xl\/workbook\.bin$/, 'an xlsb workbook', 'Save it as xlsx or CSV'],
  [/^index\/document\.iwa$/, 'a Numbers document', 'Export it as xlsx or CSV'],
  [/^word\/document\.xml$/, 'a Word document', AS_CSV],
];

/** Refuses a format that is known and not read, by its name. */
export function refuseUnread(kind: 'bytes' | 'text' | 'zip', ...samples: string[]): void {
  for (const [signature, what, advice] of { bytes: BINARY, text: TEXTUAL, zip: ZIPPED }[kind]) {
    if (samples.some((sample) => signature.test(sample)))
      throw refusal('invalid_data', `The file is ${what}, which is not read. ${advice}.`);
  }
}
