import {
  button,
  diagramCounts,
  enter,
  link,
  numbers,
  region,
  serviceWith,
  shows,
  visit,
  withBrowser,
} from '../support/browser';
import { RING } from '../support/definitions';
import { beforeAllKeeping, eventually } from '../support/resources';
import { openEngine } from '../support/service';

const heldBy = (tab) =>
  tab.evaluate(() => JSON.stringify([localStorage, sessionStorage, location.href, document.body.innerHTML]));
const holdsNone = (tab, ...texts) =>
  eventually(async () => {
    const held = await heldBy(tab);
    expect(texts.filter((text) => held.includes(text))).toEqual([]);
  });

withBrowser('signing in to the console', () => {
  let service;
  let keys;
  const keyWith = (scopes, name = 'front-desk', actFor = false) =>
    keys.create({ name, scopes: scopes.split(','), roles: [], actFor });

  async function signIn(page, key) {
    await page.getByLabel('API key').fill(key);
    await button(page, 'Sign in').click();
  }

  beforeAllKeeping(async () => {
    service = await serviceWith([RING, { ...RING, model: 'loop' }]);
    for (const id of ['R1', 'R2']) for (const model of ['ring', 'loop']) await service.create(model, { id });
    keys = (await openEngine({ store: service.store })).apiKeys;
    await keyWith('read');
    await eventually(async () => expect((await service.get('/v1/me')).status).toBe(401));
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
      await numbers(offered, 0);

    await page.reload();
    await link(page, 'Machine').click();
    await diagramCounts(page, { a: 1, b: 1 });
    await keys.revoke(id);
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
    await numbers(region(page, 'Transitions').getByRole('button'), 0);
    await numbers(button(page, 'Correct…'), 1);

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
    for (const tab of [page, other]) await holdsNone(tab, key, 'front-desk');
  });

  /** Another tab, signed in with a key of its own, that has a draft and a search. */
  async function tabAtWork(page, key) {
    const tab = await page.context().newPage();
    await tab.goto(`${service.url}/#/models/ring/designer`);
    await signIn(tab, key);
    await enter(region(tab, 'Inspector'), 'Label', 'secret');
    await eventually(async () => expect(await heldBy(tab)).toContain('secret'));
    await tab.goto(`${service.url}/#/models/ring/entities?q=secret`);
    return tab;
  }

  test('signing out clears a tab that was on another page, though the same user has signed in since', async () => {
    const { key } = await keyWith('read,admin', 'front-desk', true);
    const page = await visit(service, '/models', { refusals: [401, 404] });
    await signIn(page, key);
    const away = await tabAtWork(page, key);
    await away.goto(`${service.url}/health`);
    await button(page, 'front-desk').click();
    await enter(page, 'Actor', 'secret');
    await button(page, 'secret').click();
    await button(page, 'Sign out').click();
    await signIn(page, key);
    await button(page, 'front-desk').waitFor();
    await away.goBack({ waitUntil: 'commit' });
    await away.getByLabel('API key').waitFor();
    await holdsNone(away, key, 'secret');
  });

  test('a form outlasts its key for the same user, and another user finds nothing in any tab', async () => {
    const [first, second, next] = await Promise.all(
      ['front-desk', 'front-desk', 'night-desk'].map((name) => keyWith('read,write,admin', name)),
    );
    const page = await visit(service, '/models/loop/entities/R1', { refusals: [401] });
    await signIn(page, first.key);
    await button(page, 'Edit…').click();
    await page.getByLabel('Other data').fill('{"note":"kept"}');
    await keys.revoke(first.id);
    await signIn(page, second.key);
    await button(page, 'Save').click();
    await shows(region(page, 'Data'), 'note kept');

    const other = await tabAtWork(page, second.key);
    await button(page, 'Edit…').click();
    await page.getByLabel('Other data').fill('{"note":"secret"}');
    await keys.revoke(second.id);
    await signIn(page, next.key);
    await button(page, 'night-desk').waitFor();
    for (const tab of [page, other]) await holdsNone(tab, second.key, 'secret', 'statebook.history');
    await other.getByLabel('API key').waitFor();
  });
});
