import { createServer } from 'node:http';
import { once } from 'node:events';
import {
  button,
  diagramCounts,
  holds,
  isDisabled,
  isEnabled,
  link,
  numbers,
  region,
  savedBy,
  serviceWith,
  shows,
  visit,
  withBrowser,
} from '../support/browser';
import { modelWith, ORDER } from '../support/definitions';
import { beforeAllKeeping, eventually, onEnd } from '../support/resources';

const CLAIM = modelWith(
  'claim',
  ['open', 'approved', 'refused'],
  [
    {
      name: 'approve',
      from: 'open',
      to: 'approved',
      roles: ['adjuster'],
      input: { amount: { type: 'integer', required: true } },
      set: { paid: 'input.amount' },
    },
    { name: 'refuse', from: 'open', to: 'refused', comment: 'required' },
  ],
);

withBrowser('entities in the console', () => {
  let service;
  let models = 0;
  beforeAllKeeping(async () => {
    service = await serviceWith([CLAIM], ['--webhook-allow', '127.0.0.1', '--effect-attempts', '1']);
  });

  /** A model of orders for one test alone. */
  async function orders(totals = {}) {
    const model = `order${++models}`;
    await service.publish(ORDER.replace('model: order', `model: ${model}`));
    for (const [id, total] of Object.entries(totals)) await service.create(model, { id, data: { total } });
    return model;
  }
  const idsOn = (page, expected) =>
    eventually(async () => expect(await page.locator('tbody th a').allInnerTexts()).toEqual(expected));

  test('a transition made in one tab arrives in another', async () => {
    const model = await orders({ A: '10', B: '10' });
    const page = await visit(service, `/models/${model}/entities/A`);
    const other = await page.context().newPage();
    await other.goto(`${service.url}/#/models/${model}`);
    await diagramCounts(other, { draft: 2 });
    await other.getByText('Live', { exact: true }).waitFor();

    await button(page, 'submit').click();
    await diagramCounts(other, { draft: 1, submitted: 1 });
    await button(page, 'pay').click();
    await diagramCounts(other, { draft: 1, paid: 1 });
    await shows(region(page, 'History').getByRole('listitem').first(), 'pay', 'submitted to paid', 'paidAt');
  });

  test('a blocked transition says why, until the cause is gone', async () => {
    const model = await orders({ A: '0' });
    const page = await visit(service, `/models/${model}/entities/A`);
    await shows(region(page, 'Transitions'), 'An order needs a total');
    await isDisabled(button(page, 'submit'));

    await service.call('PATCH', `${service.entity(model, 'A')}/data`, { data: { total: '5' } });
    await isEnabled(button(page, 'submit'));
    await numbers(page.getByText('An order needs a total'), 0);
  });

  test('a transition asks for its input, and is taken as the actor that the reader names', async () => {
    await service.create('claim', { id: 'C1' });
    const page = await visit(service, '/models/claim/entities/C1');
    await shows(region(page, 'Transitions'), 'The actor needs one of the roles: adjuster');
    await button(page, 'Act as…').click();
    await page.getByLabel('Actor').fill('desk-2');
    await page.getByLabel('Roles').fill('adjuster');
    await button(page, 'Save').click();

    await button(page, 'approve…').click();
    await page.getByLabel('amount').fill('250');
    await button(page, 'Confirm').click();
    await shows(region(page, 'History'), 'approve by desk-2');
    expect(await service.read(service.entity('claim', 'C1'))).toMatchObject({
      state: { status: 'approved' },
      data: { paid: 250 },
    });
  });

  test('what is typed is stored as it is, or refused by name', async () => {
    const ways = [{ name: 'weigh', from: 'new', to: 'weighed', input: { grams: 'number' } }];
    const definition = modelWith('box', ['new', 'weighed'], ways, { data: { extra: 'json', n: 'integer' } });
    definition.fields.size = { type: 'number' };
    await service.publish(definition);
    await service.create('box', { id: 'B', state: { size: 1 }, data: { extra: { a: 1, gap: null } } });
    const page = await visit(service, '/models/box/entities/B', { refusals: [400, 422] });
    const dialog = page.getByRole('dialog');
    const PI = '0.12345678901234567891';
    const TOO_PRECISE = `the number ${PI} is beyond 2^53 or too precise`;
    async function refuses(label, text, send, words) {
      const input = dialog.getByLabel(label, { exact: true });
      const before = await input.inputValue();
      await input.fill(text);
      if (send) await button(dialog, send).click();
      await shows(dialog.getByRole('alert'), words);
      await input.fill(before);
    }
    const turn = async (name) => (await button(dialog, 'Cancel').click(), button(page, name).click());

    await button(page, 'Edit…').click();
    await refuses('extra', `{"pi":${PI}}`, 'Save', `In “extra”, ${TOO_PRECISE}`);
    await refuses('n', '9007199254740993', 'Save', 'the number 9007199254740993 is');
    await refuses('extra', '{"a":1', 'Save', '“extra” is not valid JSON');
    await refuses('extra', 'null', 'Save', '“extra” cannot be null');
    await refuses('extra', '{"a":null,"gap":null}', 'Save', 'cannot store the null of “a”');
    await refuses('extra', '{"a":1}', 'Save', 'cannot remove the null of “gap”');
    await refuses('Other data', '{"c":{"e":null}}', 'Save', 'cannot store the null of “e”');
    await refuses('Other data', '{"c":1e999}', 'Save', 'the number 1e999 is');
    await turn('weigh…');
    await refuses('grams', PI, 'Confirm', TOO_PRECISE);
    await turn('Correct…');
    await dialog.getByLabel('Field').selectOption('size');
    await dialog.getByLabel('Comment').fill('Measured');
    await refuses('Value', PI, 'Force', TOO_PRECISE);
    await turn('Add a missed step…');
    await dialog.getByLabel('Field').selectOption('size');
    await dialog.getByLabel('It happened on', { exact: true }).fill('2099-01-02');
    await refuses('It led to', PI, undefined, TOO_PRECISE);

    const extra = { a: 0.1, gap: null, c: { e: null }, list: [null] };
    await turn('Edit…');
    await dialog.getByLabel('extra').fill(JSON.stringify(extra));
    await button(dialog, 'Save').click();
    await dialog.waitFor({ state: 'detached' });
    const { version, data } = await service.read(service.entity('box', 'B'));
    expect({ version, data }).toEqual({ version: 2, data: { extra } });

    await link(page, 'Entities').click();
    await button(page, 'New entity').click();
    await refuses('extra', `[${PI}]`, 'Create', TOO_PRECISE);
    await button(dialog, 'Cancel').click();
    await page.getByLabel('Select B', { exact: true }).check();
    await button(page, 'Move…').click();
    await dialog.getByLabel('Transition').selectOption({ label: 'weigh' });
    await refuses('grams', PI, undefined, TOO_PRECISE);
  });

  test('of two transitions that share a name, the one whose button was pressed is taken', async () => {
    await service.publish(
      modelWith(
        'coin',
        ['up', 'heads', 'tails'],
        ['heads', 'tails'].map((to) => ({ name: 'land', from: 'up', to })),
      ),
    );
    await service.create('coin', { id: 'C' });
    const page = await visit(service, '/models/coin/entities/C');
    await button(
      region(page, 'Transitions').getByRole('listitem').filter({ hasText: 'tails' }),
      'land',
    ).click();
    await shows(region(page, 'History'), 'up to tails');
  });

  test('if somebody else moved it first, the page says so and refreshes', async () => {
    await service.create('claim', { id: 'C2' });
    const page = await visit(service, '/models/claim/entities/C2', { refusals: [409] });
    await button(page, 'refuse…').click();
    await page.getByLabel('Comment').fill('Not covered');
    await service.move('claim', 'C2', { to: 'approved', force: true, comment: 'Agreed by phone' });
    await button(page, 'Confirm').click();

    await shows(region(page, 'Transitions'), 'Somebody else changed this first');
    await holds(page.getByRole('dialog').getByLabel('Comment'), 'Not covered');
    await shows(region(page, 'History'), 'forced', 'open to approved', 'Agreed by phone');
    expect((await service.read(service.entity('claim', 'C2'))).version).toBe(2);
  });

  test('the slider moves the picture into the past, under an address that can be shared', async () => {
    const model = await orders();
    await service.create(model, { id: 'A', data: { total: '1' }, occurredAt: '2024-01-01T00:00:00Z' });
    await service.move(model, 'A', { to: 'submitted', occurredAt: '2024-01-04T00:00:00Z' });
    await service.move(model, 'A', { to: 'paid', occurredAt: '2024-01-05T00:00:00Z' });
    const page = await visit(service, `/models/${model}`, { timezoneId: 'Asia/Tokyo' });
    await diagramCounts(page, { paid: 1 });

    await page.getByRole('slider').press('ArrowLeft');
    await diagramCounts(page, { submitted: 1 });
    await page.getByRole('slider').press('Home');
    await page.waitForURL(/at=2024-01-01T00:00:00.000Z/);
    await page.reload();
    await diagramCounts(page, { draft: 1 });
    await shows(page.getByRole('main'), 'as of Jan 1, 2024, 9:00:00 AM');
    await button(page, 'UTC').click();
    await shows(page.getByRole('main'), 'as of Jan 1, 2024, 12:00:00 AM UTC');

    await page.getByRole('link', { name: /^draft, 1 entity/ }).click();
    await link(page, 'A').click();
    await shows(page.getByRole('main'), 'This is the past, as it was on Jan 1, 2024');
    await eventually(async () => {
      const widths = await region(page, 'Timeline')
        .getByRole('listitem')
        .evaluateAll((all) => all.map((stay) => stay.offsetWidth));
      expect(widths[0] / widths[1]).toBeCloseTo(3, 1);
    });
  });

  test('a state that has since been removed still has its entities in the past', async () => {
    const field = (states) =>
      modelWith(
        'visa',
        states,
        states.slice(1).map((to, i) => ({ from: states[i], to })),
      );
    await service.publish(field(['filed', 'vetted', 'issued']));
    await service.create('visa', { id: 'V', occurredAt: '2024-01-01T00:00:00Z' });
    await service.move('visa', 'V', { to: 'vetted', occurredAt: '2024-01-02T00:00:00Z' });
    await service.move('visa', 'V', { to: 'issued', occurredAt: '2024-01-04T00:00:00Z' });
    expect((await service.publish(field(['filed', 'issued']))).status).toBe(201);
    await diagramCounts(await visit(service, '/models/visa?at=2024-01-03T00:00:00Z'), { vetted: 1 });
  });

  test('the list filters and pages, and exports all that matches', async () => {
    const model = await orders();
    const ids = Array.from({ length: 60 }, (_, n) => `N${100 + n}`);
    await service.post('/v1/commands', { commands: ids.map((id) => ({ op: 'create', model, id })) });
    await service.create(model, { id: 'old', occurredAt: '2020-01-01T00:00:00Z' });
    await service.move(model, 'N100', { to: 'cancelled' });
    await service.call('PUT', `${service.entity(model, 'N101')}/lock`, { actor: { id: 'desk-1' } });
    const page = await visit(service, `/models/${model}/entities`);

    await button(page, 'draft').click();
    await idsOn(page, ids.slice(1, 51));
    const rows = (await savedBy(page, 'Export CSV')).toString().trim().split('\r\n');
    expect(rows.map((row) => row.split(',')[0])).toEqual(['id', ...ids.slice(1), 'old']);
    await link(page, 'Next').click();
    await idsOn(page, [...ids.slice(51), 'old']);

    await page.getByLabel('Waiting').selectOption('Over a week');
    await idsOn(page, ['old']);
    await page.getByLabel('Waiting').selectOption('Any time');
    await page.getByLabel('Lock', { exact: true }).selectOption('Locked by…');
    await page.getByLabel('Locked by', { exact: true }).fill('desk-1');
    await idsOn(page, ['N101']);
  });

  test('a parent shows its children, and which of them hold it up', async () => {
    const model = await orders();
    const guards = [{ components: { model, state: 'paid' } }];
    await service.publish(
      modelWith('bundle', ['open', 'done'], [{ name: 'close', from: 'open', to: 'done', guards }]),
    );
    await service.create('bundle', { id: 'B' });
    const page = await visit(service, '/models/bundle/entities');
    await page.getByLabel('Find by id').fill('B');
    await page.keyboard.press('Enter');
    await region(page, 'History').waitFor();

    await service.create(model, { id: 'part', data: { total: '0' }, parent: { model: 'bundle', id: 'B' } });
    await shows(region(page, 'Children'), `${model} part draft`);
    await shows(region(page, 'Transitions'), `${model} part An order needs a total`);
  });

  test('an effect that failed shows its cause, and is delivered on retry', async () => {
    const answered = [];
    const receiver = createServer((_request, response) => {
      answered.push(answered.length === 0 ? 500 : 204);
      response.writeHead(answered.at(-1)).end();
    }).listen(0, '127.0.0.1');
    onEnd(() => (receiver.closeAllConnections(), receiver.close()));
    await once(receiver, 'listening');
    const effects = [{ webhook: `http://127.0.0.1:${receiver.address().port}/rang` }];
    await service.publish(modelWith('bell', ['still', 'rung'], [{ from: 'still', to: 'rung', effects }]));
    await service.create('bell', { id: 'front' });
    await service.move('bell', 'front', { to: 'rung' });

    const page = await visit(service, '/effects');
    await shows(page.getByRole('listitem').filter({ hasText: 'bell front' }), 'answered 500');
    await button(page, 'Retry').click();
    await page.getByText('No effect has failed').waitFor();
    await eventually(() => expect(answered).toEqual([500, 204]));
  });
});
