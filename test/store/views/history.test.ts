import { RING } from '../../support/definitions';
import { openEngine } from '../../support/service';

const since = '2020-01-01T00:00:00Z';

it.each([
  [{ actor: 'ann' }, /INDEX ix_\w+_actor/],
  [{ actor: 'ann', since, until: '2999-01-01T00:00:00Z', order: 'desc' }, /INDEX ix_\w+_actor/],
  [{ forced: true }, /INDEX ix_\w+_irregular/],
  [{ violation: true, since }, /INDEX ix_\w+_irregular/],
  [{ since }, /PRIMARY KEY \(model=\? AND at>/],
  [{}, /PRIMARY KEY \(model=/],
])('reads the changes of %j on SQLite along an index that is in their order', async (filter, index) => {
  const engine = await openEngine();
  await engine.publisher.publish({ value: RING });
  const { database } = engine.readModels;
  const spies = [jest.spyOn(database, 'query'), jest.spyOn(database, 'scan')];
  await engine.changes.page(filter);
  const { sql, params } = spies
    .flatMap(({ mock }) => mock.calls.flat(2))
    .find(({ sql }) => sql.includes('read_changes'));
  expect(await database.query({ sql: `EXPLAIN QUERY PLAN ${sql}`, params })).toMatchObject([
    { detail: expect.stringMatching(index) },
  ]);
});
