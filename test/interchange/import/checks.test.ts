import { verify } from '../../../src/service/audit/verify';
import { modelWith } from '../../support/definitions';
import { changesOf, eventsIn, load, storyOf } from '../../support/histories';
import { openEngine } from '../../support/service';

/** Lines parted by bars, with `@n` for a day in March 2024. */
const table = (text) =>
  text.replaceAll('|', '\n').replace(/@(\d+)/g, (_, day) => `2024-03-${day.padStart(2, '0')}`);

async function outcomeOf(text, options = {}) {
  const notices = [];
  const story = await storyOf(table(text), {
    model: 'm',
    timezone: 'UTC',
    ...options,
    onNotice: (line) => notices.push(line),
  });
  return { story, said: notices.join('\n') };
}

const PRESENT = 'issue.number,issue.state,event,at|1,closed,opened,@1|1,closed,closed,@2';
const WIDE =
  'order_id,order_status,order_paid_at,order_sent_at,order_due_date|a,sent,@1,@2,@9|b,paid,@3,NULL,@9';

describe('a file whose columns are not certain', () => {
  it.each([
    ["a row's key beside a thing's", 'id,order_id,status,at|1,5,a,@1|2,5,b,@2', '5 a 1, 5 b 2'],
    ["a row's key beside no telling name", 'id,sku,status,at|1,X-5,a,@1|2,X-5,b,@2', 'X-5 a 1, X-5 b 2'],
    ["a row's key beside a word", 'id,host,status,at|1,web,a,@1|2,web,b,@2', 'web a 1, web b 2'],
    ['rows of a property and a state', 'id,property,state,at|A,status,a,@1|A,owner,kim,@2', 'A a 1'],
    [
      'one row each, with the time of the last change',
      'order_id,status,created_at,paid_at,status_changed_at|1,paid,@1,@5,@5|2,new,@2,,@2',
      '1 created 1, 1 paid 5, 2 created 2',
    ],
    ['a row that is there twice', 'id,plan_id,status,at|1,5,a,@1|1,5,a,@1|2,5,b,@2', '5 a 1, 5 b 2'],
    ['a row key called entity_id', 'entity_id,parent_id,status,at|1,5,a,@1|2,5,b,@2', '5 a 1, 5 b 2'],
    ['a table of changes', 'Id,WidgetId,CreatedById,from,to,at|x,5,u,,a,@1|y,5,u,a,b,@2', '5 a 1, 5 b 2'],
    [
      'a transitions table whose rows are touched later',
      'id,to_state,sort_key,plan_id,created_at,updated_at|1,a,10,5,@1,@2|2,b,20,5,@2,@3',
      '5 a 1, 5 b 2',
    ],
    ['the present state of a nested entity', PRESENT, '1 opened 1, 1 closed 2'],
    ['the present state on each row', 'id,status,stage,at|A,b,a,@1|A,b,b,@2', 'A a 1, A b 2'],
    ['a name beside the state', 'order_id,name,fase,at|1,Kim,a,@1|1,Lee,b,@2', '1 a 1, 1 b 2'],
    ['a log of all attributes', 'key,status,field,new_value,at|A,b,status,a,@1|A,b,size,9,@2', 'A a 1'],
    ['rows of a field and a value', 'id,field,to_state,at|A,status,a,@1|A,payment,due,@2', 'A a 1'],
    ['rows of a field and a state', 'id,field,state,at|A,status,a,@1|A,payment,due,@2', 'A a 1'],
    ['rows of a name and a value', 'id,name,value,at|A,stage,a,@1|A,size,9,@2', 'A a 1'],
    ["the entity's time", 'id,status,created_at,updated_at|A,a,@1,@1|A,b,@1,@2', 'A a 1, A b 2'],
    ["a person's time", 'id,status,user.created_at,stamp|A,a,@8,@1|A,b,@9,@2', 'A a 1, A b 2'],
    ['JSON in a cell', 'order_id,new_value,at|A,"{""status"":1}",@1|A,{},@2', 'A 1 1'],
    ['a time for each state', WIDE, 'a paid 1, a sent 2, b paid 3'],
    [
      'a list of entities, in which a project repeats',
      'id,project_id,state,created_at,closed_at|1,7,closed,@1,@2|2,7,open,@3,',
      '1 created 1, 1 closed 2, 2 created 3',
    ],
  ])('stores nothing, and its suggestion gives the history: %s', async (_what, file, story) => {
    const engine = await openEngine();
    const { code, facts } = await load(engine, table(file), { model: 'm' }).catch((error) => error);
    expect([code, await engine.log.head()]).toEqual(['invalid_request', '']);
    expect(facts.sample[0]).toEqual(file.split('|')[0].split(','));
    expect((await outcomeOf(file, facts.suggestion)).story).toBe(story);
  });

  it.each([
    ['changes that name no entity', 'id,from,to,at|1,a,b,@1|2,b,c,@2|3,c,a,@3', {}, /which column is the id/],
    [
      'what was done to a record',
      'order_id,action,at|A,create,@1|A,update,@2',
      {},
      /which column is the state/,
    ],
    ["only a person's time", 'id,status,user.created_at|A,a,@1|A,b,@1', {}, /Name it with --at$/],
    [
      'one time of several',
      WIDE,
      { at: 'order_paid_at' },
      /--at paid=order_paid_at --at sent=order_sent_at$/,
    ],
    [
      'values of which one field is called status',
      'id,field,value,at|A,status,a,@1|A,size,9,@2',
      { state: ['value'] },
      /"status", "size".*give --where field=status$/,
    ],
    [
      'a second field after thousands of rows',
      `id,field,state,at${'|A,status,a,@1'.repeat(2100)}|A,size,9,@2`,
      {},
      /"status", "size".*give --where field=status$/,
    ],
    [
      'values of which no field is named',
      'id,name,value,at|A,fase,a,@1|A,size,9,@2',
      { state: ['value'] },
      /"fase", "size".*name=NAME.*--where/,
    ],
  ])('is refused with the flag to give: %s', async (_what, file, options, message) => {
    await expect(outcomeOf(file, options)).rejects.toThrow(message);
  });
});

it.each([
  [
    'one row for each entity, beside a customer that repeats',
    'order_id,customer_id,status,changed_at|A,7,a,@1|B,7,b,@2',
    'A a 1, B b 2',
  ],
  ['a small file in which no state changes', 'id,status,at|A,a,@1|A,a,@2', 'A a 1'],
  ['a whole last row with a short state', 'id,at,state|A,@1,paid_out|B,@2,paid|', 'A paid_out 1, B paid 2'],
  ['rows that all lack a cell', 'id,at,state,actor|A,@1,new|A,@2,paid', 'A new 1, A paid 2'],
  ['NULL among ids that are words', 'id,status,at|NA,a,@1|NULL,a,@2', 'NA a 1, NULL a 2'],
  ['states that sound like operations', 'id,status,at|A,created,@1|A,updated,@2', 'A created 1, A updated 2'],
  ['a history that begins in the middle', 'id,from,to,at|A,b,c,@1|A,c,a,@2|B,c,b,@3', 'A c 1, A a 2, B b 3'],
])('raises no doubt about %s', async (_what, file, story) => {
  expect(await outcomeOf(file)).toEqual({ story, said: '' });
});

it.each([
  ['a file that ends within a state', 'id,at,state|A,@1,shipped|B,@2,shi', /^line 3: .*cut off/],
  ['a file that ends before its last cell', 'id,at,state,actor|A,@1,new,x|A,@2,pa', /^line 3: .*cut off/],
  [
    'a file that ends within a time',
    'id,state,at|A,a,@1 10:00|A,b,@2 10:00|A,c,@3 10:00|A,d,@4',
    /^line 5: .*cut off/,
  ],
  ['a file that ends within a day', 'id,state,at|A,a,@11|A,b,2024-03-1', /^line 3: .*cut off/],
  [
    'times with and without a zone',
    'id,state,at|A,a,@1T10:00Z|A,b,@2T10:00|',
    /^line 3: .*line 2.*--timezone/,
  ],
  [
    'a column of zones',
    'id,state,at,Time Zone|A,a,@1,Asia/Tokyo',
    /"Time Zone" has "Asia.Tokyo".*--timezone/,
  ],
  [
    'equal times that may be newest first',
    'id,state,at|A,c,@2|A,b,@2|A,a,@1|B,b,@4|B,a,@3',
    /newest first.*--order/,
  ],
  ['NULL among keys', 'order_id,status,at|1,a,@1|NULL,b,@2', /^line 3: the id is NULL/],
  ...['[NULL]', '<null>', '(null)'].map((none) => [none, `id,status,at|A,a,@1|A,${none},@2`, /--skip-empty/]),
])('does not store what would be misread: %s', async (_what, file, message) => {
  await expect(outcomeOf(file, { timezone: undefined })).rejects.toThrow(message);
});

it('says that times with no zone are read as UTC', async () => {
  expect((await outcomeOf('id,state,at|A,a,@1', { timezone: undefined })).said).toMatch(/read as UTC/);
});

it('obeys columns that are named, with a warning if each entity has one row', async () => {
  expect(await outcomeOf(WIDE, { state: ['order_status'], at: 'order_paid_at' })).toEqual({
    story: 'a sent 1, b paid 3',
    said: expect.stringMatching(/Warning: each entity has one row/),
  });
});

describe('a time column for each state', () => {
  it('gives a row for each state that was reached, with equal times in the order of the flags', async () => {
    const file = 'id,sent,paid|a,@2,@2|b,,@1|c,NaT,';
    const at = ['paid=paid', 'on its way=sent'];
    expect((await outcomeOf(file, { at })).story).toBe('a paid 2, a on its way 2, b paid 1');
    expect(await load(await openEngine(), table(file), { at })).toMatchObject({ events: 3, skipped: 1 });
  });

  it.each([
    [{ at: ['order_paid_at', 'order_sent_at'] }],
    [{ at: ['paid=order_paid_at'], state: ['order_status'] }],
  ])('refuses %j', (options) => expect(outcomeOf(WIDE, options)).rejects.toThrow(/--at STATE=COLUMN/));
});

describe('rows with equal times', () => {
  const NEWEST_FIRST = 'id,state,at|B,a,@3|A,c,@2|A,b,@2|A,a,@1';

  it.each([
    ['in a file that is newest first', NEWEST_FIRST, {}, 'A a 1, A b 2, A c 2, B a 3'],
    [
      'in a file that is not so throughout',
      'id,state,at|B,a,@3|A,a,@1|A,c,@2|A,b,@2',
      {},
      'A a 1, A c 2, A b 2, B a 3',
    ],
    [
      'by their old values, in a file with one time',
      'id,old_status,new_status,at|A,b,c,@1|A,NULL,a,@1|A,a,b,@1',
      {},
      'A a 1, A b 1, A c 1',
    ],
    [
      'by their old values, when they come back to the state before',
      'id,from,to,at|A,,a,@1|A,b,a,@2|A,a,b,@2|A,a,c,@3',
      {},
      'A a 1, A b 2, A a 2, A c 3',
    ],
    [
      'as in the file, if their old values fit no order',
      'id,from,to,at|A,,a,@1|A,x,b,@2|A,a,c,@2',
      {},
      'A a 1, A b 2, A c 2',
    ],
    [
      'by the digits beyond a millisecond',
      'id,state,at|A,a,@1|A,d,@2 10:00:00.0009|A,c,@2 10:00:00.000150|A,b,@2 10:00:00.000',
      {},
      'A a 1, A b 2, A c 2, A d 2',
    ],
    [
      'by their Unix microseconds',
      'id,state,at|A,a,1709251200000000|A,c,1709337600000900|A,b,1709337600000100',
      {},
      'A a 1, A b 2, A c 2',
    ],
    ['in a file with one time', 'id,state,at|A,a,@1|A,b,@1', {}, 'A a 1, A b 1'],
    [
      'by --order',
      'id,state,at,n|A,d,@1,10|A,c,@1,9.5|A,b,@1,-2|A,a,@1,-10',
      { order: 'n' },
      'A a 1, A b 1, A c 1, A d 1',
    ],
    [
      'in a file that is newest first for each entity',
      'id,state,at|A,d,@4|A,c,@3|A,b,@2|A,a,@1|B,d,@4|B,c,@3|B,b,@2|B,a,@2',
      {},
      'A a 1, A b 2, A c 3, A d 4, B a 2, B b 2, B c 3, B d 4',
    ],
  ])('are in their true order %s', async (_how, file, options, story) => {
    expect((await outcomeOf(file, options)).story).toBe(story);
  });

  it('invent no step when a later export has one more before a recorded one', async () => {
    const engine = await openEngine();
    await load(engine, table('id,state,at|A,a,@1|A,c,@2'));
    expect(
      await load(engine, table('id,state,at|A,a,@1|A,b,@2|A,c,@2|A,d,@2'), { skipLate: true }),
    ).toMatchObject({ events: 1 });
    expect((await changesOf(engine)).map(([, state]) => state)).toEqual(['a', 'c', 'd']);
  });

  it('are not stored again if an earlier import took them the other way round', async () => {
    const engine = await openEngine();
    await load(engine, table('id,state,at|A,a,@1|A,c,@2|A,b,@2|B,a,@3'));
    expect(await load(engine, table(NEWEST_FIRST))).toMatchObject({ events: 0 });
  });
});

it.each([
  ['id', 'Id,WidgetId,from,to,at|x,5,,a,@1|y,5,a,b,@2', { id: 'Id' }, { id: 'WidgetId' }],
  [
    'state',
    PRESENT,
    { id: 'issue.number', state: ['issue.state'] },
    { id: 'issue.number', state: ['event'] },
  ],
  [
    'state',
    WIDE,
    { state: ['order_status'], at: 'order_paid_at' },
    { at: ['paid=order_paid_at', 'sent=order_sent_at'] },
  ],
  [
    'state',
    'auditable_id,event,new_values,created_at|1,created,"{""status"":""a""}",@1',
    { id: 'auditable_id', state: ['event'] },
    {},
  ],
])('refuses a file that the model holds with another column as the %s', async (role, file, then, now) => {
  const engine = await openEngine();
  await load(engine, table(file), then);
  const before = await eventsIn(engine);
  await expect(load(engine, table(file), now)).rejects.toThrow(
    new RegExp(`already holds this file.* as the ${role}`),
  );
  expect(await eventsIn(engine)).toEqual(before);
});

describe('--data', () => {
  const data = {
    total: 'decimal',
    dueAt: 'datetime',
    rush: 'boolean',
    email: { type: 'string', personal: true },
  };
  const definition = { value: modelWith('ticket', ['a', 'b'], [{ from: 'a', to: 'b' }], { data }) };
  const options = {
    definition,
    discover: false,
    data: ['Total', 'due_at', 'rush', 'email=Mail', 'code'],
    meta: ['*'],
  };
  const FILE = table(
    'id,state,at,Total,due_at,rush,Mail,code|A,a,@1,9.90,@9 10:00,yes,first@x,007|A,b,@2,,,,second@x,|A,b,@3,12,,,,',
  );
  const dataOf = async (engine, when = {}) =>
    (await engine.queries.entity({ model: 'ticket', id: 'A' }, when)).data;

  it('keeps columns with their declared types, as they change, and personal ones sealed', async () => {
    const engine = await openEngine();
    expect(await load(engine, FILE, options)).toMatchObject({ events: 2, skipped: 1 });
    const first = {
      total: '9.90',
      dueAt: '2024-03-09T10:00:00.000Z',
      rush: true,
      email: 'first@x',
      code: '007',
    };
    expect(await dataOf(engine, { version: 1 })).toEqual(first);
    expect(await dataOf(engine)).toEqual({ ...first, total: '12', email: 'second@x' });
    const events = await eventsIn(engine);
    expect(JSON.stringify(events)).not.toContain('@x');

    await load(engine, FILE, options);
    expect(await eventsIn(engine)).toEqual(events);
    await engine.commands.execute({ op: 'erase', model: 'ticket', id: 'A' });
    await load(engine, FILE, options);
    expect(await dataOf(engine)).not.toHaveProperty('email');
    await engine.readModels.catchUp();
    const store = { log: engine.log, vault: engine.vault, readDatabase: engine.readModels.database };
    expect((await verify(store)).findings).toEqual([]);
  });

  it('adds the data to entities that were imported without it', async () => {
    const engine = await openEngine();
    const file = table('id,state,at,size|A,a,@1,S|A,b,@2,M');
    await load(engine, file);
    expect(await load(engine, file, { data: ['size'] })).toMatchObject({ events: 0 });
    expect(await dataOf(engine)).toEqual({ size: 'M' });
  });

  it('refuses a value that is not of its type, and stores nothing', async () => {
    const engine = await openEngine();
    await expect(load(engine, FILE.replace(',12,', ',lots,'), options)).rejects.toThrow(
      /^line 4: "lots" does not fit data.total/,
    );
    expect(await eventsIn(engine)).toEqual([]);
  });
});

it('reads as rows the lines between two stray quotes in a file with tabs', async () => {
  const tabs = (text) => text.replaceAll(',', '\t');
  const stray = 'id,state,at,note|A,a,@1,"urgent|A,b,@2,ok|A,c,@3,pipe 6"';
  expect((await outcomeOf(tabs(stray))).story).toBe('A a 1, A b 2, A c 3');
  expect((await outcomeOf(tabs('id,state,at,note|A,a,@1,"two|lines"|A,b,@2,'))).story).toBe('A a 1, A b 2');
});

it.each([
  ['dd/mm/yyyy', '25/02/2024', '2024-02-25T00:00'],
  ['dd/mm/yyyy HH:MM', '25/02/2024 10:07', '2024-02-25T10:07'],
  ['yyyymmddhhmmss', '20240225100700', '2024-02-25T10:07'],
  ["HH'h'mm dd.MM.yyyy", '10h07 25.02.2024', '2024-02-25T10:07'],
  ['HH MM/dd/yyyy', '10 02/25/2024', '2024-02-25T10:00'],
])('tells the month from the minutes in the pattern %s', async (dateFormat, written, meant) => {
  const engine = await openEngine();
  await load(engine, `id,state,at\nA,a,${written}`, { dateFormat });
  expect((await changesOf(engine))[0][2]).toBe(`${meant}:00.000Z`);
});
