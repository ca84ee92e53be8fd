import { refusal } from '../../../core/values/errors';

const AS_CSV = 'Export the table as CSV';
const ARCHIVE = 'an archive other than gzip or zip';
const OCEL = 'an object-centric event log (OCEL)';
const FLATTEN = 'Its events belong to several objects each. Flatten it on one type of object, to XES or CSV';

const xmlOf = (root: string) => new RegExp(`^\\s*(<[?!][^>]*>\\s*)*<${root}[\\s>]`, 'i');

const UNREAD: [signature: RegExp, what: string, advice: string][] = [
  // By their first bytes, as Latin-1. Others are refused as binary, which says enough of them.
  [/^\xd0\xcf.\xe0/s, 'an xls workbook, or one with a password', 'Save it as plain xlsx or CSV'],
  [/^SQLite format 3/, 'a SQLite database', 'Export its table as CSV, or move a store with "statebook copy"'],
  [/^(\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF.{4}WEBP|II\*\0|MM\0\*|\0.{3}ftyp(hei|avif))/s, 'a picture', AS_CSV],
  [/^%PDF/, 'a PDF', AS_CSV],
  [/^PAR1[^ -~]/, 'a Parquet file', AS_CSV],
  [/^(7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\(\xb5\/\xfd|.{256}\0ustar)/s, ARCHIVE, 'Unpack it first'],
  // By the beginning of their text. Other XML is refused by the name of its root.
  [/^\s*\{.*?"(ocel:(global-log|global-event|events|objects)|objectTypes)"\s*:\s*[[{]/s, OCEL, FLATTEN],
  [/^\s*\{.*?"relationships"\s*:\s*\[\s*\{[^{}]{0,500}"qualifier"/s, OCEL, FLATTEN],
  [/^\s*(<[?!][^>]*>\s*)*<log[\s>].*?<(object-types|event-types|events|objects)[\s>]/s, OCEL, FLATTEN],
  [/^(?![^\n]*case:concept:name)[^\n{]*ocel:(eid|type:)/, OCEL, FLATTEN],
  [xmlOf('WorkflowLog'), 'an MXML log', 'Convert it to XES'],
  [xmlOf('rss'), "RSS, such as Jira's XML export", 'It holds no history: use the JSON of the API'],
  [xmlOf('(html|table)'), 'an HTML page', AS_CSV],
  [
    /^\s*(?=--|\/\*|CREATE |INSERT |SET |DROP |PRAGMA |BEGIN\b).*?\b(INSERT INTO|CREATE TABLE)\b/s,
    'a SQL dump',
    `Load it into a database. ${AS_CSV}`,
  ],
  // Zip files, by a part that they have.
  [/^meta-inf\/manifest\.xml$/, 'an OpenDocument file', 'Save it as xlsx or CSV'],
  [/^xl\/workbook\.bin$/, 'an xlsb workbook', 'Save it as xlsx or CSV'],
  [/^index\/document\.iwa$/, 'a Numbers document', 'Export it as xlsx or CSV'],
  [/^word\/document\.xml$/, 'a Word document', AS_CSV],
];

/** Refuses a format that is known and not read, by its name. */
export function refuseUnread(...samples: string[]): void {
  for (const [signature, what, advice] of UNREAD) {
    if (samples.some((sample) => signature.test(sample)))
      throw refusal('invalid_data', `The file is ${what}, which is not read. ${advice}.`);
  }
}
