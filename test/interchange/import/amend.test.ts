import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { LIMITS } from '../../../src/core/values/limits';
import { ProjectionBatch } from '../../../src/store/projector/batch';
import { modelWith } from '../../support/definitions';
import { changesIn, changesOf, csvOf, load } from '../../support/histories';
import { DATA, onEnd, withData } from '../../support/resources';
import { openEngine } from '../../support/service';
import { verifyOn } from '../../support/tampering';

const FIRST = csvOf('a open 1', 'a closed 9', 'b open 3');
const LATER = csvOf(
  'a open 1',
  'a waiting 4',
  'a open 6',
  'a closed 9',
  'a open 12',
  'b waiting 2',
  'b open 3',
);

it('records late rows as amendments, as if they had been there from the first', async () => {
  const engine = await openEngine();
  await load(engine, FIRST);
  await expect(load(engine, LATER, { amend: true })).rejects.toThrow(/No amendment.*--skip-late/);
  const counted = { events: 3, skipped: 4, violations: 0 };
  expect(await load(engine, LATER, { amend: true, skipLate: true, dryRun: true })).toMatchObject(counted);
  expect(await load(engine, LATER, { amend: true, skipLate: true })).toMatchObject(counted);
  // A row from before its entity was created has no place.
  expect(await changesOf(engine)).toEqual(await changesIn(LATER.replace(/b,waiting.*\n/, '')));
  expect((await load(engine, LATER, { amend: true, skipLate: true })).events).toBe(0);
  expect((await verifyOn(engine)).findings).toEqual([]);
});

it('does not bring back a row that has been voided or moved', async () => {
  const engine = await openEngine();
  await load(engine, LATER);
  const amend = (body) =>
    engine.commands.execute({ op: 'amend', model: 'ticket', id: 'a', comment: 'wrong', ...body });
  await amend({ version: 2, occurredAt: '2024-03-05T00:00:00Z' });
  await amend({ version: 5, void: true });
  expect((await load(engine, LATER, { amend: true })).events).toBe(0);
});

it.each([{ void: true }, { to: 'waiting' }])(
  'does not take a repeated row for news after %j',
  async (body) => {
    const engine = await openEngine();
    const file = csvOf('a open 1', 'a closed 2', 'a closed 3', 'b waiting 1');
    await load(engine, file);
    await engine.commands.execute({
      op: 'amend',
      model: 'ticket',
      id: 'a',
      comment: 'wrong',
      version: 2,
      ...body,
    });
    expect((await load(engine, file)).events).toBe(0);
  },
);

withData('the help desk log after 200 amendments', () => {
  it('has the figures of a fresh import of the corrected file, and had those of the original', async () => {
    let now = Date.parse('2025-01-01');
    const open = () => openEngine({ clock: () => now });
    const [source, engine, fresh] = [await open(), await open(), await open()];
    await load(source, readFileSync(join(DATA, 'logs/helpdesk.csv')));
    const changes = [];
    for await (const page of await source.changes.all({})) changes.push(...page);
    // Every step is on the map, so that an import keeps a state that follows itself, as a timeline does.
    const states = [...new Set(changes.map(({ to }) => to))];
    const value = modelWith(
      'ticket',
      states,
      states.map((to) => ({ from: states, to })),
      { field: { initial: states } },
    );
    const tickets = new Map();
    for (const { id, to, occurredAt } of changes)
      tickets.set(id, [...(tickets.get(id) ?? []), { to, at: Date.parse(occurredAt) }]);
    for (const rows of tickets.values()) rows.forEach((row, n) => (row.version = n + 1));
    const importInto = async (target) => {
      const lines = [...tickets].flatMap(([id, rows]) =>
        rows.filter((row) => !row.void).map(({ to, at }) => `${id},${to},${new Date(at).toISOString()}`),
      );
      await load(target, ['id,state,at', ...lines].join('\n'), { definition: { value }, discover: false });
    };
    const figures = async ({ statistics }, knownAt?) => [
      await statistics.durations('ticket', { knownAt }).then(({ waiting, ...ended }) => [
        ended,
        Object.entries(waiting)
          .map(([state, { count }]) => [state, count])
          .sort(),
      ]),
      ...(await Promise.all(
        [undefined, '2011-06-01T00:00:00Z', '2012-10-10T12:34:56Z'].map((at) =>
          statistics.counts('ticket', { at, knownAt }),
        ),
      )),
    ];
    await importInto(engine);
    const original = await figures(engine);

    now += 1000;
    const choices = fc.record({
      id: fc.constantFrom(...[...tickets.keys()].filter((_id, n) => n % 40 === 0)),
      row: fc.nat(),
      kind: fc.nat(3),
      to: fc.constantFrom(...states),
      hours: fc.nat(2000),
    });
    let amended = 0;
    for (const { id, row, kind, to, hours } of fc.sample(choices, {
      seed: 1,
      numRuns: 400,
      unbiased: true,
    })) {
      const rows = tickets.get(id);
      const at = rows[0].at + hours * 3_600_000;
      const target = rows[1 + (row % (rows.length - 1))];
      const says = [{ void: true }, { at }, { to }, { at, to }][kind];
      const body = {
        version: kind < 3 ? target.version : undefined,
        void: says.void,
        to: says.to,
        occurredAt: says.at && new Date(at).toISOString(),
      };
      const { changed, entity } = await engine.commands.execute({
        op: 'amend',
        model: 'ticket',
        id,
        comment: 'corrected',
        ...body,
      });
      if (kind < 3) Object.assign(target, { void: false }, says);
      else rows.push({ ...says, version: entity.version });
      if (changed && ++amended === 200) break;
    }
    await importInto(fresh);
    expect([amended, await figures(engine)]).toEqual([200, await figures(fresh)]);
    expect(await figures(engine)).not.toEqual(original);
    expect(await figures(engine, '2025-01-01T00:00:00Z')).toEqual(original);
  }, 180_000);
});

it('amends no field that has more changes than the limit', async () => {
  const engine = await openEngine();
  await load(engine, LATER);
  jest.replaceProperty(LIMITS, 'amendedChanges', 4);
  onEnd(() => jest.restoreAllMocks());
  expect(await load(engine, csvOf('a held 2', 'b held 4'), { amend: true, skipLate: true })).toMatchObject({
    events: 1,
  });
  await expect(
    engine.commands.execute({
      op: 'amend',
      model: 'ticket',
      id: 'a',
      comment: 'wrong',
      version: 2,
      void: true,
    }),
  ).rejects.toMatchObject({ code: 'too_large' });
});

it('folds many amendments of a long history in several steps, each of bounded size', async () => {
  const engine = await openEngine();
  const file = (count, rowOf) =>
    ['id,state,at', ...Array.from({ length: count }, (_, n) => rowOf(n))].join('\n');
  await load(
    engine,
    file(2000, (n) => `a,s${n % 2},${1e9 + 2 * n}`),
  );
  const add = jest.spyOn(ProjectionBatch.prototype, 'add');
  onEnd(() => jest.restoreAllMocks());
  expect(
    await load(
      engine,
      file(46, (n) => `a,late,${1e9 + 2 * n + 1}`),
      { amend: true, state: ['state'] },
    ),
  ).toMatchObject({ events: 46 });
  expect(Math.max(...add.mock.contexts.map(({ weight }) => weight))).toBeLessThan(13e6);
  expect((await engine.changes.page({ model: 'ticket', to: 'late' })).items).toHaveLength(46);
});
