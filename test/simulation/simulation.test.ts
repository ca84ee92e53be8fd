import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { tempFile } from '../support/resources';

/** In a process of its own, since under Jest the product's values are of another realm than the model's. */
function simulation(...flags: string[]) {
  return new Promise((resolve) =>
    execFile(
      process.execPath,
      [join(__dirname, 'run.cjs'), '--minutes', '0', ...flags],
      (error, stdout, stderr) => resolve({ code: error?.code ?? 0, output: stderr + stdout }),
    ),
  );
}

const RUNS = [
  ['sqlite', 1],
  ['sqlite', 2],
  ['sqlite', 3],
  [process.env.STATEBOOK_TEST_POSTGRES ? 'postgres' : 'postgres (no server)', 303],
  ['esdb', 5],
];

it.each(RUNS)(
  'two instances on %s agree with the naive model under seed %d',
  async (store, seed) => {
    expect(await simulation('--stores', store, '--seed', String(seed))).toEqual({
      code: 0,
      output: expect.stringMatching(/^All agreed: 1 seeds, 346 steps, \d{2,} events/),
    });
  },
  240_000,
);

it.each(RUNS.filter(([, seed]) => seed !== 1 && seed !== 3))(
  'two instances on %s agree with a naive model for each tenant under seed %d',
  async (store, seed) => {
    expect(await simulation('--tenants', '--stores', store, '--seed', String(seed))).toEqual({
      code: 0,
      output: expect.stringMatching(/^All agreed: 1 seeds, 346 steps, \d{2,} events/),
    });
  },
  240_000,
);

it('reports a step on which they differ', async () => {
  // The naive model knows no "required", so it takes what the product refuses.
  const fields = { status: { initial: 'open', states: { open: {} } } };
  const definition = { model: 'part', data: { n: { type: 'integer', required: true } }, fields };
  const steps = [
    { on: 0, do: 'publish', definition },
    { on: 1, do: 'command', command: { op: 'create', model: 'part', id: 'a' } },
  ];
  const file = tempFile('steps.jsonl', steps.map((step) => JSON.stringify(step)).join('\n'));
  expect(await simulation('--replay', file)).toEqual({
    code: 1,
    output: expect.stringContaining("refused: 'invalid_data'"),
  });
});

it('agrees on what random steps seldom reach: outages, rounds of timers, and a decimal that is sent back', async () => {
  const transitions = [
    { name: 'daily', from: ['open'], to: 'open', internal: true, every: 'P1D' },
    { name: 'call', from: ['open'], to: 'open', internal: true, at: 'data.due' },
    { name: 'miss', from: ['open'], to: 'late', after: 'PT30H' },
    { name: 'retry', from: ['late', 'held'], to: 'open', after: 'PT1H' },
  ];
  const fields = { status: { initial: 'open', states: { open: {}, late: {}, held: {} }, transitions } };
  const ref = { model: 'order', id: 'a' };
  const command = (body) => ({ do: 'command', command: { ...ref, ...body } });
  const wait = (hours) => [
    { do: 'wait', ms: hours * 3_600_000 },
    { do: 'sweep' },
    { do: 'ask', about: 'entity', ...ref, query: {} },
  ];
  const steps = [
    { do: 'publish', definition: { model: 'order', data: { price: 'decimal', due: 'datetime' }, fields } },
    command({ op: 'create', data: { price: '19.90', due: '2020-01-01T00:00:00.000Z' } }),
    command({ op: 'data', data: { price: '19.9' } }),
    ...wait(100),
    command({ op: 'amend', field: 'status', version: 4, to: 'held', comment: 'as it was' }),
    ...wait(0),
    ...wait(2),
  ];
  const file = tempFile('steps.jsonl', steps.map((step) => JSON.stringify({ on: 0, ...step })).join('\n'));
  expect(await simulation('--replay', file)).toMatchObject({ code: 0 });
});
