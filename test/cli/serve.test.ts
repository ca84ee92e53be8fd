import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { modelWith, ORDER, RING } from '../support/definitions';
import { cli, spawnService } from '../support/processes';
import { tempFile, tempFolder } from '../support/resources';
import { openEngine } from '../support/service';
import { freshPostgres, freshSqlite, itOnPostgres, storeFlags } from '../support/stores';

it('plays a demo once, prints a request that works, and stops cleanly with a live reader attached', async () => {
  const cwd = tempFolder();
  const service = await spawnService(['--demo'], { cwd });
  const counts = await (await fetch(/curl '(.*)'/.exec(service.output.stdout)[1])).json();
  expect(counts.total).toBe(400);
  const twoMonthsAgo = new Date(Date.now() - 60 * 86_400_000).toISOString();
  expect((await service.read(`/v1/models/order/counts?at=${twoMonthsAgo}`)).total).toBeGreaterThan(200);
  const played = (await service.read('/v1/changes?model=insurance_claim&to=approved')).items;
  expect(played).toContainEqual(expect.objectContaining({ approvedBy: ['finance', 'audit'] }));
  const { items: events } = await service.read('/v1/events?limit=200');
  const reminder = events.find(({ changes }) => changes[0]?.transition === 'remind');
  expect(reminder).toMatchObject({ actor: { id: 'system' }, recordedAt: reminder.occurredAt });
  await fetch(`${service.url}/v1/events?after=now`, { headers: { accept: 'text/event-stream' } });

  const { code, stderr } = await service.kill('SIGTERM');
  expect(code).toBe(0);
  expect(
    stderr
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).msg)
      // One of the demo's reminders may come due meanwhile.
      .filter((message) => !message.endsWith('still lacks documents')),
  ).toEqual(['Listening', 'Stopping']);
  expect(
    await (await spawnService([], { cwd, env: { STATEBOOK_DEMO: 'true' } })).read('/v1/models/order/counts'),
  ).toEqual(counts);
});

it('records one of fifty racing transitions, across two processes on one file', async () => {
  const flags = storeFlags(await freshSqlite());
  const targets = Array.from({ length: 50 }, (_, n) => `s${n}`);
  const models = tempFile(
    'fork.json',
    JSON.stringify(
      modelWith(
        'fork',
        ['start', ...targets],
        targets.map((to) => ({ from: 'start', to })),
      ),
    ),
  );
  const services = await Promise.all([1, 2].map(() => spawnService([...flags, '--models', models])));
  for (const id of ['x', 'y', 'z']) {
    await services[0].create('fork', { id });
    const answers = await Promise.all(targets.map((to, n) => services[n % 2].move('fork', id, { to })));
    expect(answers.map(({ body }) => body.code ?? 'recorded').sort()).toEqual([
      'recorded',
      ...Array(49).fill('transition_not_allowed'),
    ]);
    expect((await services[1].read(`/v1/entities/fork/${id}/history`)).items).toHaveLength(2);
  }
  expect((await services[0].read('/v1/models/fork')).version).toBe(1);
});

it('keeps every answer right while another process rebuilds', async () => {
  const flags = storeFlags(await freshSqlite());
  const service = await spawnService(flags);
  await service.publish(RING);
  let rebuilt;
  void cli(['rebuild', ...flags]).then((result) => (rebuilt = result));
  for (let total = 1; !rebuilt; total++) {
    await service.create('ring');
    expect((await service.read('/v1/models/ring/counts')).total).toBe(total);
  }
  expect([rebuilt.code, (await cli(['verify', ...flags])).code]).toEqual([0, 0]);
});

itOnPostgres(
  'makes its schema safely when several instances start on an empty PostgreSQL at once',
  async () => {
    const options = await freshPostgres();
    const engines = await Promise.all(Array.from({ length: 5 }, () => openEngine(options)));
    const published = await Promise.all(engines.map((engine) => engine.publisher.publish({ value: RING })));
    expect(published.filter(({ changed }) => changed)).toHaveLength(1);
  },
);

it('publishes nothing from a folder with a bad definition, and names its file and line', async () => {
  const folder = tempFolder();
  const options = await freshSqlite();
  writeFileSync(join(folder, 'a.yaml'), ORDER);
  writeFileSync(join(folder, 'b.yaml'), 'model: b\nfields:\n  status:\n    staets: [x]\n');
  expect(await cli(['serve', '--port', '0', '--models', folder, ...storeFlags(options)])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/b\.yaml: line 4: .*unknown key "staets"; did you mean "states"/),
  });
  expect((await openEngine(options)).catalogue.models).toEqual([]);
});

it.each([
  [['serve', '--port', 'x']],
  [['serve', '--colour']],
  [['fly']],
  [['serve', '--host', '0.0.0.0']],
  [['serve', '--jwt-secret', 'x']],
  [['serve', '--jwt-issuer', 'i', '--jwt-secret', 's'.repeat(32)]],
  [['keys', 'create', '--name', 'n', '--scope', 'root']],
])('exits 2 for the wrong call %j', async (args) =>
  expect(await cli(args, { cwd: tempFolder() })).toMatchObject({ code: 2, stdout: '' }),
);
