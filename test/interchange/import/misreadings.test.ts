import fc from 'fast-check';
import iconv from 'iconv-lite';
import { modelWith } from '../../support/definitions';
import { changesIn, changesOf, csvOf, eventsIn, exported, load, storyOf } from '../../support/histories';
import { openEngine } from '../../support/service';
import { workbookOf, workbookParts, zipOf } from '../../support/workbook';

/** Lines parted by bars, with `@n` for a day in March 2024. */
const table = (text) => text.replaceAll('|', '\n').replace(/@(\d)/g, '2024-03-0$1');
const under = (value) => ({ discover: false, definition: { value } });
const historyOf = async (engine, id) => (await engine.queries.history({ model: 'ticket', id })).items;

describe('a file that is read again in another way', () => {
  const NEW_YORK = { timezone: 'America/New_York' };
  const byTime = ['a', 'b'].flatMap((state, n) =>
    Array.from({ length: 110 }, (_, id) => `${id},${state},@1 1${n}:07`),
  );

  it.each([
    ['zone', table('id,state,at|1,a,@1 09:00|1,b,@1 10:00'), {}, NEW_YORK],
    ['zone, with rows days apart', table('id,state,at|1,a,@1|1,b,@3'), NEW_YORK, { amend: true }],
    [
      "zone, with an entity's rows far apart",
      table(`id,state,at|${byTime.join('|')}`),
      {},
      { ...NEW_YORK, id: 'id' },
    ],
    [
      'order of the date',
      table('id,state,at|1,a,01/02/2024|1,b,01/03/2024'),
      { dateFormat: 'mdy' },
      { dateFormat: 'dmy' },
    ],
    [
      'code page',
      iconv.encode(csvOf('1 Nowe 1', '1 Wysłane 2'), 'cp1250'),
      { encoding: 'cp1252' },
      { encoding: 'cp1250' },
    ],
  ])('is refused with another %s', async (_what, file, then, now) => {
    const engine = await openEngine();
    await load(engine, file, then);
    const before = await eventsIn(engine);
    await expect(load(engine, file, now)).rejects.toThrow(
      /already holds this file, imported with another --/,
    );
    expect(await load(engine, file, then)).toMatchObject({ events: 0 });
    expect(await eventsIn(engine)).toEqual(before);
  });

  it.each([
    ['a state that comes again', '1,on,@1 11:00', 1],
    ['the same steps at another pace', '1,on,@1 11:00|1,off,@1 13:00', 2],
    [
      'the same steps, after the earlier ones',
      '1,on,@1 09:00|1,off,@1 10:00|1,on,@1 11:00|1,off,@1 12:00',
      2,
    ],
  ])('is not mistaken for %s', async (_what, rows, events) => {
    const engine = await openEngine();
    await load(engine, table('id,state,at|1,on,@1 09:00|1,off,@1 10:00'));
    expect(await load(engine, table(`id,state,at|${rows}`))).toMatchObject({ events });
  });
});

it.each([
  ['several tenants', 'tenant_id,id,status,at|x,1,a,@1|y,1,a,@2', /^line 3: .*mixes the tenants/],
  [
    'several kinds',
    'entity_type,entity_id,status,at|Bill,1,a,@1|User,1,b,@2',
    /^line 3: .*--where entity_type=Bill/,
  ],
  ['a year that may come first', 'id,status,at|1,a,24/03/01|1,b,24/03/15', /--date-format dmy or ymd/],
  ['the same with dots', 'id,status,at|1,a,24.03.01|1,b,24.03.15', /--date-format dmy or ymd/],
  ['a cut in the year', 'id,status,at|1,a,3/1/2024|1,b,3/13/2024|1,c,3/14/20', /^line 4: .*cut off/],
  ['a cut before PM', 'id,status,at|1,a,@1 11:00 AM|1,b,@1 3:00 ', /^line 3: .*cut off/],
  ['a cut in the offset', 'id,status,at|1,a,@1T09:00:00+05:30|1,b,@2T09:00:00+05', /^line 3: .*cut off/],
  ['a cut in a last id', 'status,at,id|a,@1,1001|a,@1,1002|b,@3,10', /^line 4: .*cut off/],
  ['a cut in a last actor', 'id,status,at,actor|1,a,@1,alice|1,b,@2,ali', /^line 3: .*cut off/],
  ['zones that differ by row', 'id,status,at,tz|1,a,@1,Asia/Tokyo', /export the times with their offsets/],
  ['a rounded id', 'order_id,status,at|1.23457E+15,a,@1', /^line 2: .*lost digits/],
  ['a rounded time', 'id;status;at|1;a;1,70929E+12', /^line 2: .*lost digits/],
  ["a formula's error", 'id,status,at|1,a,@1|1,#N/A,@2', /^line 3: "#N.A" is the error/],
  [
    'a history side by side',
    'Record ID,Stage Current Value,Stage Change Date,Stage Previous Value (1),Stage Change Date (1)|9,b,@3,a,@2',
    /numbered columns.*a row for each change\.$/,
  ],
])('refuses a file with %s', async (_what, file, message) => {
  await expect(
    changesIn(table(file), { model: file.startsWith('order') ? 'order' : 'ticket' }),
  ).rejects.toThrow(message);
});

describe('a file with no final line break', () => {
  const STAGES = { at: ['new=new', 'paid=paid'] };
  const ids = Array.from({ length: 3000 }, (_, n) => `a,@1,${10_000 + n}`).join('|');

  it.each([
    ["a state's time", 'id,new,paid|A,13/03/2024,14/03/2024|B,15/03/2024,16/03/20', STAGES],
    ['the only time of its column', 'id,new,paid|A,@1,|B,@1,2024-03-1', STAGES],
    ['a tenant', 'id,status,at,org|1,a,@1,acme|1,b,@2,ac', { tenantColumn: 'org' }],
    ['an id that came late', `status,at,id|${ids}|a,@1,77001|b,@2,770`, { id: 'id' }],
  ])('is refused if it stops within %s', (_what, file, options) =>
    expect(changesIn(table(file), options)).rejects.toThrow(/cut off/),
  );

  it.each([
    ['a time like the others', 'id,new,paid|A,@1,@2|B,@3,@4', STAGES, 4, undefined],
    ['an id that came before', 'status,at,id|a,@1,1|a,@1,10|b,@2,1', {}, 3, undefined],
    ['a column that is not read', 'id,status,at,n|A,a,@1,100|A,b,@2,1', {}, 2, undefined],
    ['a state that was not reached', 'id,new,paid|A,@1,@2|B,@3,', STAGES, 3, '""'],
    ['ids that count down', 'status,at,id|a,@1,10|a,@1,2|a,@1,1', {}, 3, '"1"'],
    ['data', 'id,status,at,n|A,a,@1,100|A,b,@2,1', { data: ['n'] }, 2, '"1"'],
  ])(
    'is imported if it ends in %s, and names a value in doubt',
    async (_what, file, options, events, value) => {
      const notices = [];
      const onNotice = (notice) => notices.push(notice);
      expect(await load(await openEngine(), table(file), { ...options, onNotice })).toMatchObject({ events });
      expect(/last value is whole: (.*)\./.exec(notices.join('\n'))?.[1]).toBe(value);
    },
  );
});

describe('a time of day in a column of its own', () => {
  const FILE = 'Auftrag;Status;Datum;Uhrzeit\n7;a;13.03.2024;09:00\n7;b;14.03.2024;17:30\n';

  it.each([
    [FILE, 'Datum,Uhrzeit'],
    [FILE.replace('Datum;Uhrzeit', 'changed_at;hora').replace('Auftrag', 'id'), 'changed_at,hora'],
  ])('is suggested under any name', async (file, at) => {
    const { suggestion } = (await changesIn(file).catch((error) => error)).facts;
    expect(suggestion.at).toEqual([at]);
    expect((await changesIn(file, suggestion))[1][2]).toBe('2024-03-14T17:30:00.000Z');
  });

  it('is not left out without a warning', async () => {
    const onNotice = jest.fn();
    await changesIn(FILE, { id: 'Auftrag', at: 'Datum', onNotice });
    expect(onNotice).toHaveBeenCalledWith(expect.stringMatching(/midnight.*--at Datum,Uhrzeit/));
  });
});

describe('a number in a file that may have decimal commas', () => {
  const data = { sum: 'decimal', count: 'integer' };
  const options = { ...under(modelWith('ticket', ['a'], [], { data })), data: ['sum', 'count'] };
  const fileOf = (row) =>
    table(`id,status,at,sum,count,tax|A,a,@1,`).replaceAll(',', /[;\t]/.exec(row) ?? ',') + row;

  it.each([
    ['1.234;1;0', /^line 2: .*ambiguous.*Write 1234, or 1\.2340/],
    ['5;1.000;0', /^line 2: .*1\.000 is ambiguous/],
    ['1.234,1,"12,50"', /ambiguous/],
    ['-1.234\t1\t1.012,5', /ambiguous/],
    ['1.234,50;1;0', /^line 2: .*decimal point and no thousands separator/],
  ])('is refused in %j', (row, message) => expect(changesIn(fileOf(row), options)).rejects.toThrow(message));

  it('is refused as the value of a field', async () => {
    const weight = under({ model: 'ticket', fields: { weight: { type: 'number' } } });
    await expect(changesIn(table('id;state;at|A;1.234;@1'), weight)).rejects.toThrow(/ambiguous/);
  });

  it.each(['1.234,1,"1,500"', '1.2340;1;0', '0.125;1;0', '12.50;1;0'])('is read in %j', async (row) => {
    const engine = await openEngine();
    await load(engine, fileOf(row), options);
    expect((await engine.queries.entity({ model: 'ticket', id: 'A' })).data.sum).toBe(row.split(/[,;]/)[0]);
  });
});

it("reads HubSpot's stages newest first, also if all have one time", async () => {
  const dealstage = ['won', 'new'].map((value) => ({ value, timestamp: '2024-03-01T00:00:00Z' }));
  const file = JSON.stringify({ results: [{ id: '5', propertiesWithHistory: { dealstage } }] });
  expect(await storyOf(file)).toBe('5 new 1, 5 won 1');
});

describe('a corrected export', () => {
  const FIRST = csvOf('1 a 1', '1 b 3', '1 c 5');

  it.each([
    ['a later time', ['1 b 4', '1 c 5'], 3],
    ['another state', ['1 x 3', '1 c 5'], 3],
    ['a later last time', ['1 b 3', '1 c 6'], 5],
    ['another last state', ['1 b 3', '1 x 5'], 5],
  ])('is refused for a change with %s', async (_what, rows, day) => {
    const [engine, file] = [await openEngine(), csvOf('1 a 1', ...rows)];
    await load(engine, FIRST);
    const before = await changesOf(engine);
    for (const amend of [false, true])
      await expect(load(engine, file, { amend })).rejects.toThrow(`in its place, at 2024-03-0${day}T`);
    await load(engine, file, { skipLate: true });
    expect(await changesOf(engine)).toEqual(before);
  });

  it('is taken once that change has been amended, and so is the first one', async () => {
    const engine = await openEngine();
    await load(engine, FIRST);
    const body = { version: 2, occurredAt: '2024-03-04T00:00:00Z', comment: 'corrected' };
    await engine.commands.execute({ op: 'amend', model: 'ticket', id: '1', ...body });
    for (const file of [csvOf('1 a 1', '1 b 4', '1 c 5'), FIRST])
      expect(await load(engine, file)).toMatchObject({ events: 0 });
  });
});

describe('a late row with the time of a stored change', () => {
  const FIRST = csvOf('1 a 1', '1 b 3', '1 c 5');

  it('is recorded and judged as the next step if the file has it after that change', async () => {
    const engine = await openEngine();
    await load(engine, FIRST);
    await load(engine, csvOf('1 b 3', '1 x 3'), { amend: true, strict: true });
    const steps = (await historyOf(engine, '1')).map(({ to, violation }) => violation ?? to);
    expect(steps).toEqual(['a', 'b', 'x', 'c']);
  });

  it.each([[['1 x 3']], [['1 x 3', '1 b 3']]])('is refused in %j, which does not', async (rows) => {
    const engine = await openEngine();
    await load(engine, FIRST);
    await expect(load(engine, csvOf(...rows), { amend: true })).rejects.toThrow(/^line 2: .*No amendment/);
  });
});

it("refuses a workbook's error cell", async () => {
  const rows = [
    ['id', 'state', 'at'],
    [{ xml: 't="e"><v>#REF!</v>' }, 'a', '2024-03-01'],
  ];
  await expect(changesIn(workbookOf({ Data: rows }))).rejects.toThrow(/^line 2: "#REF!" is the error/);
});

const KINDS = 'table_name,record_id,status,at|tickets,1,a,@1|bills,1,b,@2';
it.each([
  ['the kind that has the name of the model', KINDS, { id: 'record_id' }, '1 a 1'],
  [
    'every kind, if it is part of the id',
    KINDS,
    { id: 'table_name,record_id' },
    'bills / 1 b 2, tickets / 1 a 1',
  ],
  [
    'a column that holds no tenants',
    'tenant,id,status,at|x,1,a,@1|y,1,b,@2',
    { tenantColumn: '' },
    '1 a 1, 1 b 2',
  ],
  [
    'a whole last time that is shorter',
    'id,status,at|1,a,3/13/2024 11:00 AM|1,b,4/2/2024 3:00 PM',
    {},
    '1 a 13, 1 b 2',
  ],
  [
    "both of MongoDB's forms of a date",
    '{"id":1,"status":"a","at":{"$date":"@1T00:00Z"}}|{"id":1,"status":"b","at":{"$date":{"$numberLong":"1709370000000"}}}',
    { at: 'at.$date' },
    '1 a 1, 1 b 2',
  ],
])('reads %s', async (_what, file, options, story) => {
  expect(await storyOf(table(file), options)).toBe(story);
});

it('takes no edit of a Trello card for a move, though its list has been renamed', async () => {
  const action = (type, day, data) => ({
    type,
    date: `2024-03-0${day}`,
    data: { card: { id: 'c' }, ...data },
  });
  const actions = [
    action('updateCard', 2, { list: { name: 'Backlog' }, old: { desc: '' } }),
    action('createCard', 1, { list: { name: 'Todo' } }),
  ];
  expect(await storyOf(JSON.stringify(actions))).toBe('c Todo 1');
  const move = action('updateCard', 3, { listAfter: { name: 'Done' } });
  expect(await storyOf(JSON.stringify([move, ...actions]))).toBe('c Todo 1, c Done 3');
});

it('does not begin a Jira issue again under its new key', async () => {
  const issue = (key, ...changes) => {
    const histories = changes.map(([field, fromString, toString], n) => ({
      created: `2024-03-0${n + 2}`,
      items: [{ field, fromString, toString }],
    }));
    return JSON.stringify([{ key, fields: { created: '2024-03-01' }, changelog: { histories } }]);
  };
  const changes = [
    ['status', 'a', 'b'],
    ['Key', 'OLD-1', 'NEW-7'],
    ['status', 'b', 'c'],
  ];
  expect(await storyOf(issue('NEW-7', ...changes))).toBe('NEW-7 a 1, NEW-7 b 2, NEW-7 c 4');
  const engine = await openEngine();
  await load(engine, issue('OLD-1', changes[0]));
  await expect(load(engine, issue('NEW-7', ...changes))).rejects.toThrow(/"NEW-7" used to be "OLD-1"/);
  expect(await load(engine, issue('OLD-1', ...changes))).toMatchObject({ events: 1 });
});

it.each(['csv', 'xes'])('tells an empty text from no value in its own %s', async (format) => {
  let now = Date.parse('2024-03-01');
  const [source, target] = [await openEngine({ clock: () => (now += 1000) }), await openEngine()];
  const value = { model: 'ticket', fields: { note: { type: 'string' } } };
  await source.publisher.publish({ value });
  await source.commands.execute({ op: 'create', model: 'ticket', id: 'A' });
  for (const to of ['x', '', null, '""'])
    await source.commands.execute({ op: 'transition', model: 'ticket', id: 'A', to });
  const file = await exported(source, format);
  expect(await load(source, file, under(value))).toMatchObject({ events: 0 });
  await load(target, file, under(value));
  expect((await changesOf(target)).map(([, to]) => to)).toEqual(['x', '', null, '""']);
});

describe('the step after a late row', () => {
  const FORKED = modelWith('ticket', ['a', 'b', 'c'], [{ from: 'a', to: ['b', 'c'] }]);
  const [FIRST, LATER] = [csvOf('1 a 1', '1 c 9'), csvOf('1 a 1', '1 b 3', '1 c 9')];

  it('is judged and counted', async () => {
    const engine = await openEngine();
    await load(engine, FIRST, under(FORKED));
    await expect(load(engine, LATER, { amend: true, strict: true })).rejects.toThrow(
      /^line 3: .*from "b" to "c"/,
    );
    expect(await load(engine, LATER, { amend: true })).toMatchObject({ events: 1, violations: 1 });
  });

  it('is discovered, unless another late row comes between', async () => {
    const engine = await openEngine();
    await load(engine, FIRST);
    await load(engine, csvOf('1 b 3', '1 d 4'), { amend: true });
    expect((await historyOf(engine, '1')).filter(({ violation }) => violation)).toEqual([]);
    const { transitions } = engine.catalogue.published('ticket').definition.fields.status;
    expect(transitions.map(({ from, to }) => from + to).sort()).toEqual(['ab', 'ac', 'bd', 'dc']);
  });

  it('keeps its timer if it turns out to have happened earlier', async () => {
    const engine = await openEngine();
    const steps = [
      { from: 'a', to: 'b' },
      { from: 'b', to: 'c', after: 'P1D' },
    ];
    const options = under(modelWith('ticket', ['a', 'b', 'c'], steps));
    await load(engine, csvOf('1 a 1', '1 b 5'), { ...options, timers: 'start' });
    await load(engine, csvOf('1 b 3'), { ...options, amend: true });
    await engine.timers.fireDue();
    expect((await historyOf(engine, '1')).map(({ to }) => to)).toEqual(['a', 'b', 'c']);
  });

  it('ends as if all rows had come at once', async () => {
    const engine = await openEngine();
    const options = { ...under(FORKED), amend: true };
    const row = fc.record({ state: fc.constantFrom('a', 'b', 'c'), part: fc.nat(2) });
    const stepsOf = async (id) =>
      (await historyOf(engine, id)).map((it) => [it.from, it.to, it.occurredAt, it.durationMs, it.violation]);
    let run = 0;
    const property = fc.asyncProperty(fc.array(row, { maxLength: 7 }), async (rows) => {
      const fileOf = (id, upTo) =>
        csvOf(
          `${id} a 1`,
          ...rows.flatMap(({ state, part }, n) => (part <= upTo ? `${id} ${state} ${n + 2}` : [])),
        );
      const [whole, parted] = [`W${++run}`, `P${run}`];
      await load(engine, fileOf(whole, 2), options);
      for (const upTo of [0, 1, 2]) await load(engine, fileOf(parted, upTo), options);
      expect(await stepsOf(parted)).toEqual(await stepsOf(whole));
      expect(await load(engine, fileOf(parted, 2), options)).toMatchObject({ events: 0 });
    });
    await fc.assert(property, { seed: 20_240_314, numRuns: 40 });
  });
});

it('takes a value out of the formula that guards it, whatever its letters', async () => {
  expect(await storyOf('id,state,at\n="007",="geprüft",2024-03-01\n')).toBe('007 geprüft 1');
});

describe('the command that is suggested', () => {
  const suggestionFor = async (file, options = {}) =>
    (await load(await openEngine(), table(file), options).catch((error) => error)).facts.suggestion;

  it.each(['Original Status,Updated Status', 'Ancien statut,Nouveau statut'])(
    'takes the later of %s',
    async (names) => {
      const { state } = await suggestionFor(`Ticket,${names},Date|1,new,open,@1|1,open,solved,@2`);
      expect(state).toEqual([names.split(',')[1]]);
    },
  );

  it('leaves out no field that the model has', async () => {
    const definition = modelWith('ticket', ['new', 'open'], [{ from: 'new', to: 'open' }]);
    definition.fields.priority = { initial: 'low', states: ['low', 'high'] };
    const file = 'ticket_id,field,new_value,at|1,status,new,@1|1,priority,high,@1|1,status,open,@2';
    const { state, where } = await suggestionFor(file, under(definition));
    expect([state, where]).toEqual([['new_value'], undefined]);
  });

  it('may be added to one that has some of its flags', async () => {
    expect(await storyOf(table('id,status,at|1,a,@1'), { state: ['status', 'status'] })).toBe('1 a 1');
  });
});

it.each([
  ['a later row of the same time', '1,a,@1,10', '1,a,@1,10|1,b,@1,20'],
  ['a later export of the same rows', '1,a,@1,10|1,b,@2,10', '1,a,@1,20|1,b,@2,20'],
])('keeps the data of %s when an old file is imported again', async (_what, old, later) => {
  for (const personal of [false, true]) {
    const engine = await openEngine();
    const data = { amount: { type: 'integer', personal } };
    const options = under(modelWith('ticket', ['a', 'b'], [{ from: 'a', to: 'b' }], { data }));
    const send = (rows) =>
      load(engine, table(`id,state,at,amount|${rows}|`), { ...options, data: ['amount'] });
    for (const rows of [old, later]) await send(rows);
    const before = await eventsIn(engine);
    for (const rows of [old, later, old]) await send(rows);
    expect(await eventsIn(engine)).toEqual(before);
    expect((await engine.queries.list('ticket', {})).items[0].data).toEqual({ amount: 20 });
  }
});

it('orders a bare date after the state before it on that day, and takes a blank date for none', async () => {
  const file = table('id,new_at,solved_on|1,@1 10:00,@1|2,@1 10:00,1900-01-01 00:00:00.000|3,@1 10:00,@2');
  expect(await storyOf(file, { at: ['new=new_at', 'solved=solved_on'] })).toBe(
    '1 new 1, 1 solved 1, 2 new 1, 3 new 1, 3 solved 2',
  );
});

describe('a doubtful file', () => {
  const BERLIN = { timezone: 'Europe/Berlin', dst: 'earlier' };
  const autumn = (...times) =>
    table(`id,state,at|${times.map((at, n) => `1,s${n},2024-10-27 ${at}`).join('|')}|`);
  const page = (tenant) =>
    JSON.stringify({ tenant, items: [{ ticket_id: 1, status: tenant, at: '2024-03-01' }] });
  const sheet = (actor) => [
    ['id', 'state', 'at', 'actor'],
    ['1', 'a', '2024-03-01', actor],
    ['1', 'b', '2024-03-02'],
  ];
  const merged = workbookParts({ Tickets: sheet('ann') });
  merged['xl/worksheets/sheet1.xml'] = merged['xl/worksheets/sheet1.xml'].replace(
    '</sheetData>',
    '$&<mergeCells><mergeCell ref="D2:D3"/></mergeCells>',
  );

  it.each([
    [/line 3: .*change of the clocks/, autumn('02:40', '02:10', '03:10', '04:00', '05:00', '06:00'), BERLIN],
    [/line 2: .*backslashes/, 'id\tstate\tat\tactor\n1\ta\t2024-03-01\tCORP\\\\anna\n', {}],
    [/line 3: .*swapped day and month/, table('id,state,at|1,a,2024-12-03|1,b,13/03/2024|'), {}],
    [/line 2: .*pages are of "a" and "b"/, `${page('a')}\n${page('b')}\n`, {}],
    [/line 2: .*#N.A.*formula/, table('id,state,at,n|1,a,@1,#N/A|'), { data: ['n'] }],
    [/line 2: .*formula/, workbookOf({ Tickets: sheet({ xml: '><f>LOWER("ANN")</f><v/>' }) }), {}],
    [/D2:D3 are merged/, zipOf(merged), {}],
  ])('is refused with %s', async (cause, file, options) => {
    await expect(load(await openEngine(), file, options)).rejects.toThrow(cause);
  });

  it('is not one whose rows keep their order in the hour that repeats', async () => {
    expect(await load(await openEngine(), autumn('02:10', '02:40', '03:10'), BERLIN)).toMatchObject({
      events: 3,
    });
  });

  it('is not a workbook with a further sheet, which is named', async () => {
    const file = workbookOf({ Tickets: sheet('ann'), More: [['1', 'c', '2024-03-03']] });
    const { notices } = await load(await openEngine(), file, { dryRun: true });
    expect(notices).toContain('Of the sheets "Tickets", "More", only "Tickets" is read.');
  });
});
