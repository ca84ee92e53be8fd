import { AlreadyDoneError, defineModel } from '../../../src';
import { fingerprintOf } from '../../../src/service/commands/idempotency';
import { transitionMatching } from '../../../src/service/search/bulk-transition';
import { sha256 } from '../../../src/store/log/codec';
import { modelWith, RING } from '../../support/definitions';
import { openModel } from '../../support/library';
import { openEngine, startService } from '../../support/service';
import { applicationOn, openShop, SQL_KINDS, transactionsOn } from '../../support/shop';
import { freshSqlite, itOnPostgres, STORES } from '../../support/stores';

const key = { idempotencyKey: 'k' };
const DRAFTS = { state: { status: 'draft' } };

describe('a move of many with a key', () => {
  it.each(STORES)('gives its first result again on %s, whatever matches by then', async (_name, fresh) => {
    const { handle } = await openModel(defineModel(RING), await fresh());
    const move = (options = {}) =>
      handle.applyWhere({ state: { status: 'a' } }, 'next', { ...key, ...options });
    await handle.create({ id: 1 });
    await move({ dryRun: true });
    const first = await move();
    expect(first).toEqual({ changed: 1, unchanged: 0, refused: 0, refusals: [] });
    await handle.create({ id: 2 });
    expect(await move()).toEqual({ ...first, replayed: true });
    await expect(move({ onRepeat: 'throw' })).rejects.toMatchObject({ code: 'already_done', result: first });
    await expect(handle.applyWhere({ id: [2] }, 'next', key)).rejects.toMatchObject({
      code: 'idempotency_key_reused',
    });
    expect(await handle.getState(2, 'status')).toBe('a');
  });

  it.each(SQL_KINDS)('is forgotten with a statebook.transaction that fails, on %s', async (kind) => {
    const { statebook, orders, add } = await openShop(await applicationOn(kind));
    await add(1);
    const move = () => orders.applyWhere(DRAFTS, 'submit', key);
    await expect(
      statebook.transaction(() => move().then(() => Promise.reject(new Error('No')))),
    ).rejects.toThrow('No');
    expect(await statebook.transaction(move)).not.toHaveProperty('replayed');
    expect(await statebook.transaction(move)).toMatchObject({ changed: 1, replayed: true });
  });

  itOnPostgres.each([[[1, 2]], [[]]])(
    "commits the application's writes once, with the drafts %j",
    async (ids) => {
      const { orders, add, store, sql } = await openShop(await applicationOn('PostgreSQL'));
      if (ids.length > 0) await add(...ids);
      const begin = transactionsOn(store);
      async function deliver() {
        const { client, tx, commit, rollback } = await begin();
        await client.query('INSERT INTO payments VALUES (1)');
        const outcome = await orders
          .within(tx)
          .applyWhere(DRAFTS, 'submit', key)
          .catch((error) => error);
        await (outcome instanceof Error ? rollback() : commit());
        return outcome;
      }
      const outcomes = [...(await Promise.all([deliver(), deliver()])), await deliver()];
      const repeats = outcomes.filter((outcome) => outcome instanceof AlreadyDoneError);
      expect(repeats.map(({ result }) => result.changed)).toEqual([ids.length, ids.length]);
      expect(await sql('SELECT * FROM payments')).toHaveLength(1);
    },
  );

  it('answers a repeat over HTTP with the same body and a header', async () => {
    const api = await startService({ definitions: [RING] });
    await api.create('ring', { id: '1' });
    const move = () =>
      api.call(
        'POST',
        '/v1/models/ring/transitions?state.status=a',
        { transition: 'next' },
        { 'idempotency-key': 'k' },
      );
    const [first, repeat] = [await move(), await move()];
    expect([first.body.changed, repeat.body]).toEqual([1, first.body]);
    expect([first, repeat].map(({ headers }) => headers.get('idempotent-replayed'))).toEqual([null, 'true']);
  });
});

it('a request is the same after its state and its field were renamed, in either direction', async () => {
  const store = await freshSqlite();
  async function release(field, late, was = {}) {
    const states = { active: {}, [late]: was.state ? { was: [was.state] } : {}, closed: {} };
    const transitions = [
      { from: 'active', to: late },
      { from: late, to: 'closed' },
    ];
    const fields = {
      [field]: { initial: ['active', late], states, transitions, ...(was.field && { was: [was.field] }) },
    };
    const { handle } = await openModel(defineModel({ model: 'plan', fields }), store);
    return {
      handle,
      send: async (id) =>
        [
          await handle.create({ id: `late ${id}`, state: { [field]: late }, ...key }),
          await handle.create({ id, idempotencyKey: 'new' }),
          await handle.transitionTo(id, field, late, key),
          await handle.transitionAll(id, { [field]: late }, { idempotencyKey: 'no change' }),
          await handle.transitionWhere({ id: [id], state: { [field]: late } }, field, late, {
            idempotencyKey: id,
          }),
        ].map(({ replayed }) => replayed === true),
    };
  }
  const older = await release('status', 'past_due');
  expect(await older.send('1')).not.toContain(true);
  const newer = await release('standing', 'overdue', { state: 'past_due', field: 'status' });
  expect(await newer.send('1')).not.toContain(false);
  expect(await newer.send('2')).not.toContain(true);
  expect(await older.send('2')).not.toContain(false);
  await expect(newer.handle.transitionTo('1', 'standing', 'closed', key)).rejects.toMatchObject({
    code: 'idempotency_key_reused',
  });
});

describe('a retry that spells a value otherwise', () => {
  const payout = (name = 'next') =>
    modelWith(
      'payout',
      ['a', 'b', 'c'],
      [
        { name, from: 'a', to: 'b', input: { sent: 'decimal' } },
        { name, from: 'b', to: 'c', input: { sent: 'decimal' } },
        { name: 'note', from: 'c', to: 'a', input: { sent: 'string' } },
      ],
      { data: { amount: 'decimal', due: 'datetime' } },
    );
  const P = { model: 'payout', id: '1' };
  const next = (sent) => ({ transition: 'next', input: { sent }, ...key });

  async function openPayout() {
    const engine = await openEngine({ background: false });
    await engine.publisher.publish({ value: payout() });
    await engine.commands.execute({ ...P, op: 'create', data: { amount: '19.90' } });
    const move = (body, filter: object = { id: '1' }, options?) =>
      transitionMatching(engine, 'payout', filter, body, options);
    const onProgress = ({ done }) => {
      if (done > 0) throw new Error('Interrupted');
    };
    const interrupt = (body) => expect(move(body, undefined, { onProgress })).rejects.toThrow('Interrupted');
    return { engine, move, interrupt };
  }

  it.each([
    [{ data: { amount: '19.90' } }, { data: { amount: 19.9 } }],
    [{ data: { amount: ['19.90', 1] } }, { data: { amount: ['19.900', '1.0'] } }],
    [{ data: { amount: { gte: '19.9' } } }, { data: { amount: { gte: '19.90' } } }],
    [{ data: { 'due.lt': '2027-01-01T10:00:00Z' } }, { data: { 'due.lt': '2027-01-01T11:00:00+01:00' } }],
    [{ enteredBefore: '2020-01-01T10:00:00Z' }, { enteredBefore: '2020-01-01T11:00:00+01:00' }],
  ])('repeats a move of many with the filter %j', async (first, again) => {
    const { move } = await openPayout();
    expect({ ...(await move(next('5.0'), first)), replayed: true }).toEqual(await move(next(5), again));
    await expect(move(next(5), { data: { amount: '19.91' } })).rejects.toMatchObject({
      code: 'idempotency_key_reused',
    });
  });

  it('moves nothing twice after an interruption', async () => {
    const { move, interrupt } = await openPayout();
    await interrupt(next('5.00'));
    expect(await move(next('5.0'))).toMatchObject({ changed: 0, unchanged: 1 });
  });

  it('moves nothing twice after an interruption and the rename of a field', async () => {
    const { engine, move, interrupt } = await openPayout();
    await interrupt({ ...next(5), field: 'status' });
    const { fields, ...rest } = payout();
    await engine.publisher.publish({
      value: { ...rest, fields: { stage: { ...fields.status, was: ['status'] } } },
    });
    expect(await move({ ...next(5), field: 'stage' })).toMatchObject({ changed: 0, unchanged: 1 });
  });

  it('finds the key that a move of many has made from its request as it was written', async () => {
    const { engine, move } = await openPayout();
    const command = { ...P, op: 'transition', ...next('5.00') };
    const idempotencyKey = sha256(`k${fingerprintOf({ ...command, id: 'any' })}`).slice(0, 32);
    await engine.commands.execute({ ...command, idempotencyKey, expectedVersion: 1 });
    expect(await move(next('5.00'))).toMatchObject({ changed: 0, unchanged: 1 });
  });

  it('is known after its transition was renamed', async () => {
    const { engine, move } = await openPayout();
    const send = (sent) => engine.commands.execute({ ...P, op: 'transition', ...next(sent) });
    await send('5.00');
    await move(next('5.00'));
    await engine.publisher.publish({ value: payout('settle') });
    expect([await send(5), await move(next(5))]).toMatchObject([{ replayed: true }, { replayed: true }]);
    await expect(send(6)).rejects.toMatchObject({ code: 'idempotency_key_reused' });
  });
});
