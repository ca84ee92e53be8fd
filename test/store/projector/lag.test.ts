import { RING } from '../../support/definitions';
import { openEngine } from '../../support/service';

async function withStalledProjector() {
  const engine = await openEngine();
  await engine.publisher.publish({ value: RING });
  const { readModels } = engine;
  await readModels.catchUp();
  let resume;
  const resumed = new Promise((resolve) => (resume = resolve));
  const real = readModels.catchUp.bind(readModels);
  jest.spyOn(readModels, 'catchUp').mockImplementation(() => resumed.then(() => real()));
  return { engine, readModels, resume };
}

it('lets writers get 40,000 events ahead of the projector, and no further', async () => {
  const { engine, readModels, resume } = await withStalledProjector();
  expect(readModels.waitForProjector(39_999)).toBeUndefined();
  await engine.commands.execute({ op: 'create', model: 'ring', id: 'last' });
  expect(readModels.lag).toBe(40_000);

  const append = jest.spyOn(engine.log, 'append');
  const held = engine.commands.execute({ op: 'create', model: 'ring', id: 'held' });
  for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate);
  const appendsWhileStalled = append.mock.calls.length;
  resume();
  expect((await held).entity.version).toBe(1);
  expect([appendsWhileStalled, append.mock.calls.length, readModels.lag]).toEqual([0, 1, 0]);
});
