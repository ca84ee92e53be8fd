import { createStatebook } from '../../src/library/statebook';
import { modelWith } from '../support/definitions';
import { onEnd, tempFile } from '../support/resources';
import { memoryLogger, startService } from '../support/service';
import { freshSqlite, STORES } from '../support/stores';
import { as, begin, codesOf, handClock, idsOf } from '../support/story';

const CLAIM = modelWith(
  'claim',
  { filed: { roles: ['clerk'] }, checked: { roles: ['manager'] }, settled: { final: true } },
  [
    { name: 'check', from: 'filed', to: 'checked' },
    { name: 'waive', from: 'filed', to: 'settled', roles: ['director'], comment: 'required' },
    { name: 'settle', from: 'checked', to: 'settled' },
  ],
);
const lock = (api, id, body, method = 'PUT') => api.call(method, `${api.entity('claim', id)}/lock`, body);
const claimWith = async (options?) => {
  const api = await startService({ definitions: [CLAIM], ...options });
  return { api, ...(await begin(api, 'claim', '1')) };
};

describe('a step', () => {
  it("is held by its state's roles, unless a transition names its own", async () => {
    const claim = await claimWith();
    const allowed = async (role) => (await claim.options(`?roles=${role}`)).map((option) => option.allowed);
    expect(await allowed('clerk')).toEqual([true, false]);
    expect(await claim.refused('check')).toMatchObject({ status: 403, code: 'forbidden' });
    expect(await claim.refused('check', as('director'))).toMatchObject({ status: 403 });
    expect(await claim.refused('waive', { ...as('clerk'), comment: 'Small' })).toMatchObject({ status: 403 });
    await claim.take('check', as('clerk'));
  });

  it('can require a comment, which blanks are not', async () => {
    const claim = await claimWith();
    expect(codesOf(await claim.refused('waive', { ...as('director'), comment: ' ' }))).toEqual([
      'comment_required',
    ]);
    await claim.take('waive', { ...as('director'), comment: 'Too small to check' });
  });

  it("is authorized by the application's own rule if it has one", async () => {
    const authorizer = ({ actor }, roles) => roles.some((role) => actor?.id === `deputy ${role}`);
    const claim = await claimWith({ authorizer });
    expect(await claim.refused('check', as('clerk'))).toMatchObject({ status: 403 });
    await claim.take('check', { actor: { id: 'deputy clerk' } });
  });

  it('is refused if that rule fails', async () => {
    const claim = await claimWith({ authorizer: () => Promise.reject(new Error('The directory is down')) });
    expect(await claim.refused('check', as('clerk'))).toMatchObject({ status: 422 });
  });

  it('has its duration in history for people to read', async () => {
    const { clock, advance } = handClock();
    const claim = await claimWith({ clock });
    advance(12);
    await claim.take('check', as('clerk'));
    advance(76 * 60 + 5);
    await claim.take('settle', as('manager'));
    expect((await claim.history()).map(({ duration }) => duration)).toEqual([null, '12min', '3d 4h']);
  });
});

it('an action moves every field that has it, all or none', async () => {
  const field = (rest) => ({
    initial: 'a',
    states: ['a', 'b'],
    transitions: [{ name: 'go', from: 'a', to: 'b', ...rest }],
  });
  const fields = {
    step: field({}),
    status: field({ guards: [{ if: 'has(data.ok)' }] }),
    other: field({ name: 'x' }),
  };
  const entity = await begin(await startService({ definitions: [{ model: 'm', fields }] }), 'm', '1');
  expect(await entity.refused('go')).toMatchObject({ code: 'transition_blocked' });
  expect(await entity.refused('og')).toMatchObject({ code: 'unknown_transition' });
  expect(await entity.take('go', { data: { ok: true } })).toMatchObject({
    version: 2,
    state: { step: 'b', status: 'b', other: 'a' },
  });
});

it('an inactive definition takes no new entities while the old ones finish', async () => {
  const { api, take } = await claimWith();
  await api.publish({ ...CLAIM, active: false });
  expect((await api.create('claim')).body).toMatchObject({ status: 409, code: 'model_inactive' });
  await take('check', as('clerk'));
  await take('settle', as('manager'));
  await api.publish(CLAIM);
  expect((await api.create('claim')).status).toBe(201);
});

it('a definition is exported as JSON and imported elsewhere unchanged', async () => {
  const exported = await (await claimWith()).api.read('/v1/models/claim');
  const elsewhere = await startService({ definitions: [exported] });
  expect((await elsewhere.publish(CLAIM)).body.changed).toBe(false);
});

describe('an application', () => {
  async function hearing(definition) {
    const models = [tempFile('model.json', JSON.stringify(definition))];
    const statebook = await createStatebook({ ...(await freshSqlite()), models, logger: memoryLogger() });
    onEnd(() => statebook.close());
    const heard = [];
    for (const name of ['started', 'closed'] as const)
      statebook.on(`statebook.${name}`, () => heard.push(name));
    const send = (command) =>
      statebook.engine.commands.execute({ model: definition.model, id: '1', ...command });
    await send({ op: 'create' });
    return { heard, take: (transition, rest?) => send({ op: 'transition', transition, ...rest }) };
  }

  it('hears when an entity starts and when it closes', async () => {
    const { heard, take } = await hearing(CLAIM);
    await take('check', as('clerk'));
    expect(heard).toEqual(['started']);
    await take('settle', as('manager'));
    expect(heard).toEqual(['started', 'closed']);
  });

  it('hears each once for an entity with several fields', async () => {
    const field = (name) => ({
      initial: 'a',
      states: { a: {}, z: { final: true } },
      transitions: [{ name, from: 'a', to: 'z' }],
    });
    const fields = { payment: field('pay'), step: field('close'), status: field('close') };
    const { heard, take } = await hearing({ model: 'm', fields });
    await take('pay');
    expect(heard).toEqual(['started']);
    await take('close');
    expect(heard).toEqual(['started', 'closed']);
  });

  it('hears that a net is closed only when all of its branches have ended', async () => {
    const states = { a: {}, b: {}, x: { final: true }, y: { final: true } };
    const ends = [
      { name: 'a', from: 'a', to: 'x' },
      { name: 'b', from: 'b', to: 'y' },
    ];
    const { heard, take } = await hearing(
      modelWith('m', states, ends, { field: { kind: 'net', initial: ['a', 'b'] } }),
    );
    await take('a');
    expect(heard).toEqual(['started']);
    await take('b');
    expect(heard).toEqual(['started', 'closed']);
  });
});

describe.each(STORES)('locks on %s', (_name, fresh) => {
  it('go to one of two actors who race on two instances; the other is told, and gets it afterwards', async () => {
    const { clock, advance } = handClock();
    const options = { ...(await fresh()), clock };
    const instances = [await startService({ ...options, definitions: [CLAIM] }), await startService(options)];
    const actors = ['early shift', 'late shift'];
    const ask = (n, id) => lock(instances[n], id, { actor: { id: actors[n] }, ttl: 'PT10M' });

    for (let round = 0; round < 10; round++) {
      const id = String(round);
      await begin(instances[round % 2], 'claim', id);
      const until = new Date(clock() + 600_000).toISOString();
      const answers = await Promise.all([ask(0, id), ask(1, id)]);
      expect(answers.map(({ status }) => status).sort()).toEqual([200, 409]);
      const loser = answers.findIndex(({ status }) => status === 409);
      expect(answers[loser].body).toMatchObject({ code: 'locked', lockedBy: actors[1 - loser], until });

      advance(9);
      expect((await ask(loser, id)).status).toBe(409);
      advance(1);
      expect((await ask(loser, id)).body.entity.lock.by).toBe(actors[loser]);
    }
  });

  it("are renewed by their holder, keep others out, and end with the holder's transition", async () => {
    const { clock, advance } = handClock();
    const claim = await claimWith({ ...(await fresh()), clock });
    expect((await lock(claim.api, '1', as('clerk'))).body.entity.lock.until).toBe('2025-03-01T09:30:00.000Z');
    advance(20);
    expect((await lock(claim.api, '1', as('clerk'))).body.entity.lock.until).toBe('2025-03-01T09:50:00.000Z');

    expect(await claim.refused('waive', { ...as('director'), comment: 'Now' })).toMatchObject({
      code: 'locked',
    });
    await expect(claim.patch({ x: 1 }, as('director'))).rejects.toThrow('409');
    expect((await claim.patch({ x: 1 }, as('clerk'))).lock.by).toBe('clerk');
    expect(await claim.take('check', as('clerk'))).not.toHaveProperty('lock');
  });

  it('are released by their holder, or by force', async () => {
    const { api, read } = await claimWith(await fresh());
    for (const release of [as('clerk'), { ...as('director'), force: true }]) {
      await lock(api, '1', as('clerk'));
      expect((await lock(api, '1', as('director'), 'DELETE')).status).toBe(409);
      expect((await lock(api, '1', release, 'DELETE')).status).toBe(200);
      expect(await read()).not.toHaveProperty('lock');
    }
  });

  it('sort an inbox by role, by holder and by what is free', async () => {
    const { clock, advance } = handClock();
    const { api } = await claimWith({ ...(await fresh()), clock });
    await begin(api, 'claim', '2');
    await (await begin(api, 'claim', '3')).take('check', as('clerk'));
    await lock(api, '2', as('clerk'));
    const ids = (query) => idsOf(api, 'claim', query);

    expect(await ids('role=clerk')).toEqual(['1', '2']);
    expect(await ids('role=manager')).toEqual(['3']);
    expect(await ids('role=director,manager')).toEqual(['1', '2', '3']);
    expect(await ids('role=visitor')).toEqual([]);
    expect(await ids('role=clerk&unlocked=true')).toEqual(['1']);
    expect(await ids('lockedBy=clerk')).toEqual(['2']);
    advance(30);
    expect(await ids('role=clerk&unlocked=true')).toEqual(['1', '2']);
    expect(await ids('lockedBy=clerk')).toEqual([]);
  });
});
