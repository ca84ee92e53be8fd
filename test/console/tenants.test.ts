import { audit } from '../support/accessibility';
import {
  button,
  diagramCounts,
  drop,
  link,
  numbers,
  region,
  shows,
  turnTo,
  visit,
  withBrowser,
} from '../support/browser';
import { modelWith } from '../support/definitions';
import { startService } from '../support/service';
import { spawnService } from '../support/processes';
import { beforeAllKeeping } from '../support/resources';

const OTHER = 'Zoë & <b>co';

withBrowser('tenants in the console', () => {
  let service;
  const keys = {};
  beforeAllKeeping(async () => {
    const modelOf = (name, more?) =>
      modelWith(name, ['open', 'paid'], [{ name: 'pay', from: 'open', to: 'paid' }], more);
    const { engine, store, stop } = await startService({
      definitions: [modelOf('claim', { tenants: true }), modelOf('note')],
    });
    for (const [model, tenant, id] of [
      ['claim', 'acme', '1'],
      ['claim', OTHER, '1'],
      ['claim', OTHER, '2'],
      ['note', undefined, '1'],
    ])
      await engine.commands.execute({ op: 'create', model, tenant, id });
    const grant = { name: 'k', scopes: ['read', 'write', 'admin'], roles: [], actFor: false };
    for (const tenant of [undefined, 'acme'])
      keys[tenant ?? 'operator'] = (await engine.apiKeys.create({ ...grant, tenant })).key;
    await stop();
    service = await spawnService(['--store', store]);
  });

  async function signedIn(who, path, refusals = []) {
    const page = await visit(service, path, { refusals: [401, ...refusals] });
    await page.getByLabel('API key').fill(keys[who]);
    await button(page, 'Sign in').click();
    return page;
  }

  test('an operator sees all together, and picks one, which the address keeps', async () => {
    const page = await signedIn('operator', '/models/claim');
    await shows(region(page, 'Choose a tenant'), `${OTHER} 2 acme 1`);
    expect(await audit(page, 'the choice of a tenant')).toEqual([]);
    await turnTo(page, '/activity');
    await link(page, `claim 1 of ${OTHER}`).click();
    await button(page, 'pay').click();
    await shows(region(page, 'History'), 'pay by k');
    await link(page, 'Machine').click();
    await diagramCounts(page, { open: 1, paid: 1 });

    await page.getByLabel('Tenant', { exact: true }).selectOption('acme');
    await diagramCounts(page, { open: 1 });
    await page.waitForURL(/#\/models\/claim\?tenant=acme$/);
    await page.goto(`${service.url}/#/models/note?tenant=acme`);
    await page.waitForURL(/note$/);
    await link(page, 'Models').click();
    await shows(page.getByRole('main'), 'claim 3 entities', 'note 1 entity');
  });

  test('the steps taken ask for a tenant', async () => {
    const page = await signedIn('operator', '/models/claim/designer', [400]);
    await button(page, 'Steps taken…').click();
    await link(region(page, 'Choose a tenant'), 'acme').click();
    await shows(page.getByRole('dialog'), 'only the steps of acme', 'Show 1 step never taken');
  });

  test("another tenant keeps Undo and an import's file, which then goes to that tenant", async () => {
    const page = await signedIn('operator', '/models/claim/designer?tenant=acme');
    const choose = (tenant) => page.getByLabel('Tenant', { exact: true }).selectOption(tenant);
    await button(page, 'Add state').click();
    await link(page, 'Import').click();
    await drop(page, 'claim.csv', 'id,status,timestamp\nN,open,2024-01-01\n');
    await shows(region(page, 'What was found'), 'Entities 1');
    await choose(OTHER);
    await button(page, 'Import').click();
    await shows(page.getByRole('main'), '3 entities now');
    await link(page, 'Designer').click();
    await button(page, 'Undo').click();
    await shows(page.getByRole('main'), 'Same as published');
    await link(page, 'Machine').click();
    await choose('acme');
    await diagramCounts(page, { open: 1 });
  });

  test("a tenant's key sees only its own, and is offered nothing that concerns the whole store", async () => {
    const page = await signedIn('acme', '/models/claim?tenant=globex');
    await link(page, 'acme').click();
    await diagramCounts(page, { open: 1 });
    await link(page, 'Activity').click();
    await shows(region(page, 'Acts'), 'claim 1', '1 act');
    await turnTo(page, '/models/claim/designer');
    await shows(page.getByRole('main'), 'This page concerns the whole store');
    for (const offered of [link(page, 'Health'), page.getByLabel('Tenant', { exact: true })])
      await numbers(offered, 0);
  });
});
