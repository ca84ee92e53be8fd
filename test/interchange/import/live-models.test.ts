import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { startService } from '../../support/service';
import { STORES } from '../../support/stores';
import { verifyOn } from '../../support/tampering';

const csv = (...rows) => ['id,state,at', ...rows.map((row) => `${row}T00:00:00Z`)].join('\n');
const SUBMIT = { from: 'draft', to: 'sent' };
const bill = (...transitions) =>
  modelWith('bill', ['draft', 'sent', 'paid', 'lapsed'], [SUBMIT, ...transitions]);

async function serve(definitions, options = {}) {
  const clock = new TestClock('2025-03-01T00:00:00Z');
  const service = await startService({ definitions, clock: clock.now, background: false, ...options });
  const load = (file, query = '') =>
    service.call('POST', `/v1/models/bill/import?${query}`, file, {
      'content-type': 'application/octet-stream',
    });
  return { ...service, load };
}

describe('discovery', () => {
  const [FIRST, SKIPPING] = [
    csv('a,draft,2025-01-01', 'a,sent,2025-01-02'),
    csv('b,draft,2025-01-01', 'b,paid,2025-01-02'),
  ];

  it('leaves a definition that people wrote as it is, and marks the step a violation', async () => {
    const { load, read } = await serve([bill()]);
    expect((await load(SKIPPING, 'discover=true')).body).toMatchObject({ events: 2, violations: 1 });
    expect((await load(csv('c,lost,2025-01-01'), 'discover=true')).body.code).toBe('unknown_state');
    expect((await read('/v1/models/bill')).version).toBe(1);
  });

  it('extends its own definition, until someone has edited that', async () => {
    const { load, read, publish } = await serve([]);
    await load(FIRST, 'discover=true');
    expect((await load(SKIPPING, 'discover=true')).body.violations).toBe(0);
    await publish({ ...(await read('/v1/models/bill')).definition, label: 'Bill' });
    expect((await load(csv('a,paid,2025-01-03'), 'discover=true')).body.violations).toBe(1);
  });
});

describe.each(STORES)('an import into a model with timers on %s', (_name, fresh) => {
  const TIMED = bill({ from: 'sent', to: 'paid' }, { from: 'sent', to: 'lapsed', after: 'P30D' });
  const sent = (id, on) => csv(`${id},draft,2025-01-01`, `${id},sent,${on}`);

  it('must say whether they start, if an entity would end in a state that has one', async () => {
    const { load, engine, read } = await serve([TIMED], await fresh());
    const refused = await load(sent('a', '2025-01-02'));
    expect([refused.status, refused.body.detail]).toEqual([400, expect.stringContaining('--timers start')]);
    expect((await read('/v1/models/bill/counts')).total).toBe(0);
    expect((await load(`${sent('done', '2025-01-02')}\ndone,paid,2025-01-03T00:00:00Z`)).status).toBe(200);

    await load(sent('still', '2025-01-02'), 'timers=none');
    await load(sent('old', '2025-01-02'), 'timers=start');
    await load(sent('recent', '2025-02-20'), 'timers=start');
    await engine.rebuild();
    expect(await engine.timers.fireDue()).toBe(1);
    expect(await read('/v1/entities/bill/old')).toMatchObject({
      state: { status: 'lapsed' },
      since: { status: '2025-02-01T00:00:00.000Z' },
    });
    expect((await verifyOn(engine)).findings).toEqual([]);
  });

  it('keeps that choice for an earlier stay that an amendment returns to', async () => {
    const { load, engine, call, read } = await serve([TIMED], await fresh());
    for (const id of ['start', 'none']) {
      await load(`${sent(id, '2025-01-02')}\n${id},paid,2025-01-03T00:00:00Z`, `timers=${id}`);
      await call(
        'POST',
        `/v1/entities/bill/${id}/amendments`,
        '{"version":3,"void":true,"comment":"Bounced"}',
      );
    }
    await engine.timers.fireDue();
    expect((await read('/v1/entities/bill')).items).toMatchObject([
      { id: 'none', state: { status: 'sent' } },
      { id: 'start', state: { status: 'lapsed' } },
    ]);
  });
});
