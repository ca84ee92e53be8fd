import { defineModel } from '../../../src';
import { given, TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { spawnService } from '../../support/processes';
import { eventually } from '../../support/resources';
import { openEngine } from '../../support/service';
import { storeFlags, STORES } from '../../support/stores';

const OFFER = modelWith(
  'offer',
  ['open', 'reminded', 'taken', 'lapsed'],
  [
    { name: 'lapse', from: ['open', 'reminded'], to: 'lapsed', after: 'P14D', roles: ['sales'] },
    { name: 'remind', from: 'open', to: 'reminded', after: 'P7D', guards: [{ if: '!has(data.quiet)' }] },
    { name: 'take', from: 'open', to: 'taken' },
    { name: 'reopen', from: 'taken', to: 'open' },
  ],
);
const Offer = defineModel(OFFER);

describe('a timer', () => {
  it('fires when its time has passed, and not before', async () => {
    await given(Offer).after('P6DT23H').thenState({ status: 'open' });
    await given(Offer).after('P7D').thenState({ status: 'reminded' });
  });

  it('never fires for a stay that has ended, and counts afresh from the next', async () => {
    const reopened = given(Offer).after('P6D').when('take').when('reopen');
    await reopened.after('P2D').thenState({ status: 'open' });
    await reopened.after('P7D').thenState({ status: 'reminded' });
  });

  it('yields to the one that came due first', () =>
    given(Offer).after('P20D').thenState({ status: 'reminded' }));

  it('keeps its turn for an entity that is resumed during a sweep', async () => {
    const clock = new TestClock();
    const engine = await openEngine({ clock: clock.now });
    await engine.publisher.publish({ value: OFFER });
    const ref = { model: 'offer', id: 'o' };
    for (const op of ['create', 'pause']) await engine.commands.execute({ op, ...ref });
    clock.advance('P30D');
    const reveal = engine.vault.reveal.bind(engine.vault);
    engine.vault.reveal = (entity) =>
      engine.commands.execute({ op: 'resume', ...ref }).then(() => reveal(entity));
    await engine.timers.fireDue();
    await engine.timers.fireDue();
    expect((await engine.queries.entity(ref)).state.status).toBe('reminded');
  });

  it('is tried again when the entity changes, if a guard blocked it', async () => {
    const blocked = given(Offer, { data: { quiet: true } }).after('P8D');
    await blocked.thenState({ status: 'open' });
    await blocked
      .when((offers, id) => offers.update(id, { quiet: null }))
      .after('PT1S')
      .thenState({ status: 'reminded' });
  });

  it('waits out a pause and a lock', async () => {
    const paused = given(Offer)
      .when((offers, id) => offers.pause(id))
      .after('P8D');
    await paused.thenState({ status: 'open' });
    await paused
      .when((offers, id) => offers.resume(id))
      .after('PT1S')
      .thenState({ status: 'reminded' });

    const locked = given(Offer)
      .when((offers, id) => offers.lock(id, { actor: { id: 'clerk' }, ttl: 'P7DT1M' }))
      .after('P7D');
    await locked.thenState({ status: 'open' });
    await locked.after('PT1M').thenState({ status: 'reminded' });
  });

  it('applies to entities that were already waiting when it was published', async () => {
    const clock = new TestClock();
    const engine = await openEngine({ clock: clock.now });
    await engine.publisher.publish({ value: modelWith('offer', OFFER.fields.status.states, []) });
    await engine.batch(
      Array.from({ length: 1200 }, (_, n) => ({
        op: 'create',
        model: 'offer',
        data: n % 2 ? { quiet: true } : {},
      })),
    );
    clock.advance('P8D');
    await engine.publisher.publish({ value: OFFER });
    expect([await engine.timers.fireDue(), await engine.timers.fireDue()]).toEqual([600, 0]);
  });
});

describe.each(STORES)('a timer on %s', (_name, fresh) => {
  it('that came due while the service was down fires once after two instances start', async () => {
    const options = await fresh();
    const engine = await openEngine({ ...options, clock: () => Date.now() - 8 * 86_400_000 });
    await engine.publisher.publish({ value: OFFER });
    await engine.batch(Array.from({ length: 20 }, () => ({ op: 'create', model: 'offer' })));
    await engine.close();

    const instances = await Promise.all([1, 2].map(() => spawnService(storeFlags(options))));
    await eventually(async () =>
      expect((await instances[0].read('/v1/models/offer/counts')).counts).toEqual({ reminded: 20 }),
    );
    expect(
      (await Promise.all(instances.map((instance) => instance.kill('SIGTERM')))).map(({ code }) => code),
    ).toEqual([0, 0]);

    const { items } = await (await openEngine(options)).feed.page({ model: 'offer' });
    expect(items.filter(({ type }) => type === 'Transitioned').map(({ actor }) => actor)).toEqual(
      Array(20).fill({ id: 'system' }),
    );
  });
});
