import { DEFINITIONS } from '../../../src/core/machine/event';
import { modelWith } from '../../support/definitions';
import { startService } from '../../support/service';
import { STORES } from '../../support/stores';

const WITH_REVIEW = modelWith(
  'doc',
  ['draft', 'review', 'done'],
  [
    { from: 'draft', to: 'review' },
    { from: '*', to: 'done' },
  ],
);
const WITHOUT_REVIEW = modelWith('doc', ['draft', 'done'], [{ from: 'draft', to: 'done' }]);

async function withReviews(options?) {
  const api = await startService({ ...options, definitions: [WITH_REVIEW] });
  for (const id of ['a', 'b', 'c']) await api.create('doc', { id });
  for (const id of ['a', 'b']) await api.move('doc', id, { to: 'review' });
  return api;
}

describe.each(STORES)('changing a definition on %s', (_name, fresh) => {
  it('is refused with the numbers if it would strand entities', async () => {
    const api = await withReviews(await fresh());
    expect(await api.publish(WITHOUT_REVIEW)).toMatchObject({
      status: 409,
      body: { code: 'definition_conflict', stranded: { status: { review: 2 } } },
    });
    expect((await api.read('/v1/models/doc')).version).toBe(1);
  });

  it('never lets both a transition and the definition that would strand it through', async () => {
    const options = await fresh();
    const [api, other] = [await startService(options), await startService(options)];
    await Promise.all(
      [0, 1, 2, 3, 5, 8].slice(0, api.engine.log.lateCommitMs > 0 ? 2 : undefined).map(async (delay) => {
        const model = `race${delay}`;
        await api.publish({ ...WITH_REVIEW, model });
        await other.create(model, { id: 'x' });
        const publishing = api.publish({ ...WITHOUT_REVIEW, model });
        await new Promise((resolve) => setTimeout(resolve, delay * 4));
        const [moved, published] = await Promise.all([other.move(model, 'x', { to: 'review' }), publishing]);
        expect([
          [200, 409],
          [422, 201],
        ]).toContainEqual([moved.status, published.status]);
      }),
    );
  });
});

it('counts a transition that commits between the first count and the proposal', async () => {
  const api = await startService({ definitions: [WITH_REVIEW] });
  await api.create('doc', { id: 'x' });
  const { stream } = api.engine.catalogue;
  const append = stream.append.bind(stream);
  stream.append = async (head, facts) => {
    if (facts.type === 'DefinitionProposed') await api.move('doc', 'x', { to: 'review' });
    return append(head, facts);
  };
  expect((await api.publish(WITHOUT_REVIEW)).body.stranded).toEqual({ status: { review: 1 } });
  expect((await api.move('doc', 'x', { to: 'done' })).status).toBe(200);
});

it('holds up only the steps that a proposal would strand, and withdraws it if its publisher has died', async () => {
  let now = Date.now();
  const api = await withReviews({ clock: () => now });
  const { stream } = api.engine.catalogue;
  await stream.append(stream.head, {
    type: 'DefinitionProposed',
    definition: WITHOUT_REVIEW,
    until: new Date(now + 1000).toISOString(),
  });
  const held = api.move('doc', 'c', { to: 'review' });
  expect((await api.move('doc', 'a', { to: 'done' })).status).toBe(200);
  expect((await api.read('/v1/entities/doc/c')).version).toBe(1);
  now += 2000;
  expect((await held).status).toBe(200);
  expect((await api.engine.log.readStream(DEFINITIONS, 2, 1))[0].body).toContain('DefinitionWithdrawn');
});

it('lets a retired state be left but never entered', async () => {
  const api = await withReviews();
  const retired = structuredClone(WITH_REVIEW);
  retired.fields.status.states = { draft: {}, review: { retired: true }, done: {} };
  expect((await api.publish(retired)).status).toBe(201);
  expect((await api.move('doc', 'c', { to: 'review' })).body).toMatchObject({
    code: 'transition_not_allowed',
    allowed: ['done'],
  });
  expect((await api.move('doc', 'c', { to: 'review', force: true, comment: 'why not' })).status).toBe(409);
  expect((await api.move('doc', 'a', { to: 'done' })).status).toBe(200);
});

it('shows on a dry run what would change and whom it would affect', async () => {
  const api = await withReviews();
  const { status, body } = await api.publish(WITHOUT_REVIEW, '?dryRun=true');
  expect([status, body.stranded]).toEqual([200, { status: { review: 2 } }]);
  expect(body.changes).toContainEqual(
    expect.objectContaining({ kind: 'removed', what: 'state', name: 'review', entities: 2 }),
  );
  expect(body.changes).toContainEqual(
    expect.objectContaining({ kind: 'removed', what: 'transition', name: 'draft → review', entities: 1 }),
  );
  expect((await api.read('/v1/models/doc')).version).toBe(1);
});

describe('a dry run, after commands have used the definition', () => {
  const go = (to, test) => ({ name: 'go', from: 'a', to, guards: [{ if: test }] });
  const [first, second, third] = [go('b', 'input == 1'), go('b', 'input == 2'), go('c', 'true')];
  const STATES = { a: {}, b: {}, c: {} };

  it.each([
    ['nothing for the same definition', STATES, [first, second, third], []],
    ['the label of a state', { ...STATES, a: { label: 'A' } }, [first, second, third], ['changed a']],
    [
      'one of two transitions that look alike',
      STATES,
      [go('b', 'input == 3'), second, third],
      ['changed go: a → b'],
    ],
    ['a new order', STATES, [third, first, second], ['changed go: a → b', 'changed go: a → c']],
    ['only what was removed', STATES, [third], ['removed go: a → b']],
  ])('lists %s', async (_what, states, transitions, expected) => {
    const api = await startService({ definitions: [modelWith('doc', STATES, [first, second, third])] });
    await api.create('doc', { id: 'x' });
    expect((await api.move('doc', 'x', { transition: 'go', input: 1 })).status).toBe(200);

    const { body } = await api.publish(modelWith('doc', states, transitions), '?dryRun=true');
    expect(body.changes.map(({ kind, name }) => `${kind} ${name}`)).toEqual(expected);
  });
});

it('previews transitions from a "*" of many states without listing them, and still counts their entities', async () => {
  const states = Object.fromEntries(Array.from({ length: 50 }, (_, n) => [`s${n}`, { final: n === 49 }]));
  const withSteps = (...targets) =>
    modelWith(
      'doc',
      states,
      targets.map((to) => ({ from: '*', to })),
    );
  const api = await startService({ definitions: [withSteps('s1', 's49')] });
  for (const id of ['s0', 's1', 's49']) {
    await api.create('doc', { id });
    await api.move('doc', id, { to: id });
  }
  const { changes } = (await api.publish(withSteps('s49', 's2'), '?dryRun=true')).body;
  expect(changes).toMatchObject([
    { kind: 'removed', name: '* → s1', allStatesBut: ['s1'], entities: 1 },
    { kind: 'added', name: '* → s2', entities: 2 },
  ]);
});
