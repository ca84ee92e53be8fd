import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { createStatebook, StatebookError } from '../../src';
import { readDefinition } from '../../src/core/definition/read-definition';
import { TestClock } from '../../src/testing';
import { onEnd, ROOT } from '../support/resources';
import { memoryLogger } from '../support/service';

const EXAMPLES = join(ROOT, 'examples');
const FILES = readdirSync(EXAMPLES).filter((name) => name.endsWith('.yaml'));
const textOf = (file) => readFileSync(join(EXAMPLES, file), 'utf8');
const WALKS = fc.sample(fc.array(fc.nat(), { minLength: 12, maxLength: 12 }), { seed: 21, numRuns: 16 });
const LONG_AGO = '2020-01-01T00:00:00Z';

/** What the guards of an example ask of the world: data at the start, children, and the extras of a command. */
const WORLDS = {
  blog_post: { data: { title: 'Nets' } },
  conversation: { extras: (_step, pick) => ({ input: { text: pick % 5 < 2 ? 'billing' : 'what?' } }) },
  document: { data: { attachments: { quote: 'q.pdf', budget: 'b.ods' } } },
  insurance_claim: { data: { amount: '900' } },
  manuscript: { extras: (step) => ({ data: { revision: step + 2 } }) },
  order_article: { data: { shelf: 'A1', deliveredAt: LONG_AGO } },
  payment: { extras: (_step, _pick, { to }) => (to === 'failed' ? { input: { reason: 'Expired' } } : {}) },
  purchase: { data: { total: '19.90' } },
  sales_order: {
    data: { paidAt: LONG_AGO },
    child: { model: 'order_article', state: { status: 'delivered' } },
  },
};

/** Sends commands at random, by name and by `to`. Gives the states in which an entity was stuck, and whether any finished. */
async function walk(text) {
  const clock = new TestClock();
  const options = { store: 'sqlite::memory:', models: [EXAMPLES], background: false, logger: memoryLogger() };
  const statebook = await createStatebook({ ...options, clock: clock.now });
  onEnd(() => statebook.close());
  const { catalogue, commands, publisher } = statebook.engine;
  const { model } = await publisher.publish(readDefinition(text), {});
  const { stateFields: fields } = catalogue.require(model);
  const { data, child, extras } = WORLDS[model] ?? {};

  const parts = fields.flatMap(({ states, transitions }) => [...states, ...transitions]);
  const actor = { id: 'walker', roles: [...new Set(parts.flatMap(({ source }) => source.roles ?? []))] };
  const names = new Set(fields.flatMap(({ transitions }) => transitions.flatMap(({ name }) => name ?? [])));
  const byName = [...names].map((transition) => ({ transition }));
  const byTarget = fields.flatMap(({ name: field, kind, transitions }) =>
    transitions
      .filter(({ to }) => to.length > 0)
      .map(({ to }) => ({ field, to: kind === 'net' ? to.map(({ name }) => name) : to[0].name })),
  );
  const isFinished = (state) =>
    fields.every(({ name, states }) =>
      [state[name]].flat().every((held) => states.find((each) => each.name === held).final),
    );

  const stuck = new Set();
  let hasEnded = false;
  for (const [n, picks] of WALKS.entries()) {
    const ref = { model, id: String(n) };
    let { entity } = await commands.execute({ op: 'create', ...ref, data });
    if (child) await commands.execute({ op: 'create', ...child, parent: ref, force: true, comment: 'Ready' });
    for (const [step, pick] of picks.entries()) {
      if (isFinished(entity.state)) break;
      clock.advance('P31D');
      const send = (move, dryRun) =>
        commands
          .execute({
            op: 'transition',
            ...ref,
            ...move,
            actor,
            comment: 'Why',
            dryRun,
            ...extras?.(step, pick, move),
          })
          .catch((error) => (error instanceof StatebookError ? { changed: false } : Promise.reject(error)));
      const open = [];
      for (const move of [...byName, ...byTarget]) if ((await send(move, true)).changed) open.push(move);
      // Where transitions have names, those are what people press, so one of them must lead on.
      if (!open.some((move) => names.size === 0 || byName.includes(move))) {
        stuck.add(JSON.stringify(entity.state));
        break;
      }
      ({ entity } = await send(open[pick % open.length], false));
      hasEnded ||= isFinished(entity.state);
    }
  }
  const canEnd = fields.every(({ states }) => states.some(({ final }) => final));
  return { stuck: [...stuck], hasEnded, canEnd };
}

it.each(FILES)('no walk through %s gets stuck outside a final state', async (file) => {
  const { stuck, hasEnded, canEnd } = await walk(textOf(file));
  expect({ stuck, hasEnded }).toEqual({ stuck: [], hasEnded: canEnd });
});

it('a walk does get stuck where a field can be moved without its partner', async () => {
  const { stuck } = await walk(textOf('membership.yaml').replaceAll(', together: true', ''));
  expect(stuck).toContain('{"step":"registration","status":"pending"}');
});
