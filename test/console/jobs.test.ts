import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from '../../src/service/audit/verify';
import { parseAnchor } from '../../src/service/audit/anchor';
import { audit } from '../support/accessibility';
import {
  becomes,
  button,
  holds,
  isEnabled,
  link,
  numbers,
  region,
  serviceWith,
  shows,
  turnTo,
  visit,
  withBrowser,
} from '../support/browser';
import { modelWith } from '../support/definitions';
import { hand, setTime } from '../support/hands';
import { beforeAllKeeping, eventually, ROOT } from '../support/resources';
import { openEngine } from '../support/service';

const day = (n) => `2024-01-${String(n).padStart(2, '0')}T00:00:00.000Z`;

const definitionOf = (model) =>
  modelWith(
    model,
    { draft: {}, submitted: {}, paid: {}, shipped: { final: true } },
    [
      {
        name: 'submit',
        from: 'draft',
        to: 'submitted',
        guards: [{ if: 'data.total > 0', message: 'An order needs a total' }],
      },
      { name: 'pay', from: 'submitted', to: 'paid' },
      { name: 'ship', from: 'paid', to: 'shipped' },
    ],
    { data: { customer: { type: 'string', index: true }, total: 'decimal' } },
  );

/** Each order's customer, its total, and the days on which it took its steps. */
const ORDERS = {
  'A-1': ['acme', '9', [2, 12, 13]],
  'A-2': ['acme', '100', [2, 10]],
  'A-3': ['acme', '0', []],
  'B-1': ['zeta', '20', []],
  'B-2': ['zeta', '30', []],
};

withBrowser('everyday jobs in the console', () => {
  let service;
  let models = 0;
  let shared;
  beforeAllKeeping(async () => {
    service = await serviceWith([], ['--effect-attempts', '1']);
    shared = await visit(service, '/nowhere');
  });
  afterEach(() => turnTo(shared, '/nowhere'));

  /** A model of orders for one test alone. */
  async function orders() {
    const model = `order${++models}`;
    await service.publish(definitionOf(model));
    const commands = Object.entries(ORDERS).flatMap(([id, [customer, total, days]]) => [
      { op: 'create', model, id, data: { customer, total }, occurredAt: day(1) },
      ...days.map((n, step) => ({
        op: 'transition',
        model,
        id,
        transition: ['submit', 'pay', 'ship'][step],
        occurredAt: day(n),
        actor: { id: step === 1 ? `${model}-till` : 'shop' },
      })),
    ]);
    await service.post('/v1/commands', { commands });
    return model;
  }
  const rowsOn = (page, expected) =>
    eventually(async () => expect(await page.locator('tbody th a').allInnerTexts()).toEqual(expected));
  const field = (within, label) => within.getByLabel(label, { exact: true });
  const hasFocus = (page, text) =>
    eventually(async () => expect(await page.evaluate(() => document.activeElement.textContent)).toBe(text));
  const savedBy = async (page, press) =>
    readFileSync(await (await Promise.all([page.waitForEvent('download'), press()]))[0].path(), 'utf8');
  /** One loaded console serves every job, since each has a model of its own and none changes a preference. */
  const open = async (path, { refusals = [] } = {}) => (await turnTo(shared, path, { refusals }), shared);

  test('an action of several fields is one button, and one that completes no step leaves its stay whole', async () => {
    const text = readFileSync(join(ROOT, 'examples/membership.yaml'), 'utf8');
    await service.publish(text.replace(/roles: \[\w+\]/g, ''));
    await service.create('membership', { id: 'M-1' });
    const page = await open('/models/membership/entities/M-1');
    await shows(region(page, 'Transitions'), 'submit step review status pending');
    await button(page, 'submit').click();
    await hasFocus(page, 'Moved to review and pending.');
    await button(page, 'query…').click();
    await page.getByRole('dialog').getByLabel('Comment').fill('Which club?');
    await button(page, 'Confirm').click();
    await shows(region(page, 'History'), 'step stays in review');
    await numbers(page.getByRole('list', { name: 'Stays of step' }).getByRole('listitem'), 2);
    await numbers(page.getByRole('button', { name: /^Amend version 3/ }), 1);

    await link(page, 'Entities').click();
    await field(page, 'Select M-1').check();
    await button(page, 'Move…').click();
    await field(page, 'Field').selectOption('status');
    await becomes(
      () => field(page, 'Transition').getByRole('option', { name: /^To / }).allTextContents(),
      ['To incomplete'],
    );
    await field(page, 'Transition').selectOption({ label: 'approve' });
    await button(page, 'Move 1').click();
    await hasFocus(page, 'Moved 1 entity.');
    expect((await service.read('/v1/entities/membership/M-1')).state).toEqual({
      step: 'closed',
      status: 'approved',
    });
  });

  test('on a phone the rows are on the first screen, and the filters unfold', async () => {
    const viewport = { width: 360, height: 740 };
    const page = await visit(service, `/models/${await orders()}/entities?data.total.gt=5`, { viewport });
    await rowsOn(page, ['A-1', 'A-2', 'B-1', 'B-2']);
    await eventually(async () =>
      expect((await link(page, 'A-2').boundingBox()).y).toBeLessThan(viewport.height - 40),
    );
    await button(page, 'Show filters 1 set').click();
    await button(page, 'draft').click();
    await rowsOn(page, ['B-1', 'B-2']);
    expect(await audit(page, 'filters on a phone')).toEqual([]);
  });

  test('on a phone the diagram fits, and the history follows the transitions', async () => {
    const model = await orders();
    const page = await visit(service, `/models/${model}/entities/A-2`, {
      viewport: { width: 360, height: 740 },
    });
    const boxes = page.locator('.canvas .box');
    await eventually(async () => {
      const edges = await boxes.evaluateAll((all) => all.map((box) => box.getBoundingClientRect().toJSON()));
      expect(edges.filter(({ left, right }) => left >= 0 && right <= 360)).toHaveLength(4);
      const tops = [];
      for (const name of ['Transitions', 'History', 'Data', 'Path'])
        tops.push((await region(page, name).boundingBox()).y);
      expect(tops).toEqual(tops.toSorted((a, b) => a - b));
    });
  });

  test('west of UTC a trend has its own dates, and a date with no time bounds the activity', async () => {
    const model = await orders();
    const page = await visit(service, `/models/${model}/analysis`, { timezoneId: 'America/Los_Angeles' });
    await eventually(async () =>
      expect(await page.locator('.chart .recharts-wrapper').textContent()).toMatch(/Jan 2024.*100%/),
    );
    await eventually(async () =>
      expect(await page.locator('.chart').textContent()).not.toContain('Dec 2023'),
    );

    await turnTo(page, `/activity?model=${model}&field=status`);
    await holds(field(page, 'Field'), 'status');
    await field(page, 'Since').fill('2024-01-11');
    await field(page, 'Until').fill('2024-01-11');
    await rowsOn(page, [`${model} A-1`]);
    const rows = (await savedBy(page, () => button(page, 'Download CSV').click())).trim().split('\r\n');
    expect(rows.slice(1)).toEqual([expect.stringContaining(',A-1,status,paid,')]);
  });

  test('“As of” the second that a step shows has that step, and a missing value is named in plain words', async () => {
    const model = await orders();
    await service.create(model, { id: 'N', occurredAt: day(1) });
    await service.move(model, 'B-1', { to: 'submitted', occurredAt: '2024-01-05T10:00:07.600Z' });
    const page = await open(`/models/${model}/entities/B-1`);
    await setTime(field(page, 'As of'), '2024-01-05T10:00:07');
    await shows(page.getByRole('main'), 'B-1 submitted', 'as it was on Jan 5, 2024, 10:00:07 AM');

    await turnTo(page, `/models/${model}/entities/N`);
    await shows(region(page, 'Transitions'), 'needs “total”, which has no value');
    await button(page, 'Lock…').click();
    await shows(page.getByRole('dialog'), 'Act as');
  });

  test('a preview names all who are refused, and a forced one the pauses that it would pass', async () => {
    const model = await orders();
    const commands = Array.from({ length: 60 }, (_, n) => ({
      op: 'create',
      model,
      id: `Z${n}`,
      data: { total: '0' },
    }));
    await service.post('/v1/commands', { commands });
    await service.post(`${service.entity(model, 'B-1')}/pause`);
    const page = await open(`/models/${model}/entities?state.status=draft`);
    const dialog = page.getByRole('dialog');
    await link(page, 'A-3').waitFor();
    await button(page, 'Find').focus();
    for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
    await hasFocus(page, 'A-3');

    await button(page, 'Select all that match').click();
    await button(page, 'Move…').click();
    await field(dialog, 'Transition').selectOption({ label: 'submit' });
    await shows(dialog, '1 would move, 62 would be refused');
    await numbers(dialog.locator('.reasons a'), 62);
    await dialog.getByLabel('Force it').check();
    await field(dialog, 'Transition').selectOption({ label: 'To paid' });
    await shows(dialog, '1 of them is paused or locked, and would be moved all the same');
  });

  test('an edit keeps line breaks, and can be saved after somebody else has changed the entity', async () => {
    const model = await orders();
    const patch = (data) => service.call('PATCH', `${service.entity(model, 'B-1')}/data`, { data });
    await patch({ customer: 'zeta\r\nsouth' });
    const page = await open(`/models/${model}/entities/B-1`, { refusals: [409] });
    const dialog = page.getByRole('dialog');
    await button(page, 'Edit…').click();
    await field(dialog, 'customer').press('ControlOrMeta+End');
    await page.keyboard.type('\ngate');
    await patch({ total: '21', box: 1 });
    await button(page, 'Save').click();
    await shows(dialog.getByRole('alert'), 'Somebody else changed this first', '“total” is now 21');
    await holds(field(dialog, 'total'), '21');
    await button(page, 'Save').click();
    await dialog.waitFor({ state: 'detached' });
    expect((await service.read(service.entity(model, 'B-1'))).data).toEqual({
      customer: 'zeta\r\nsouth\r\ngate',
      total: '21',
      box: 1,
    });

    await shows(region(page, 'History'), '4 events');
    await button(page, 'Correct…').click();
    await button(dialog, 'paid').click();
    await dialog.getByLabel('Comment').fill('Cash');
    await service.move(model, 'B-1', { transition: 'submit' });
    await button(page, 'Force').click();
    await shows(dialog.getByRole('alert'), '“status” is now submitted');
    await button(page, 'Force').click();
    await shows(region(page, 'History'), 'submitted to paid');
  });

  test('an amendment in the hour that repeats keeps its offset, and the row names the transition as it stands', async () => {
    const model = `door${++models}`;
    const ways = ['open', 'locked'].map((to) => ({ name: `make_${to}`, from: 'shut', to }));
    await service.publish(modelWith(model, ['shut', 'open', 'locked'], ways));
    await service.create(model, { id: 'D', occurredAt: day(1) });
    await service.move(model, 'D', { to: 'open', occurredAt: '2024-11-03T06:30:00Z' });
    const page = await visit(service, `/models/${model}/entities/D`, { timezoneId: 'America/New_York' });
    const dialog = page.getByRole('dialog');
    await button(page, 'Amend version 2').click();
    await shows(dialog, 'UTC−05:00');
    await setTime(field(dialog, 'It happened on'), '2024-11-03T00:35');
    await shows(dialog, 'UTC−04:00');
    await setTime(field(dialog, 'It happened on'), '2024-11-03T01:35');
    await field(dialog, 'It led to').selectOption('locked');
    await dialog.getByLabel('Comment').fill('By the camera');
    await button(dialog, 'Amend').click();
    await shows(
      region(page, 'History'),
      '2 make_locked amended',
      'First recorded as make_open: shut to open',
    );
    expect((await service.read(`${service.entity(model, 'D')}/history`)).items[1]).toMatchObject({
      transition: 'make_locked',
      occurredAt: '2024-11-03T06:35:00.000Z',
    });
  });

  test('a transition says where the automatic steps after it ended', async () => {
    const model = `bill${++models}`;
    const ways = [
      { name: 'send', from: 'draft', to: 'open' },
      { from: 'open', to: 'paid', auto: true },
    ];
    await service.publish(modelWith(model, ['draft', 'open', 'paid'], ways));
    await service.create(model, { id: 'B' });
    const page = await open(`/models/${model}/entities/B`);
    await button(page, 'send').click();
    await hasFocus(page, 'Moved to paid.');
    await shows(region(page, 'History'), 'draft to open', 'open to paid');
  });

  test('a forced move of many in a net takes the whole marking', async () => {
    const model = `release${++models}`;
    const ways = [
      { name: 'start', from: 'built', to: ['testing', 'signing'] },
      { name: 'sign', from: 'signing', to: 'signed' },
    ];
    await service.publish(
      modelWith(model, ['built', 'testing', 'signing', 'signed'], ways, { field: { kind: 'net' } }),
    );
    await service.create(model, { id: 'R' });
    await service.move(model, 'R', { transition: 'start' });
    const page = await open(`/models/${model}/entities`);
    const dialog = page.getByRole('dialog');
    await field(page, 'Select R').check();
    await button(page, 'Move…').click();
    await dialog.getByLabel('Force it').check();
    await shows(dialog, 'It leaves all the others.');
    for (const place of ['testing', 'signed']) await button(dialog, place).click();
    await dialog.getByLabel('Comment').fill('Signed on paper');
    await button(dialog, 'Move 1').click();
    await hasFocus(page, 'Moved 1 entity.');
    expect((await service.read(service.entity(model, 'R'))).state.status).toEqual(['signed', 'testing']);
  });

  test('a move of many warns of a final state only if one of them would reach it', async () => {
    const model = await orders();
    const definition = definitionOf(model);
    for (const transition of definition.fields.status.transitions) transition.name = 'next';
    await service.publish(definition);
    const page = await open(`/models/${model}/entities?data.total.gt=10`);
    const dialog = page.getByRole('dialog');
    const preview = async (label) => {
      await button(page, 'Move…').click();
      await field(dialog, 'Transition').selectOption({ label: 'next' });
      await button(dialog, label).waitFor();
    };
    await field(page, 'Select B-1').check();
    await preview('Move 1');
    await shows(dialog, '1 would move');
    await numbers(dialog.getByText(/final state|applied again/), 0);
    await button(dialog, 'Cancel').click();
    await button(page, 'Select all that match').click();
    await preview('Move 3');
    await shows(dialog, '“shipped” is a final state', 'applied again when you confirm');
  });

  test('a search holds together with a filter on its attribute, and offers the entity that has it as its id', async () => {
    const model = await orders();
    await service.create(model, { id: 'zeta' });
    const page = await open(`/models/${model}/entities?data.customer=acme`);
    await rowsOn(page, ['A-1', 'A-2', 'A-3']);
    await page.getByRole('searchbox').fill('zeta');
    await button(page, 'Find').click();
    await page.getByText('Nothing matches').waitFor();
    await field(page, 'Value').fill('zeta');
    await field(page, 'Value').press('Enter');
    await rowsOn(page, ['B-1', 'B-2']);
    await link(page, `Open the ${model} with the id “zeta”`).click();
    await shows(page.locator('.entity-title'), 'zeta draft');
  });

  test('a link with former names keeps its filter, and one with an unknown name lists nothing', async () => {
    const model = `claim${++models}`;
    await service.publish(modelWith(model, ['new', 'wip'], [{ from: 'new', to: 'wip' }]));
    for (const id of ['C-1', 'C-2']) await service.create(model, { id });
    await service.move(model, 'C-2', { to: 'wip' });
    const states = { new: {}, busy: { was: ['wip'] } };
    const stage = { was: ['status'], initial: 'new', states, transitions: [{ from: 'new', to: 'busy' }] };
    await service.publish({ model, fields: { stage } });
    const page = await open(`/models/${model}/entities?state.status=wip`, { refusals: [400, 404, 422] });
    await rowsOn(page, ['C-2']);
    await page.getByRole('button', { name: 'busy', pressed: true }).click();
    await rowsOn(page, ['C-1', 'C-2']);

    await page.goto(`${service.url}/#/models/${model}/entities?state.phase=wip`);
    await shows(page.getByRole('alert'), 'phase');
    await rowsOn(page, []);
    await link(page, 'Clear the filters').click();
    await rowsOn(page, ['C-1', 'C-2']);
  });

  test('a link from before a parent and then its state were renamed keeps its filter', async () => {
    const model = `claim${++models}`;
    const named = (outer, inner, outerWas = [], innerWas = []) =>
      modelWith(
        model,
        { draft: {}, [outer]: { was: outerWas, initial: inner, states: { [inner]: { was: innerWas } } } },
        [{ from: 'draft', to: outer }],
      );
    await service.publish(named('open', 'review'));
    for (const id of ['C-1', 'C-2']) await service.create(model, { id });
    await service.move(model, 'C-2', { to: 'open' });
    await service.publish(named('active', 'review', ['open']));
    await service.publish(named('active', 'check', ['open'], ['active.review']));
    const page = await open(`/models/${model}/entities?state.status=open.review`);
    await rowsOn(page, ['C-2']);
    await page.getByRole('button', { name: 'active › check', pressed: true }).waitFor();
  });

  test('the list of the past sets aside what needs present data, and Back undoes each step', async () => {
    const page = await open(`/models/${await orders()}/entities`);
    await button(page, 'draft').click();
    await button(page, 'total').click();
    await button(page, 'total').click();
    await rowsOn(page, ['B-2', 'B-1', 'A-3']);
    await setTime(field(page, 'As of'), '2024-01-05T00:00');
    await setTime(field(page, 'As of'), '2024-01-01T12:00');
    await rowsOn(page, Object.keys(ORDERS));
    await page.getByRole('searchbox').fill('acme');
    await button(page, 'Find').click();
    await shows(region(page, 'Entities'), 'Only ids were searched');
    for (const rows of [Object.keys(ORDERS), ['B-2', 'B-1', 'A-3'], ['A-3', 'B-1', 'B-2']]) {
      await page.goBack();
      await rowsOn(page, rows);
    }

    await page.goto(page.url().replace(/\?.*/, `?knownAt=${day(20)}`));
    await page.getByText('Nothing matches').waitFor();
    await holds(field(page, 'As known on'), '2024-01-20');
  });

  describe('by the keyboard alone', () => {
    test('support finds orders by customer, by part of an id and by data, in an address that can be shared', async () => {
      const page = await open(`/models/${await orders()}/entities`);
      const find = async (text) => (
        await hand.type(page.getByRole('searchbox'), text),
        hand.press(button(page, 'Find'))
      );
      await find('b-');
      await rowsOn(page, ['B-1', 'B-2']);
      await find('acme');
      await rowsOn(page, ['A-1', 'A-2', 'A-3']);
      await hand.choose(field(page, 'Attribute'), 'total');
      await hand.choose(field(page, 'Comparison'), 'is over');
      await hand.type(field(page, 'Value'), '5');
      await hand.press(button(page, 'Add filter'));
      await hand.press(button(page, 'total'));
      await hand.press(button(page, 'total'));
      await page.waitForURL(/q=acme&in=data.customer&data.total.gt=5&sort=-data.total/);
      await page.reload();
      await rowsOn(page, ['A-2', 'A-1']);
      await shows(region(page, 'Entities'), '2 entities');
      await hand.audit(page, 'a search');

      await hand.choose(field(page, 'Waiting'), 'Over 30 days');
      await rowsOn(page, ['A-2']);
    });

    test('operations moves some rows, and then all that match, after seeing what would be refused', async () => {
      const model = await orders();
      const page = await open(`/models/${model}/entities?state.status=draft`);
      const dialog = page.getByRole('dialog');
      const preview = async () => (
        await hand.press(button(page, 'Move…')),
        hand.choose(field(dialog, 'Transition'), 'submit')
      );
      await hand.tick(field(page, 'Select B-1'));
      await preview();
      await hand.press(button(dialog, 'Move 1'));
      await hasFocus(page, 'Moved 1 entity.');
      await rowsOn(page, ['A-3', 'B-2']);

      await hand.press(button(page, 'Select all that match'));
      await preview();
      await shows(dialog, '1 would move, 1 would be refused', 'An order needs a total A-3');
      await hand.audit(page, 'moving many');
      await hand.press(button(dialog, 'Move 1'));
      await rowsOn(page, ['A-3']);
      expect((await service.read(`/v1/models/${model}/counts`)).counts).toMatchObject({
        draft: 1,
        submitted: 2,
      });
    });

    test('support edits data, moves an order on, and is asked before a final state', async () => {
      const model = await orders();
      await service.call('PATCH', `${service.entity(model, 'A-3')}/data`, {
        data: { box: { size: 2, wrap: true } },
      });
      const page = await open(`/models/${model}/entities/A-3`);
      await hand.press(button(page, 'Edit…'));
      await hand.type(field(page, 'total'), '12.50');
      await hand.type(page.getByLabel('Other data'), '{"box":{"size":2}}');
      await hand.audit(page, 'editing data');
      await hand.press(button(page, 'Save'));
      await shows(region(page, 'History'), '3 events');
      for (const [name, state] of [
        ['submit', 'submitted'],
        ['pay', 'paid'],
      ]) {
        await isEnabled(button(page, name));
        await hand.press(button(page, name));
        await hasFocus(page, `Moved to ${state}.`);
      }
      await hand.press(button(page, 'ship…'));
      await shows(page.getByRole('dialog'), '“shipped” is a final state');
      await hand.press(button(page, 'Confirm'));
      await hasFocus(page, 'Moved to shipped.');
      expect((await service.read(service.entity(model, 'A-3'))).data).toEqual({
        customer: 'acme',
        total: '12.50',
        box: { size: 2 },
      });
    });

    test('support cannot edit frozen data but can correct it, and pauses an order until a time', async () => {
      const model = await orders();
      const definition = definitionOf(model);
      definition.fields.status.states.paid.frozen = ['total'];
      await service.publish(definition);
      const page = await open(`/models/${model}/entities/A-2`);
      await hand.press(button(page, 'Edit…'));
      await shows(page.getByRole('dialog'), 'Frozen in this state: total.');
      await numbers(field(page, 'total'), 0);
      await hand.tick(page.getByLabel('Correct frozen data'));
      await hand.type(field(page, 'total'), '10');
      await hand.type(page.getByLabel('Comment'), 'A typing error');
      await hand.press(button(page, 'Save'));
      await shows(region(page, 'History'), 'Data changed forced', 'A typing error');

      await hand.press(button(page, 'Pause until a time'));
      await hand.setTime(field(page, 'Until'), '2099-01-02T09:00');
      await hand.audit(page, 'pausing');
      await hand.press(button(page.getByRole('dialog'), 'Pause'));
      await shows(page.locator('.entity-title'), 'paused until Jan 2, 2099, 9:00 AM');
    });

    test("operations sees an entity's failed effect, retries it, and then retries all", async () => {
      const model = `bell${++models}`;
      const effects = [{ command: { model, id: 'missing', to: 'rung' } }];
      await service.publish(modelWith(model, ['still', 'rung'], [{ from: 'still', to: 'rung', effects }]));
      await service.create(model, { id: 'front' });
      await service.move(model, 'front', { to: 'rung' });
      const page = await open(`/models/${model}/entities/front`);
      await shows(region(page, 'Effects not delivered'), '1 has failed', 'missing');
      await hand.press(button(page, 'Retry'));
      await hasFocus(page, `The effect of ${model} front was queued for another try.`);

      await service.create(model, { id: 'missing' });
      await service.move(model, 'missing', { to: 'rung', force: true, comment: 'By hand' });
      await service.publish(
        modelWith(
          model,
          ['still', 'rung'],
          [{ from: 'still', to: 'rung', effects: [{ command: { model, id: 'late', to: 'rung' } }] }],
        ),
      );
      await service.create(model, { id: 'back' });
      await service.move(model, 'back', { to: 'rung' });
      const failed = async () =>
        (await service.read(`/v1/effects?status=failed&model=${model}&entityId=back`)).items;
      await eventually(async () => expect(await failed()).toHaveLength(1));
      await service.create(model, { id: 'late' });
      await hand.press(link(page, 'Effects'));
      await hand.press(button(page, 'Retry all failed'));
      await eventually(async () =>
        expect((await service.read(service.entity(model, 'late'))).state.status).toBe('rung'),
      );
      await eventually(async () =>
        expect(await page.evaluate(() => document.activeElement.textContent)).toMatch(
          /^Queued \d effects? for another try/,
        ),
      );
    });

    test('an auditor asks what one person did in a period, and downloads it', async () => {
      const model = await orders();
      await service.move(model, 'B-1', {
        to: 'paid',
        force: true,
        comment: 'Cash',
        actor: { id: `${model}-till` },
        occurredAt: day(20),
      });
      const page = await open('/activity');
      await hand.press(button(page, 'Changes of state'));
      await hand.type(field(page, 'Actor'), `${model}-till`);
      await rowsOn(
        page,
        ['B-1', 'A-1', 'A-2'].map((id) => `${model} ${id}`),
      );
      await hand.setTime(field(page, 'Since'), '2024-01-11T09:30');
      await rowsOn(page, [`${model} B-1`, `${model} A-1`]);
      await hand.audit(page, 'activity');
      await hand.choose(field(page, 'Transition'), 'pay');
      await rowsOn(page, [`${model} A-1`]);
      await hand.choose(field(page, 'Transition'), 'Any');
      await hand.choose(field(page, 'Mark'), 'Forced');
      await rowsOn(page, [`${model} B-1`]);
      const rows = (await savedBy(page, () => hand.press(button(page, 'Download CSV')))).trim().split('\r\n');
      expect(rows.slice(1)).toEqual([expect.stringMatching(/,B-1,status,paid,.*,Cash,/)]);
    });

    test('an auditor amends a step, and sees the past as it was and as it was believed to be', async () => {
      const model = await orders();
      const page = await open(`/models/${model}/entities?at=${day(9)}`, { refusals: [404, 422] });
      await hand.type(page.getByRole('searchbox'), 'A-2');
      await hand.press(button(page, 'Find'));
      const title = page.locator('.entity-title');
      await shows(title, 'A-2 submitted');
      await hand.press(link(page, 'Back to the present'));

      await hand.press(button(page, 'Amend version 3'));
      await hand.setTime(field(page, 'It happened on'), '2024-01-03T15:00');
      await hand.type(page.getByLabel('Comment'), 'By the bank statement');
      await hand.audit(page, 'amending');
      await hand.press(button(page, 'Amend'));
      await hasFocus(page, 'The amendment is recorded.');
      await shows(
        region(page, 'History'),
        'Amended version 3',
        'Jan 3, 2024, 3:00:00 PM',
        'First recorded as submitted to paid on Jan 10, 2024',
      );
      const amendment = (await service.read(`${service.entity(model, 'A-2')}/events`)).items[3];
      const madeAt = region(page, 'History').locator('time').first();
      await becomes(() => madeAt.getAttribute('datetime'), amendment.recordedAt);
      await hand.audit(page, 'an amended history');

      await hand.setTime(field(page, 'As of'), '2024-01-09T00:00');
      await shows(page.getByRole('main'), 'A-2 paid', 'as it was on Jan 9, 2024');
      await hand.setTime(field(page, 'As known on'), '2024-01-09T00:00');
      await shows(page.getByRole('main'), 'It did not exist yet');
      await page.waitForURL(/at=2024-01-09T00:00:00.999Z&knownAt=2024-01-09T00:00:00.999Z/);
      const { recordedAt } = (await service.read(`${service.entity(model, 'A-2')}/events`)).items[2];
      await page.goto(page.url().replace(/knownAt=.*/, `knownAt=${recordedAt}`));
      await shows(title, 'A-2 submitted');
    });

    test('a manager sees where the time goes, follows a path to its entities, and an arrow to its changes', async () => {
      const model = await orders();
      const page = await open(`/models/${model}/analysis`);
      await shows(
        region(page, 'Where the time goes'),
        '75% of all time is spent in draft, where 3 entities have been waiting',
      );
      await hand.audit(page, 'analysis');
      await hand.press(button(page, 'Volume'));
      await shows(region(page, 'Flow'), 'paid, 2, visits');
      await hand.press(button(page, 'draft → submitted → paid'));
      await numbers(page.locator('.arrow[data-tone=strong] .arrow-line'), 2);
      await hand.press(
        page
          .getByRole('listitem')
          .filter({ has: page.getByRole('button', { pressed: true }) })
          .getByRole('link'),
      );
      await rowsOn(page, ['A-2']);

      await page.goto(`${service.url}/#/models/${model}/analysis?arrows=2`);
      await shows(region(page, 'Flow'), '2 of 3 arrows');
      await hand.slideToEnd(field(page, 'Detail'));
      await hand.press(link(page, 'ship 1: 1 change from paid to shipped'));
      await rowsOn(page, [`${model} A-1`]);
    });

    test('operations sees a failing subscription, and an auditor takes an anchor', async () => {
      await orders();
      const engine = await openEngine({ store: service.store });
      const name = `report${models}`;
      engine.subscriptions.subscribe({ name, handle: () => Promise.reject(new Error('the disk is full')) });
      const page = await open('/health');
      await shows(page.getByRole('row').filter({ hasText: name }), 'failing', 'the disk is full');
      await hand.audit(page, 'health');
      const anchor = parseAnchor(await savedBy(page, () => hand.press(button(page, 'Download an anchor'))));
      const { log, vault, readModels } = engine;
      expect(anchor.events).toBeGreaterThan(10);
      expect((await verify({ log, vault, readDatabase: readModels.database }, anchor)).findings).toEqual([]);
    });

    test('a designer edits the newer keys, and is warned of the orders that a draft would trap', async () => {
      const model = await orders();
      const page = await open(`/models/${model}/designer`);
      const inspector = region(page, 'Inspector');
      await hand.tick(page.getByRole('group', { name: 'attribute total' }).getByLabel('Indexed'));
      await shows(page.getByRole('main'), 'Ready to publish');
      await hand.press(inspector.getByRole('button', { name: /^ship/ }));
      await hand.press(button(page, 'Remove transition'));
      await shows(page.getByRole('main'), '2 warnings, 1 entity caught');
      await hand.audit(page, 'warnings');
      await hand.press(button(page, 'paid, 1 caught'));
      await hand.tick(field(page, 'Cases end here'));
      await hand.press(button(page, 'Publish…'));
      await shows(page.getByRole('dialog'), '1 entity would be caught: "paid" is a dead end');
      await hand.press(button(page, 'Publish anyway'));
      await page.waitForURL(new RegExp(`${model}$`));
      expect((await service.read(`/v1/models/${model}`)).definition).toMatchObject({
        data: { total: { type: 'decimal', index: true } },
        fields: { status: { states: { paid: { meta: { end: true } } } } },
      });
    });
  });
});
