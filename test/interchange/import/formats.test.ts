import files from 'node:fs/promises';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { rowsOf } from '../../../src/interchange/import/formats/csv';
import { Input } from '../../../src/interchange/import/formats/input';
import { jsonObjects } from '../../../src/interchange/import/formats/json-splitter';
import { changesIn, load } from '../../support/histories';
import { openEngine } from '../../support/service';
import { STYLE, workbookOf } from '../../support/workbook';

const CHANGES = [
  ['007', 'New', '2024-03-01T09:30:00.000Z', 'Zoë'],
  ['007', 'Geprüft', '2024-03-14T15:30:10.000Z', null],
];
const HEADER = ['id', 'status', 'changed_at', 'user'];
const ROWS = CHANGES.map((row) => row.map((cell) => cell ?? ''));
const RECORDS = CHANGES.map((row) => Object.fromEntries(HEADER.map((name, i) => [name, row[i]])));
const joined = (separator, end = '\n') => [HEADER, ...ROWS].map((row) => row.join(separator) + end).join('');
const CSV = joined(',');
const serial = (time, days = 25_569) => ({ number: Date.parse(time) / 86_400_000 + days, style: STYLE.date });
const EVENTS = CHANGES.map(
  ([, state, time, actor]) =>
    `<event><string key="concept:name" value="${state}"><string key="concept:name" value="nested"/></string><date key="time:timestamp" value="${time}"/>${actor ? `<string key="org:resource" value="${actor}"/>` : ''}</event>`,
).join('\n');
const xes = (encoding = 'UTF-8') =>
  `<?xml version="1.0" encoding="${encoding}"?>\n<log><global scope="event"><string key="org:resource" value="UNKNOWN"/></global><trace>\n${EVENTS}<string key="concept:name" value="007"/></trace></log>`;

describe('one history, however it was saved', () => {
  it.each([
    ['CSV', CSV],
    ['with a byte-order mark and Windows line ends', `\uFEFF${joined(',', '\r\n')}`],
    ['with old Mac line ends', joined(',', '\r')],
    ["as Excel's Unicode Text", Buffer.from(`\uFEFF${joined('\t')}`, 'utf16le')],
    ['in big-endian UTF-16', Buffer.from(`\uFEFF${CSV}`, 'utf16le').swap16()],
    [
      'opened by Excel into one column',
      workbookOf({
        Data: joined(';')
          .trim()
          .split('\n')
          .map((line) => [line]),
      }),
    ],
    ['with accents as separate characters', CSV.normalize('NFD')],
    ['with semicolons and stray spaces', joined(' ; ')],
    ['with a sep= line', `sep=^\n${joined('^')}`],
    [
      'with a title, empty rows and a total',
      `Status report\nDate,2024-04-01\n\n${joined(',', '\n,,,\n')}Total,,,2\n`,
    ],
    ['as psql prints it', `${joined(' | ').replace('\n', '\n----+----+----+----\n')}(2 rows)\n`],
    ['as two exports joined', CSV.replace('Zoë\n', `Zoë\n${HEADER}\n`)],
    ['with spaces around quotes', [HEADER, ...ROWS].map((row) => ` "${row.join('" , "')}" `).join('\n')],
    ['with tabs between quotes', [HEADER, ...ROWS].map((row) => `"${row.join('"\t"')}"`).join('\n')],
    ['with ids kept from a spreadsheet', CSV.replaceAll('007', '="007"')],
    [
      'as Python writes JSON, in a code fence',
      `\`\`\`json\n// it's "two" {\n${JSON.stringify(RECORDS).replace('null', 'NaN, ')}\n\`\`\`\n`,
    ],
    ['gzipped', gzipSync(CSV)],
    ['JSON Lines', RECORDS.map((record) => JSON.stringify(record)).join('\r\n')],
    ['a JSON array', JSON.stringify(RECORDS, null, 2)],
    ['an array within an object', JSON.stringify({ note: 'a "}" [', page: { n: 1 }, result: RECORDS })],
    ['XES', xes()],
    [
      'XES in the namespace of older writers',
      xes().replace('<log>', '<log xmlns="http://www.xes-standard.org/">'),
    ],
    ['XES in the encoding that it declares', iconv.encode(xes('ISO-8859-1'), 'latin1')],
    [
      'xlsx with a cover sheet, dates and padded numbers',
      workbookOf({
        Cover: [['Exported', 'today']],
        Data: [
          ['Title'],
          [],
          HEADER,
          ...CHANGES.map(([, state, time, actor]) => [
            { number: 7, style: STYLE.threeDigits },
            state,
            serial(time),
            actor,
          ]),
        ],
      }),
    ],
    [
      'xlsx from a Mac, with rich text and a formula',
      workbookOf(
        {
          Data: [
            HEADER,
            ['007', { xml: 't="str"><f>"N"&amp;"ew"</f><v>New</v>' }, serial(CHANGES[0][2], 24_107), 'Zoë'],
            [
              '007',
              { xml: 't="inlineStr"><is><r><t>Ge</t></r><r><t>prüft</t></r><rPh><t>x</t></rPh></is>' },
              serial(CHANGES[1][2], 24_107),
            ],
          ],
        },
        { date1904: true },
      ),
    ],
  ])('%s', async (_form, file) => {
    expect(await changesIn(file)).toEqual(CHANGES);
  });

  it("keeps a workbook's milliseconds", async () => {
    const file = workbookOf({ Data: [HEADER, ['A', 'a', { number: 45352.4206825, style: STYLE.date }]] });
    expect((await changesIn(file))[0][2]).toBe('2024-03-01T10:05:46.968Z');
  });

  it('keeps a JSON number as it is written', async () => {
    const [[id, state]] = await changesIn('{"id":12345678901234567891,"state":1.0,"at":1709285400}');
    expect([id, state]).toEqual(['12345678901234567891', '1.0']);
  });

  it.each([
    ['windows-1251', 'Закрыта'],
    ['windows-1250', 'vyřízeno'],
    ['windows-1252', 'Geprüft'],
    ['gbk', '已关闭'],
  ])('asks for the code page of a file in %s', async (encoding, state) => {
    const file = iconv.encode(`id,state,at\nA,${state},2024-03-01`, encoding);
    await expect(changesIn(file)).rejects.toThrow(/^line 2: .*--encoding/);
    expect((await changesIn(file, { encoding }))[0][1]).toBe(state);
  });

  it.each([
    ['an empty file', '', /empty/],
    ['a binary file', Buffer.from([0x89, 0x22, 0, 0, 1, 2, 0xff]), /binary/],
    [
      'an archive of another kind',
      Buffer.from('7z\xbc\xaf\x27\x1c\0\x04\0\0', 'latin1'),
      /archive other than gzip or zip.*Unpack it/,
    ],
    ['XML of another kind', '<unload>\n<sys_audit/>\n</unload>', /^line 1: .*<unload>.*CSV/],
    ['a Parquet file', Buffer.from('PAR1\x15\x04', 'latin1'), /is a Parquet file/],
    ['a PDF', Buffer.from('%PDF-1.7\n%\xe2\xe3', 'latin1'), /is a PDF/],
    ['an object-centric log', 'ocel:eid,ocel:activity,ocel:timestamp\n', /OCEL.*Flatten it/],
    ['UTF-16 with no mark', Buffer.from(CSV, 'utf16le'), /--encoding utf-16le/],
    [
      'a stray quote that would hide a row',
      'id,state,at,note\nA,a,2024-03-01,"5\nA,b,2024-03-02,"x"\n',
      /^line 2: a quote/,
    ],
    ['a gzip file that is cut off', gzipSync(CSV).subarray(0, 40), /gzip file is damaged/],
    ['a workbook that is cut off', workbookOf({ Data: [HEADER] }).subarray(0, 900), /workbook is damaged/],
    [
      'two sheets that both fit',
      workbookOf({ March: [HEADER], April: [HEADER] }),
      /"March", "April".*--sheet/,
    ],
    ['JSON that is cut off', JSON.stringify(RECORDS).slice(0, -1), /cut off/],
    ['a broken JSON line', `${JSON.stringify(RECORDS[0])}\n{"id":A}`, /^line 2: .*not valid JSON/],
    ['XES that is cut off', xes().slice(0, -10), /^line 4: .*not well-formed/],
    [
      'an XML entity',
      xes().replace('<log>', '<!DOCTYPE log [<!ENTITY e "x">]><log>').replace('New', '&e;'),
      /entity/,
    ],
    [
      'a bad time after a line break in quotes',
      'id,state,at,note\r\nA,a,2024-03-01,"1\r\n2"\r\nA,b,x,',
      /^line 4: /,
    ],
  ])('refuses %s with the cause', async (_what, file, message) => {
    await expect(changesIn(file)).rejects.toThrow(message);
  });

  it('refuses a gzip file that is cut off, however slowly the disk answers', async () => {
    const { open } = files;
    const slow = jest
      .spyOn(files, 'open')
      .mockImplementation((...given) => sleep(100).then(() => open(...given)));
    const opening = Input.open(Readable.from([gzipSync(CSV).subarray(0, 40)]));
    await expect(opening.finally(() => slow.mockRestore())).rejects.toThrow(/gzip file is damaged/);
  });

  it('holds a gzipped file to the size limit as it unpacks', async () => {
    const opening = Input.open(Readable.from([gzipSync(Buffer.alloc(1_000_000))]), 100_000);
    await expect(opening).rejects.toMatchObject({ code: 'too_large' });
  });
});

describe('columns', () => {
  const chosen = async (file, options = {}) => {
    const { columns } = await load(await openEngine(), file.replaceAll('@', '2024-03-0'), {
      dryRun: true,
      ...options,
    });
    return Object.values(columns).join(' ').trim();
  };

  it.each([
    [
      'process mining',
      'Case ID,Activity,Start Timestamp,Complete Timestamp,Resource\n1,a,@1,@2,x',
      'Case ID Activity Complete Timestamp Resource',
    ],
    [
      'django-simple-history',
      'id,status,customer_id,history_id,history_date,history_user_id\n5,a,3,1,@1,9\n5,b,3,2,@2,9',
      'id status history_date history_user_id',
    ],
    ['a date beside a time', 'TicketId,STATUS,Date,Time\n5,a,@1,09:30', 'TicketId STATUS Date,Time'],
  ])('are found in a table from %s', async (_source, file, expected) => {
    expect(await chosen(file)).toBe(expected);
  });

  it.each([
    ['id,status,created_at,updated_at\nA,a,@1,@2', /which column is the time.*--at/],
    ['id,widget_id,status,at\n1,5,a,@1\n2,5,b,@2', /which column is the id.*--id widget_id/],
    ['id,colour,at\nA,red,@1', /which column is the state.*--state colour/],
  ])('are not guessed in %j', async (file, message) => {
    await expect(chosen(file)).rejects.toThrow(message);
  });

  it('do not mix the kinds of thing in one table', async () => {
    const file = 'model_type,model_id,status,at\nOrder,5,a,@1\nUser,5,b,@2';
    await expect(chosen(file, { id: 'model_id' })).rejects.toThrow(/^line 3: .*--where model_type=Order\./);
  });

  it('can choose rows, and be kept as the comment and as meta', async () => {
    const engine = await openEngine();
    const file = 'id,state,at,why,team,kind\nA,a,2024-03-01,first,blue,x\nB,a,2024-03-01,,,y';
    expect(await load(engine, file, { comment: 'why', meta: ['*'], where: ['kind=x'] })).toMatchObject({
      entities: 1,
    });
    const [{ comment, meta }] = (await engine.queries.history({ model: 'ticket', id: 'A' })).items;
    expect([comment, meta]).toEqual(['first', { team: 'blue', kind: 'x' }]);
  });

  it('take only the field that is named from a log of all attributes', async () => {
    const file = 'Issue key,Field,toString,Created\nA-1,assignee,kim,2024-03-01\nA-1,Status,Done,2024-03-02';
    expect(await changesIn(file, { state: ['toString'], field: 'status' })).toEqual([
      ['A-1', 'Done', '2024-03-02T00:00:00.000Z', null],
    ]);
  });
});

it('reads the same rows on the same lines, wherever the chunks end and the first quote comes', async () => {
  const read = async (...chunks) => {
    const rows = [];
    for await (const { line, cells } of rowsOf(chunks, ',')) rows.push({ line, cells });
    return rows;
  };
  const pieces = fc.array(fc.constantFrom('a', 'é', ' ', '\u00a0', ',', ',"p\n\nq",', '\n', '\r\n', '\r'), {
    maxLength: 12,
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(
        pieces.map((each) => each.join('')),
        { maxLength: 5 },
      ),
      fc.nat(60),
      async (chunks, cut) => {
        const text = `${chunks.join('')}\n"x,y",z`;
        expect(await read(text.slice(0, cut), text.slice(cut))).toEqual(await read(text));
        expect(await read(...chunks, '\n"x,y",z')).toEqual(await read(text));
        expect(await read(...chunks)).toEqual((await read(text)).slice(0, -1));
      },
    ),
    { seed: 20_240_314, numRuns: 300 },
  );
});

it('finds the same JSON objects on the same lines, wherever the chunks end', async () => {
  const objects = ['{"a":"}\\\\","b":"\\"{ // #"}', '{"c":[{"d":"["}] // "}\r\n}'];
  const text = `# "a note\r\n[${objects.join(',\r\n')}]`;
  for (let size = 1; size <= text.length; size++) {
    const chunks = () => text.match(new RegExp(`[^]{1,${size}}`, 'g'));
    const found = (await Readable.from(jsonObjects({ head: '', chunks })).toArray()).flat();
    expect(found).toMatchObject(objects.map((json, index) => ({ json, line: index + 2 })));
  }
});
