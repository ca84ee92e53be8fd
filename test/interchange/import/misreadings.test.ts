import fc from 'fast-check';
import iconv from 'iconv-lite';
import { modelWith } from '../../support/definitions';
import { changesIn, changesOf, csvOf, eventsIn, exported, load, storyOf } from '../../support/histories';
import { openEngine } from '../../support/service';
import { workbookOf } from '../../support/workbook';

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
