import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../src/cli/program';
import { TestClock } from '../../src/testing';
import { modelWith } from '../support/definitions';
import { beforeAllKeeping, tempFile, tempFolder } from '../support/resources';
import { openEngine, startService } from '../support/service';

const ORDER = `
model: order
data:
  customer: { type: string, index: true }
  total: decimal
  dueAt: datetime
fields:
  status:
    initial: draft
    states: { draft: {}, "on hold": {}, submitted: {}, cancelled: { final: true } }
    transitions:
      - { name: submit, from: draft, to: submitted, guards: [{ if: "data.total > 0", message: An order needs a total }] }
      - { name: hold, from: draft, to: on hold }
      - { name: cancel, from: "*", to: cancelled }
`;

/** The command line in this process, which saves starting one for each call. */
async function statebook(...args) {
  const output = { stdout: '', stderr: '' };
  const spies = Object.keys(output).map((name) =>
    jest
      .spyOn(process[name], 'write')
      .mockImplementation((text) => ((output[name] += Buffer.from(text)), true)),
  );
  const code = await run(['node', 'statebook', ...args]).finally(() =>
    spies.forEach((spy) => spy.mockRestore()),
  );
  return {
    code,
    ...output,
    json: args.includes('--json') && output.stdout ? JSON.parse(output.stdout) : undefined,
  };
}

const words = (line) => line.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", ''));

describe.each(['a store, by its plain path', 'a running service'])('the commands on %s', (where) => {
  let engine;
  let target;
  const call = (line, ...more) => statebook(...words(line), ...more, ...target);
  const ids = async (flags) => (await call(`list order ${flags} --json`)).json.items.map(({ id }) => id);

  beforeAllKeeping(async () => {
    const path = join(tempFolder(), 'orders.db');
    if (where === 'a running service') {
      const service = await startService({ store: `sqlite:${path}`, background: false });
      ({ engine } = service);
      process.env.STATEBOOK_KEY = (
        await engine.apiKeys.create({
          name: 'ops',
          scopes: ['read', 'write', 'admin'],
          roles: [],
          actFor: true,
        })
      ).key;
      target = ['--url', service.url];
    } else target = ['--store', path];
    expect(await call('publish', tempFile('order.yaml', ORDER))).toMatchObject({
      code: 0,
      stdout: 'order: published as version 1\n',
    });
    engine ??= await openEngine({ store: `sqlite:${path}` });
    for (const [n, total] of [9, 10, 0, 100, 5].entries()) {
      const occurredAt = `2024-03-0${n + 1}T12:00:00Z`;
      const data = { customer: n < 3 ? 'Acme, Inc.' : 'Zeta', total, dueAt: occurredAt };
      await engine.commands.execute({ op: 'create', model: 'order', id: `A-${n}`, data, occurredAt });
    }
  });
  afterAll(() => delete process.env.STATEBOOK_KEY);

  it('list filters, sorts, counts and pages, and takes a date for a time', async () => {
    expect(await ids("--data 'customer=Acme, Inc.' --data total>=9 --sort -data.total")).toEqual([
      'A-1',
      'A-0',
    ]);
    expect(await ids('--unfinished --entered-before 2024-03-03 --sort -since.status')).toEqual([
      'A-1',
      'A-0',
    ]);
    expect(await ids('--data dueAt>2024-03-04 --state draft,submitted')).toEqual(['A-3', 'A-4']);
    expect(await ids('--at 2024-03-02')).toEqual(['A-0']);
    const { stdout, stderr } = await call('list order --limit 1 --count');
    expect(stdout).toMatch(
      /^id +status +since \(UTC\) +customer +total +dueAt\nA-0 +draft +2024-03-01 12:00:00 +Acme, Inc. +9 .*\n\n5 entities in all\n$/,
    );
    expect(await ids(`--limit 1 ${/--cursor \S+/.exec(stderr)[0]}`)).toEqual(['A-1']);
  });

  it('move takes one entity, or all that match after a dry run, and fails if any is refused', async () => {
    expect((await call('move order A-4 --transition hold --actor ann --occurred-at 2024-04-01')).stdout).toBe(
      'order A-4 now has status on hold\n',
    );
    const filter = "move order --data 'customer=Acme, Inc.' --to submitted";
    const dry = await call(`${filter} --dry-run`);
    expect(dry.stdout).toMatch(
      /^Would move 2 entities; 0 unchanged, 1 refused.\n\n.*\nA-2 +transition_blocked +An order needs a total\n$/,
    );
    expect(await ids('--state submitted')).toEqual([]);
    expect(await call(`${filter} --json`)).toMatchObject({ code: 1, json: { changed: 2, refused: 1 } });
    expect(await ids('--state submitted')).toEqual(['A-0', 'A-1']);
  });

  it('show gives an entity with its history and what blocks it, now or on a date', async () => {
    expect((await call('show order A-2')).stdout).toMatch(
      /^order A-2: version 1\n[^]*→ draft[^]*submitted +status +submit +An order needs a total/,
    );
    expect((await call('show order A-4 --at 2024-03-31 --json')).json).toMatchObject({
      state: { status: 'draft' },
      history: [{ to: 'draft' }],
    });
    expect(await call('show order nobody')).toMatchObject({
      code: 1,
      stderr: 'error: There is no order "nobody".\n',
    });
  });

  it('changes and paths answer as tables, and changes as CSV', async () => {
    const query = 'changes --actor ann --since 2024-04-01 --until 2024-05-01';
    expect((await call(query)).stdout).toMatch(
      /\n2024-04-01 00:00:00 +order +A-4 +status +draft → on hold +hold +ann +26d 12h\n$/,
    );
    expect((await call(`${query} --csv`)).stdout.split('\r\n')[1]).toMatch(
      /^order,A-4,status,on hold,2024-04-01T00:00:00.000Z,ann,draft,hold,/,
    );
    expect((await call('paths order')).stdout).toMatch(
      /^5 entities on 3 paths\n[^]*\n +1 +20% +26d 12h +\w+ +draft → on hold\n$/,
    );
  });

  it('publish refuses to strand entities, and names the command that moves them out', async () => {
    const file = tempFile('order.yaml', ORDER.replace(' "on hold": {},', '').replace(/.*name: hold.*\n/, ''));
    const other = tempFile('other.json', JSON.stringify(modelWith('other', ['a'], [])));
    const { code, stderr } = await call('publish', other, file);
    expect(code).toBe(1);
    expect((await call('list other')).stderr).toMatch(/no model "other"/);
    const [, advice] = /statebook (move .*)/.exec(stderr);
    expect((await call(advice.replace('STATE', 'draft'))).stdout).toBe(
      'Moved 1 entity; 0 unchanged, 0 refused.\n',
    );
    expect((await call('publish --json', file)).json.items).toMatchObject([
      { model: 'order', version: 2, changed: true },
    ]);
  });

  it('effects lists what has failed, and retries it', async () => {
    const effects = [{ command: { model: 'order', id: 'nobody', to: 'draft' } }];
    await engine.publisher.publish({
      value: modelWith('relay', ['a', 'b'], [{ from: 'a', to: 'b', effects }]),
    });
    await engine.commands.execute({ op: 'create', model: 'relay', id: 'r' });
    await call('move relay r --to b');
    await engine.effects.drain();
    expect((await call('effects --status failed')).stdout).toMatch(/failed +relay r +command +1 .*nobody/);
    expect((await call('effects --retry --model order --json')).json).toEqual({ retried: 0 });
    expect((await call('effects --retry')).stdout).toBe('1 effect will be tried again.\n');
    expect((await call('effects --json')).json.items).toMatchObject([{ status: 'pending', attempts: 0 }]);
  });

  it.each([
    ['move order --to cancelled', /either an id, or filters/],
    ['move order A-0 --state draft --to cancelled', /either an id, or filters/],
    ['move order --archived any --to cancelled', /at least one filter/],
    ['list order --data totl=3', /no attribute "totl".*total/],
    ['list order --entered-before yesterday', /must be a date/],
  ])('%s is a wrong call', async (line, message) => {
    expect(await call(line)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
  });
});

it('a mistyped flag is named before the one that it leaves missing', async () => {
  expect(await statebook('report', '--modle', 'order')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/unknown option '--modle'[^]*--model/),
  });
  expect(await statebook('keys', 'create', '--name', 'a')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/required option '--scope/),
  });
});

it.each(['postgress://user:secret@host/db', 'postgres:/host', 'host=db password=secret'])(
  '%s is not taken for the path of a file',
  async (store) => {
    const { code, stderr } = await statebook(
      'keys',
      'create',
      '--name',
      'a',
      '--scope',
      'read',
      '--store',
      store,
    );
    expect([code, stderr.includes('secret'), existsSync(store)]).toEqual([2, false, false]);
  },
);

it('takes the former name of a field in a filter', async () => {
  const store = `sqlite:${join(tempFolder(), 'store.db')}`;
  const engine = await openEngine({ store });
  const field = { initial: 'a', states: ['a'] };
  await engine.publisher.publish({ value: { model: 'm', fields: { status: field } } });
  await engine.commands.execute({ op: 'create', model: 'm', id: '1' });
  await engine.publisher.publish({ value: { model: 'm', fields: { stage: { ...field, was: 'status' } } } });
  const { json } = await statebook(...words('list m --state status=a --json --store'), store);
  expect(json.items).toMatchObject([{ id: '1' }]);
});

it('counts the time in a nested state once in the shares of a report', async () => {
  const [store, clock] = [`sqlite:${join(tempFolder(), 'store.db')}`, new TestClock()];
  const engine = await openEngine({ store, clock: clock.now });
  const states = { new: {}, active: { initial: 'work', states: ['work', 'wait'] }, done: {} };
  await engine.publisher.publish({ value: modelWith('ticket', states, []) });
  const ticket = { model: 'ticket', id: 't' };
  await engine.commands.execute({ ...ticket, op: 'create' });
  for (const [to, after] of Object.entries({ 'active.work': 'P2D', 'active.wait': 'P5D', done: 'P3D' })) {
    clock.advance(after);
    await engine.commands.execute({ ...ticket, op: 'transition', to, force: true, comment: 'Next' });
  }
  const { stdout } = await statebook('report', '--model', 'ticket', '--store', store);
  const shares = [...stdout.matchAll(/(\S+) +(\d+)%/g)].map(([, state, share]) => `${state} ${share}`);
  expect(shares).toEqual(['active 80', 'active.work 50', 'active.wait 30', 'new 20']);
});
