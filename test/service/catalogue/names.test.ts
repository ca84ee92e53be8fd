import { defineModel } from '../../../src';
import { checkDefinition } from '../../../src/core/definition/analysis/check';
import { modelWith } from '../../support/definitions';
import { openModel } from '../../support/library';
import { openEngine } from '../../support/service';
import { freshSqlite, STORES } from '../../support/stores';

const INVOICE = modelWith('invoice', ['open', 'paid'], [{ name: 'pay', from: 'open', to: 'paid' }]);
const plan = (rest, states = ['active', 'ended']) =>
  modelWith('plan', states, [{ name: 'end', from: 'active', to: 'ended', ...rest }], {
    data: { cancelAt: 'datetime' },
  });
const guarded = (test, states?) => plan({ guards: [{ if: test }] }, states);
const counting = (components) => plan({ guards: [{ components }] });

async function withInvoices() {
  const engine = await openEngine();
  const publish = (value) => engine.publisher.publish({ value });
  await publish(INVOICE);
  return { engine, publish };
}

describe('a name that matches nothing', () => {
  it.each([
    [counting({ model: 'invoices', state: 'paid' }), 'unknown model "invoices"; did you mean "invoice"?'],
    [counting({ model: 'invoice', state: ['payed'] }), 'invoice has no state "payed"; did you mean "paid"?'],
    [counting({ state: 'payd' }), 'no model has a state "payd"'],
    [counting({ model: 'invoice', field: 'stage', state: 'paid' }), 'invoice has no field "stage"'],
    [plan({ at: 'data.cancelAtt' }), 'unknown attribute "cancelAtt"; did you mean "cancelAt"?'],
    [plan({ at: 'data.whenever' }), 'unknown attribute "whenever"'],
    [guarded('!has(data.cancel_at)'), 'unknown attribute "cancel_at"'],
    [plan({ set: { cancelledAt: 'now', cancelat: 'now' } }), 'unknown attribute "cancelat"'],
    [plan({ clear: ['cancelAtt'] }), 'unknown attribute "cancelAtt"'],
    [guarded("state.status != 'endd'"), 'status has no state "endd"'],
    [guarded("!(from in ['active', 'trial'])"), 'status has no state "trial"'],
    [guarded('!has(state.stage)'), 'unknown field "stage"'],
    [guarded('!has(actor.role)'), 'unknown member of the actor "role"'],
    [plan({ input: { why: 'string' }, guards: [{ if: '!has(input.reason)' }] }), 'unknown input "reason"'],
    [plan({ effects: [{ log: '{{ data.cancelAtt }}' }] }), 'unknown attribute "cancelAtt"'],
    [plan({ effects: [{ command: { model: 'invoice', transition: 'settle' } }] }), 'no transition "settle"'],
    [plan({ name: undefined, to: 'active', internal: true }), 'needs a "name"'],
  ])('is refused at publishing: %#', async (definition, message) => {
    const { publish } = await withInvoices();
    await expect(publish(JSON.parse(JSON.stringify(definition)))).rejects.toMatchObject({
      code: 'invalid_definition',
      message: expect.stringContaining(message),
    });
  });

  it('is an error to `check`, which lets undeclared data and bound variables be', () => {
    const errorsOf = (definition) => checkDefinition(JSON.stringify(definition)).errors;
    expect(errorsOf(plan({ at: 'data.cancelAtt' }))).toMatchObject([
      { path: 'fields.status.transitions.0.at' },
    ]);
    expect(errorsOf(guarded("data.recipients.all(to, to != 'nobody')"))).toEqual([]);
  });

  it('blocks as a model that is not published yet, and keeps out one that does not fit', async () => {
    const engine = await openEngine();
    const publish = (value) => engine.publisher.publish({ value });
    await publish(counting({ model: 'invoice', state: 'paid' }));
    const end = () => engine.commands.execute({ op: 'transition', model: 'plan', id: 'p', to: 'ended' });
    await engine.commands.execute({ op: 'create', model: 'plan', id: 'p' });
    await expect(end()).rejects.toThrow('there is no such model');
    await expect(publish(modelWith('invoice', ['open', 'settled'], []))).rejects.toThrow(
      'would leave plan with a name',
    );
    await publish(INVOICE);
    expect((await end()).changed).toBe(true);
  });

  it('is refused among the models of one start, in whichever order they come', async () => {
    const models = [counting({ model: 'invoices', state: 'paid' }), INVOICE].map((each) => defineModel(each));
    await expect(openModel(models[0], { models })).rejects.toThrow('unknown model "invoices"');
  });

  it('does not keep a program from starting on, or editing, what it has stored', async () => {
    const store = await freshSqlite();
    const definition = plan({ at: 'data.cancelAtt' });
    const { catalogue } = await openEngine(store);
    await catalogue.stream.append(catalogue.stream.head, {
      type: 'DefinitionPublished',
      definition,
      definitionVersion: 1,
    });
    await openModel(defineModel(definition), store);
    const { statebook } = await openModel(defineModel({ ...definition, label: 'Plan' }), store);
    expect(statebook.engine.catalogue.require('plan').version).toBe(2);
  });

  it('is refused in the selector of a guard, as are ends that no transition joins', async () => {
    const { handle } = await openModel(defineModel(INVOICE));
    expect(() => handle.guard({ transition: 'refund' }, () => false)).toThrow('no transition of invoice');
    expect(() => handle.guard({ from: 'paid', to: 'open' }, () => false)).toThrow('selects no transition');
  });
});

describe('a renamed state', () => {
  const release = (late, test = "state.status != 'past_due'") =>
    defineModel({
      model: 'plan',
      fields: {
        status: {
          initial: 'active',
          states: { active: {}, [late]: late === 'past_due' ? {} : { was: 'past_due' } },
          transitions: [
            { name: 'miss', from: 'active', to: late },
            { name: 'pay', from: late, to: 'active' },
          ],
        },
        tier: {
          initial: 'basic',
          states: ['basic', 'gold'],
          transitions: [{ name: 'upgrade', from: 'basic', to: 'gold', guards: [{ if: test }] }],
        },
      },
    });

  it.each(["state.status != 'past_due'", "!(state['status'] in ['past_due'])", "'past_due' != state.status"])(
    'still holds the guard %s',
    async (test) => {
      const { handle } = await openModel(release('overdue', test));
      await handle.create({ id: 1 });
      expect(await handle.can(1, 'upgrade')).toBe(true);
      await handle.apply(1, 'miss');
      expect(await handle.can(1, 'upgrade')).toBe(false);
    },
  );

  it('is refused where an expression cannot follow it, or has lost it', async () => {
    await expect(openModel(release('overdue', "!state.status.startsWith('past_due')"))).rejects.toThrow(
      'former name',
    );
    const { publish } = await withInvoices();
    await publish(guarded("from != 'trial'", ['active', 'trial', 'ended']));
    await expect(publish(guarded("from != 'trial'", ['active', 'free', 'ended']))).rejects.toThrow(
      'no state "trial"',
    );
  });

  it.each(STORES)(
    'keeps its old name for old code, and can be rolled back and forth, on %s',
    async (_name, fresh) => {
      const options = { ...(await fresh()), background: false };
      const OLD = release('past_due');
      const older = await openModel(OLD, options);
      const newer = await openModel(release('overdue'), options);
      await newer.handle.create({ id: 1 });
      expect((await older.handle.transitions(1))[0].to).toBe('past_due');
      await newer.handle.apply(1, 'miss');
      for (const [name, models] of Object.entries({ typed: [OLD], named: ['plan'], all: undefined })) {
        const heard = [];
        const handle = (events) =>
          void heard.push(...events.flatMap(({ changes }) => changes.map(({ to }) => to)));
        await older.statebook.subscribe({ name, handle, ...(models && { models }) }).caughtUp();
        expect(heard).toEqual(['active', 'basic', 'past_due']);
      }
      for (const { statebook } of [older, newer]) await statebook.close();

      for (const [late, version] of [
        ['past_due', 3],
        ['past_due', 3],
        ['overdue', 4],
      ]) {
        const { statebook, warnings, handle } = await openModel(release(late), options);
        const { catalogue, queries } = statebook.engine;
        const { state } = await queries.entity({ model: 'plan', id: '1' });
        expect([state.status, catalogue.require('plan').version, warnings()]).toEqual([late, version, []]);
        expect(await handle.can(1, 'upgrade')).toBe(false);
        await statebook.close();
      }
    },
  );

  it('is not rolled back if it was a merge', async () => {
    const { publish, engine } = await withInvoices();
    await publish(modelWith('invoice', { open: {}, paid: {}, settled: {} }, []));
    await publish(modelWith('invoice', { open: {}, settled: { was: 'paid' } }, []));
    await engine.commands.execute({
      op: 'create',
      model: 'invoice',
      state: { status: 'settled' },
      force: true,
      comment: 'x',
    });
    await expect(publish(INVOICE)).rejects.toMatchObject({ code: 'definition_conflict' });
  });
});
