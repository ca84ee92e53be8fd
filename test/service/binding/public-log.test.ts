import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Pool } from 'pg';
import { defineModel } from '../../../src';
import { cli } from '../../support/processes';
import { DATA, onEnd, tempFile, withData } from '../../support/resources';
import { openEngine } from '../../support/service';
import { Random } from '../../support/random.cjs';
import { applicationOn, openShop } from '../../support/shop';
import { describeOnPostgres, freshSqlite, storeFlags } from '../../support/stores';

const PATIENCE_MS = 480_000;
const TICKETS = 'CREATE TABLE tickets (id text PRIMARY KEY, status text)';

/** Each ticket's rows in the order of their times. */
function tickets() {
  const all = new Map();
  for (const line of readFileSync(join(DATA, 'logs', 'helpdesk.csv'), 'utf8')
    .trim()
    .split('\n')
    .slice(1)) {
    const [id, state, , time] = line.split(',');
    all.set(id, [
      ...(all.get(id) ?? []),
      { id, state, at: `${time.replaceAll('/', '-').replace(' ', 'T')}Z` },
    ]);
  }
  return [...all.values()].map((rows) => rows.toSorted((a, b) => a.at.localeCompare(b.at)));
}

/** It allows only the usual way, so that there are violations to compare. Like a column, it takes a repeated state for no change. */
function modelFor(all, table?) {
  const way = ['Assign seriousness', 'Take in charge ticket', 'Resolve ticket', 'Closed'];
  const states = [...new Set(all.flat().map(({ state }) => state))];
  const transitions = way.slice(1).map((to, n) => ({ from: way[n], to }));
  return {
    model: 'ticket',
    ...(table && { table }),
    fields: { status: { initial: way[0], states, transitions } },
  };
}

async function figuresOf({ statistics, changes }, withTimes) {
  const { paths } = await statistics.paths('ticket', { limit: 1000 });
  let violations = 0;
  for (let cursor; cursor !== null;) {
    const page = await changes.page({ model: 'ticket', violation: true, limit: 1000, cursor });
    // A forced creation is marked as such, where an import marks a violation.
    violations += page.items.filter(({ from }) => from !== null).length;
    cursor = page.next;
  }
  return {
    paths: paths.map(({ states, count }) => `${count} ${states.join(' > ')}`).sort(),
    counts: await statistics.counts('ticket'),
    then: withTimes && (await statistics.counts('ticket', { at: '2012-06-01T00:00:00Z' })),
    violations,
  };
}

async function imported(all) {
  const store = await freshSqlite();
  const csv = ['id,state,at', ...all.flat().map(({ id, state, at }) => `${id},${state},${at}`)].join('\n');
  const definition = tempFile('ticket.json', JSON.stringify(modelFor(all)));
  await cli([
    'import',
    tempFile('log.csv', csv),
    '--model',
    'ticket',
    '--definition',
    definition,
    ...storeFlags(store),
  ]);
  return openEngine(store);
}

withData('the help desk log gives the same paths, counts and violations as its import', () => {
  describeOnPostgres('on PostgreSQL', () => {
    it(
      'when it is played into a table by plain SQL from eight connections',
      async () => {
        const all = tickets();
        const table = { name: 'tickets', columns: { status: 'status' }, outside: 'record' };
        const { store, engine } = await openShop(await applicationOn('PostgreSQL', TICKETS), {
          models: [defineModel(modelFor(all, table))],
        });
        const pool = new Pool({ connectionString: store, max: 8 });
        onEnd(() => pool.end());
        const waiting = [...all];
        const play = async () => {
          for (let rows; (rows = waiting.pop());)
            for (const { id, state } of rows)
              await pool.query(
                'INSERT INTO tickets VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET status = $2',
                [id, state],
              );
        };
        await Promise.all(Array.from({ length: 8 }, play));
        await engine.readModels.catchUpAll();
        const figures = await figuresOf(engine, false);
        expect(figures).toEqual(await figuresOf(await imported(all), false));
        expect([figures.counts.total, figures.paths.length > 100, figures.violations > 1000]).toEqual([
          4580,
          true,
          true,
        ]);
      },
      PATIENCE_MS,
    );
  });

  it(
    'when its rows are observed shuffled and doubled',
    async () => {
      const all = tickets().filter((rows) => new Set(rows.map(({ at }) => at)).size === rows.length);
      const { orders: handle, engine } = await openShop(await freshSqlite(), {
        models: [defineModel(modelFor(all))],
      });
      const random = new Random(1);
      const waiting = [...all];
      const report = async () => {
        for (let rows; (rows = waiting.pop());) {
          const [{ id, state, at }, ...others] = rows;
          await handle.create({
            id,
            state: { status: state },
            occurredAt: at,
            force: true,
            comment: 'as it began',
          });
          for (const facts = [...others, ...others]; facts.length > 0;) {
            const [fact] = facts.splice(random.pick([...facts.keys()]), 1);
            await handle.observe(id, 'status', fact.state, { occurredAt: fact.at });
          }
        }
      };
      await Promise.all(Array.from({ length: 200 }, report));
      await engine.readModels.catchUpAll();
      const figures = await figuresOf(engine, true);
      expect(figures).toEqual(await figuresOf(await imported(all), true));
      expect(figures.counts.total).toBeGreaterThan(4000);
    },
    PATIENCE_MS,
  );
});
