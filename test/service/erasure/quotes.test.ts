import { defineModel } from '../../../src';
import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { openModel } from '../../support/library';

const SECRET = 'SECRETLAND';
const RATE = "{'DE': 19}[data.country]";

async function customer(transition, options = {}, more = {}) {
  const data = { country: { type: 'string', personal: true }, plan: 'string', rate: 'integer', ...more };
  const model = modelWith('customer', ['a', 'b'], [{ name: 'go', from: 'a', to: 'b', ...transition }], {
    data,
  });
  const opened = await openModel(defineModel(model), { background: false, ...options });
  await opened.handle.create({ id: 1, data: { country: SECRET, plan: 'gold' } });
  return { ...opened, engine: opened.statebook.engine };
}

describe('an expression that fails', () => {
  it.each([
    { guards: [{ if: `${RATE} > 0` }] },
    { guards: [{ if: "[data].all(d, {'DE': true}[d.country])" }] },
    { guards: [{ if: "'x'.matches('(' + data.country)" }] },
    { set: { rate: `${RATE} > 0 ? 1 : 0` } },
    { merge: `{'rate': ${RATE} > 0 ? 1 : 0}` },
  ])('quotes no personal value in an answer or a log, with %j', async (rule) => {
    const clock = new TestClock('2025-01-01T00:00:00Z');
    const { handle, engine, logger } = await customer({ after: 'P1D', ...rule }, { clock: clock.now });
    const { message, blockers } = await handle.apply(1, 'go').catch((error) => error);
    expect(message).toContain('it may quote the personal data.country');
    clock.advance('P2D');
    await engine.timers.fireDue();
    expect(JSON.stringify([message, blockers, await handle.transitions(1), logger.lines])).not.toContain(
      SECRET,
    );
  });

  it('quotes none through a cast', async () => {
    const refuse = (value) => {
      throw new Error(`${value} is no code`);
    };
    const casts = { code: { load: String, store: refuse } };
    const code = { type: 'code', personal: true };
    const { handle } = await customer({ set: { code: 'data.country' } }, { casts }, { code });
    const error = await handle.apply(1, 'go').catch((thrown) => thrown);
    expect(error.code).toBe('invalid_data');
    expect(JSON.stringify([error.message, error.facts])).not.toContain(SECRET);
  });

  it.each([
    ["{'free': true}[data.plan]", 'No such key: gold'],
    ["data.country != '' && data.rate > 0", 'No such key: rate'],
    ['data.country > 0', 'no such overload'],
  ])('tells a cause that can hold none, for %s', async (guard, cause) => {
    const { handle } = await customer({ guards: [{ if: guard }] });
    await expect(handle.apply(1, 'go')).rejects.toThrow(cause);
  });
});

it.each([
  [{ set: { country: 'input.place' } }, 'string', SECRET],
  [{ merge: "{'country': input.place}" }, 'string', SECRET],
  [{ merge: 'input.place' }, 'json', { country: SECRET }],
])('a kept input that %j stores in a personal attribute is encrypted', async (rule, type, place) => {
  const { handle, engine } = await customer({ input: { place: { type, keep: true } }, ...rule });
  await handle.apply(1, 'go', { input: { place } });
  const [{ body }] = await engine.log.readStream({ model: 'customer', id: '1' }, 1, 1);
  expect(JSON.parse(body)).toHaveProperty('sealedInput.place');
  expect(body).not.toContain(SECRET);
  expect((await handle.erase(1)).notDestroyed).toBeUndefined();
});
