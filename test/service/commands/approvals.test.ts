import { defineModel, TransitionMap } from '../../../src';
import { createClient } from '../../../src/client';
import { checkDefinition } from '../../../src/core/definition/analysis/check';
import { given, TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { openModel } from '../../support/library';
import { openEngine, startService } from '../../support/service';
import { applicationOn } from '../../support/shop';
import { SQL_STORES, STORES } from '../../support/stores';
import { verifyOn } from '../../support/tampering';

const by = (id, roles = ['controller']) => ({ actor: { id, roles } });
const APPROVE = { name: 'approve', from: 'review', to: 'approved', approvals: { count: 2 } };
const NOT_THE_AUTHOR = { if: 'actor.id != data.author', code: 'own_claim' };

const claim = (transitions = [APPROVE], more?) =>
  modelWith(
    'claim',
    ['review', 'draft', 'approved', 'rejected'],
    [
      ...transitions,
      { name: 'recall', from: 'review', to: 'draft' },
      { name: 'submit', from: 'draft', to: 'review' },
    ],
    more,
  );

async function openClaim(definition = claim(), data?) {
  const clock = new TestClock();
  const options = { store: 'sqlite::memory:', clock: clock.now, background: false };
  const { statebook, handle } = await openModel(defineModel(definition), options);
  await handle.create({ id: 'c', data });
  return {
    handle,
    clock,
    engine: statebook.engine,
    approve: (id, more?) => handle.apply('c', 'approve', { ...by(id), ...more }),
    votes: async () => (await handle.get('c')).approvals?.status?.approve,
  };
}

describe.each(SQL_STORES)('over HTTP on %s', (_name, fresh) => {
  it('collects votes, takes the transition with the last, and keeps who approved', async () => {
    const rules = { ...APPROVE, roles: ['controller'], guards: [NOT_THE_AUTHOR] };
    const api = await startService({ ...(await fresh()), definitions: [claim([rules])] });
    const client = createClient({ url: api.url });
    for (const [id, author] of Object.entries({ a: 'eve', b: 'ann', c: 'eve' }))
      await api.create('claim', { id, data: { author } });
    await api.move('claim', 'c', { to: 'draft' });
    const approve = (body, headers?) => api.move('claim', 'a', { transition: 'approve', ...body }, headers);
    const inbox = async (query) => (await client.list('claim', query)).items.map(({ id }) => id);
    const refusal = ({ status, body }) => [status, body.code];

    expect(refusal(await approve({}))).toEqual([403, 'forbidden']);
    expect(refusal(await approve(by('max', [])))).toEqual([403, 'forbidden']);
    expect(refusal(await approve(by('eve')))).toEqual([422, 'transition_blocked']);
    expect(await inbox({ awaiting: 'ann', role: 'controller' })).toEqual(['a']);
    expect(await inbox({ awaiting: 'ann', role: 'clerk' })).toEqual([]);

    const key = { 'idempotency-key': 'first' };
    const { body: first } = await approve({ ...by('ann'), comment: 'Fine' }, key);
    expect(first).toMatchObject({
      changed: true,
      changes: [],
      entity: { version: 2, state: { status: 'review' }, approvals: { status: { approve: ['ann'] } } },
    });
    expect((await approve({ ...by('ann'), comment: 'Fine' }, key)).body).toEqual(first);
    expect(refusal(await approve(by('ann')))).toEqual([409, 'already_approved']);
    expect([await inbox({ awaiting: 'ann' }), await inbox({ awaiting: 'bob' })]).toEqual([[], ['a', 'b']]);
    expect((await client.list('claim', { awaiting: 'eve', count: true, limit: 1 })).total).toBe(1);
    expect((await client.transitions('claim', 'a', by('ann').actor))[0]).toMatchObject({
      allowed: false,
      blockers: [{ code: 'already_approved' }],
      approvals: { count: 2, approvedBy: ['ann'] },
    });

    const withdraw = (name, body) => api.call('DELETE', `/v1/entities/claim/a/approvals/${name}`, body);
    expect(refusal(await withdraw('approve', undefined))).toEqual([403, 'forbidden']);
    expect(refusal(await withdraw('aprove', by('ann')))).toEqual([422, 'unknown_transition']);
    expect((await withdraw('approve', by('bob'))).body.changed).toBe(false);
    expect(
      (await client.withdrawApproval('claim', 'a', 'approve', by('ann'))).entity.approvals,
    ).toBeUndefined();

    await api.move('claim', 'a', { to: 'approved', ...by('bob') });
    const { body: last } = await approve({ ...by('ann'), comment: 'long '.repeat(100) });
    const change = { to: 'approved', approvedBy: ['bob', 'ann'] };
    expect([last.changes, last.entity.approvals]).toMatchObject([[change], undefined]);
    expect((await client.history('claim', 'a')).items).toMatchObject([{ to: 'review' }, change]);
    for (const id of ['bob', 'max']) await api.move('claim', 'b', { to: 'approved', ...by(id) });
    expect((await client.changes({ to: 'approved' })).items).toMatchObject([
      change,
      { approvedBy: ['bob', 'max'] },
    ]);
    expect(await (await client.exportChanges()).text()).toMatch(
      /approved_by,skipped_approvals\r\n[^]*"bob,max",/,
    );
    const votes = [{ field: 'status', transition: 'approve' }];
    expect((await client.eventsOf('claim', 'a')).items.slice(1, 3)).toMatchObject([
      { type: 'Voted', votes, actor: { id: 'ann' }, comment: 'Fine' },
      { type: 'VoteWithdrawn', votes, actor: { id: 'ann' } },
    ]);
    expect((await client.activity({ model: 'claim', id: 'a' })).items.slice(1)).toMatchObject([
      { kind: 'vote', votes, actor: { id: 'ann' } },
      { kind: 'withdrawal', votes, actor: { id: 'ann' } },
      { kind: 'vote', actor: { id: 'bob' } },
      { kind: 'transition', changes: [change] },
    ]);
    expect((await client.get('claim', 'a', { version: 4 })).approvals).toEqual({
      status: { approve: ['bob'] },
    });
  });
});

it.each(STORES)('takes the transition once when the last votes race, on %s', async (_name, fresh) => {
  const store = await fresh();
  const engines = [await openEngine(store), await openEngine(store)];
  await engines[0].publisher.publish({ value: claim() });
  const ids = ['a', 'b', 'c', 'd', 'e'];
  const vote = (n, id, actor) =>
    engines[n % 2].commands.execute({
      op: 'transition',
      model: 'claim',
      id,
      transition: 'approve',
      ...by(actor),
    });
  await engines[0].batch(ids.map((id) => ({ op: 'create', model: 'claim', id })));
  await Promise.all(ids.map((id) => vote(0, id, 'ann')));
  await engines[0].rebuild();
  for (const id of ids) {
    const outcomes = await Promise.allSettled(['bob', 'max'].map((actor, n) => vote(n, id, actor)));
    const told = outcomes.map(({ value, reason }) => reason?.code ?? value.changes[0].approvedBy.length);
    expect(told.sort()).toEqual([2, 'transition_not_allowed']);
  }
  expect((await verifyOn(engines[1])).findings).toEqual([]);
});

it('tells apart, in a move of many, the entities that only got a vote', async () => {
  const { handle, approve } = await openClaim();
  for (const id of ['d', 'e']) await handle.create({ id });
  await approve('ann');
  const approveAll = (more) => handle.applyWhere({ awaiting: 'bob' }, 'approve', { ...by('bob'), ...more });
  const counts = { changed: 3, voted: 2, unchanged: 0, refused: 0 };
  expect(await approveAll({ dryRun: true })).toMatchObject({
    ...counts,
    destinations: { status: { approved: 1 } },
  });
  expect(await approveAll({})).toEqual({ ...counts, refusals: [] });
  expect(await handle.applyWhere({ awaiting: 'ann' }, 'approve', by('ann'))).not.toHaveProperty('voted');
});

it('ends the votes with the stay, and when the data changes', async () => {
  const data = { amount: 'integer', iban: { type: 'string', personal: true } };
  const { handle, approve, votes } = await openClaim(claim([APPROVE], { data }), { amount: 1, iban: 'A' });
  for (const end of [
    () => handle.apply('c', 'recall').then(() => handle.apply('c', 'submit')),
    () => handle.update('c', { amount: 2 }),
    () => handle.update('c', { iban: 'B' }),
    () => handle.erase('c'),
  ]) {
    await approve('ann');
    await handle.update('c', { amount: (await handle.get('c')).data.amount });
    expect(await votes()).toEqual(['ann']);
    await end();
    expect(await votes()).toBeUndefined();
  }
  await approve('ann');
  // Nobody gets through on a vote that was given for other data.
  const { entity } = await approve('bob', { data: { amount: 1000 } });
  expect(entity).toMatchObject({ state: { status: 'review' }, data: { amount: 1000 } });
  expect(await votes()).toEqual(['bob']);
});

it('keeps votes through an amendment of when the stay began, and through renames, but not into another stay', async () => {
  const { handle, approve, votes, clock, engine } = await openClaim();
  await handle.apply('c', 'recall');
  await handle.apply('c', 'submit');
  clock.advance('PT1H');
  await approve('ann');
  await handle.amend('c', { version: 3, occurredAt: '2025-01-01T00:30:00Z', comment: 'Later' });
  expect(await votes()).toEqual(['ann']);
  await approve('bob');
  await handle.amend('c', { version: 3, to: 'rejected', comment: 'Other' });
  expect((await handle.history('c')).at(-1).approvedBy).toEqual(['ann', 'bob']);
  await handle.amend('c', { version: 7, void: true, comment: 'Undone' });
  await handle.amend('c', { version: 6, void: true, comment: 'Never happened' });
  expect([await handle.getState('c', 'status'), await votes()]).toEqual(['review', undefined]);

  await approve('ann');
  const states = { checking: { was: 'review' }, draft: {}, granted: { was: 'approved' }, rejected: {} };
  const stage = { was: 'status', initial: 'checking', states, transitions: [APPROVE] };
  await engine.publisher.publish({ value: { model: 'claim', fields: { stage } } });
  expect((await approve('bob')).changes[0].approvedBy).toEqual(['ann', 'bob']);
});

it('takes its count from an expression, and refuses one that gives no count', async () => {
  const definition = claim([{ ...APPROVE, approvals: { count: 'data.amount > 100 ? 3 : data.amount' } }]);
  const { handle, approve, engine } = await openClaim(definition, { amount: 0 });
  await expect(approve('ann')).rejects.toThrow(/count of approvals.*whole number from 1/);
  expect((await handle.transitions('c', by('ann')))[0].blockers).toMatchObject([
    { code: 'expression_error' },
  ]);
  await handle.update('c', { amount: 500 });
  await approve('ann');
  expect((await approve('bob')).changes).toEqual([]);
  expect(await handle.can('c', 'approve', by('bob'))).toBe(false);
  await engine.publisher.publish({ value: claim() });
  expect((await approve('bob')).changes[0].approvedBy).toEqual(['ann', 'bob']);
});

it('counts a vote only for the transition that it passed, among those with one name', async () => {
  const { handle, approve } = await openClaim(
    claim([
      { ...APPROVE, roles: ['director'] },
      { ...APPROVE, to: ['approved', 'rejected'], roles: ['controller'] },
      { name: 'approve', from: 'review', to: 'approved' },
    ]),
  );
  await approve('ann');
  await expect(approve('ann')).rejects.toMatchObject({ code: 'already_approved' });
  expect((await approve('dan', by('dan', ['director']))).changes).toEqual([]);
  expect((await handle.transitionTo('c', 'status', 'rejected', by('bob'))).changes).toEqual([]);
  expect((await approve('max')).changes).toMatchObject([{ to: 'approved', approvedBy: ['ann', 'max'] }]);
});

it('keeps a vote with the roles and guards that it passed, wherever a new definition puts them', async () => {
  const clerks = { ...APPROVE, roles: ['clerk'], approvals: { count: 3 } };
  const managers = { ...APPROVE, roles: ['manager'], guards: [{ if: 'actor.id != "eve"' }] };
  const { approve, votes, engine } = await openClaim(claim([clerks, managers]));
  const publish = (...transitions) => engine.publisher.publish({ value: claim(transitions) });
  await approve('ann', by('ann', ['clerk']));
  await publish(managers, clerks);
  expect((await approve('bob', by('bob', ['manager']))).changes).toEqual([]);
  await publish({ ...managers, guards: [{ if: 'actor.id != "bob"' }] }, { ...clerks, roles: ['auditor'] });
  expect(await votes()).toBeUndefined();
  await publish(managers, clerks);
  expect(await votes()).toBeUndefined();
  expect((await approve('bob', by('bob', ['manager']))).changes).toEqual([]);
  await publish(managers);
  const fastTrack = { ...APPROVE, approvals: { count: 1 }, guards: [{ if: 'has(data.small)' }] };
  await publish(fastTrack, { ...managers, guards: [{ ...managers.guards[0], message: 'Not Eve' }] });
  expect((await approve('max', by('max', ['manager']))).changes).toMatchObject([
    { approvedBy: ['bob', 'max'] },
  ]);
});

it.each([
  ['leads elsewhere', { to: 'rejected' }],
  ['starts elsewhere', { from: 'draft' }],
  ['has another name', { name: 'grant' }],
  ['needs no approvals', { approvals: undefined }],
])('does not count a vote again after a rollback from a transition that %s', async (_how, change) => {
  const { approve, votes, engine } = await openClaim();
  await approve('ann');
  for (const value of [claim([{ ...APPROVE, ...change }]), claim()])
    await engine.publisher.publish({ value });
  expect((await approve('bob')).changes).toEqual([]);
  expect(await votes()).toEqual(['bob']);
  expect((await approve('ann')).changes[0].approvedBy).toEqual(['bob', 'ann']);
});

it('needs no votes from `force` or a timer, and says so', async () => {
  const { handle, approve, clock, engine } = await openClaim(claim([{ ...APPROVE, after: 'P3D' }]));
  await handle.create({ id: 'forced' });
  await handle.transitionTo('forced', 'status', 'approved', { force: true, comment: 'Urgent' });
  await expect(handle.apply('c', 'approve', by('system'))).rejects.toMatchObject({ code: 'forbidden' });
  expect((await approve('ann')).changes).toEqual([]);
  clock.advance('P3D');
  await engine.timers.fireDue();
  const { items } = await handle.changes({ to: 'approved' });
  expect(
    items.map(({ id, forced, skippedApprovals, approvedBy }) => [id, forced, skippedApprovals, approvedBy]),
  ).toEqual([
    ['forced', true, true, undefined],
    ['c', undefined, true, undefined],
  ]);
});

describe('a step that needs approvals, and that no command took,', () => {
  const marks = async (handle, id = 'c') =>
    (await handle.history(id))
      .map(({ to, skippedApprovals }) => (skippedApprovals ? `${to}!` : to))
      .join(' ');
  const APPROVED = `UPDATE claims SET status = 'approved'`;

  async function openBound(outside, sql = '') {
    const application = await applicationOn(
      'SQLite',
      'CREATE TABLE claims (id text PRIMARY KEY, status text)',
    );
    const table = { name: 'claims', columns: { status: 'status' }, outside };
    const small = { name: 'wave', from: 'review', to: 'approved', guards: [{ if: 'has(data.small)' }] };
    const definition = claim([small, APPROVE], { table });
    const opened = await openModel(defineModel(definition), { store: application.store, background: false });
    await application.sql(`INSERT INTO claims VALUES ('c', 'review')`);
    await opened.handle.adopt();
    await application.sql(sql);
    return { ...opened, ...application, definition };
  }

  it('is marked when it is recorded from SQL, though another way needs none', async () => {
    const { handle } = await openBound('record', APPROVED);
    expect(await marks(handle)).toBe('review approved!');
    expect((await handle.changes({ to: 'approved' })).items).toMatchObject([{ skippedApprovals: true }]);
  });

  it('is marked when it is reconciled', async () => {
    const { handle } = await openBound('detect', APPROVED);
    await handle.reconcile({ take: 'column', comment: 'Checked' });
    expect(await marks(handle)).toBe('review approved!');
  });

  it('is marked when it is adopted with the next change of its row', async () => {
    const { handle, statebook, sql, definition } = await openBound('detect', APPROVED);
    const value = { ...definition, table: { ...definition.table, outside: 'record' } };
    await statebook.engine.publisher.publish({ value });
    await sql(`UPDATE claims SET status = 'draft'`);
    expect(await marks(handle)).toBe('review approved! draft');
  });

  it('is marked when it is observed, in any order', async () => {
    const { handle, clock } = await openClaim();
    const after = (duration) => (clock.advance(duration), new Date(clock.now()).toISOString());
    const [first, second, third] = [after('PT1H'), after('PT1H'), after('PT1H')];
    await handle.observe('c', 'status', 'approved', { occurredAt: third });
    expect(await marks(handle)).toBe('review approved!');
    await handle.observe('c', 'status', 'draft', { occurredAt: first });
    expect(await marks(handle)).toBe('review draft approved');
    await handle.observe('c', 'status', 'review', { occurredAt: second });
    expect(await marks(handle)).toBe('review draft review approved!');
  });

  it('is marked when an amendment puts it in', async () => {
    const { handle, engine } = await openClaim();
    await handle.apply('c', 'recall');
    await engine.commands.execute({
      op: 'amend',
      model: 'claim',
      id: 'c',
      version: 2,
      to: 'approved',
      comment: 'No',
    });
    expect(await marks(handle)).toBe('review approved!');
  });
});

it('runs hooks, `set` and effects only with the last vote, and uses the votes up in a stay that goes on', async () => {
  const payOut = {
    ...APPROVE,
    to: 'review',
    internal: true,
    set: { paid: 'data.paid + 1' },
    effects: [{ log: 'x' }],
  };
  const { handle, approve, votes, engine } = await openClaim(claim([payOut]), { paid: 0 });
  const heard = [];
  handle.before({}, () => void heard.push('before')).after({}, (step) => heard.push(step.approvedBy));
  await handle.lock('c', by('ann'));
  await approve('ann');
  await handle.lock('c', by('bob'));
  expect((await handle.withdrawApproval('c', 'approve', by('ann'))).changed).toBe(true);
  await approve('bob');
  expect([heard, (await engine.pendingEffects.list({})).items]).toEqual([[], []]);
  expect((await approve('ann')).entity.data).toEqual({ paid: 1 });
  expect([heard, await votes()]).toEqual([['before', ['bob', 'ann']], undefined]);
});

it('moves all fields of an action with the last vote, and refuses other moves that would be left half done', async () => {
  const { status } = claim().fields;
  const release = { name: 'approve', from: 'held', to: 'free', set: { released: true } };
  const money = { initial: 'held', states: ['held', 'free'], transitions: [release] };
  const { handle, approve } = await openClaim({ model: 'claim', fields: { money, status } });
  for (const call of [
    () => handle.transitionAll('c', { money: 'free', status: 'approved' }, by('ann')),
    () => handle.advance('c', 'status', 'approved', by('ann')),
  ])
    await expect(call()).rejects.toMatchObject({ blockers: [{ code: 'needs_approvals' }] });
  const { entity } = await approve('ann');
  expect([entity.version, entity.state, entity.data]).toEqual([2, { money: 'held', status: 'review' }, {}]);
  expect((await approve('bob')).entity.state).toEqual({ money: 'free', status: 'approved' });
});

it('keeps the votes of one branch of a net while another moves', async () => {
  const transitions = [APPROVE, { name: 'scan', from: 'paper', to: 'scanned' }];
  const states = ['review', 'approved', 'paper', 'scanned'];
  const status = { kind: 'net', initial: ['review', 'paper'], states, transitions };
  const { handle, approve } = await openClaim({ model: 'claim', fields: { status } });
  await approve('ann');
  await handle.apply('c', 'scan');
  expect((await handle.list({ awaiting: 'bob' })).items).toHaveLength(1);
  expect((await approve('bob')).entity.state.status).toEqual(['approved', 'scanned']);
});

it('is played by a scenario, from a TransitionMap', async () => {
  const status = TransitionMap.build(['review', 'approved'])
    .initial('review')
    .allow('review', 'approved', { name: 'approve', approvals: { count: 2 } });
  const one = given(defineModel({ model: 'claim', fields: { status } })).when('approve', by('ann'));
  await one.thenApprovedBy('approve', ['ann']);
  await expect(one.thenApprovedBy('approve', ['bob'])).rejects.toThrow('bob');
  await one.when('approve', by('ann')).thenRefused('already_approved');
  await one.when('approve', by('bob')).thenState({ status: 'approved' });
});

it.each([
  [{ name: undefined }, 'needs a "name"'],
  [{ auto: true }, 'together with "auto"'],
  [{ from: null }, 'needs a state'],
  [{ approvals: 2 }, 'must be a map with the keys count'],
  [{ approvals: { count: 0 } }, 'whole number from 1'],
  [{ approvals: { count: 1.5 } }, 'whole number from 1'],
  [{ approvals: { count: '"two"' } }, 'a whole number'],
  [{ approvals: { count: 'input.count' } }, 'which the voter chooses'],
  [{ approvals: { count: 'data.amont' } }, 'did you mean "amount"'],
])('refuses approvals with %j', (fault, message) => {
  const definition = claim([{ ...APPROVE, ...fault }], { data: { amount: 'integer' } });
  expect(checkDefinition(JSON.stringify(definition)).errors.map((each) => each.message)).toEqual([
    expect.stringContaining(message),
  ]);
});

describe('a value that equals the stored one', () => {
  const casts = { code: { store: (text) => text.toUpperCase(), load: (text) => text } };
  const data = { amount: '150.00', on: '2025-03-01T10:30:00+01:00', code: 'ab' };

  it.each([
    ['amount', '150', '150.01'],
    ['amount', 150, -150],
    ['on', '2025-03-01T09:30:00Z', '2025-03-01T10:30:00Z'],
    ['code', 'Ab', 'abc'],
  ])('is no change of %s as %j, and ends no vote', async (name, equal, other) => {
    // Stored before they had types, so that each is still in the spelling that it came in.
    const engine = await openEngine({ store: 'sqlite::memory:', casts });
    const send = (body) => engine.commands.execute({ model: 'claim', id: 'c', ...body });
    await engine.publisher.publish({ value: claim() });
    await send({ op: 'create', data });
    const types = { amount: 'decimal', on: 'datetime', code: 'code' };
    await engine.publisher.publish({ value: claim([APPROVE], { data: types }) });
    await send({ op: 'transition', transition: 'approve', ...by('ann') });

    expect(await send({ op: 'data', data: { [name]: equal } })).toMatchObject({
      changed: false,
      entity: { data, approvals: { status: { approve: ['ann'] } } },
    });
    const second = { op: 'transition', transition: 'approve', ...by('bob') };
    const withOther = await send({ ...second, data: { [name]: other }, dryRun: true });
    expect(withOther.entity.approvals).toEqual({ status: { approve: ['bob'] } });
    expect((await send({ ...second, data: { [name]: equal } })).entity).toMatchObject({
      state: { status: 'approved' },
      data,
    });
  });

  it('ends no vote when a transition sets it', async () => {
    const total = {
      name: 'total',
      from: 'review',
      to: 'review',
      internal: true,
      set: { amount: '100 + 50' },
    };
    const definition = claim([APPROVE, total], { data: { amount: { type: 'decimal', personal: true } } });
    const { handle, approve, votes } = await openClaim(definition, { amount: '150.00' });
    await approve('ann');
    await handle.apply('c', 'total');
    expect((await handle.update('c', (await handle.get('c')).data)).changed).toBe(false);
    expect(await votes()).toEqual(['ann']);
  });

  it('is no change of a field', async () => {
    const { handle } = await openClaim({
      model: 'claim',
      fields: { rate: { type: 'decimal', initial: '1.50' } },
    });
    expect((await handle.transitionTo('c', 'rate', '1.5')).changed).toBe(false);
    expect((await handle.transitionTo('c', 'rate', '1.51')).changed).toBe(true);
  });
});
