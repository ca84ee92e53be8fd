import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { gzipSync } from 'node:zlib';
import { changesOf, load, storyOf } from '../../support/histories';
import { DATA, withData } from '../../support/resources';
import { openEngine } from '../../support/service';
import { workbookOf, zipOf } from '../../support/workbook';

const day = (n) => `2024-03-${String(n).padStart(2, '0')}T00:00:00Z`;
const csv = (...rows) =>
  rows.map((row) => row.map((cell) => `"${String(cell).replaceAll('"', '""')}"`).join()).join('\n');
const json = JSON.stringify;

const moved = (n, fromString, toString, field = 'status') => ({
  id: String(100 + n),
  author: { name: 'kim', displayName: 'Kim' },
  created: day(n),
  items: [{ field, from: '1', fromString, to: '2', toString }],
});
const issue = (key, created, present, histories, total = histories.length) => ({
  id: `10${key.at(-1)}`,
  key,
  fields: {
    created: day(created),
    status: { name: present },
    components: [
      { id: '1', name: 'api' },
      { id: '2', name: 'web' },
    ],
    comment: { comments: [{ id: '7', created: day(20), body: 'Done?' }] },
  },
  changelog: { total, histories },
});
const DONE = issue('A-1', 1, 'Done', [
  moved(4, 'Doing', 'Done'),
  moved(3, 'Low', 'High', 'priority'),
  moved(2, 'To Do', 'Doing'),
]);
const UNTOUCHED = issue('A-2', 5, 'To Do', []);
const JIRA_STORY = 'A-1 To Do 1, A-1 Doing 2, A-1 Done 4, A-2 To Do 5';

describe("Jira's API", () => {
  it.each([
    ['a search', json({ startAt: 0, total: 2, issues: [DONE, UNTOUCHED] })],
    ['an array of issues', json([UNTOUCHED, DONE])],
    ['an issue on each line', `${json(DONE)}\n${json(UNTOUCHED)}`],
    ['pages one after another, that overlap', json({ issues: [DONE] }) + json({ issues: [DONE, UNTOUCHED] })],
    [
      'an array of pages',
      json([
        { total: 2, issues: [DONE] },
        { total: 2, issues: [UNTOUCHED] },
      ]),
    ],
  ])('is recognised in %s, and each issue starts when it was created', async (_form, file) => {
    expect(await storyOf(file)).toBe(JIRA_STORY);
  });

  it.each([
    ['one issue', DONE, 'A-1 To Do 1, A-1 Doing 2, A-1 Done 4'],
    ['issues that have never changed', { issues: [UNTOUCHED] }, 'A-2 To Do 5'],
    [
      'a change that is older than its issue',
      [issue('A-1', 3, 'Doing', [moved(2, 'To Do', 'Doing')])],
      'A-1 To Do 2, A-1 Doing 2',
    ],
    [
      'changelogs in bulk',
      { issueChangeLogs: [{ issueId: '9', changeHistories: [moved(2, 'To Do', 'Doing')] }] },
      '9 Doing 2',
    ],
    [
      'a page of a changelog, with its key',
      { key: 'A-1', values: [moved(2, 'To Do', 'Doing')] },
      'A-1 Doing 2',
    ],
    ['entries that each have their key', [{ issueKey: 'A-1', ...moved(2, 'To Do', 'Doing') }], 'A-1 Doing 2'],
  ])('is read with %s', async (_what, file, story) => {
    expect(await storyOf(json(file))).toBe(story);
  });

  it('refuses a changelog that does not name its issue', async () => {
    await expect(storyOf(json({ isLast: true, values: DONE.changelog.histories }))).rejects.toThrow(
      /do not name their issue/,
    );
  });

  it('finds the actors, however many issues with no change come first', async () => {
    const engine = await openEngine();
    await load(engine, json([...Array.from({ length: 300 }, () => UNTOUCHED), DONE]));
    expect((await changesOf(engine)).map(([, , , actor]) => actor)).toEqual([null, 'kim', 'kim', null]);
  });

  it('gives another field its own history, with no start from the status', async () => {
    expect(await storyOf(json([DONE]), { field: 'priority' })).toBe('A-1 High 3');
  });

  it('leaves out a custom field that is also called Status', async () => {
    const custom = moved(3, 'Red', 'Green', 'Status');
    custom.items[0].fieldtype = 'custom';
    const file = [issue('A-1', 1, 'Doing', [moved(2, 'To Do', 'Doing'), custom])];
    expect(await storyOf(json(file))).toBe('A-1 To Do 1, A-1 Doing 2');
  });

  it('refuses a changelog that was cut short', async () => {
    const file = json([issue('A-1', 1, 'Done', [moved(4, 'Doing', 'Done')], 150)]);
    await expect(storyOf(file)).rejects.toThrow(/only 1 of its 150 changes/);
  });

  it('refuses it within an array of pages too', async () => {
    const file = json([{ issues: [issue('A-1', 1, 'Done', [moved(4, 'Doing', 'Done')], 150)] }]);
    await expect(storyOf(file)).rejects.toThrow(/only 1 of its 150 changes/);
  });

  it('takes the pages of a changelog only if all are there', async () => {
    const page = (startAt, change) => json({ key: 'A-1', startAt, total: 2, values: [change] });
    const [first, second] = [page(0, moved(2, 'To Do', 'Doing')), page(1, moved(3, 'Doing', 'Done'))];
    expect(await storyOf(first + second)).toBe('A-1 Doing 2, A-1 Done 3');
    await expect(storyOf(first + first)).rejects.toThrow(/"A-1" has only 1 of its 2 changes/);
  });

  it('adds only what is new from a later export', async () => {
    const engine = await openEngine();
    await load(engine, json([issue('A-1', 1, 'To Do', [])]));
    expect(await load(engine, json([DONE, UNTOUCHED]))).toMatchObject({ events: 3, violations: 0 });
    expect(await load(engine, json([DONE, UNTOUCHED]))).toMatchObject({ events: 0 });
    expect((await changesOf(engine)).map(([, , , actor]) => actor)).toEqual([null, 'kim', 'kim', null]);
  });
});

const VERSIONS = [
  'id',
  'item_type',
  'item_id',
  'event',
  'whodunnit',
  'object',
  'created_at',
  'object_changes',
];
const version = (id, item, n, changes, type = 'Order') => [id, type, item, 'update', 7, '', day(n), changes];
const AUDITS = [
  'id',
  'user_id',
  'event',
  'auditable_type',
  'auditable_id',
  'old_values',
  'new_values',
  'created_at',
];

it.each([
  [
    'Salesforce field history, from the Data Loader',
    csv(
      ['ID', 'CASEID', 'CREATEDBYID', 'CREATEDDATE', 'FIELD', 'OLDVALUE', 'NEWVALUE'],
      ['h1', 'c', 'u', day(1), 'created', '', ''],
      ['h2', 'c', 'u', day(2), 'Stage__c', 'New', 'Working'],
      ['h3', 'c', 'u', day(3), 'Owner', 'Kim', 'Lee'],
    ),
    'c Working 2',
  ],
  [
    'Salesforce opportunity history, from its command line',
    json({
      status: 0,
      result: {
        records: [1, 2].map((n) => ({
          attributes: { type: 'OpportunityHistory' },
          Id: `h${n}`,
          OpportunityId: 'o',
          StageName: `S${n}`,
          CreatedDate: day(n),
          CloseDate: day(9),
        })),
        done: true,
      },
    }),
    'o S1 1, o S2 2',
  ],
  [
    "ServiceNow's sys_audit, by its labels",
    csv(
      ['Created', 'Table Name', 'Field Name', 'Document Key', 'User', 'Old value', 'New value'],
      [day(1), 'incident', 'state', 'd', 'kim', '1', '2'],
      [day(1), 'incident', 'incident_state', 'd', 'kim', '1', '3'],
      [day(2), 'incident', 'state', 'd', 'kim', '2', '6'],
    ),
    'd 2 1, d 6 2',
  ],
  [
    "PaperTrail's YAML, with Ruby's objects, other models and equal times",
    csv(
      VERSIONS,
      version(
        10,
        1,
        2,
        '--- !ruby/hash:ActiveSupport::HashWithIndifferentAccess\naasm_state:\n- paid\n- :sent\nupdated_at:\n- &1 !ruby/object:ActiveSupport::TimeWithZone\n  utc: 2024-03-01 00:00:00.000000000 Z\n- *1\n',
      ),
      version(9, 1, 2, '---\naasm_state:\n- new\n- paid\n'),
      version(8, 1, 1, '---\nname:\n- a\n- b\n', 'User'),
      version(7, 1, 1, '---\\naasm_state:\\n- \\n- new\\n'),
      version(11, 1, 3, '---\naasm_state:\n- sent\n- \n'),
    ),
    '1 new 1, 1 paid 2, 1 sent 2',
  ],
  [
    "PaperTrail's JSON, with the model's own kind among several",
    csv(
      VERSIONS,
      version(1, 1, 1, '{"status":[null,0]}', 'Shop::Ticket'),
      version(2, 1, 2, '{"status":["a","b"]}'),
      version(3, 1, 3, '{"status":[0,1]}', 'Shop::Ticket'),
    ),
    '1 0 1, 1 1 3',
  ],
  [
    'Laravel audits, where the status first changes after many other rows',
    csv(
      AUDITS,
      ...Array.from({ length: 300 }, (_, n) => [
        n,
        'NULL',
        'updated',
        'Order',
        1,
        '[]',
        '{"payment_status":"due"}',
        day(1),
      ]),
      [300, 4, 'updated', 'Order', 1, '{}', '{"status":"paid"}', day(2)],
    ),
    '1 paid 2',
  ],
  [
    "ServiceNow's sys_audit, with display values",
    json({
      result: [
        Object.fromEntries(
          Object.entries({ documentkey: 'd', fieldname: 'state', newvalue: '2', sys_created_on: day(1) }).map(
            ([name, value]) => [name, { display_value: 'shown', value }],
          ),
        ),
      ],
    }),
    'd 2 1',
  ],
  [
    "Laravel audits, with the backslashes that MySQL's client doubles",
    [
      AUDITS,
      [1, 4, 'created', 'Order', 1, '[]', json({ status: 'new', note: 'a "b"' }), day(1)],
      [2, 4, 'updated', 'Order', 1, '[]', '{"status":"pay\\u00e9"}', day(2)],
    ]
      .map((row) => row.join('\t').replaceAll('\\', '\\\\'))
      .join('\n'),
    '1 new 1, 1 payé 2',
  ],
  [
    "Laravel audits, as phpMyAdmin's JSON",
    json([
      { type: 'header', version: '5.2.1', comment: 'Export to JSON plugin for PHPMyAdmin' },
      { type: 'database', name: 'shop' },
      {
        type: 'table',
        name: 'audits',
        data: [{ auditable_id: '5', new_values: '{"status":"new"}', created_at: day(1) }],
      },
    ]),
    '5 new 1',
  ],
  [
    'Laravel audits, as JSON',
    json([
      { id: 1, auditable_id: 5, new_values: { status: 'new' }, created_at: day(1) },
      { id: 2, auditable_id: 5, new_values: [], created_at: day(2) },
    ]),
    '5 new 1',
  ],
  [
    'Bugzilla',
    json({
      bugs: [
        {
          id: 3,
          history: [
            {
              when: day(2),
              who: 'kim',
              changes: [
                { field_name: 'cc', removed: '', added: 'lee' },
                { field_name: 'status', removed: 'NEW', added: 'FIXED' },
              ],
            },
          ],
        },
      ],
      faults: [],
    }),
    '3 FIXED 2',
  ],
  [
    'Redmine',
    json({
      issue: {
        id: 3,
        status: { id: 2, name: 'Open' },
        created_on: day(1),
        watchers: [{ id: 1 }],
        journals: [
          { id: 1, created_on: day(2), details: [] },
          { id: 2, created_on: day(3), details: [{ name: 'status_id', old_value: '1', new_value: '2' }] },
        ],
      },
    }),
    '3 1 1, 3 2 3',
  ],
  [
    "HubSpot's table, with a property that is called status",
    csv(
      ['deal_id', 'timestamp', 'source', 'name', 'value'],
      [5, day(1), 'API', 'status', 'hot'],
      [5, day(2), 'API', 'dealstage', 'won'],
    ),
    '5 won 2',
  ],
  [
    "HubSpot's API",
    json({
      results: [
        {
          id: '5',
          updatedAt: day(9),
          propertiesWithHistory: {
            dealstage: [
              { value: 'won', timestamp: day(2) },
              { value: 'new', timestamp: day(1) },
            ],
          },
        },
      ],
    }),
    '5 new 1, 5 won 2',
  ],
  [
    "Trello's actions",
    json([
      {
        id: 'x3',
        type: 'updateCard',
        date: day(3),
        data: { card: { id: 'c' }, listAfter: { name: 'Done' } },
      },
      { id: 'x2', type: 'createList', date: day(2), data: { list: { name: 'Done' } } },
      { id: 'x1', type: 'createCard', date: day(1), data: { card: { id: 'c' }, list: { name: 'New' } } },
    ]),
    'c New 1, c Done 3',
  ],
])('reads %s with no flags', async (_system, file, story) => {
  expect(await storyOf(file)).toBe(story);
});

describe('paths', () => {
  const ORDERS = json({
    orders: [
      {
        id: 'a',
        status: 'sent',
        created_at: day(1),
        lines: [{ sku: 'x' }, { sku: 'y' }],
        log: [
          { id: 1, status: 'new', at: day(2) },
          { id: 2, status: 'sent', at: day(3) },
        ],
      },
      { id: 'b', status: 'new', created_at: day(1), lines: [], log: [] },
    ],
  });

  it.each([
    [{ id: 'id', state: ['log.status'], at: 'log.at' }],
    [{ id: 'orders.id', state: ['orders.log.status'], at: 'orders.log.at' }],
    [{ state: ['log.status'], meta: ['lines.sku'] }],
  ])(
    "make rows of the members of one list, with their parent's id and their own time: %j",
    async (options) => {
      expect(await storyOf(ORDERS, options)).toBe('a new 2, a sent 3');
    },
  );

  it.each([
    ['JSON', '{"a":{"status":7}}'],
    ['JSON that was encoded twice', json('{"a":{"status":7}}')],
    ["Python's dictionary", "{'a': {'status': 7, 'b': None}}"],
    ['YAML', 'a:\n  status: 7'],
    ['an old and a new value', '{"a":{"status":[6,7]}}'],
  ])('reach into %s in a cell', async (_form, cell) => {
    const file = csv(['id', 'at', 'change'], ['x', day(1), cell], ['x', day(2), 'a note']);
    expect(await storyOf(file, { state: ['change.a.status'], skipEmpty: true })).toBe('x 7 1');
  });

  it.each([
    [
      'the present state, where there is a history',
      ORDERS,
      {},
      /give --id id --state log\.status --at log\.at$/,
    ],
    ['two lists', ORDERS, { state: ['lines.sku'], at: 'log.at' }, /different lists/],
    [
      'a mistyped path',
      ORDERS,
      { state: ['log.statsu'], at: 'log.at', skipEmpty: true },
      /no row has "log.statsu".*"log.status"/,
    ],
    [
      'a cell that is cut off',
      csv(['id', 'at', 'c'], ['x', day(1), '{"status":"a']),
      { state: ['c.status'] },
      /^line 2: .*cut off/,
    ],
  ])('refuse %s', async (_what, file, options, message) => {
    await expect(storyOf(file, options)).rejects.toThrow(message);
  });
});

describe('a zip file', () => {
  const FILE = `id,state,at\nA,a,${day(1)}`;

  it.each([
    ['text', FILE],
    ['a gzipped file', gzipSync(FILE)],
    ['a workbook', workbookOf({ Sheet: FILE.split('\n').map((line) => line.split(',')) })],
  ])('is read if it holds %s', async (_what, content) => {
    const parts = { 'out/': '', 'out/history': content, '__MACOSX/out/._history': 'x', 'README.txt': 'x' };
    expect(await storyOf(zipOf(parts))).toBe('A a 1');
  });
});

it.each([
  [/OCEL/, json({ 'ocel:global-event': {}, 'ocel:events': { e1: {} } })],
  [/OCEL/, json({ objectTypes: [], eventTypes: [], events: [{ id: 'e1', type: 'a', time: day(1) }] })],
  [/OCEL/, '<?xml version="1.0"?><log><object-types/><events><event id="e"/></events></log>'],
  [/OCEL/, `ocel:eid,ocel:activity,ocel:timestamp\ne1,a,${day(1)}`],
  [/MXML/, '<?xml version="1.0"?>\n<!-- a log -->\n<WorkflowLog><Process/></WorkflowLog>'],
  [/SQL dump/, '-- dump\nCREATE TABLE t (id int);'],
  [/OpenDocument/, zipOf({ mimetype: 'x', 'META-INF/manifest.xml': '' })],
  [/2 files, such as "a.csv", "b.csv"/, zipOf({ 'a.csv': '', 'b.csv': '' })],
  [/expand=changelog/, json({ issues: [{ ...DONE, changelog: undefined }] })],
  [/no object_changes/, csv(VERSIONS.slice(0, -1), version(1, 1, 1).slice(0, -1))],
  [
    /"paid_status", "sent_status".*--state new_values.paid_status/,
    csv(AUDITS, [1, 1, 'updated', 'Order', 1, '', '{"paid_status":1,"sent_status":1}', day(1)]),
  ],
])('refuses by name what it cannot read: %s', async (message, file) => {
  await expect(storyOf(file)).rejects.toThrow(message);
});

withData('the sample exports', () => {
  it.each(['expected.json', 'expected-next.json'])(
    'each give the answer in %s, and add nothing the second time',
    async (name) => {
      const [one, many] = [{ type: 'string' }, { type: 'string', multiple: true }];
      const options = {
        id: one,
        separator: one,
        at: many,
        state: many,
        where: many,
        'skip-empty': { type: 'boolean' },
      };
      const read = (file) => readFileSync(join(DATA, 'exports', file));
      for (const { file, flags, events, finalStates, firstTime, mayAsk } of JSON.parse(String(read(name)))) {
        const { values } = parseArgs({ args: flags, options });
        const engine = await openEngine();
        const run = (more) =>
          load(engine, read(file), { model: 'm', ...values, skipEmpty: values['skip-empty'], ...more });
        const answer = mayAsk && (await run({ dryRun: true }).catch((error) => error)).facts?.suggestion;
        expect([file, (await run(answer)).events, (await run(answer)).events]).toEqual([file, events, 0]);
        const changes = await changesOf(engine, 'm');
        expect(Object.fromEntries(changes)).toEqual(finalStates);
        if (firstTime) expect(changes[0][2]).toBe(firstTime);
      }
    },
  );
});

it.each([
  ['item_id', 'whodunnit', 'object_changes', (value) => ['old', value]],
  ['auditable_id', 'user_id', 'new_values', (value) => value],
])('keeps the data in an audit log by %s, also from rows with no state', async (id, actor, map, change) => {
  const engine = await openEngine();
  const changes = [
    { total: change('1') },
    { status: change('new') },
    { total: change('9') },
    { status: change('paid') },
  ];
  const file = csv(
    [id, actor, 'created_at', map],
    ...changes.map((each, n) => [7, 'kim', day(n + 1), json(each)]),
  );
  const options = { data: [`total=${map}.total`] };
  expect(await load(engine, file, options)).toEqual({ entities: 1, events: 2, skipped: 2, violations: 0 });
  const totalAt = async (n) =>
    (await engine.queries.entity({ model: 'ticket', id: '7' }, { at: day(n) })).data.total;
  expect([await totalAt(2), await totalAt(3)]).toEqual(['1', '9']);
  const head = await engine.log.head();
  await load(engine, file, options);
  expect(await engine.log.head()).toBe(head);
});
