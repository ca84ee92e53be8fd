import fc from 'fast-check';
import { importHistory } from '../../../src/interchange/import/pipeline/importer';
import { Input } from '../../../src/interchange/import/formats/input';
import { readDefinition } from '../../../src/core/definition/read-definition';
import { modelWith, ORDER, RING } from '../../support/definitions';
import { changesOf, csvOf, exported, load } from '../../support/histories';
import { onEnd, tempFile } from '../../support/resources';
import { openEngine } from '../../support/service';

const ORDERS = { model: 'order', discover: false, definition: readDefinition(ORDER) };
const historyOf = async (engine, model, id) =>
  (await engine.queries.history({ model, id }, { limit: 1000 })).items;
const statesOf = async (engine, id, model = 'ticket') =>
  (await historyOf(engine, model, id)).map(({ to }) => to);
const under = (value) => ({ model: value.model, discover: false, definition: { value } });

describe('the rules of an import', () => {
  it('sorts by time, keeps the order of equal times, and skips repeats', async () => {
    const engine = await openEngine();
    const result = await load(engine, csvOf('A done 3', 'B new 1', 'A z 2', 'A y 2', 'A new 1', 'A done 4'));
    expect(result).toEqual({ entities: 2, events: 5, skipped: 1, violations: 0 });
    expect(await statesOf(engine, 'A')).toEqual(['new', 'z', 'y', 'done']);
  });

  it('keeps ids and states as text', async () => {
    const engine = await openEngine();
    await load(engine, csvOf('007 NA 1', '7 -100 1', 'NA 007 1', 'NA true 2'));
    expect((await changesOf(engine)).map(([id, state]) => `${id} ${state}`)).toEqual([
      '007 NA',
      '7 -100',
      'NA 007',
      'NA true',
    ]);
  });

  it('stores values, names transitions, marks violations, and runs no guard or set', async () => {
    const engine = await openEngine();
    const result = await load(
      engine,
      csvOf('A draft 1', 'A submitted 2', 'A 30 4', 'A draft 5', 'B paid 1'),
      ORDERS,
    );
    expect(result).toMatchObject({ events: 5, violations: 2 });
    const [, , paid, back] = await historyOf(engine, 'order', 'A');
    expect(paid).toMatchObject({
      transition: 'pay',
      to: 'paid',
      raw: { to: 30 },
      durationMs: 172_800_000,
      imported: true,
    });
    expect([paid.violation, back.violation]).toEqual([undefined, true]);
    expect((await engine.queries.entity({ model: 'order', id: 'A' })).data).toEqual({});
  });

  it('starts a field at its initial state if the entity has no row for it at first', async () => {
    const engine = await openEngine();
    const pay = { initial: 'open', states: ['open', 'paid'], transitions: [{ from: 'open', to: 'paid' }] };
    const options = under({ model: 'ticket', fields: { status: { initial: 'new', states: ['new'] }, pay } });
    const file = 'id,field,state,at\nA,status,new,2024-03-01\nA,pay,paid,2024-03-05\nB,status,new,2024-03-01';
    for (const dryRun of [true, false])
      expect(await load(engine, file, { ...options, dryRun })).toMatchObject({ events: 3, violations: 0 });
    expect([await statesOf(engine, 'A'), await statesOf(engine, 'B')]).toEqual([
      ['new', 'open', 'paid'],
      ['new', 'open'],
    ]);
    expect((await load(engine, file, options)).events).toBe(0);
  });

  it('leaves an imported stay by `auto` only after a change of data or state', async () => {
    const engine = await openEngine();
    const status = {
      initial: 'open',
      states: ['open', 'done'],
      transitions: [{ from: 'open', to: 'done', auto: true }],
    };
    await load(engine, csvOf('A open 1'), under({ model: 'ticket', fields: { status } }));
    const stateAfter = async (command) =>
      (await engine.commands.execute({ model: 'ticket', id: 'A', ...command })).entity.state.status;
    for (const op of ['pause', 'resume', 'erase']) expect(await stateAfter({ op })).toBe('open');
    expect(await stateAfter({ op: 'data', data: { n: 1 } })).toBe('done');
  });

  it('records a declared self-transition, once', async () => {
    const engine = await openEngine();
    const options = under(
      modelWith(
        'ticket',
        ['a', 'b'],
        [
          { from: 'a', to: 'a' },
          { from: 'a', to: 'b' },
        ],
      ),
    );
    const file = csvOf('A a 1', 'A a 1', 'A a 2', 'A b 2', 'A b 3');
    expect(await load(engine, file, options)).toMatchObject({ events: 4, skipped: 1 });
    expect(await load(engine, file, options)).toMatchObject({ events: 0 });
  });

  it('fires no timer and sends no effect for the past', async () => {
    const engine = await openEngine();
    const steps = [
      { from: 'a', to: 'b', effects: [{ log: 'b' }] },
      { from: 'b', to: 'a', after: 'PT1S' },
    ];
    await load(engine, csvOf('A a 1', 'A b 2'), {
      ...under(modelWith('ticket', ['a', 'b'], steps)),
      timers: 'none',
    });
    await engine.timers.fireDue();
    expect(await engine.effects.drain()).toBe(0);
    expect(await statesOf(engine, 'A')).toEqual(['a', 'b']);
  });

  it.each([
    [
      'an unknown state',
      csvOf('A draft 1', 'A payed 2'),
      ORDERS,
      'unknown_state',
      /^line 3: .*did you mean "paid"/,
    ],
    [
      'a violation under strict',
      csvOf('A draft 1', 'A paid 2'),
      { ...ORDERS, strict: true },
      'transition_not_allowed',
      /^line 3: /,
    ],
    ['a bad time on the last line', `${csvOf('A a 1')}A,b,soon`, {}, 'invalid_time', /^line 3: .*"soon"/],
    ['a time in the future', `${csvOf('A a 1')}A,b,2999-01-01`, {}, 'invalid_time', /^line 3: .*future/],
    ['an empty id', `${csvOf('A a 1')},b,2024-03-02`, {}, 'invalid_data', /^line 3: the id is empty/],
    ['an empty state', `${csvOf('A a 1')}A,,2024-03-02`, {}, 'unknown_state', /^line 3: the state is empty/],
    ['a reserved state', csvOf('A * 1'), {}, 'unknown_state', /^line 2: .*reserved/],
    ['a shifted row', `${csvOf('A a 1')}A,b,c,2024-03-02`, {}, 'invalid_data', /^line 3: .*4 cells/],
    [
      'an open quote',
      `${csvOf('A a 1')}A,"b,2024-03-02\nA,c,2024-03-03`,
      {},
      'invalid_data',
      /^line 3: a quote/,
    ],
    ['a model with no definition', csvOf('A a 1'), { discover: false }, 'model_not_found', /--discover/],
  ])('refuses %s, and stores not even a definition', async (_what, file, options, code, message) => {
    const engine = await openEngine();
    await expect(load(engine, file, options)).rejects.toMatchObject({
      code,
      message: expect.stringMatching(message),
    });
    expect(await engine.log.head()).toBe('');
  });

  it('previews what it then does', async () => {
    const engine = await openEngine();
    const file = csvOf('A draft 1', 'A paid 2', 'B draft 1', 'B paid 2', 'C paid 1', 'C paid 2');
    const preview = await load(engine, file, { ...ORDERS, dryRun: true });
    expect(preview.commonViolations).toEqual([
      { from: 'draft', to: 'paid', count: 2 },
      { from: null, to: 'paid', count: 1 },
    ]);
    expect(await engine.log.head()).toBe('');
    expect(preview).toMatchObject({ ...(await load(engine, file, ORDERS)), rows: 6 });
  });

  it('takes an entity with more rows than one append or batch holds', async () => {
    const engine = await openEngine();
    const rows = Array.from({ length: 4500 }, (_, i) => `long ${'abc'[i % 3]} ${1 + Math.floor(i / 1000)}`);
    const file = csvOf('first a 1', ...rows, 'next a 1');
    expect(await load(engine, file, under(RING))).toEqual({
      entities: 3,
      events: 4502,
      skipped: 0,
      violations: 0,
    });
    expect(await load(engine, file, under(RING))).toMatchObject({ events: 0 });
  });
});

describe('importing again', () => {
  it('gives the history of the whole file after any earlier export of it, and then adds nothing', async () => {
    const engine = await openEngine();
    const row = fc.record({ state: fc.constantFrom('a', 'b', 'c'), day: fc.integer({ min: 1, max: 3 }) });
    let run = 0;
    const property = fc.asyncProperty(
      fc.array(row, { minLength: 1, maxLength: 9 }),
      fc.nat(9),
      async (given, cut) => {
        const rows = given.toSorted((a, b) => a.day - b.day);
        const id = `E${run++}`;
        const fileOf = (some) => csvOf(...some.map(({ state, day }) => `${id} ${state} ${day}`));
        for (const some of [rows.slice(0, cut), rows]) await load(engine, fileOf(some), under(RING));
        for (const some of [rows, rows.slice(0, cut)])
          expect(await load(engine, fileOf(some), under(RING))).toMatchObject({ events: 0 });
        const states = rows.map(({ state }) => state).filter((state, i, all) => state !== all[i - 1]);
        expect(await statesOf(engine, id, 'ring')).toEqual(states);
      },
    );
    await fc.assert(property, { seed: 20_240_314, numRuns: 60 });
  });

  it('takes an export of only the new rows, also at the time of the last', async () => {
    const engine = await openEngine();
    await load(engine, csvOf('A a 1', 'A b 2'));
    expect(await load(engine, csvOf('A c 2', 'A a 3'))).toMatchObject({ events: 2, violations: 0 });
    expect(await statesOf(engine, 'A')).toEqual(['a', 'b', 'c', 'a']);
  });

  it('refuses what is older than a live command, until it is told to skip it', async () => {
    const engine = await openEngine();
    await load(engine, csvOf('A a 1'), under(RING));
    await engine.commands.execute({
      op: 'transition',
      model: 'ring',
      id: 'A',
      to: 'b',
      occurredAt: '2024-03-10T00:00:00Z',
    });
    const file = csvOf('A a 1', 'A c 5', 'A c 12');
    await expect(load(engine, file, under(RING))).rejects.toThrow(
      /^line 3: .*later event.*--amend.*--skip-late/,
    );
    const onNotice = jest.fn();
    expect(await load(engine, file, { ...under(RING), skipLate: true, onNotice })).toMatchObject({
      events: 1,
      skipped: 2,
    });
    expect(onNotice).toHaveBeenCalledWith(expect.stringMatching(/older .*: 1, the first on line 3/));
    expect((await historyOf(engine, 'ring', 'A')).at(-1)).toMatchObject({
      from: 'b',
      to: 'c',
      durationMs: 172_800_000,
    });
  });

  it('stores each row once when two imports race', async () => {
    const engine = await openEngine();
    const file = csvOf(
      ...Array.from({ length: 600 }, (_, i) => `E${i % 200} ${'abc'[Math.floor(i / 200)]} 1`),
    );
    const [one, other] = await Promise.all([load(engine, file), load(engine, file)]);
    expect(one.events + other.events).toBe(600);
    expect(await engine.statistics.counts('ticket')).toEqual({ total: 200, counts: { c: 200 } });
  });
});

describe('discovery', () => {
  it("keeps the self-transitions of Statebook's own export", async () => {
    const [source, target] = [await openEngine(), await openEngine()];
    await load(source, csvOf('A a 1', 'A a 2'), under(modelWith('ticket', ['a'], [{ from: 'a', to: 'a' }])));
    await load(target, await exported(source, 'csv'));
    expect(await statesOf(target, 'A')).toEqual(['a', 'a']);
  });

  it('does not undo a definition that was published while the file was being read', async () => {
    const engine = await openEngine();
    const input = await Input.open(tempFile('ring.csv', csvOf('A x 1')));
    onEnd(() => input.close());
    const chunks = input.chunks.bind(input);
    input.chunks = async function* () {
      await engine.publisher.publish({ value: RING });
      yield* chunks();
    };
    await expect(importHistory(engine, input, { model: 'ring', discover: true })).rejects.toThrow(
      /changed while/,
    );
    expect(engine.catalogue.published('ring').definition).toEqual(RING);
  });

  it('writes the states and steps seen, with the most common start as the default', async () => {
    const engine = await openEngine();
    await load(engine, csvOf('A In Review 1', 'A Done 2', 'B New 1', 'B Done 2', 'C New 1'));
    expect(engine.catalogue.published('ticket').definition.fields.status).toEqual({
      initial: ['New', 'In Review'],
      states: ['In Review', 'Done', 'New'],
      transitions: [{ from: ['In Review', 'New'], to: 'Done' }],
    });
  });

  it('publishes nothing when there is nothing to add', async () => {
    const engine = await openEngine();
    await load(engine, csvOf('A New 1', 'A Done 2'));
    await load(engine, csvOf('B New 1', 'B Done 2'));
    expect(engine.catalogue.published('ticket').version).toBe(1);
  });

  it('does not extend a definition that is given in place of a discovered one', async () => {
    const engine = await openEngine();
    await load(engine, csvOf('A draft 1'), { model: 'order' });
    const options = { model: 'order', definition: readDefinition(ORDER) };
    const file = csvOf('B draft 1', 'B cancelled 3', 'B draft 4');
    expect(await load(engine, file, options)).toMatchObject({ events: 3, violations: 1 });
    expect(engine.catalogue.published('order').definition).toEqual(options.definition.value);
  });
});

describe('other kinds of field', () => {
  const PARCEL = {
    model: 'parcel',
    fields: {
      status: { initial: 'new', states: ['new', 'sent'], transitions: [{ from: 'new', to: 'sent' }] },
      weight: { type: 'integer' },
      checks: {
        kind: 'net',
        initial: 'in',
        states: ['in', 'x', 'y'],
        transitions: [{ name: 'split', from: 'in', to: ['x', 'y'] }],
      },
    },
  };
  const stateOf = async (engine) => (await engine.queries.entity({ model: 'parcel', id: 'A' })).state;

  it('starts the fields that the file does not speak of as any new entity does', async () => {
    const engine = await openEngine();
    await load(engine, csvOf('A 12 1', 'A 12 2', 'A 15 3'), { ...under(PARCEL), field: 'weight' });
    expect(await stateOf(engine)).toEqual({ status: 'new', weight: 15, checks: ['in'] });
  });

  it('takes several fields, and markings, from a file with a field column', async () => {
    const engine = await openEngine();
    const file =
      'id,field,state,at\nA,checks,in,2024-03-01\nA,checks,y / x,2024-03-03\nA,status,new,2024-03-02\nA,status,sent,2024-03-04';
    expect(await load(engine, file, under(PARCEL))).toMatchObject({ events: 4, violations: 0 });
    expect(await stateOf(engine)).toEqual({ status: 'sent', weight: null, checks: ['x', 'y'] });
  });

  it('refuses a value that is not of the type', async () => {
    const importing = load(await openEngine(), csvOf('A heavy 1'), { ...under(PARCEL), field: 'weight' });
    await expect(importing).rejects.toThrow(/^line 2: .*whole number/);
  });
});
