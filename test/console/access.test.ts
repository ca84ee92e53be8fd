import {
  button,
  diagramCounts,
  link,
  region,
  serviceWith,
  shows,
  visit,
  withBrowser,
} from '../support/browser';
import { RING } from '../support/definitions';
import { cli } from '../support/processes';
import { beforeAllKeeping } from '../support/resources';

withBrowser('signing in to the console', () => {
  let service;
  const keys = (...args) => cli(['keys', ...args, '--store', service.store, '--json']);
  const keyWith = async (scopes) => (await keys('create', '--name', 'front-desk', '--scope', scopes)).json;

  async function signIn(page, key) {
    await page.getByLabel('API key').fill(key);
    await button(page, 'Sign in').click();
  }

  beforeAllKeeping(async () => {
    service = await serviceWith([RING, { ...RING, model: 'loop' }]);
    for (const id of ['R1', 'R2']) for (const model of ['ring', 'loop']) await service.create(model, { id });
  });

  test('a shared address asks for a key, refuses a wrong one, and then opens', async () => {
    const { key, id } = await keyWith('read,write');
    const page = await visit(service, '/models/ring/entities/R1', { refusals: [401, 'lost'] });
    await signIn(page, `“${key}”`);
    await shows(page.getByRole('alert'), 'No key has the character “');
    await page.route('**/v1/me', (route) => route.abort(), { times: 1 });
    await signIn(page, key);
    await shows(page.getByRole('alert'), 'The service did not answer');
    await signIn(page, `${key}x`);
    await shows(page.getByRole('alert'), 'The API key is not known');
    await signIn(page, key);
    await button(page, 'next').click();
    await shows(region(page, 'History'), 'next by front-desk');
    for (const offered of [link(page, 'Designer'), link(page, 'Import'), button(page, 'Correct…')])
      expect(await offered.count()).toBe(0);

    await page.reload();
    await link(page, 'Machine').click();
    await diagramCounts(page, { a: 1, b: 1 });
    await keys('revoke', id);
    await page.getByText('Your key is no longer accepted').waitFor();

    await page.getByLabel('Stay signed in').check();
    await signIn(page, (await keyWith('read')).key);
    await button(page, 'front-desk').waitFor();
    await page.evaluate((revoked) => sessionStorage.setItem('statebook.key', revoked), key);
    await page.reload();
    await diagramCounts(page, { a: 1, b: 1 });
  });

  test('a key without write is offered only forced corrections, and signing out forgets it', async () => {
    const { key } = await keyWith('read,admin');
    const page = await visit(service, '/models/loop/entities/R2', { refusals: [401] });
    await page.getByLabel('Stay signed in').check();
    await signIn(page, key);
    await shows(region(page, 'Transitions'), 'next');
    expect(await region(page, 'Transitions').getByRole('button').count()).toBe(0);
    expect(await button(page, 'Correct…').count()).toBe(1);

    await button(page, 'Edit…').click();
    await page.getByLabel('Other data').fill('{"note":"checked"}');
    await page.getByLabel('Comment').fill('From the audit');
    await button(page, 'Save').click();
    await shows(region(page, 'History'), 'Data changed by front-desk forced');
    await link(page, 'Entities').click();
    await page.getByLabel('Select R2').check();
    await button(page, 'Move…').click();
    await page.getByLabel('Transition').selectOption('To c');
    await page.getByLabel('Comment').fill('From the audit');
    await button(page, 'Move 1').click();
    await shows(page.getByRole('main'), 'Moved 1 entity.');

    const other = await page.context().newPage();
    await other.goto(page.url());
    await button(other, 'front-desk').waitFor();
    await button(page, 'front-desk').click();
    await button(page, 'Sign out').click();
    for (const tab of [page, other]) await tab.getByLabel('API key').waitFor();
    expect(await page.evaluate(() => JSON.stringify([localStorage, sessionStorage]))).not.toContain(key);
  });
});
