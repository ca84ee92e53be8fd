import { join } from 'node:path';
import { startStandIn } from '../support/eventstoredb-stand-in.cjs';
import { startPostgres } from '../support/postgres-server.cjs';
import { startProxy } from '../support/proxy';
import { onEnd } from '../support/resources';
import {
  freshDatabase,
  freshPostgres,
  freshSqlite,
  itOnOwnPostgres,
  itOnPooler,
  pooled,
  itOnPostgres,
  storeFlags,
} from '../support/stores';
import { runFaults } from './run.cjs';

jest.setTimeout(300_000);

function expectNothingBroken({ broken, acknowledged, refused, effects }) {
  expect(broken).toEqual([]);
  expect(Math.min(acknowledged, refused, effects)).toBeGreaterThan(0);
}

it('loses and doubles nothing on SQLite when the service, adopt, publish and rebuild are killed under load', async () => {
  const outcome = await runFaults({
    storeFlags: storeFlags(await freshSqlite()),
    kills: 3,
    withChores: true,
  });
  expectNothingBroken(outcome);
  expect(Math.max(...Object.values(outcome.interrupted))).toBeGreaterThan(0);
});

itOnOwnPostgres('loses and doubles nothing on three instances while PostgreSQL crashes', async () => {
  const postgres = await startPostgres();
  onEnd(() => postgres.stop());
  const disturb = async (round) => round % 2 === 0 && (await postgres.crash(), await postgres.start());
  expectNothingBroken(
    await runFaults({
      storeFlags: ['--store', postgres.url],
      instances: 3,
      kills: 4,
      disturb,
      withChores: true,
    }),
  );
});

itOnPostgres(
  'loses and doubles nothing while the EventStoreDB stand-in drops connections and swallows answers',
  async () => {
    const standIn = await startStandIn();
    onEnd(() => standIn.stop());
    const proxy = await startProxy(standIn.url);
    const faults = [];
    standIn.misbehave = () => {
      const fault = { 40: 'swallow', 50: 'fail', 60: 'cut' }[standIn.calls.append % 67];
      if (fault) faults.push(fault);
      return fault === 'cut' ? proxy.cut() : fault;
    };
    const flags = storeFlags({ store: proxy.url, readStore: (await freshPostgres()).store });
    const calm = () => (standIn.misbehave = () => undefined);
    expectNothingBroken(
      await runFaults({ storeFlags: flags, instances: 2, kills: 4, disturb: proxy.cut, calm }),
    );
    expect(new Set(faults)).toEqual(new Set(['swallow', 'fail', 'cut']));
    expect(standIn.calls.batchAppend).toBe(0);
  },
);

itOnPooler(
  'keeps row, column and history together through PgBouncer, with applications killed in their transactions',
  async () => {
    const store = await pooled((await freshDatabase()).direct, 'transaction');
    const outcome = await runFaults({ storeFlags: ['--store', store], instances: 2, kills: 3, joined: true });
    expectNothingBroken(outcome);
    expect(Math.min(outcome.joined, outcome.rollbacks)).toBeGreaterThan(0);
  },
);

it('has a checker that fails when the product is broken on purpose', async () => {
  const node = ['--require', join(__dirname, 'answer-before-commit.cjs')];
  const { broken } = await runFaults({ storeFlags: storeFlags(await freshSqlite()), kills: 1, node });
  expect(broken).toContainEqual(expect.stringMatching(/^lost: /));
});
