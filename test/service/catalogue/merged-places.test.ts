import { modelWith } from '../../support/definitions';
import { openEngine } from '../../support/service';
import { SQL_STORES } from '../../support/stores';

const net = (states, ways) => ({ value: modelWith('lab', states, ways, { field: { kind: 'net' } }) });
const APART = net({ ordered: {}, blood: {}, urine: { value: 7 }, done: {} }, [
  { name: 'start', from: 'ordered', to: ['blood', 'urine'] },
  { name: 'finish', from: ['blood', 'urine'], to: 'done' },
]);
const WAYS = [{ name: 'start', from: 'ordered', to: 'running' }];
const MERGED = net({ ordered: {}, running: { was: ['blood', 7] }, done: {} }, WAYS);
const REFUSAL = { code: 'definition_conflict', message: expect.stringContaining('in both at once') };
const lab = { model: 'lab', id: '1' };

async function open(store?) {
  const engine = await openEngine(store);
  await engine.publisher.publish(APART);
  await engine.commands.execute({ op: 'create', ...lab });
  const take = (transition) => engine.commands.execute({ op: 'transition', ...lab, transition });
  return { engine, take };
}

describe("a merge of a net's places", () => {
  it.each(SQL_STORES)('is refused on %s if an entity is or has been in both', async (_name, fresh) => {
    const { engine, take } = await open(await fresh());
    const { publisher } = engine;
    await take('start');
    await expect(publisher.publish(MERGED, { dryRun: true })).rejects.toMatchObject(REFUSAL);
    await expect(publisher.publish(MERGED)).rejects.toMatchObject(REFUSAL);
    await take('finish');
    await expect(publisher.publish(MERGED)).rejects.toMatchObject(REFUSAL);
    await publisher.publish(net({ ordered: {}, running: { was: ['blood'] }, done: {} }, WAYS));
    await expect(publisher.publish(MERGED)).rejects.toMatchObject(REFUSAL);
  });

  it('is published if they were held one after the other, and counts the entity once', async () => {
    const { engine, take } = await open();
    await take('start');
    await engine.publisher.publish(net({ blood: { was: ['ordered'] }, urine: { value: 7 } }, []));
    expect(await engine.statistics.counts('lab')).toEqual({ total: 1, counts: { blood: 1, urine: 1 } });
  });

  it('holds up, while it is proposed, only a command that enters both', async () => {
    const { catalogue } = (await open()).engine;
    const until = '2100-01-01T00:00:00.000Z';
    const definition = net({ ordered: {}, blood: { was: [7, 'urine'] }, done: {} }, []).value;
    await catalogue.stream.append(catalogue.stream.head, { type: 'DefinitionProposed', definition, until });
    const waits = (to) => catalogue.wouldStrand('lab', () => [{ field: 'status', to }]);
    expect([waits([7, 'blood']), waits(['blood', 'done'])]).toEqual([true, false]);
  });

  it('that is already stored opens, and does not stop the next definition', async () => {
    const { engine, take } = await open();
    const { stream } = engine.catalogue;
    await take('start');
    await stream.append(stream.head, {
      type: 'DefinitionPublished',
      definition: MERGED.value,
      definitionVersion: 2,
    });
    expect((await engine.queries.entity(lab)).state).toEqual({ status: ['running'] });
    const next = net({ ordered: {}, running: { was: ['blood', 7] }, done: {}, lost: {} }, WAYS);
    expect(await engine.publisher.publish(next)).toMatchObject({ version: 3 });
  });
});
