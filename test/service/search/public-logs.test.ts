import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { allPages } from '../../../src/store/log/reading';
import { load } from '../../support/histories';
import { DATA, withData } from '../../support/resources';
import { openEngine } from '../../support/service';
import { SQL_STORES } from '../../support/stores';

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return [...groups.entries()].sort(([, a], [, b]) => b.length - a.length);
}

/** Every change, read straight from the events' JSON. */
async function changesIn(log) {
  const changes = [];
  for await (const page of allPages(log)) {
    for (const { id, version, occurredAt, actor, changes: [change] = [] } of page.map(({ body }) =>
      JSON.parse(body),
    ))
      if (change) changes.push({ id, version, occurredAt, actor: actor?.id, to: change.to });
  }
  return changes.sort((a, b) => Date.parse(a.occurredAt) - Date.parse(b.occurredAt));
}

const [sqlite, postgres] = SQL_STORES;

withData('on the public logs', () => {
  it.each([
    ['helpdesk.csv', ...postgres],
    ['incident_event_log.csv.gz', ...sqlite],
    ['roadtraffic100traces.xes', ...sqlite],
  ])(
    'changes by actor and period, and paths, of %s on %s agree with a naive computation',
    async (name, _store, fresh) => {
      const engine = await openEngine(await fresh());
      await load(engine, readFileSync(join(DATA, 'logs', name)));
      await engine.readModels.catchUp();
      const changes = await changesIn(engine.log);

      const actors = grouped(
        changes.filter(({ actor }) => actor),
        ({ actor }) => actor,
      );
      expect(actors.length).toBeGreaterThan(5);
      for (const [actor, own] of [...actors.slice(0, 3), ...actors.slice(-2)]) {
        const [since, until] = [0.25, 0.75].map((part) => own[Math.floor(own.length * part)].occurredAt);
        const found = [];
        for await (const page of await engine.changes.all({ actor, since, until })) found.push(...page);
        expect(
          found.map(({ id, version, occurredAt, actor, to }) => ({
            id,
            version,
            occurredAt,
            actor: actor.id,
            to,
          })),
        ).toEqual(own.filter(({ occurredAt }) => occurredAt >= since && occurredAt < until));
      }

      const entities = grouped(changes, ({ id }) => id).map(([id, own]) => ({
        id,
        path: JSON.stringify(own.map(({ to }) => to)),
        ms: Date.parse(own.at(-1).occurredAt) - Date.parse(own[0].occurredAt),
      }));
      const expected = grouped(entities, ({ path }) => path);
      const { total, distinct, paths } = await engine.statistics.paths('ticket', { limit: 1000 });
      expect([total, distinct]).toEqual([entities.length, expected.length]);
      expect(paths.map(({ count }) => count)).toEqual(
        expected.slice(0, 1000).map(([, takers]) => takers.length),
      );
      const takersOf = new Map(expected);
      for (const [n, { key, states, count, p50Ms }] of paths.entries()) {
        const takers = takersOf.get(JSON.stringify(states));
        const median = takers.map(({ ms }) => ms).sort((a, b) => a - b)[Math.ceil(count / 2) - 1];
        expect(takers).toHaveLength(count);
        expect(Math.abs(p50Ms - median)).toBeLessThanOrEqual(median / 100);
        if (n >= 5) continue;
        const page = await engine.queries.list('ticket', { path: key, count: true, limit: 20 });
        expect([page.total, page.items.map(({ id }) => id)]).toEqual([
          count,
          takers
            .map(({ id }) => id)
            .sort()
            .slice(0, 20),
        ]);
      }
    },
    240_000,
  );
});
