import { defineModel, TransitionMap } from '../../../src';
import { verify } from '../../../src/service/audit/verify';
import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { openModel } from '../../support/library';
import { startService } from '../../support/service';
import { applicationOn } from '../../support/shop';
import { SQL_STORES } from '../../support/stores';
import { as, begin, idsOf } from '../../support/story';

const HOUR = 3_600_000;
const hour = (n) => new Date(Date.parse('2025-01-01T00:00:00Z') + n * HOUR).toISOString();

const STATES = {
  draft: {},
  review: { initial: 'legal', frozen: ['amount'], states: ['legal', 'finance'] },
  held: { initial: 'asked', states: ['asked', 'answered'] },
  escalated: {},
  approved: { final: true },
};
const STEPS = [
  { name: 'submit', from: 'draft', to: 'review' },
  { name: 'withdraw', from: 'review', to: 'draft' },
  { name: 'withdraw', from: 'review.finance', to: 'review.legal', guards: [{ if: 'has(data.soft)' }] },
  { name: 'pass', from: 'review.legal', to: 'review.finance' },
  { name: 'note', from: 'review', to: 'review', internal: true },
  { name: 'restart', from: 'review', to: 'review' },
  { name: 'hold', from: 'review', to: 'held' },
  { name: 'answer', from: 'held.asked', to: 'held.answered' },
  { name: 'release', from: 'held', back: true },
  { name: 'resume', from: 'draft', to: 'review', history: 'deep' },
  { name: 'approve', from: 'review.finance', to: 'approved' },
  { from: 'review', to: 'escalated', after: 'PT16H' },
];
const CLAIM = modelWith('claim', STATES, STEPS);

async function serve(definitions, options = {}) {
  const clock = new TestClock(hour(0));
  const api = await startService({ definitions, clock: clock.now, background: false, ...options });
  const { log, vault, readModels, timers } = api.engine;
  return {
    ...api,
    /** Lets hours pass, and the timers fire. */
    wait: (hours) => (clock.advance(`PT${hours}H`), timers.fireDue()),
    claim: async (id, ...steps) => {
      const story = await begin(api, 'claim', id);
      for (const step of steps) await story.take(step);
      const state = async () => (await story.read()).state.status;
      return { ...story, state, go: async (step, rest?) => (await story.take(step, rest)).state.status };
    },
    load: (query, ...rows) =>
      api.call('POST', `/v1/models/claim/import?${query}`, ['id,state,at', ...rows].join('\n'), {
        'content-type': 'text/csv',
      }),
    findings: async () => (await verify({ log, vault, readDatabase: readModels.database })).findings,
  };
}

it("an entity is in a leaf, takes its parents' transitions after its own, and returns to where it was", async () => {
  const { claim, call, findings } = await serve([CLAIM]);
  const a = await claim('a');
  expect(await a.go('resume')).toBe('review.legal');
  expect(await a.go('pass')).toBe('review.finance');
  expect(await a.go('note')).toBe('review.finance');
  expect((await call('PATCH', `${a.path}/data`, { data: { amount: 1 } })).body.detail).toMatch(
    /status is "review"/,
  );
  expect([await a.go('hold'), await a.go('answer'), await a.go('release')]).toEqual([
    'held.asked',
    'held.answered',
    'review.finance',
  ]);
  expect([await a.go('withdraw'), await a.go('resume')]).toEqual(['draft', 'review.finance']);
  expect(await a.go('withdraw', { data: { soft: true } })).toBe('review.legal');
  expect([await a.go({ to: 'draft' }), await a.go({ to: 'review' })]).toEqual(['draft', 'review.legal']);
  expect((await a.refused({ to: 'finance' })).detail).toMatch(/did you mean "review.finance"/);
  expect(await a.go({ to: 'held', advance: true })).toBe('held.asked');
  expect((await a.take({ to: 'held' })).version).toBe(
    (await a.go('answer'), await a.take({ to: 'held' })).version - 1,
  );
  expect(await findings()).toEqual([]);
});

it("a parent's roles, and its name in expressions and components, stand for all inside it", async () => {
  const states = {
    draft: {},
    review: { initial: 'legal', roles: ['boss'], states: { legal: { roles: ['lawyer'] }, finance: {} } },
  };
  const claims = modelWith('claim', states, [
    { name: 'submit', from: 'draft', to: 'review', set: { inside: "to == 'review' && from != 'review'" } },
    {
      name: 'pass',
      from: 'review.legal',
      to: 'review.finance',
      set: { still: "state.status in ['review']" },
    },
    { name: 'withdraw', from: 'review', to: 'draft' },
  ]);
  const folder = modelWith(
    'folder',
    ['open', 'busy'],
    [{ name: 'go', from: 'open', to: 'busy', guards: [{ components: { model: 'claim', state: 'review' } }] }],
  );
  const api = await serve([claims, folder]);
  const parent = await begin(api, 'folder', 'f');
  const child = await begin(api, 'claim', 'a', { parent: parent.ref });
  expect((await parent.refused('go')).code).toBe('transition_blocked');
  await child.take('submit');
  expect([
    (await child.refused('withdraw', as('lawyer'))).status,
    (await child.refused('pass', as('boss'))).status,
  ]).toEqual([403, 403]);
  expect(await idsOf(api, 'claim', 'role=boss')).toEqual(['a']);
  expect((await child.take('pass', as('lawyer'))).data).toEqual({ inside: true, still: true });
  expect((await parent.take('go')).state.status).toBe('busy');
});

describe("a parent's timer", () => {
  it('runs on while its children change, and starts again when it is entered again', async () => {
    const { claim, wait } = await serve([CLAIM]);
    const [a, b] = [await claim('a', 'submit'), await claim('b', 'submit')];
    await wait(10);
    for (const step of ['pass', 'note']) await a.take(step);
    await b.take('restart');
    expect([await wait(5), await wait(2)]).toEqual([0, 1]);
    expect((await a.history()).at(-1)).toMatchObject({
      from: 'review.finance',
      to: 'escalated',
      occurredAt: hour(16),
    });
    expect([await wait(8), await wait(1), await b.state()]).toEqual([0, 1, 'escalated']);
  });

  it.each([{ after: 'PT2H' }, { at: "enteredAt + duration('2h')" }])(
    'fires once if it leads inside: %j',
    async (timer) => {
      const { claim, wait } = await serve([
        modelWith('claim', STATES, [...STEPS, { from: 'review', to: 'review.legal', ...timer }]),
      ]);
      const a = await claim('a', 'submit');
      await wait(1);
      await a.take('pass');
      expect([await wait(1), await a.state(), await a.go('pass'), await wait(3)]).toEqual([
        1,
        'review.legal',
        'review.finance',
        0,
      ]);
      await a.take('restart');
      expect([await wait(1), await wait(1)]).toEqual([0, 1]);
    },
  );

  it('reminds once for each delay in its whole stay, and collects votes across its children', async () => {
    const steps = [
      ...STEPS,
      { name: 'nudge', from: 'review', to: 'review', internal: true, after: ['PT2H', 'PT5H'] },
      { name: 'ping', from: 'review.legal', to: 'review.legal', internal: true, after: 'PT1H' },
      { name: 'waive', from: 'review', to: 'approved', approvals: { count: 3 } },
      { name: 'endorse', from: 'review', to: 'review', internal: true, approvals: { count: 2 } },
      { name: 'agree', from: 'review.legal', to: 'approved', approvals: { count: 2 } },
    ];
    const { claim, wait, publish } = await serve([modelWith('claim', STATES, steps)]);
    const [a, b] = [await claim('a', 'submit'), await claim('b', 'submit')];
    for (const name of ['waive', 'endorse', 'agree'])
      for (const each of [a, b]) await each.take(name, as('kim'));
    expect(await wait(3)).toBe(4);
    expect((await b.take('restart')).approvals).toBeUndefined();
    expect(await a.take('pass')).toMatchObject({
      timers: [{ transition: 'nudge', dueAt: hour(5) }, { dueAt: hour(16) }],
    });
    expect((await a.read()).approvals).toEqual({ status: { waive: ['kim'], endorse: ['kim'] } });
    await b.take('withdraw');

    const { review, ...others } = STATES;
    await publish(
      modelWith('claim', { ...others, check: { ...review, was: 'review' } }, [
        ...steps,
        { from: 'check.finance', to: 'check.legal' },
      ]),
    );
    for (const name of ['waive', 'endorse']) await a.take(name, as('lee'));
    await a.take({ to: 'check.legal' });
    expect([await wait(1), await wait(1), await wait(9)]).toEqual([1, 1, 0]);
    expect(await a.go('waive', as('max'))).toBe('approved');
    expect(
      (await a.history())
        .slice(2)
        .map(({ transition, approvedBy = [] }) => [transition, ...approvedBy].join(' ')),
    ).toEqual([...['ping', 'nudge', 'pass', 'endorse kim lee', '', 'ping', 'nudge', 'waive kim lee max']]);
  });

  it('follows an amendment, an observation and an import', async () => {
    const { claim, wait, call, load, read, findings } = await serve([CLAIM]);
    const [a, b] = [await claim('a'), await claim('b')];
    await wait(10);
    for (const step of ['submit', 'pass']) await a.take(step);
    await call('POST', `${a.path}/amendments`, {
      version: 2,
      occurredAt: hour(1),
      comment: 'It came by post',
    });
    const observe = async (to, at) =>
      (await call('POST', `${b.path}/observations`, { to, occurredAt: hour(at) })).body.outcome;
    expect([
      await observe('review.finance', 8),
      await observe('review', 2),
      await observe('review', 9),
    ]).toEqual(['applied', 'inserted', 'unchanged']);
    const rows = [
      `c,draft,${hour(0)}`,
      `c,review,${hour(3)}`,
      `c,review.finance,${hour(4)}`,
      `c,review,${hour(5)}`,
    ];
    expect((await load('', ...rows)).body.detail).toMatch(/timers/);
    expect((await load('timers=start', ...rows)).body).toMatchObject({ events: 3, violations: 0 });
    expect((await load('timers=start', ...rows)).body).toMatchObject({ events: 0 });
    await load('timers=none', `d,draft,${hour(0)}`, `d,review.legal,${hour(1)}`);
    expect(await wait(30)).toBe(3);
    const { items } = await read('/v1/changes?to=escalated');
    expect(items.map(({ id, from, occurredAt }) => [id, from, occurredAt])).toEqual([
      ['a', 'review.finance', hour(17)],
      ['b', 'review.finance', hour(18)],
      ['c', 'review.finance', hour(19)],
    ]);
    await load('timers=none', `e,draft,${hour(0)}`, `e,review,${hour(3)}`);
    await load('timers=none&amend=true', `e,review.finance,${hour(2)}`, `e,approved,${hour(4)}`);
    expect((await read('/v1/entities/claim/e/history')).items.map(({ from, to }) => [from, to])).toEqual([
      [null, 'draft'],
      ['draft', 'review.finance'],
      ['review.finance', 'approved'],
    ]);
    expect(await findings()).toEqual([]);
  });
});

describe.each(SQL_STORES)('on %s', (_name, fresh) => {
  it('a parent is found and measured as one state', async () => {
    const api = await serve([CLAIM], await fresh());
    const { claim, wait, read } = api;
    const [a, b, c] = [await claim('a', 'submit'), await claim('b', 'submit'), await claim('c', 'submit')];
    await claim('d');
    await wait(2);
    for (const each of [a, b]) await each.take('pass');
    await wait(3);
    await a.take('approve');
    await c.take('restart');
    await wait(1);

    const found = (query) => idsOf(api, 'claim', query);
    expect(await found('state.status=review')).toEqual(['b', 'c']);
    expect(await found('not.state.status=review')).toEqual(['a', 'd']);
    expect(await found(`state.status=review&at=${hour(4)}`)).toEqual(['a', 'b', 'c']);
    expect(await found(`state.status=review,draft&enteredBefore=${hour(1)}&count=true`)).toEqual(['b', 'd']);
    expect(
      await found(`state.status=review&enteredBefore=${hour(1)}&at=${hour(4)}&sort=since.status`),
    ).toEqual(['c', 'a', 'b']);
    const changes = async (query) =>
      (await read(`/v1/changes?${query}`)).items.map(({ transition }) => transition);
    expect(await changes('from=review')).toEqual(['approve', 'restart']);
    expect(await changes('to=review')).toEqual(['submit', 'submit', 'submit', 'restart']);
    expect(await read('/v1/models/claim/counts')).toEqual({
      total: 4,
      counts: { draft: 1, 'review.legal': 1, 'review.finance': 1, approved: 1 },
      parents: { review: 2 },
    });

    const report = await read('/v1/models/claim/durations?every=day&spent=true');
    expect(report.states.review).toMatchObject({ count: 2, meanMs: 5 * HOUR, maxMs: 5 * HOUR });
    expect(report.waiting.review).toMatchObject({
      count: 2,
      meanMs: 3.5 * HOUR,
      oldest: { id: 'b', since: hour(0) },
    });
    expect([report.periods[0].states.review.count, report.spent.states.review]).toEqual([2, 17 * HOUR]);
    expect((await read('/v1/models/claim/durations?id=b')).waiting.review).toMatchObject({
      count: 1,
      maxMs: 6 * HOUR,
    });
    const known = await read(`/v1/models/claim/durations?knownAt=${hour(4)}`);
    expect([known.states.review, known.waiting.review.count]).toEqual([undefined, 3]);
  });
});

it('states that are grouped later have been in their parent all along, and can be taken out again', async () => {
  const flat = modelWith(
    'claim',
    ['draft', 'legal', 'finance', 'escalated'],
    [
      { name: 'submit', from: 'draft', to: 'legal' },
      { name: 'pass', from: 'legal', to: 'finance' },
    ],
  );
  const grouped = (name, more = {}, states = { legal: { was: 'legal' }, finance: { was: 'finance' } }) =>
    modelWith('claim', { draft: {}, [name]: { initial: 'legal', states, ...more }, escalated: {} }, [
      { name: 'submit', from: 'draft', to: name },
      { name: 'pass', from: `${name}.legal`, to: `${name}.finance` },
      { name: 'return', from: `${name}.finance`, to: `${name}.legal` },
      { name: 'undo', from: name, back: true },
      { from: name, to: 'escalated', after: 'PT16H' },
    ]);
  const api = await serve([flat]);
  const { claim, wait, publish, read, findings } = api;
  const [a, b] = [await claim('a', 'submit'), await claim('b', 'submit')];
  await wait(10);
  for (const each of [a, b]) await each.take('pass');
  expect((await publish(grouped('review', {}, ['legal', 'finance']))).body.code).toBe('definition_conflict');
  await publish(grouped('review'));
  expect([await a.state(), await a.go('return')]).toEqual(['review.finance', 'review.legal']);
  expect([(await b.read()).timers[0].dueAt, (await a.take('pass')).timers[0].dueAt]).toEqual([
    hour(16),
    hour(16),
  ]);
  expect(await idsOf(api, 'claim', `dueBefore=${hour(17)}`)).toEqual(['a', 'b']);
  await a.take('return');
  expect((await b.options()).find(({ name }) => name === 'undo').to).toBe('draft');
  expect((await publish(flat)).status).toBeLessThan(300);
  expect(await a.state()).toBe('legal');
  await publish(grouped('check', { was: 'review' }));
  expect([await a.go('pass'), await b.go('undo')]).toEqual(['check.finance', 'draft']);
  expect([await wait(5), await wait(1)]).toEqual([0, 1]);
  expect((await read('/v1/models/claim/durations')).states.check).toMatchObject({
    count: 2,
    meanMs: 13 * HOUR,
  });
  expect(await findings()).toEqual([]);
});

it('a state that is split into a parent lives on in one of its parts', async () => {
  const api = await serve([modelWith('claim', ['draft', 'review'], [STEPS[0]])]);
  const a = await api.claim('a', 'submit');
  const review = { initial: 'legal', states: { legal: {}, finance: { was: 'review' } } };
  await api.publish(modelWith('claim', { draft: {}, review }, [STEPS[0]]));
  const b = await api.claim('b', 'submit');
  expect([await a.state(), await b.state()]).toEqual(['review.finance', 'review.legal']);
  expect(await idsOf(api, 'claim', 'state.status=review')).toEqual(['a', 'b']);

  await api.move('claim', 'a', { to: 'review', force: true, comment: 'From the start' });
  const { body } = await api.create('claim', {
    state: { status: 'review' },
    force: true,
    comment: 'Taken over',
  });
  expect([await a.state(), body.entity.state.status]).toEqual(['review.legal', 'review.legal']);
});

it('a reminder stays taken when first the outer and then the inner parent is renamed', async () => {
  const named = (outer, inner, outerWas = [], innerWas = []) => {
    const path = `${outer}.${inner}`;
    const states = { [inner]: { was: innerWas, initial: 'legal', states: { legal: { was: 'legal' } } } };
    return modelWith('claim', { draft: {}, [outer]: { was: outerWas, initial: inner, states } }, [
      { name: 'submit', from: 'draft', to: outer },
      { name: 'nudge', from: path, to: path, internal: true, after: 'PT1H' },
    ]);
  };
  const { claim, wait, publish } = await serve([named('open', 'review')]);
  const a = await claim('a', 'submit');
  expect(await wait(2)).toBe(1);
  await publish(named('active', 'review', ['open']));
  await publish(named('active', 'check', ['open'], ['active.review']));
  expect([await a.state(), await wait(2)]).toEqual(['active.check.legal', 0]);
});

it('a parent that was renamed several times is resumed where it was last left, under whichever name', async () => {
  const named = (name, was = []) =>
    modelWith('claim', { draft: {}, [name]: { was, initial: 'a', states: ['a', 'b', 'c'] } }, [
      { name: 'resume', from: 'draft', to: name, history: 'deep' },
      { name: 'pause', from: name, to: 'draft' },
      { name: 'next', from: `${name}.a`, to: `${name}.b` },
      { name: 'next', from: `${name}.b`, to: `${name}.c` },
    ]);
  const { claim, publish } = await serve([named('one')]);
  const a = await claim('a', 'resume', 'next', 'pause');
  await publish(named('two', ['one']));
  for (const step of ['resume', 'next', 'pause']) await a.take(step);
  await publish(named('three', ['one', 'two']));
  expect(await a.go('resume')).toBe('three.c');
});

it('votes and reminders from before a split last as long as the parent, and come back with its stay', async () => {
  const steps = [
    STEPS[0],
    { name: 'withdraw', from: 'review', to: 'draft' },
    { name: 'approve', from: 'review', to: 'approved', approvals: { count: 3 } },
    { name: 'nudge', from: 'review', to: 'review', internal: true, after: ['PT1H', 'PT9H', 'PT20H'] },
  ];
  const { claim, call, wait, publish, findings } = await serve([
    modelWith('claim', ['draft', 'review', 'approved'], steps),
  ]);
  const a = await claim('a', 'submit');
  await a.take('approve', as('kim'));
  expect(await wait(2)).toBe(1);
  const review = { initial: 'legal', states: { legal: { was: 'review' }, finance: {} } };
  await publish(modelWith('claim', { draft: {}, review, approved: {} }, [...steps, STEPS[3]]));
  expect((await a.take('pass')).approvals).toEqual({ status: { approve: ['kim'] } });
  expect(await wait(1)).toBe(0);
  const voidExit = async () =>
    call('POST', `${a.path}/amendments`, {
      version: (await a.take('withdraw')).version,
      void: true,
      comment: 'A slip',
    });
  await voidExit();
  expect([await wait(1), await wait(5)]).toEqual([0, 1]);
  await voidExit();
  expect([await wait(1), await wait(10)]).toEqual([0, 1]);
  expect(await findings()).toEqual([]);
});

it('votes and reminders from before a split outlast a move that is imported or reported, late or not', async () => {
  const steps = [
    STEPS[0],
    { name: 'approve', from: 'review', to: 'approved', approvals: { count: 3 } },
    { name: 'nudge', from: 'review', to: 'review', internal: true, after: ['PT1H', 'PT9H'] },
  ];
  const { claim, call, load, wait, publish, findings } = await serve([
    modelWith('claim', ['draft', 'review', 'approved'], steps),
  ]);
  const claims = [];
  for (const id of ['a', 'b', 'c', 'd']) claims.push(await claim(id, 'submit'));
  expect(await wait(2)).toBe(4);
  for (const each of claims) await each.take('approve', as('kim'));
  const review = { initial: 'legal', states: { legal: { was: 'review' }, finance: {} } };
  await publish(modelWith('claim', { draft: {}, review, approved: {} }, [...steps, STEPS[3]]));
  await wait(1);
  await load('timers=start&amend=true', `a,review.finance,${hour(3)}`, `b,review.finance,${hour(1)}`);
  for (const [n, at] of [
    [2, hour(3)],
    [3, hour(1)],
  ])
    await call('POST', `${claims[n].path}/observations`, { to: 'review.finance', occurredAt: at });
  for (const each of claims)
    expect(await each.read()).toMatchObject({
      state: { status: 'review.finance' },
      approvals: { status: { approve: ['kim'] } },
    });
  expect([await wait(1), await wait(5)]).toEqual([0, 4]);
  expect(await findings()).toEqual([]);
});

describe('in the library', () => {
  it('reports that name only a parent give the same timeline in any order', async () => {
    const { handle } = await openModel(defineModel(CLAIM), {
      clock: () => Date.parse(hour(9)),
      background: false,
    });
    const reports = ['review.finance', 'review', 'draft', 'review'];
    const orders = (left) =>
      left.length < 2
        ? [left]
        : left.flatMap((n) => orders(left.filter((m) => m !== n)).map((rest) => [n, ...rest]));
    for (const order of orders([0, 1, 2, 3])) {
      const id = order.join('');
      await handle.create({ id, occurredAt: hour(0) });
      for (const n of order) await handle.observe(id, 'status', reports[n], { occurredAt: hour(n + 1) });
      const steps = (await handle.history(id)).map(
        ({ to, occurredAt }) => `${to} ${occurredAt.getUTCHours()}`,
      );
      expect([id, ...steps]).toEqual([id, 'draft 0', 'review.finance 1', 'draft 3', 'review.legal 4']);
      expect((await handle.observe(id, 'status', 'review', { occurredAt: hour(2) })).outcome).toBe(
        'duplicate',
      );
    }
  });

  it('hooks and events leave from the inside out, and enter from the outside in', async () => {
    const { handle, statebook } = await openModel(defineModel(CLAIM));
    const heard = [];
    const states = ['held.asked', 'review', 'held', 'review.legal', 'review.finance'];
    for (const from of states) handle.before({ from }, () => void heard.push(`from ${from}`));
    for (const to of states) handle.before({ to }, () => void heard.push(`to ${to}`));
    const events = [];
    for (const phase of ['leave', 'enter', 'entered'])
      for (const state of states)
        statebook.on(`statebook.claim.${phase}.${state}`, () => events.push(`${phase} ${state}`));
    await handle.create({ id: 1 });
    const take = async (name) => ((heard.length = events.length = 0), await handle.apply(1, name), heard);
    expect(await take('submit')).toEqual(['to review', 'to review.legal']);
    expect(await take('pass')).toEqual(['from review.legal', 'to review.finance']);
    expect([
      await handle.isInState(1, 'status', 'review'),
      await handle.isInState(1, 'status', 'held'),
    ]).toEqual([true, false]);
    expect(await take('note')).not.toContain('to review');
    expect(() => handle.guard({ to: 'review', transition: 'note' }, () => true)).toThrow(
      /would never be asked/,
    );
    expect(await take('hold')).toEqual(['from review.finance', 'from review', 'to held', 'to held.asked']);
    expect(events).toEqual([
      'leave review.finance',
      'leave review',
      'enter held',
      'enter held.asked',
      'entered held',
      'entered held.asked',
    ]);
    expect(Object.keys((await handle.timeInStates(1)).states)).toContain('review');
    expect(() => handle.guard({ to: 'review', transition: 'pass' }, () => true)).toThrow(
      /would never be asked/,
    );
  });

  it("a TransitionMap's members keep their values inside parents, which have classes of their own", async () => {
    enum Status {
      Draft,
      Read,
      Signed,
      Finance,
    }
    const heard = [];
    const noting = (name) =>
      class {
        onEnter = () => void heard.push(`enter ${name}`);
        onLeave = () => void heard.push(`leave ${name}`);
      };
    class Resume {
      after = () => void heard.push('resumed');
    }
    const status = TransitionMap.build(Status)
      .nest('review.legal', [Status.Read, Status.Signed], { class: noting('legal') })
      .nest('review', ['review.legal', Status.Finance], { class: noting('review') })
      .initial(Status.Draft)
      .allow(Status.Draft, 'review', { name: 'submit', history: 'deep', class: Resume })
      .allow(Status.Read, Status.Signed)
      .allow('review', Status.Finance, { name: 'skip' })
      .allow('review', Status.Draft, { name: 'withdraw' });
    const { handle } = await openModel(defineModel({ model: 'claim', fields: { status } }));
    await handle.create({ id: 1 });
    await handle.transitionTo(1, 'status', 'review');
    await handle.transitionTo(1, 'status', Status.Signed);
    expect(await handle.counts('status')).toMatchObject({
      counts: { [Status.Signed]: 1 },
      parents: { review: 1, 'review.legal': 1 },
    });
    expect([
      await handle.getRawState(1, 'status'),
      await handle.isInState(1, 'status', 'review.legal'),
    ]).toEqual([2, true]);
    for (const name of ['skip', 'withdraw', 'submit']) await handle.apply(1, name);
    expect((await handle.whereState('status', 'review')).items).toMatchObject([
      { state: { status: Status.Finance } },
    ]);
    expect(heard).toEqual([
      'enter review',
      'enter legal',
      'resumed',
      'leave legal',
      'leave review',
      'enter review',
      'resumed',
    ]);
  });

  it("a bound column holds the leaf's value, and never a parent", async () => {
    const { sql, ...store } = await applicationOn(
      'SQLite',
      'CREATE TABLE claims (id integer PRIMARY KEY, status text)',
    );
    const review = { initial: 'legal', states: { legal: {}, finance: { value: 'F' } } };
    const table = { name: 'claims', columns: { status: 'status' } };
    const { handle } = await openModel(
      defineModel(modelWith('claim', { ...STATES, review }, STEPS, { table })),
      { store: store.store },
    );
    await sql(`INSERT INTO claims VALUES (1, 'draft')`);
    await handle.create({ id: 1 });
    const after = async (name) => (
      await handle.apply(1, name),
      (await sql('SELECT status FROM claims'))[0].status
    );
    expect([await after('submit'), await after('pass')]).toEqual(['review.legal', 'F']);
    await sql(`UPDATE claims SET status = 'review'`);
    await expect(handle.apply(1, 'note')).rejects.toMatchObject({ code: 'column_drift' });
    await expect(handle.reconcile({ take: 'column', comment: 'Why not' })).rejects.toThrow(/inside "review"/);
  });

  async function openRecorded(states: object = STATES, steps = STEPS) {
    const { sql, store } = await applicationOn(
      'SQLite',
      'CREATE TABLE claims (id integer PRIMARY KEY, status text)',
    );
    const table = { name: 'claims', columns: { status: 'status' }, outside: 'record' };
    const { handle, statebook } = await openModel(defineModel(modelWith('claim', states, steps, { table })), {
      store,
    });
    const columns = async () =>
      (await sql('SELECT status FROM claims ORDER BY id')).map(({ status }) => status);
    return { sql, handle, engine: statebook.engine, table, columns };
  }

  it("a parent's name that another writer puts in the column means what an observation of it does", async () => {
    const { sql, handle, engine, table, columns } = await openRecorded();
    await sql(
      `INSERT INTO claims VALUES (1, 'draft'), (2, 'review.finance'); UPDATE claims SET status = 'review'`,
    );
    expect((await handle.history(1)).at(-1)).toMatchObject({ transition: 'submit', to: 'review.legal' });
    expect(await handle.history(2)).toHaveLength(1);
    expect(await handle.counts('status')).toEqual({
      total: 2,
      counts: { 'review.legal': 1, 'review.finance': 1 },
      parents: { review: 2 },
    });
    expect(await handle.isInState(1, 'status', 'review')).toBe(true);

    await handle.apply(1, 'note');
    const renamed = { ...STATES, approved: { final: true, value: 'A' } };
    await engine.publisher.publish({ value: modelWith('claim', renamed, STEPS, { table }) });
    expect(await handle.reconcile({ take: 'history', comment: 'Why not' })).toEqual({ reconciled: 0 });
    expect(await columns()).toEqual(['review', 'review']);
    await handle.apply(1, 'pass');
    await handle.apply(2, 'approve');
    expect(await columns()).toEqual(['review.finance', 'A']);
  });

  it('a recorded parent that has no initial state is kept raw, and a refusal says so', async () => {
    const states = { draft: {}, review: { states: ['legal', 'finance'] } };
    const { sql, handle } = await openRecorded(states, [{ name: 'withdraw', from: 'review', to: 'draft' }]);
    await sql(`INSERT INTO claims VALUES (1, 'draft'); UPDATE claims SET status = 'review'`);
    expect((await handle.history(1)).at(-1)).toMatchObject({ to: 'review', violation: true });
    await expect(handle.apply(1, 'withdraw')).rejects.toThrow(/in none of the states inside/);
  });
});

describe('old code under a newer definition', () => {
  async function beside(before, after, states) {
    const ticket = (each) => modelWith('ticket', { new: {}, ...each }, []);
    const { statebook, handle } = await openModel(defineModel(ticket(before)), { store: 'sqlite::memory:' });
    await statebook.engine.publisher.publish({ value: ticket(after) });
    for (const [id, to] of states.entries()) {
      await handle.create({ id });
      const command = {
        op: 'transition',
        model: 'ticket',
        id: String(id),
        to,
        force: true,
        comment: 'Moved',
      };
      await statebook.engine.commands.execute(command);
    }
    return async (state) => {
      const { counts, parents } = await handle.counts('status');
      const { waiting } = await handle.durations('status');
      return {
        listed: (await handle.list({ state: { status: state } })).items.map(({ id }) => id),
        entered: (await handle.changes({ to: state, order: 'asc' })).items.map(({ id }) => id),
        isIn: await Promise.all(states.map((_to, id) => handle.isInState(id, 'status', state))),
        counts,
        parents,
        waiting: Object.fromEntries(Object.entries(waiting).map(([name, { count }]) => [name, count])),
      };
    };
  }

  it('means one leaf by the name of a state that has been split', async () => {
    const wait = { initial: 'vendor', states: { customer: { was: 'wait' }, vendor: {} } };
    const ask = await beside({ wait: {} }, { wait }, ['wait.customer', 'wait.vendor', 'wait.vendor']);
    expect(await ask('wait')).toEqual({
      listed: ['0'],
      entered: ['0'],
      isIn: [true, false, false],
      counts: { wait: 1, 'wait.vendor': 2 },
      parents: {},
      waiting: { wait: 1, 'wait.vendor': 2 },
    });
  });

  it('means all that is inside a parent, though that has another name and more states', async () => {
    const before = { wait: { initial: 'customer', states: ['customer'] } };
    const after = { hold: { was: 'wait', initial: 'customer', states: ['customer', 'vendor'] } };
    const ask = await beside(before, after, ['hold.customer', 'hold.vendor']);
    expect(await ask('wait')).toEqual({
      listed: ['0', '1'],
      entered: ['0', '1'],
      isIn: [true, true],
      counts: { 'wait.customer': 1, 'hold.vendor': 1 },
      parents: { wait: 2 },
      waiting: { wait: 2, 'wait.customer': 1, 'hold.vendor': 1 },
    });
  });
});

it.each([
  [{ to: 'late.b' }, 36],
  [{ to: 'lost' }, 30],
  [{ occurredAt: hour(20) }, 32],
])("after a late timer's change is amended with %j, the next is due at hour %d", async (says, due) => {
  const states = { open: {}, late: { initial: 'a', states: ['a', 'b'] }, lost: {}, closed: {} };
  const { claim, wait, engine } = await serve([
    modelWith('claim', states, [
      { from: 'open', to: 'late', after: 'PT1H' },
      { from: 'late', to: 'closed', after: 'PT12H' },
      { from: 'lost', to: 'closed', after: 'PT6H' },
    ]),
  ]);
  const a = await claim('a');
  await wait(24);
  await engine.commands.execute({
    op: 'amend',
    model: 'claim',
    id: 'a',
    version: 2,
    comment: 'So it was',
    ...says,
  });
  expect(await wait(1)).toBe(0);
  expect((await a.read()).timers).toMatchObject([{ to: 'closed', dueAt: hour(due) }]);
});
