import { defineModel, TransitionBlockedError } from '../../../src';
import { TestClock } from '../../../src/testing';
import { openModel } from '../../support/library';

async function openClaims(transitions, options = {}) {
  const clock = new TestClock();
  const model = defineModel({
    model: 'claim',
    data: { amount: 'integer' },
    fields: { status: { initial: 'new', states: ['new', 'review', 'approved', 'expired'], transitions } },
  });
  const opened = await openModel(model, { background: false, clock: clock.now, ...options });
  const statusOf = (id) => opened.handle.getState(id, 'status');
  return { ...opened, claims: opened.handle, engine: opened.statebook.engine, clock, statusOf };
}

const away = () => Promise.reject(new Error('The database is away'));
const inCode = (run) => ({ hookTimeoutMs: 30, hooks: [{ phase: 'guard', name: 'risky', run }] });
const fork = (guards, both = {}) => [
  { name: 'submit', from: 'new', to: 'review', guards, ...both },
  { name: 'submit', from: 'new', to: 'approved', ...both },
];

describe.each([
  ['throws', { use: 'risky' }, inCode(away)],
  ['hangs', { use: 'risky' }, inCode(() => new Promise(() => undefined))],
  ['cannot be evaluated', { if: 'data.amount > 100', code: 'small' }, {}],
])('a guard that %s', (_how, guard, options) => {
  it('refuses the command, and lets no other transition of that name be taken', async () => {
    const { claims, statusOf } = await openClaims(fork([guard]), options);
    await claims.create({ id: 1 });
    await expect(claims.apply(1, 'submit')).rejects.toMatchObject({ code: 'transition_blocked' });
    expect((await claims.transitions(1)).map(({ allowed }) => allowed)).toEqual([false, false]);
    expect(await statusOf(1)).toBe('new');
  });

  it.each([{ auto: true }, { after: 'P1D' }])('holds up the next step with %j, and says so', async (when) => {
    const { claims, engine, clock, statusOf, warnings } = await openClaims(fork([guard], when), options);
    await claims.create({ id: 1 });
    clock.advance('P2D');
    expect([await engine.timers.fireDue(), await statusOf(1)]).toEqual([0, 'new']);
    expect(warnings()).toContain('An automatic transition failed, and will be tried again');
  });

  it('does not matter if another guard says no', async () => {
    const { claims } = await openClaims(fork([{ if: 'has(data.amount)' }, guard]), options);
    await claims.create({ id: 1 });
    expect((await claims.apply(1, 'submit')).entity.state.status).toBe('approved');
  });
});

it('takes the next transition after a guard throws a refusal of its own', async () => {
  const no = () => Promise.reject(new TransitionBlockedError([{ code: 'safe', message: 'No risk' }]));
  const { claims } = await openClaims(fork([{ use: 'risky' }]), inCode(no));
  await claims.create({ id: 1 });
  expect((await claims.apply(1, 'submit')).entity.state.status).toBe('approved');
});

it('takes no other transition after the authorizer fails', async () => {
  const authorizer = ({ to }) => to !== 'review' || away();
  const { claims } = await openClaims(fork([]), { authorizer });
  await claims.create({ id: 1 });
  await expect(claims.apply(1, 'submit')).rejects.toMatchObject({ blockers: [{ code: 'guard_error' }] });
});

it('takes an automatic step whose before hook failed once the hook works again', async () => {
  const { claims, engine, statusOf } = await openClaims(fork([], { auto: true }));
  let isAway = true;
  claims.before({ to: 'review' }, () => (isAway ? away() : undefined));
  expect((await claims.create({ id: 1 })).state.status).toBe('new');
  isAway = false;
  await engine.timers.fireDue();
  expect(await statusOf(1)).toBe('review');
});

it('keeps a deadline for data that never came', async () => {
  const { claims, engine, clock, statusOf } = await openClaims([
    { from: 'new', to: 'approved', auto: true, guards: [{ if: 'data.amount < 100' }] },
    { from: 'new', to: 'expired', after: 'P7D' },
  ]);
  await claims.create({ id: 1 });
  clock.advance('P8D');
  await engine.timers.fireDue();
  expect(await statusOf(1)).toBe('expired');
});

it('tries a command effect again after its guard failed', async () => {
  let isAway = true;
  const { claims, engine, clock, statusOf } = await openClaims(
    [
      { name: 'submit', from: 'new', to: 'review', effects: [{ command: { to: 'approved' } }] },
      { from: 'review', to: 'approved', guards: [{ use: 'risky' }] },
    ],
    inCode(() => !isAway || away()),
  );
  await claims.create({ id: 1 });
  await claims.apply(1, 'submit');
  await engine.effects.drain();
  isAway = false;
  clock.advance('PT2S');
  await engine.effects.drain();
  expect(await statusOf(1)).toBe('approved');
});

it('records what the caller sent, whatever hooks do to their steps', async () => {
  const { claims } = await openClaims(fork([]));
  const seen = [];
  const meddle = (step) => {
    seen.push([step.actor.id, step.meta.tags.length, step.parent.id]);
    step.actor.id = 'mallory';
    step.actor.roles.push('admin');
    step.meta.tags.push('forged');
    step.parent.id = 'other';
    return true;
  };
  await claims.create({ id: 0 });
  await claims.create({ id: 1, parent: { model: 'claim', id: 0 } });
  for (const phase of ['guard', 'guard', 'before', 'after', 'after']) claims[phase]({ to: 'review' }, meddle);
  const sent = () => ({ actor: { id: 'ann', roles: ['clerk'] }, meta: { tags: [] } });
  await claims.apply(1, 'submit', sent());
  expect(seen).toEqual(Array(5).fill(['ann', 0, '0']));
  expect((await claims.history(1)).at(-1)).toMatchObject(sent());
  expect((await claims.update(1, { amount: 1 })).entity.parent.id).toBe('0');
});

it.each(['guard', 'before'])(
  "does not pass off a refusal in a %s hook as the command's own",
  async (phase) => {
    const { claims, statusOf } = await openClaims(fork([]));
    await Promise.all([1, 2, 3].map((id) => claims.create({ id })));
    claims.guard({}, ({ id }) => id !== '2' || 'Not this one');
    let call;
    claims[phase]({ to: 'review' }, ({ id }) => id !== '1' || call());
    for (const [code, made] of [
      ['transition_blocked', () => claims.apply(2, 'submit')],
      ['version_conflict', () => claims.apply(3, 'submit', { expectedVersion: 9 })],
      ['entity_not_found', () => claims.get(4)],
    ]) {
      call = made;
      await expect(claims.apply(1, 'submit')).rejects.toMatchObject({
        code: 'transition_blocked',
        blockers: [{ code: phase === 'guard' ? 'guard_error' : 'vetoed' }],
        cause: { code },
      });
    }
    expect(await statusOf(1)).toBe('new');
  },
);
