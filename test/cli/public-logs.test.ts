import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cli } from '../support/processes';
import { DATA, withData } from '../support/resources';
import { openEngine } from '../support/service';
import { freshSqlite, SQL_STORES, storeFlags, STORES } from '../support/stores';

const PATIENCE_MS = 240_000;
const HELP_DESK = 'helpdesk.csv';
const pathOf = (name) => join(DATA, 'logs', name);
const expectedOf = (name) => JSON.parse(readFileSync(pathOf('expected.json'), 'utf8'))[name];
const importInto = async (store, name) =>
  (await cli(['import', pathOf(name), '--model', 'ticket', '--discover', '--json', ...storeFlags(store)]))
    .json;

async function imported(name, fresh = freshSqlite) {
  const store = await fresh();
  expect(await importInto(store, name)).toEqual({ ...expectedOf(name).import, violations: 0 });
  return store;
}

async function expectFigures(store, name) {
  const { statistics, queries } = await openEngine(store);
  const { now, at, durations, transitions, longest } = expectedOf(name);
  expect(await statistics.counts('ticket')).toEqual(now);
  for (const instant in at) expect(await statistics.counts('ticket', { at: instant })).toEqual(at[instant]);

  const measured = await statistics.durations('ticket');
  expect(measured.transitions).toEqual(transitions);
  expect(Object.keys(measured.states).sort()).toEqual(Object.keys(durations).sort());
  for (const [state, { count, maxMs, meanMs, ...percentiles }] of Object.entries(durations)) {
    const stats = measured.states[state];
    expect(stats).toMatchObject({ count, maxMs });
    expect(Math.abs(stats.meanMs - meanMs)).toBeLessThanOrEqual(1);
    for (const [key, ms] of Object.entries(percentiles))
      expect(Math.abs(stats[key] - ms)).toBeLessThanOrEqual(ms / 100);
  }
  expect((await queries.history({ model: 'ticket', id: longest.id })).items).toMatchObject(longest.history);
}

withData('the public logs, with no column named', () => {
  it.each(['incident_event_log.csv.gz', 'roadtraffic100traces.xes'])(
    '%s gives every expected figure',
    async (name) => expectFigures(await imported(name), name),
    PATIENCE_MS,
  );

  it.each(SQL_STORES)(
    'the help desk log gives every expected figure on %s',
    async (_name, fresh) => expectFigures(await imported(HELP_DESK, fresh), HELP_DESK),
    PATIENCE_MS,
  );

  const namesOf = (stores) =>
    stores
      .slice(1)
      .map(([name]) => name)
      .join(' and ');

  it.each([
    [HELP_DESK, namesOf(SQL_STORES), SQL_STORES],
    ['roadtraffic100traces.xes', namesOf(STORES), STORES],
  ])(
    '%s does after a copy through %s and back, where the same import adds nothing',
    async (name, _names, stores) => {
      let store = await imported(name);
      for (const [, fresh] of [...stores.slice(1), stores[0]]) {
        const target = await fresh();
        const to = ['--to', target.store, ...(target.readStore ? ['--to-read-store', target.readStore] : [])];
        expect(await cli(['copy', ...to, ...storeFlags(store)])).toMatchObject({ code: 0, stderr: '' });
        await expectFigures((store = target), name);
      }
      const { entities } = expectedOf(name).import;
      expect(await importInto(store, name)).toMatchObject({ entities, events: 0 });
    },
    PATIENCE_MS,
  );
});
