import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { ORDER } from '../support/definitions';
import { csvOf, eventsIn } from '../support/histories';
import { cli, launch, spawnService } from '../support/processes';
import { eventually, ROOT, tempFile, tempFolder } from '../support/resources';
import { openEngine } from '../support/service';
import { freshSqlite, storeFlags } from '../support/stores';

const FILE = csvOf('A draft 1', 'A submitted 2', 'A submitted 3', 'A paid 5', 'B draft 1', 'B paid 2');
const DISCOVER = ['--model', 'order', '--discover'];

async function freshStore() {
  const options = await freshSqlite();
  const flags = storeFlags(options);
  return { options, flags, run: (args, input?) => cli([...args, ...flags], { input }) };
}

describe('statebook import', () => {
  it('prints the result on standard output and the columns on standard error', async () => {
    const { run } = await freshStore();
    const args = [
      'import',
      tempFile('orders.csv', FILE),
      '--model',
      'order',
      '--definition',
      tempFile('order.yaml', ORDER),
    ];
    expect((await run([...args, '--dry-run'])).stdout).toMatch(
      /^Would import 2 entities, 5 events.*\n.*\n +1 {2}draft → paid\n$/,
    );
    const { json, stderr } = await run([...args, '--json']);
    expect(json).toEqual({ entities: 2, events: 5, skipped: 1, violations: 1 });
    expect(stderr).toBe(
      'Columns: id "id", state "state", time "at", no actor.\nThe times have no zone, and are read as UTC. If they are local, give --timezone.\n',
    );
  });

  it('shows the first rows and a whole command where it is not certain, and that command imports the file', async () => {
    const { run } = await freshStore();
    const file = tempFile('log.csv', 'id,plan_id,fase,at\n1,7,new,2024-03-01\n2,7,paid,2024-03-02\n');
    const { code, stderr } = await run(['import', file, ...DISCOVER, '--at', 'at', '--json']);
    expect([code, stderr]).toEqual([2, expect.stringMatching(/^ +2 +7 +paid +2024-03-02$/m)]);
    const [, command] = /^ +statebook (.*)$/m.exec(stderr);
    expect((await cli(command.split(' '))).json).toMatchObject({ entities: 1, events: 2 });
  });

  it.each([
    [1, ['-', ...DISCOVER], `${FILE}B,done,soon`, /line 8: cannot read the time "soon"/],
    [2, ['-', ...DISCOVER, '--at', 'when'], FILE, /no column "when"/],
    [2, ['-', '--discover'], FILE, /--model/],
    [2, ['nowhere.csv', ...DISCOVER], '', /no file nowhere.csv/],
  ])('exits with %d for %j', async (code, args, input, message) => {
    const { run } = await freshStore();
    expect(await run(['import', ...args], input)).toMatchObject({
      code,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  });

  it('is finished by a second run after a kill, beside a running service', async () => {
    const { flags, run } = await freshStore();
    const service = await spawnService(flags);
    const rows = Array.from(
      { length: 30_000 },
      (_, i) => `E${i % 10_000} ${'abc'[Math.floor(i / 10_000)]} 1`,
    );
    const args = ['import', tempFile('many.csv', csvOf(...rows)), ...DISCOVER, '--json'];

    const first = launch([...args, ...flags]);
    await eventually(() => service.read('/v1/entities/order/E0'));
    await first.kill();
    expect((await run(args)).json.events).toBeLessThan(30_000);
    expect(await service.read('/v1/models/order/counts')).toEqual({ total: 10_000, counts: { c: 10_000 } });
    expect((await service.read('/v1/models/order/durations')).transitions).toEqual([
      { from: 'a', to: 'b', count: 10_000 },
      { from: 'b', to: 'c', count: 10_000 },
    ]);
  });
});

it('statebook export and import, and statebook copy, each make the same store again', async () => {
  const [source, restored, copied] = [await freshStore(), await freshStore(), await freshStore()];
  await source.run(['import', '-', ...DISCOVER], FILE);
  const { stdout: backup } = await source.run(['export', '--format', 'jsonl']);
  expect((await restored.run(['import', '-', '--json'], backup)).json).toEqual({
    entities: 2,
    events: 5,
    skipped: 0,
    violations: 0,
  });
  expect((await restored.run(['import', '-', '--json'], backup)).json).toMatchObject({ events: 0 });
  expect((await source.run(['copy', '--to', copied.options.store, '--json'])).json).toEqual({
    entities: 2,
    events: 6,
    copied: 6,
  });

  const events = await eventsIn(await openEngine(source.options));
  for (const { options } of [restored, copied])
    expect(await eventsIn(await openEngine(options))).toEqual(events);
});

it('statebook report shows where entities are and where the time went', async () => {
  const { run } = await freshStore();
  await run(['import', '-', ...DISCOVER], FILE);
  const { stdout } = await run(['report', '--model', 'order']);
  expect(stdout).toMatch(/^paid +2 {2}█{16} .* B$/m);
  expect(stdout).toMatch(/^submitted +60% {2}█{16} +1 +3d +3d +3d$/m);
  const { json } = await run(['report', '--model', 'order', '--from', '2024-03-03T00:00:00Z', '--json']);
  expect(json).toMatchObject({
    counts: { paid: 2 },
    transitions: [{ from: 'submitted', to: 'paid', count: 1 }],
  });
});

it("the query and the commands of the manual's import and export work as they are written", async () => {
  const page = ['guides/import.md', 'guides/search.md']
    .map((name) => readFileSync(join(ROOT, 'docs', name), 'utf8'))
    .join('')
    .replaceAll(' FILE ', ' orders.csv ');
  const query = new Sqlite(':memory:')
    .exec(
      `CREATE TABLE order_status_history (id, order_id, status, created_at, user_id);
           INSERT INTO order_status_history VALUES (1, 7, 'new', '2024-03-01 09:00:00', 3), (2, 7, 'paid', '2024-03-02 09:00:00', NULL)`,
    )
    .prepare(/```sql\n(.*?)```/s.exec(page)[1]);
  const cwd = tempFolder();
  writeFileSync(
    join(cwd, 'orders.csv'),
    [query.columns().map(({ name }) => name), ...query.raw().all()].join('\n'),
  );

  let last;
  for (const [, command, file] of page.matchAll(/^statebook (.*?)(?: > (\S+))?$/gm)) {
    expect((last = await cli(command.split(' '), { cwd }))).toMatchObject({ code: 0 });
    if (file) writeFileSync(join(cwd, file), last.stdout);
  }
  expect(last.stdout).toBe('Imported 1 entity, 2 events, 0 skipped, 0 violations.\n');
});
