import { modelWith, RING } from '../support/definitions';
import { eventually } from '../support/resources';
import { startService } from '../support/service';
import { STORES } from '../support/stores';
import { begin, codesOf, handClock, idsOf } from '../support/story';

const CHAT = { model: 'chat', id: '7' };
const OF_CHAT = 'parent.model=chat&parent.id=7';
const RUN = modelWith('run', { live: {}, over: { final: true } }, [
  { name: 'end', from: 'live', to: 'over' },
]);

async function runOf(transitions, { data, declared, ...options } = {}) {
  const steps = transitions.map((rest) => ({ name: 'go', from: 'a', to: 'b', ...rest }));
  const api = await startService({
    ...options,
    definitions: [modelWith('run', ['a', 'b', 'c'], steps, { data: declared })],
  });
  return { api, ...(await begin(api, 'run', '1', { data })) };
}

describe('input', () => {
  it('lets guards choose the target, and gives every reason when none passes', async () => {
    const run = await runOf([
      { guards: [{ if: 'input == 1', code: 'not_one' }] },
      { to: 'c', guards: [{ if: 'input == "two"', code: 'not_two' }] },
    ]);
    expect(codesOf(await run.refused('go', { input: 3 }))).toEqual(['not_one', 'not_two']);
    expect((await run.take('go', { input: 1, dryRun: true })).state.status).toBe('b');
    expect((await run.take('go', { input: 'two' })).state.status).toBe('c');
  });

  it('is checked and typed where it is declared, and is not stored', async () => {
    const input = { amount: { type: 'decimal', required: true }, note: 'string' };
    const run = await runOf([{ input, guards: [{ if: 'input.amount + 0.2 == 0.3' }] }]);
    for (const wrong of [undefined, 'text', { amount: 'lots' }, { amount: '0.1', extra: 1 }]) {
      expect(await run.refused('go', { input: wrong })).toMatchObject({ status: 422, code: 'invalid_data' });
    }
    await run.take('go', { input: { amount: '0.1', note: 'in confidence' } });
    expect(JSON.stringify(await run.api.read(`${run.path}/events`))).not.toContain('in confidence');
  });
});

describe("a transition's data", () => {
  const data = { id: 'kept', x: 1, deep: { y: 2, z: 3 } };
  const declared = { id: { type: 'string', required: true } };

  it.each([
    ['sets and removes', { set: { x: null, n: 'data.x + 1' } }, { id: 'kept', n: 2, deep: data.deep }],
    ['merges', { merge: 'input' }, { ...data, deep: { z: 3, w: 4 } }],
    ['clears what it lists', { clear: ['deep'] }, { id: 'kept', x: 1 }],
    [
      'clears all that is not required, reading it first',
      { clear: true, set: { was: 'data.x' } },
      { id: 'kept', was: 1 },
    ],
  ])('%s', async (_what, change, expected) => {
    const run = await runOf([change], { data, declared });
    expect((await run.take('go', { input: { deep: { y: null, w: 4 } } })).data).toEqual(expected);
    expect((await run.read('?version=1')).data).toEqual(data);
  });

  it('blocks the transition if it cannot be computed', async () => {
    const run = await runOf([{ merge: 'input' }]);
    expect(codesOf(await run.refused('go', { input: 'not a map' }))).toEqual(['expression_error']);
    expect((await run.read()).version).toBe(1);
  });
});

describe('a cooldown', () => {
  const STEPS = [{ cooldown: 'PT10M' }, { from: 'b', to: 'c' }];

  it('holds transitions but not data until it is over, whatever time a caller gives', async () => {
    const { clock, advance } = handClock();
    const run = await runOf(STEPS, { clock });
    await run.take('go');
    advance(9);
    const held = { status: 409, code: 'locked', reason: 'cooldown', until: '2025-03-01T09:10:00.000Z' };
    expect(await run.refused('go')).toMatchObject(held);
    expect(await run.refused('go', { occurredAt: '2025-03-01T09:12:00Z' })).toMatchObject(held);
    expect(await run.options()).toMatchObject([{ allowed: false, blockers: [{ code: 'locked' }] }]);
    await run.patch({ x: 1 });
    advance(1);
    await run.take('go');
  });

  it('ends with a reset by force, which history marks', async () => {
    const run = await runOf(STEPS, { clock: handClock().clock });
    await run.take('go');
    await run.take({ to: 'a', force: true, comment: 'Start again' });
    await run.take('go');
    expect((await run.history())[2]).toMatchObject({ from: 'b', to: 'a', forced: true });
  });
});

describe.each(STORES)('runs of a flow on %s', (_name, fresh) => {
  it('wait while paused, timers included, and go on when resumed', async () => {
    const { clock, advance } = handClock();
    const run = await runOf([{ after: 'PT1M' }], { ...(await fresh()), clock });
    const witness = await begin(run.api, 'run', '2');
    expect((await run.api.post(`${run.path}/pause`)).body.entity.paused).toBe(true);
    expect((await run.api.post(`${run.path}/pause`)).body.changed).toBe(false);
    expect(await run.refused('go')).toMatchObject({ code: 'locked', reason: 'pause', until: null });

    advance(2);
    await eventually(async () => expect((await witness.read()).state.status).toBe('b'));
    expect((await run.read()).state.status).toBe('a');
    await run.api.post(`${run.path}/resume`);
    await eventually(async () => expect((await run.read()).state.status).toBe('b'));
  });

  it('of one subject all get one change of data, each standing or falling alone', async () => {
    const api = await startService({ ...(await fresh()), definitions: [RING] });
    const runs = [];
    for (const id of ['1', '2', '3'])
      runs.push(await begin(api, 'ring', id, { parent: CHAT, data: { own: id } }));
    runs.push(await begin(api, 'ring', 'other', { parent: { ...CHAT, id: '8' } }));
    await api.post(`${runs[1].path}/pause`);

    const { body } = await api.call('PATCH', `/v1/entities/ring?${OF_CHAT}`, { data: { language: 'fr' } });
    expect(body.results.map(({ status }) => status)).toEqual([200, 409, 200]);
    expect(await Promise.all(runs.map(async (run) => (await run.read()).data))).toEqual([
      { own: '1', language: 'fr' },
      { own: '2' },
      { own: '3', language: 'fr' },
      {},
    ]);
    expect((await api.call('PATCH', '/v1/entities/ring', { data: {} })).status).toBe(400);
  });

  it('are found when finished, and put away with their history kept', async () => {
    const { clock, advance } = handClock();
    const api = await startService({ ...(await fresh()), clock, definitions: [RUN] });
    const run = (id) => begin(api, 'run', id, { parent: CHAT });
    const [old, recent] = [await run('old'), await run('recent'), await run('running')];
    await old.take('end');
    advance(60);
    await recent.take('end');
    const ids = (query) => idsOf(api, 'run', query);
    expect(await ids(`${OF_CHAT}&finished=true&enteredBefore=2025-03-01T09:30:00Z`)).toEqual(['old']);

    await api.post(`${old.path}/archive`);
    expect(await ids('finished=true')).toEqual(['recent']);
    expect(await ids('archived=true')).toEqual(['old']);
    expect(await ids('archived=any')).toEqual(['old', 'recent', 'running']);
    expect(await ids('at=2025-03-01T09:30:00Z&finished=true')).toEqual(['old']);
    expect(await old.history()).toHaveLength(2);
    await api.post(`${old.path}/restore`);
    expect(await ids('finished=true')).toEqual(['old', 'recent']);
  });
});
