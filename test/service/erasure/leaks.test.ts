import { checkDefinition } from '../../../src/core/definition/analysis/check';
import { modelWith } from '../../support/definitions';
import { startReceiver } from '../../support/receiver';
import { openEngine, startService } from '../../support/service';
import { STORES } from '../../support/stores';

const EMAIL = 'very-private@example.test';
const personal = (type) => ({ type, personal: true });
const DATA = { email: personal('string'), born: personal('date'), alias: personal('string'), plan: 'string' };
const INPUT = { text: { ...personal('string'), keep: true }, size: 'integer' };
const user = (transition, data = DATA) =>
  modelWith('user', ['new', 'seen'], [{ name: 'see', from: 'new', to: 'seen', ...transition }], { data });
const errorsOf = (transition) =>
  checkDefinition(JSON.stringify(user({ input: INPUT, ...transition }))).errors;

describe('a definition', () => {
  it.each([
    [{ set: { plan: 'data.email' } }, 'copies the personal data.email to "plan"'],
    [{ set: { note: '"To " + data["email"]' } }, 'data.email to "note"'],
    [{ set: { note: 'data.?email.orValue("")' } }, 'data.email to "note"'],
    [{ set: { note: 'input.text' } }, 'input.text to "note"'],
    [{ set: { note: 'input' } }, 'input.text to "note"'],
    [{ input: undefined, set: { note: 'input' } }, 'input.email to "note"'],
    [{ input: undefined, set: { email: 'input.addr', note: 'input.addr' } }, 'input.addr to "note"'],
    [{ set: { note: 'cel.bind(d, data, d.email)' } }, 'data.email to "note"'],
    [{ set: { note: '[data.email].map(e, e)' } }, 'data.email to "note"'],
    [{ merge: '{"note": data.email}' }, 'data.email to "note"'],
    [{ merge: 'input' }, 'input.text to "text"'],
    [{ merge: '{data.plan: data.email}' }, 'may copy the personal data.email'],
    [{ at: 'data.born' }, 'reads the personal data.born'],
    [{ effects: [{ webhook: 'https://a.test/{{ data.email }}' }] }, 'its URL has the personal data.email'],
    [{ effects: [{ webhook: 'https://a.test/', personal: ['emial'] }] }, 'did you mean "email"'],
  ])('is refused with %j', (transition, message) => {
    expect(errorsOf(transition)[0].message).toContain(message);
  });

  it.each([
    { set: { alias: 'data.email + input.text' } },
    {
      set: {
        known: 'has(data.email)',
        plan: 'data.email.endsWith(".test") ? "free" : data.plan',
        n: 'input.size',
      },
    },
    { merge: '{"alias": data.email, "note": data.plan}' },
    { merge: 'data' },
  ])('may have %j', (transition) => expect(errorsOf(transition)).toEqual([]));

  it('cannot make an attribute personal and go on copying it', async () => {
    const { publisher } = await openEngine();
    const copying = { set: { plan: 'data.email' } };
    await publisher.publish({ value: user(copying, { email: 'string' }) }, { model: 'user' });
    await expect(publisher.publish({ value: user(copying) }, { model: 'user' })).rejects.toThrow(
      'copies the personal',
    );
  });
});

describe.each(STORES)('erasure on %s', (_name, fresh) => {
  async function expectNowhere(api, again) {
    const paths = ['/u', '/u?version=1', '/u?version=2', '/u/events', `?knownAt=${new Date().toISOString()}`];
    const answers = await Promise.all([
      ...paths.map((path) => api.read(`/v1/entities/user${path}`)),
      api.read('/v1/events'),
    ]);
    for (const answer of [...answers, (await again()).body]) {
      expect(JSON.stringify(answer)).toContain('gold');
      expect(JSON.stringify(answer)).not.toContain(EMAIL);
    }
  }

  it('hides the values from before they were personal, and names them', async () => {
    const plain = user({ input: { text: { type: 'string', keep: true } } }, { email: 'string' });
    const api = await startService({ ...(await fresh()), definitions: [plain] });
    const create = () =>
      api.create('user', { id: 'u', data: { email: EMAIL, plan: 'gold' } }, { 'idempotency-key': 'k' });
    await create();
    await api.move('user', 'u', { transition: 'see', input: { text: EMAIL } });
    await api.publish(user({ input: INPUT }));
    expect((await api.read('/v1/entities/user/u?version=1')).data.email).toBe(EMAIL);
    expect((await api.post('/v1/entities/user/u/erase')).body.notDestroyed).toEqual([
      'data.email',
      'input.text',
    ]);
    await expectNowhere(api, create);

    await api.create('user', { id: 'later', data: { email: EMAIL } });
    expect((await api.post('/v1/entities/user/later/erase')).body).not.toHaveProperty('notDestroyed');
  });

  it('removes the copies that a definition of an earlier version made, which can still be published', async () => {
    const api = await startService(await fresh());
    const definition = user({ set: { contact: 'data.email' } });
    const { stream } = api.engine.catalogue;
    await stream.append(stream.head, { type: 'DefinitionPublished', definition, definitionVersion: 1 });
    expect((await api.publish({ ...definition, label: 'User' })).body.version).toBe(2);
    await api.create('user', { id: 'u', data: { email: EMAIL, plan: 'gold' } });
    const see = () => api.move('user', 'u', { transition: 'see' }, { 'idempotency-key': 'k' });
    expect((await see()).body.entity.data.contact).toBe(EMAIL);
    expect((await api.post('/v1/entities/user/u/erase')).body.notDestroyed).toEqual(['data.contact']);
    await expectNowhere(api, see);
  });
});

it('gives a webhook and a log only the personal values that they list', async () => {
  const receiver = await startReceiver();
  const log = '{{ data.email }} {{ input.text }} {{ data.plan }}';
  const effects = [
    { webhook: `${receiver.url}/none?all={{ data }}` },
    { webhook: `${receiver.url}/some`, personal: ['email'] },
    { log },
    { log, personal: ['text'] },
  ];
  const engine = await openEngine();
  await engine.publisher.publish({ value: user({ input: INPUT, effects }) });
  const ref = { model: 'user', id: 'u' };
  await engine.commands.execute({ op: 'create', ...ref, data: { email: EMAIL, alias: 'Ann', plan: 'gold' } });
  await engine.commands.execute({ op: 'transition', ...ref, transition: 'see', input: { text: 'Hello' } });
  await engine.effects.drain();
  const got = receiver.requests
    .map(({ path, body }) => [decodeURIComponent(path), JSON.parse(body).data])
    .sort();
  expect(got.map(([path, { data, input }]) => [path, data, input])).toEqual([
    ['/none?all={"plan":"gold"}', { plan: 'gold' }, {}],
    ['/some', { plan: 'gold', email: EMAIL }, {}],
  ]);
  expect(engine.logger.lines.map(({ message }) => message)).toEqual([
    '[personal] [personal] gold',
    '[personal] Hello gold',
  ]);
});

it('leaves out what a failed effect said of a value that was not yet personal, once that is erased', async () => {
  const receiver = await startReceiver(({ path }) => ({ status: 410, body: path }));
  const engine = await openEngine();
  const ref = { model: 'user', id: 'u' };
  await engine.publisher.publish({
    value: user({ effects: [{ webhook: `${receiver.url}/{{ data.alias }}` }] }, {}),
  });
  await engine.commands.execute({ op: 'create', ...ref, data: { alias: 'Annabel' } });
  await engine.commands.execute({ op: 'transition', ...ref, transition: 'see' });
  await engine.effects.drain();
  await engine.publisher.publish({ value: user({}) });
  const attempt = async () =>
    (await engine.pendingEffects.list({ status: 'failed', limit: 10 })).items[0].lastAttempt;
  expect(await attempt()).toMatchObject({ answer: '/Annabel' });
  await engine.commands.execute({ op: 'erase', ...ref });
  expect(await attempt()).toMatchObject({ status: 410, url: null, answer: null });
});

it('keeps an erased value that was stored in clear hidden, when a later definition drops its attribute', async () => {
  const api = await startService({ definitions: [user({}, { email: 'string' })] });
  await api.create('user', { id: '1', data: { email: EMAIL } });
  const paths = ['/v1/entities/user/1?version=1', '/v1/entities/user/1/events', '/v1/activity', '/v1/events'];
  const showing = () =>
    Promise.all(paths.map(async (path) => JSON.stringify(await api.read(path)).includes(EMAIL)));
  expect(await showing()).toEqual(paths.map(() => true));
  await api.publish(user({}, { email: personal('string') }));
  await api.post('/v1/entities/user/1/erase');
  expect((await api.publish(user({}, { plan: 'string' }))).status).toBe(201);
  expect(await showing()).toEqual(paths.map(() => false));
});
