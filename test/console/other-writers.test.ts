import { audit } from '../support/accessibility';
import { button, link, numbers, region, shows, turnTo, visit, withBrowser } from '../support/browser';
import { modelWith } from '../support/definitions';
import { spawnService } from '../support/processes';
import { beforeAllKeeping } from '../support/resources';
import { applicationOn } from '../support/shop';

const STATES = ['draft', 'submitted', 'paid', 'shipped'];

withBrowser('other writers in the console', () => {
  let service;
  let sql;
  let page;
  beforeAllKeeping(async () => {
    const application = await applicationOn('SQLite');
    service = await spawnService(['--store', application.store, '--table-allow', 'orders,parcels']);
    sql = application.sql;
    const table = { name: 'orders', columns: { status: 'status' }, outside: 'record' };
    const everyStep = STATES.map((to) => ({ from: '*', to }));
    await service.publish(modelWith('order', STATES, everyStep, { table }));
    page = await visit(service, '/nowhere');
  });

  const set = (status, where) => sql(`UPDATE orders SET status = '${status}' WHERE ${where}`);
  const tick = (text) => page.getByRole('dialog').getByLabel(text);
  async function published(model) {
    await button(page, 'Publish…').click();
    await page.getByRole('button', { name: /^Publish( anyway)?$/ }).click();
    await page.waitForURL(new RegExp(`${model}$`));
    return (await service.read(`/v1/models/${model}`)).definition.fields.status.transitions;
  }

  test('a map that allows every step is narrowed to those that happen, and the others are then marked', async () => {
    await sql('INSERT INTO orders (id) VALUES (1), (2), (3)');
    await set('submitted', 'true');
    await set('paid', 'id < 3');
    await set('draft', 'id = 2');
    await turnTo(page, '/models/order');
    await link(page, 'Keep only those taken…').click();
    await shows(
      page.getByRole('dialog'),
      'draft → submitted: 3 times submitted → paid: 2 times paid → draft: 1 time Show 9 steps never taken',
    );
    expect(await audit(page, 'the steps taken')).toEqual([]);
    await tick('paid → draft').uncheck();
    await button(page, 'Show 9 steps never taken').click();
    await tick('paid → shipped').check();
    await button(page, 'Keep 3 steps').click();
    expect(await published('order')).toEqual([
      { from: 'draft', to: 'submitted' },
      { from: 'submitted', to: 'paid' },
      { from: 'paid', to: 'shipped' },
    ]);
    await shows(page.getByRole('main'), 'version 2');
    await page.locator('.arrow[data-off-map=true]').first().waitFor({ state: 'attached' });
    await numbers(link(page, 'Keep only those taken…'), 0);

    await set('shipped', 'id = 3');
    await service.move('order', '1', { to: 'shipped' });
    await turnTo(page, '/models/order/entities/3');
    await shows(region(page, 'History').getByRole('listitem').first(), 'by db:', 'violation observed');
    await turnTo(page, '/activity?view=changes');
    await shows(page.getByRole('main'), '11 changes');
    await page.getByLabel('Mark').selectOption('Observed');
    await shows(page.getByRole('main'), '10 changes');
    await numbers(page.locator('tbody .badge', { hasText: 'observed' }), 10);
  });

  test('a narrowed transition keeps its rules and splits, a step off the map can be added, and timers stay', async () => {
    const rules = { name: 'move', roles: ['clerk'] };
    const special = [
      { from: 'a', to: 'e', after: 'P9D' },
      { name: 'note', from: 'a', to: 'a' },
    ];
    const ways = [{ ...rules, from: ['a', 'b'], to: ['c', 'd'] }, ...special, { from: 'c', to: 'e' }];
    await service.publish(modelWith('case', ['a', 'b', 'c', 'd', 'e'], ways));
    const actor = { id: 'ann', roles: ['clerk'] };
    for (const id of ['1', '2']) await service.create('case', { id });
    await service.move('case', '1', { to: 'c', actor });
    await service.move('case', '2', { to: 'b', force: true, comment: 'By hand' });
    await service.move('case', '2', { to: 'd', actor });
    await turnTo(page, '/models/case/designer');
    await button(page, 'Steps taken…').click();
    await tick('a → b: 1 time, off the map').check();
    await button(page, 'Keep 3 steps').click();
    expect(await published('case')).toEqual([
      { ...rules, from: 'a', to: 'c' },
      { ...rules, from: 'b', to: 'd' },
      ...special,
      { from: 'a', to: 'b' },
    ]);
  });

  test('the drift page shows what the column holds, though that state has been renamed', async () => {
    await sql("CREATE TABLE parcels (id INTEGER PRIMARY KEY, status TEXT DEFAULT 'open')");
    await sql('INSERT INTO parcels (id) VALUES (1)');
    const table = { name: 'parcels', columns: { status: 'status' } };
    const publish = (states) => service.publish(modelWith('parcel', states, [], { table }));
    await publish({ open: {}, paid: {} });
    await service.create('parcel', { id: '1' });
    await sql("UPDATE parcels SET status = 'paid'");
    await publish({ open: {}, settled: { was: 'paid' } });
    await turnTo(page, '/models/parcel/drift');
    await shows(page.getByRole('table'), '1 status paid open');
  });

  test('Health shows the changes that wait, until they are recorded', async () => {
    // A running service records them at once, so the answer is stood in for.
    await page.route('**/v1/backlog', (route) =>
      route.fulfill({ json: { changes: 1200, since: '2024-01-02T03:04:05.000Z' } }),
    );
    await turnTo(page, '/health');
    const card = region(page, 'Other writers');
    await shows(card, '1,200 changes wait to be recorded. The oldest is from Jan 2, 2024, 3:04:05 AM.');
    await page.unrouteAll({ behavior: 'ignoreErrors' });
    await shows(card, 'Every change is recorded.');
  });
});
