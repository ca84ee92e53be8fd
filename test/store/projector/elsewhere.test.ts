import { RING } from '../../support/definitions';
import { launch } from '../../support/processes';
import { eventually } from '../../support/resources';
import { startService } from '../../support/service';
import { SQL_STORES, storeFlags } from '../../support/stores';

it.each(SQL_STORES)(
  'leaves projecting to another process, and stands in without it, on %s',
  async (_name, fresh) => {
    const store = await fresh();
    const api = await startService({ ...store, projector: 'elsewhere' });
    const projector = launch(['project', ...storeFlags(store)]);
    await eventually(() => expect(projector.output.stdout).toMatch(/Keeping/));
    const folds = jest.spyOn(api.engine.readModels.projection, 'step');
    const count = async (id) => {
      await api.post('/v1/entities/ring', { id });
      return (await api.read('/v1/entities/ring?count=true')).total;
    };
    await api.publish(RING);
    expect([await count('a'), await count('b'), folds.mock.calls.length]).toEqual([1, 2, 0]);

    expect((await projector.kill('SIGTERM')).code).toBe(0);
    expect([await count('c'), await count('d')]).toEqual([3, 4]);
    expect(api.logger.lines.filter(({ message }) => /statebook project/.test(message))).toHaveLength(1);
  },
);
