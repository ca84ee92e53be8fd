import fc from 'fast-check';
import { categoryOf } from '../../../src/core/values/tenants';
import { modelWith } from '../../support/definitions';
import { openEngine } from '../../support/service';
import { STORES } from '../../support/stores';

const PLACES = ['a', 'b', 'c', 'd'];
const iso = (ms) => new Date(ms).toISOString();

const step = fc.record({
  id: fc.constantFrom('x', 'y', 'z'),
  marking: fc.subarray(PLACES, { minLength: 1 }),
  gapMs: fc.constantFrom(0, 1, 1, 600_000, 3_599_999, 86_400_000),
  project: fc.boolean(),
});
/** Just before a midnight, on either side of 1970. */
const start = fc.constantFrom(Date.parse('2024-01-01T23:59:59.998Z'), Date.parse('1969-12-30T23:59:59.998Z'));

describe.each(STORES)('on %s', (name, fresh) => {
  it('a net that forks and joins in any way is counted right at any instant, with tenants or not, also after a rebuild', async () => {
    const engine = await openEngine(await fresh());
    let runs = 0;
    const property = fc.asyncProperty(start, fc.array(step, { minLength: 12 }), async (first, steps) => {
      const model = `m${runs++}`;
      const tenant = runs % 2 === 0 ? 'acme' : undefined;
      const category = categoryOf(model, tenant);
      const transitions = [{ name: 'on', from: 'a', to: ['b', 'c', 'd'] }];
      await engine.publisher.publish({
        value: modelWith(model, PLACES, transitions, {
          field: { kind: 'net' },
          tenants: tenant !== undefined,
        }),
      });
      const markings = new Map();
      const moments = [];
      let now = first;
      for (const { id, marking, gapMs, project } of steps) {
        const command = markings.has(id)
          ? { op: 'transition', to: marking, force: true, comment: 'anywhere' }
          : { op: 'create' };
        await engine.commands.execute({ ...command, model, tenant, id, occurredAt: iso((now += gapMs)) });
        markings.set(id, markings.has(id) ? marking : ['a']);
        moments.push({ at: now, held: [...markings.values()] });
        if (project) await engine.readModels.catchUp();
      }
      const countsAt = (at) => {
        const held = moments.findLast((moment) => moment.at <= at)?.held ?? [];
        const counts = {};
        for (const place of held.flat()) counts[place] = (counts[place] ?? 0) + 1;
        return { total: held.length, counts };
      };

      for (const rebuilt of [false, true]) {
        if (rebuilt) await engine.rebuild();
        for (const at of new Set(moments.flatMap((moment) => [moment.at - 1, moment.at])))
          expect(await engine.statistics.counts(category, { at: iso(at) })).toEqual(countsAt(at));
        const to = iso(moments[5].at + 1);
        const { points } = await engine.statistics.timeline(category, {
          from: iso(first - 1),
          to,
          points: 20,
        });
        expect(points.length).toBeGreaterThan(1);
        for (const { at, ...counted } of points) expect(counted).toEqual(countsAt(Date.parse(at)));
      }
    });
    await fc.assert(property, { seed: 19_691_230, numRuns: name === 'SQLite' ? 25 : 5 });
  });
});
