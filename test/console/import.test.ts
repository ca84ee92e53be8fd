import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  becomes,
  button,
  diagramCounts,
  drop,
  enter,
  holds,
  isDisabled,
  link,
  region,
  serviceWith,
  shows,
  visit,
  withBrowser,
} from '../support/browser';
import { modelWith } from '../support/definitions';
import { setTime } from '../support/hands';
import { beforeAllKeeping, DATA, eventually, withData } from '../support/resources';

const PARCELS = `ref,where it is,timestamp
p1,packed,2024-01-01T08:00:00Z
p1,sent,2024-01-02T08:00:00Z
p1,packed,2024-01-03T08:00:00Z
p2,packed,2024-01-02T09:00:00Z
p2,sent,2024-01-04T09:00:00Z
`;

/** The boxes and labels of the diagram that cover each other, by their text. */
function overlapsOn(page) {
  return page.locator('.canvas :is(.box-frame, .arrow-plate)').evaluateAll((shapes) => {
    const all = shapes.map((shape) => ({
      text: shape.parentElement.textContent,
      ...shape.getBoundingClientRect().toJSON(),
    }));
    const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    return all.flatMap((a, i) =>
      all
        .slice(i + 1)
        .filter((b) => meet(a, b))
        .map((b) => [a.text, b.text]),
    );
  });
}

withBrowser('importing in the console', () => {
  let service;
  beforeAllKeeping(async () => void (service = await serviceWith()));

  withData('the help desk log', () => {
    test('is dropped on an empty store, and its counts at past instants are read off the diagram', async () => {
      const expected = JSON.parse(readFileSync(join(DATA, 'logs/expected.json'), 'utf8'))['helpdesk.csv'];
      const page = await visit(await serviceWith());
      await drop(page, 'helpdesk.csv', readFileSync(join(DATA, 'logs/helpdesk.csv'), 'utf8'));

      await shows(region(page, 'What was found'), 'Entities 4,580', 'Changes of state 20,404', 'States 14');
      await holds(page.getByLabel('Id column'), 'Case ID');
      await page.route('**/import?*', async (route) => {
        await page.getByRole('progressbar').waitFor();
        await route.continue();
      });
      await button(page, 'Import').click();
      await page.waitForURL(/#\/models\/helpdesk$/, { timeout: 90_000 });

      await diagramCounts(page, expected.now.counts);
      await becomes(() => overlapsOn(page), []);
      for (const [at, { counts }] of Object.entries(expected.at)) {
        await setTime(page.getByLabel('As of', { exact: true }), at.slice(0, 19));
        await diagramCounts(page, counts);
      }
    }, 180_000);
  });

  test('a time column is chosen for each state, with data, for only some rows', async () => {
    const page = await visit(service, '/import');
    const rows = [
      'a,sent,2024-01-01,2024-01-02,web,9',
      'b,paid,2024-01-03,,web,5',
      'c,paid,2024-01-04,,till,1',
    ];
    await drop(page, 'order.csv', ['order_id,status,paid_at,sent_at,channel,total', ...rows].join('\n'));
    await shows(page.getByRole('alert'), 'each entity has one row');
    for (const state of ['paid', 'sent']) {
      await page.getByLabel("Add a state's time").selectOption(`${state}_at`);
      await enter(page, `State reached at ${state}_at`, state);
    }
    await page.getByLabel('Add a condition on').selectOption('channel');
    await enter(page, 'Rows where channel is', 'web');
    await page.getByLabel('Keep as data').selectOption('total');
    await shows(region(page, 'What was found'), 'Entities 2', 'Changes of state 3');
    await button(page, 'Import').click();

    await diagramCounts(page, { paid: 1, sent: 1 });
    expect((await service.read('/v1/entities/order/a')).data).toEqual({ total: '9' });
  });

  test('a picture is called one, a date and a time are joined, and a refused file leaves no model', async () => {
    const page = await visit(service, '/import', { refusals: [400, 422] });
    await drop(page, 'logo.gif', 'GIF89a"');
    await shows(page.getByRole('alert'), 'a picture');
    await button(page, 'Choose another file').click();
    await drop(page, 'visit.csv', 'id,status,date,clock\n1,in,2024-01-02,09:30\n1,out,2024-01-02,17:45\n');
    await page.getByLabel('Time column', { exact: true }).selectOption('date');
    await page.getByLabel('Time of day column').selectOption('clock');
    await shows(region(page, 'What was found'), 'Changes of state 2');
    await page.getByLabel("Add the file's states").uncheck();
    await shows(page.getByRole('alert'), 'There is no model "visit"');
    await eventually(async () =>
      expect(await page.getByRole('main').innerText()).not.toMatch(/--[a-z]|FILE/),
    );
    expect((await service.get('/v1/models/visit')).status).toBe(404);

    await page.getByLabel("Add the file's states").check();
    await button(page, 'Import').click();
    await diagramCounts(page, { out: 1 });
    expect((await service.read('/v1/entities/visit/1')).since.status).toBe('2024-01-02T17:45:00.000Z');
  });

  test('a path into a cell is chosen, and rows with no state are passed over', async () => {
    const page = await visit(service, '/import');
    await drop(
      page,
      'audit.csv',
      'order_id,at,changes\na,2024-01-01,"{""status"":""new""}"\na,2024-01-02,{}',
    );
    await shows(page.getByRole('alert'), 'changes.status');
    await button(page, 'Fill in the likeliest columns').click();
    await shows(region(page, 'What was found'), 'Changes of state 1', 'Rows skipped 1');
    await holds(page.getByLabel('State column', { exact: true }), 'changes.status');
  });

  test.each([
    ['crate', 1, 'Version 2 was published after you began'],
    ['sack', 0, 'A model of this name exists already'],
  ])('corrections to %s replace a version published since only when told to', async (model, base, words) => {
    const definition = (more?) => modelWith(model, ['in', 'out'], [{ from: 'in', to: 'out' }], more);
    if (base) await service.publish(definition());
    const page = await visit(service, '/import');
    const file = 'id,status,timestamp\n1,in,2024-01-01\n1,out,2024-01-02\n';
    await drop(page, `${model}.csv`, file);
    await button(page, 'Correct the machine').click();
    await enter(region(page, 'Inspector'), 'Label', 'Mine');
    await service.publish(definition({ data: { email: { type: 'string', personal: true } } }));
    await button(page, 'Try it on the file').click();
    await button(page, 'Drop my corrections').waitFor();
    await page.reload();
    await drop(page, `${model}.csv`, file);
    await button(page, 'Publish and import…').click();
    await shows(page.getByRole('dialog'), words, 'email');
    await isDisabled(button(page, 'Publish'));
    const stale = JSON.stringify(definition({ label: 'Stale' }));
    const address = `/v1/models/${model}/import?definitionBytes=${stale.length}&expectedVersion=${base}`;
    expect((await service.post(address, stale + file, { 'content-type': 'text/csv' })).body.code).toBe(
      'version_conflict',
    );
    await page.getByLabel(`Replace version ${base + 1}`).check();
    await button(page, 'Publish').click();
    await diagramCounts(page, { out: 1 });
    expect(await service.read(`/v1/models/${model}`)).toMatchObject({
      version: base + 2,
      definition: { label: 'Mine' },
    });
  });

  test('columns that were not found are chosen, and the machine is corrected before anything is stored', async () => {
    const page = await visit(service, '/import');
    await drop(page, 'Parcel log.csv', PARCELS);
    await shows(page.getByRole('alert'), 'which column is the state');
    await page.getByLabel('Id column').selectOption('ref');
    await page.getByLabel('State column', { exact: true }).selectOption('where it is');
    await enter(page, 'Model', 'parcel');
    await shows(region(page, 'What was found'), 'Entities 2', 'Changes of state 5');

    await button(page, 'Correct the machine').click();
    await button(page, 'sent → packed').click();
    await button(page, 'Remove transition').click();
    await button(page, 'sent').click();
    await enter(page, 'Name', 'dispatched');
    await page.goBack();
    await button(page, 'Correct the machine').click();
    await button(page, 'Try it on the file').click();
    await shows(region(page, 'What was found'), 'Violations 1');
    await page.reload();
    await drop(page, 'Parcel log.csv', PARCELS);
    await shows(region(page, 'What was found'), 'Violations 1', 'dispatched → packed');
    expect((await service.get('/v1/models/parcel')).status).toBe(404);
    await button(page, 'Publish and import…').click();
    await button(page, 'Publish').click();

    await diagramCounts(page, { packed: 1, dispatched: 1 });
    await page.getByRole('link', { name: /^packed, 1 entity/ }).click();
    await link(page, 'p1').click();
    await shows(region(page, 'History').getByRole('listitem').first(), 'violation', 'dispatched to packed');
  });
});
