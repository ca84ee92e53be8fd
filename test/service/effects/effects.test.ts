import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { Webhook } from 'standardwebhooks';
import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { eventsIn } from '../../support/histories';
import { freePort } from '../../support/postgres-server.cjs';
import { cli, spawnService } from '../../support/processes';
import { startReceiver } from '../../support/receiver';
import { eventually, onEnd } from '../../support/resources';
import { openEngine, startService } from '../../support/service';
import { freshSqlite, storeFlags, STORES } from '../../support/stores';

const SECRET = `whsec_${Buffer.from('a secret for these tests').toString('base64')}`;
const lamp = (effects, rest?) =>
  modelWith(
    'lamp',
    ['off', 'on'],
    [
      { name: 'flip', from: 'off', to: 'on', effects },
      { name: 'flip', from: 'on', to: 'off', effects },
    ],
    rest,
  );

/** An engine that delivers only when told to, on a clock that the test moves. */
async function withLamp(effects, options = {}, rest?) {
  const clock = new TestClock();
  const engine = await openEngine({ clock: clock.now, ...options });
  for (const hook of options.hooks ?? []) engine.hooks.add(hook);
  await engine.publisher.publish({ value: lamp(effects, rest) });
  const flip = async (id = 'x', details = {}) => {
    await engine.commands.execute({ op: 'create', model: 'lamp', id, idempotencyKey: 'once' });
    return engine.commands.execute({ op: 'transition', model: 'lamp', id, transition: 'flip', ...details });
  };
  const waiting = async (status?) => (await engine.pendingEffects.list({ status, limit: 100 })).items;
  return { engine, clock, flip, waiting };
}

describe.each(STORES)('effects on %s', (_name, fresh) => {
  it('deliver a signed webhook after both the receiver and the service were down, and not again after a rebuild', async () => {
    const flags = [...storeFlags(await fresh()), '--webhook-allow', '127.0.0.1', '--webhook-secret', SECRET];
    const port = await freePort();
    const first = await spawnService([...flags, '--effect-timeout-ms', '1000']);
    await first.publish(lamp([{ webhook: `http://127.0.0.1:${port}/lamps/{{ id }}` }]));
    await first.create('lamp', { id: 'a/b' });
    expect((await first.move('lamp', 'a/b', { to: 'on' })).status).toBe(200);
    await first.kill();

    const receiver = await startReceiver(() => ({ status: receiver.requests.length > 1 ? 200 : 500 }), port);
    const second = await spawnService(flags);
    await eventually(async () => expect((await second.read('/v1/effects')).items).toEqual([]), 40_000);
    expect(receiver.requests.map(({ path }) => path)).toEqual(['/lamps/a%2Fb', '/lamps/a%2Fb']);
    expect(new Set(receiver.requests.map(({ headers }) => headers['webhook-id'])).size).toBe(1);
    for (const { body, headers } of receiver.requests)
      expect(new Webhook(SECRET).verify(body, headers).data).toMatchObject({
        id: 'a/b',
        from: 'off',
        to: 'on',
      });

    expect((await cli(['rebuild', ...flags.slice(0, -4)])).code).toBe(0);
    expect((await second.read('/v1/effects')).items).toEqual([]);
    expect(receiver.requests).toHaveLength(2);
  });

  it('go out once each, in order for each entity, from many instances', async () => {
    const options = { ...(await fresh()), http: { webhookAllow: ['127.0.0.1'] } };
    const receiver = await startReceiver();
    const instances = [
      await startService({ ...options, definitions: [lamp([{ webhook: receiver.url }])] }),
      await startService(options),
    ];
    await Promise.all(
      ['a', 'b', 'c'].map(async (id) => {
        await instances[0].create('lamp', { id });
        for (let n = 0; n < 6; n++) await instances[n % 2].move('lamp', id, { transition: 'flip' });
      }),
    );
    await eventually(async () => expect((await instances[0].read('/v1/effects')).items).toEqual([]));
    const sent = receiver.requests.map(({ body }) => JSON.parse(body).data);
    for (const id of ['a', 'b', 'c'])
      expect(sent.filter((step) => step.id === id).map(({ version }) => version)).toEqual([2, 3, 4, 5, 6, 7]);
  });
});

describe('an effect that fails', () => {
  it('holds up no other target', async () => {
    const dead = await startReceiver(() => undefined);
    const alive = await startReceiver();
    const { engine, flip } = await withLamp([{ webhook: dead.url }, { webhook: alive.url }], {
      effectTimeoutMs: 600_000,
    });
    engine.start();
    for (let n = 0; n < 40; n++) await flip(`n${n % 20}`);
    await eventually(() => expect(alive.requests).toHaveLength(40));
    expect(dead.requests).toHaveLength(8);
  });

  it('waits longer each time, honours Retry-After, then fails and can be retried', async () => {
    const replies = [
      { status: 500 },
      { status: 429, headers: { 'retry-after': '120' } },
      { status: 302, headers: { location: '/elsewhere' } },
      { status: 200 },
    ];
    const receiver = await startReceiver(() => replies.shift());
    const { engine, clock, flip, waiting } = await withLamp([{ webhook: receiver.url }], {
      effectAttempts: 3,
    });
    const triesAfter = (duration) => (clock.advance(duration), engine.effects.drain());
    await flip();
    expect([
      await engine.effects.drain(),
      await triesAfter('PT0.4S'),
      await triesAfter('PT1S'),
      await triesAfter('PT119S'),
      await triesAfter('PT1S'),
    ]).toEqual([1, 0, 1, 0, 1]);

    await engine.rebuild();
    const [failed] = await waiting('failed');
    expect(failed).toMatchObject({ attempts: 3, error: 'The receiver answered 302', entityId: 'x' });
    expect(await triesAfter('P1D')).toBe(0);
    await engine.pendingEffects.retry(failed.id);
    await engine.effects.drain();
    expect(await waiting()).toEqual([]);
    expect(receiver.requests.map(({ path }) => path)).toEqual(['/', '/', '/', '/']);
  });

  it('times out', async () => {
    const { engine, flip, waiting } = await withLamp(
      [{ webhook: (await startReceiver(() => undefined)).url }],
      { effectTimeoutMs: 50 },
    );
    await flip();
    await engine.effects.drain();
    expect(await waiting('pending')).toMatchObject([{ attempts: 1, error: 'It took longer than 50 ms' }]);
  });

  it('shows the URL that was called, when, and the start of the answer', async () => {
    const receiver = await startReceiver(() => ({ status: 422, body: `No lamp\0${'é'.repeat(5000)}` }));
    const { engine, clock, flip, waiting } = await withLamp([{ webhook: `${receiver.url}/{{ id }}` }]);
    await flip('a b');
    await engine.effects.drain();
    await engine.rebuild();
    expect((await waiting())[0].lastAttempt).toEqual({
      at: new Date(clock.now()).toISOString(),
      url: `${receiver.url}/a%20b`,
      status: 422,
      answer: `No lamp ${'é'.repeat(496)}`,
    });
  });

  it('goes on trying for days', async () => {
    const { engine, clock, flip, waiting } = await withLamp([
      { webhook: (await startReceiver(() => ({ status: 500 }))).url },
    ]);
    await flip();
    for (let hours = 0; hours < 72; hours++) {
      await engine.effects.drain();
      clock.advance('PT1H');
    }
    expect(await waiting()).toMatchObject([{ status: 'pending', attempts: 72 }]);
  });

  it('fails a webhook whose path needs a value that has been erased', async () => {
    const paths = [];
    const receiver = await startReceiver(({ path }) => (paths.push(path), { status: 200 }));
    const { engine, flip, waiting } = await withLamp(
      [
        { webhook: `${receiver.url}/leave/{{ data.owner }}`, personal: ['owner'] },
        { webhook: `${receiver.url}/note/{{ id }}` },
      ],
      {},
      { data: { owner: { type: 'string', personal: true } } },
    );
    await flip('x', { data: { owner: 'private name' } });
    await engine.commands.execute({ op: 'erase', model: 'lamp', id: 'x' });
    await engine.effects.drain();
    expect(paths).toEqual(['/note/x']);
    expect(await waiting('failed')).toMatchObject([{ error: expect.stringMatching(/data.owner.*erased/) }]);
  });

  it('seals what it says of an entity with personal values, until that is erased', async () => {
    const echo = ({ data }) => Promise.reject(new Error(`No such user ${btoa(data.owner)}`));
    const receiver = await startReceiver(({ path }) => ({ status: 404, body: `Not found: ${path}` }));
    const { engine, flip, waiting } = await withLamp(
      [{ use: 'notify' }, { webhook: `${receiver.url}/{{ data.owner }}`, personal: ['owner'] }],
      { hooks: [{ phase: 'effect', name: 'notify', run: echo }], effectAttempts: 1 },
      { data: { owner: { type: 'string', personal: true } } },
    );
    await flip('x', { data: { owner: 'private name' } });
    await engine.effects.drain();
    expect(await waiting()).toMatchObject([
      { error: `No such user ${btoa('private name')}` },
      { lastAttempt: { url: `${receiver.url}/private%20name`, answer: 'Not found: /private%20name' } },
    ]);

    await engine.commands.execute({ op: 'erase', model: 'lamp', id: 'x' });
    expect((await waiting())[1]).toMatchObject({
      error: 'The receiver answered 404',
      lastAttempt: { status: 404 },
    });
    const kept = JSON.stringify([await eventsIn(engine), await waiting(), engine.logger.lines]);
    expect(kept).not.toMatch(new RegExp(`private|${btoa('private name')}`));
  });
});

describe('an effect that sends a command', () => {
  it.each([
    ['in the definition', [{ command: { transition: 'flip' } }]],
    ['in code', [{ use: 'again' }]],
  ])('is stopped when it loops, %s', async (_where, effects) => {
    const hooks = [{ phase: 'effect', name: 'again', run: () => flip() }];
    const { engine, flip, waiting } = await withLamp(effects, { hooks });
    await flip();
    await engine.effects.drain();
    expect(await waiting()).toMatchObject([
      { status: 'failed', error: expect.stringContaining('looks like a loop') },
    ]);
    expect((await engine.queries.entity({ model: 'lamp', id: 'x' })).version).toBe(27);
    await expect(flip()).resolves.toMatchObject({ changed: true });
  });
});

describe('mail', () => {
  async function withMailbox(email) {
    const mails = [];
    const server = new SMTPServer({
      disabledCommands: ['STARTTLS', 'AUTH'],
      disableReverseLookup: true,
      closeTimeout: 100,
      onData: (stream, { envelope }, done) =>
        text(stream).then(
          (raw) => (mails.push({ raw, to: envelope.rcptTo.map(({ address }) => address) }), done()),
        ),
    });
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    onEnd(() => new Promise((resolve) => server.close(resolve)));
    return {
      mails,
      ...(await withLamp([{ email }], { smtp: `smtp://127.0.0.1:${server.server.address().port}` })),
    };
  }

  it("arrives, with a user's text adding no header, markup or template", async () => {
    const { engine, flip, mails } = await withMailbox({
      to: '{{ data.to }}',
      subject: 'Lamp {{ comment }}',
      html: '<p>{{ meta.note }}</p>',
    });
    await flip('x', {
      data: { to: 'owner@example.test' },
      comment: 'on\r\nBcc: other@example.test',
      meta: { note: '<b>{{ id }}' },
    });
    await engine.effects.drain();
    expect(mails[0].to).toEqual(['owner@example.test']);
    expect(mails[0].raw).toMatch(/^Subject: Lamp on Bcc: other@example.test\r$/m);
    expect(mails[0].raw).not.toMatch(/^Bcc/m);
    expect(mails[0].raw).toContain('<p>&#60;b&#62;{{ id }}</p>');
  });

  it('is not sent to a value that holds two addresses', async () => {
    const { engine, flip, mails, waiting } = await withMailbox({ to: '{{ data.to }}', subject: 'Lamp' });
    await flip('x', { data: { to: 'a@example.test, b@example.test' } });
    await engine.effects.drain();
    expect([mails, (await waiting())[0].status]).toEqual([[], 'failed']);
  });
});

it('writes a log effect to the log, and sends nothing for a dry run or a correction', async () => {
  const { engine, flip } = await withLamp([{ log: '{{ id }} went {{ to }}' }], await freshSqlite());
  await flip('x', { dryRun: true });
  await flip('x', { transition: undefined, to: 'on', force: true, comment: 'fix' });
  await flip('x');
  await engine.effects.drain();
  expect(engine.logger.lines.map(({ message }) => message)).toEqual(['x went off']);
});

it('signs a webhook with each secret, and warns of a short one', async () => {
  const short = `whsec_${btoa('too short')}`;
  const receiver = await startReceiver();
  const { engine, flip } = await withLamp([{ webhook: receiver.url }], {
    webhookSecret: `${SECRET},${short}`,
  });
  await flip();
  await engine.effects.drain();
  const [{ body, headers }] = receiver.requests;
  for (const secret of [SECRET, short]) expect(new Webhook(secret).verify(body, headers).data.id).toBe('x');
  expect(engine.logger.lines).toMatchObject([{ level: 'warn', secret: 2, bytes: 9 }]);
});
