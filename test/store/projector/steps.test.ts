import { Projection } from '../../../src/store/projector/projection';
import { RING } from '../../support/definitions';
import { openEngine } from '../../support/service';

it('ends a step that has grown too heavy only where a transaction ends', async () => {
  const engine = await openEngine();
  const { log, readModels, transactions } = engine;
  await engine.publisher.publish({ value: RING });
  const ids = Array.from({ length: 60 }, (_, n) => `heavy-${n}`);
  const data = { text: 'x'.repeat(200_000) };
  await engine.batch(ids.map((id) => ({ op: 'create', model: 'ring', id, data })));
  await readModels.catchUp();

  const amendments = ids.map((id) => ({
    op: 'amend',
    model: 'ring',
    id,
    version: 1,
    to: 'b',
    comment: 'Wrong',
  }));
  await transactions.atomically(amendments.slice(0, 50));
  await transactions.atomically(amendments.slice(50));
  const projection = new Projection(log, readModels.database);
  expect([
    (await projection.step({ size: 1000 })).events,
    (await projection.step({ size: 1000 })).events,
  ]).toEqual([50, 10]);
});
