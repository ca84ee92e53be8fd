import { button, link, region, serviceWith, shows, visit, withBrowser } from '../support/browser';
import { modelWith } from '../support/definitions';
import { setTime } from '../support/hands';
import { spawnService } from '../support/processes';
import { beforeAllKeeping, eventually } from '../support/resources';
import { applicationOn, ORDER_SPEC } from '../support/shop';
import { audit } from '../support/accessibility';

const definitionOf = (model) =>
  modelWith(
    model,
    ['open', 'paid', 'shipped'],
    [
      { name: 'pay', from: 'open', to: 'paid' },
      { name: 'ship', from: 'paid', to: 'shipped' },
    ],
  );

const inDialog = (page, name) => button(page.getByRole('dialog'), name);
const why = (page) => page.getByRole('dialog').getByLabel('Comment').fill('By phone');

/** Each action's page, the steps up to the button that sends it, and what the page shows once it is done. */
const ACTIONS = {
  transition: ['/entities/A', (page) => button(page, 'pay'), 'open to paid'],
  'transition with a comment': [
    '/entities/A',
    async (page) => {
      await button(page, 'pay with a comment').click();
      await why(page);
      return inDialog(page, 'Confirm');
    },
    'Moved to paid.',
  ],
  pause: ['/entities/A', (page) => button(page, 'Pause'), 'Resume'],
  'pause until a time': [
    '/entities/A',
    async (page) => {
      await button(page, 'Pause until a time').click();
      await setTime(page.getByLabel('Until', { exact: true }), '2099-01-02');
      return inDialog(page, 'Pause');
    },
    'paused until Jan 2, 2099, 12:00 AM',
  ],
  lock: ['/entities/A', (page) => button(page, 'Lock'), 'locked by desk'],
  edit: [
    '/entities/A',
    async (page) => {
      await button(page, 'Edit…').click();
      await page.getByLabel('Other data').fill('{"note":1}');
      return inDialog(page, 'Save');
    },
    'Data changed',
  ],
  correction: [
    '/entities/A',
    async (page) => {
      await button(page, 'Correct…').click();
      await inDialog(page, 'paid').click();
      await why(page);
      return inDialog(page, 'Force');
    },
    'forced',
  ],
  amendment: [
    '/entities/A',
    async (page) => {
      await button(page, 'Amend version 1').click();
      await page.getByLabel('It led to').selectOption('paid');
      await shows(page.getByRole('dialog'), 'The present state changes to paid');
      await why(page);
      return inDialog(page, 'Amend');
    },
    'The amendment is recorded.',
  ],
  creation: [
    '/entities',
    async (page) => {
      await button(page, 'New entity').click();
      return inDialog(page, 'Create');
    },
    '1 event',
  ],
  'move of many': [
    '/entities?state.status=open',
    async (page) => {
      await button(page, 'Select all that match').click();
      await button(page, 'Move…').click();
      await page.getByLabel('Transition').selectOption({ label: 'pay' });
      return inDialog(page, 'Move 1');
    },
    'Moved 1 entity.',
  ],
  publication: [
    '/designer',
    async (page) => {
      await button(page, 'Add state').click();
      await button(page, 'Publish…').click();
      return inDialog(page, 'Publish');
    },
    'version 2',
  ],
};

/** Both presses come before any answer can, however busy the machine is. */
const pressTwice = (locator) =>
  eventually(() =>
    locator.evaluate((target) => {
      if (target.matches(':disabled, [aria-disabled=true]')) throw new Error('It cannot be pressed yet.');
      target.click();
      target.click();
    }),
  );

/** Spoils the answers to every request that would change something, until the function that it returns is called. */
async function spoil(page, how) {
  let release;
  let isOver = false;
  const released = new Promise((resolve) => (release = resolve));
  await page.route('**/v1/**', async (route) => {
    const request = route.request();
    if (isOver || request.method() === 'GET' || /dryRun/.test(request.url() + request.postData()))
      return route.fallback();
    if (how === 'failed')
      return route.fulfill({ status: 500, json: { code: 'internal', detail: 'It broke.' } });
    const response = await route.fetch();
    if (how === 'lost') return route.abort();
    await released;
    await route.fulfill({ response });
  });
  return () => ((isOver = true), release());
}

withBrowser('what the console says of an answer', () => {
  let service;
  let page;
  let models = 0;
  beforeAllKeeping(async () => {
    service = await serviceWith();
    page = await visit(service, '/health', { refusals: [500, 'lost'] });
    await page.evaluate(() => localStorage.setItem('statebook.actor', 'desk'));
    await page.reload();
  });
  afterEach(() => page.unrouteAll({ behavior: 'ignoreErrors' }));

  async function opened(path, ids = ['A']) {
    const model = `order${++models}`;
    await service.publish(definitionOf(model));
    for (const id of ids) await service.create(model, { id });
    await page.goto(`${service.url}/#/models/${model}${path}`);
    await page.getByRole('heading', { name: model, exact: true }).waitFor();
    return model;
  }
  /** The events of the latest model: those of its entities, and its publications. */
  const events = async () =>
    (await service.read(`/v1/events?model=order${models}&limit=1000`)).items.length +
    (await service.read(`/v1/models/order${models}`)).version;

  describe.each(['slow', 'failed', 'lost'])('that is %s', (how) => {
    test.each(Object.keys(ACTIONS))('a %s is recorded once, however often it is pressed', async (name) => {
      const [path, prepare, done] = ACTIONS[name];
      await opened(path);
      const send = await prepare(page);
      const before = await events();
      const mend = await spoil(page, how);
      await pressTwice(send);
      const isInDialog = (await page.getByRole('dialog').count()) > 0;
      if (how === 'failed') await shows(page.getByRole('alert'), 'It broke.');
      if (how === 'lost' && isInDialog) await shows(page.getByRole('alert'), 'may or may not have been done');
      await eventually(async () => expect(await events()).toBe(before + Number(how !== 'failed')));
      mend();
      if (how === 'failed' || (how === 'lost' && isInDialog)) await send.click();
      await page.getByRole('dialog').waitFor({ state: 'detached' });
      await shows(page.getByRole('main'), done);
      expect(await page.getByRole('main').innerText()).not.toMatch(/nothing was done|It broke/);
      expect(await events()).toBe(before + 1);
    });
  });

  test('a model that is published while an older list of models is on its way is found', async () => {
    const model = `order${++models}`;
    await service.publish(definitionOf(model));
    const own = await visit(service, `/models/${model}/entities`, { keep: false });
    await own.getByText('Live', { exact: true }).waitFor();
    await own.clock.install({ time: 0 });
    await own.clock.pauseAt(3_600_000);
    const until = (assert) => eventually(async () => (await own.clock.runFor(1), assert()));
    // The page now rests after this news, for as long as its clock stands still.
    await service.publish({ ...definitionOf(model), meta: { edition: 2 } });
    await until(async () => expect(await own.getByText('version 2').count()).toBe(1));

    let release;
    await own.route('**/v1/models?*', async (route) => {
      const response = await route.fetch();
      if (!release) await new Promise((resolve) => (release = resolve));
      await route.fulfill({ response });
    });
    await own.goto(`${service.url}/#/models/${model}/analysis`);
    await until(() => expect(release).toBeDefined());
    await service.publish(definitionOf('latest'));
    await own.goto(`${service.url}/#/models/latest`);
    await own.clock.fastForward(10_000);
    await own.clock.resume();
    expect(await own.getByRole('main').innerText()).not.toContain('There is no model');
    release();
    await own.getByRole('heading', { name: 'latest', exact: true }).waitFor();
    await own.unrouteAll({ behavior: 'ignoreErrors' });
  });

  test('a slow second tap does not take the transition that has come to lie under it', async () => {
    await opened('/entities/A');
    await button(page, 'pay').waitFor();
    const before = await events();
    await region(page, 'Transitions').evaluate((card) => {
      const first = () => card.querySelector('.offer button');
      new MutationObserver((_changes, observer) => {
        if (first().textContent !== 'ship') return;
        observer.disconnect();
        first().click();
      }).observe(card, { subtree: true, childList: true, characterData: true });
    });
    await button(page, 'pay').click();
    await button(page, 'ship').click({ trial: true });
    expect(await events()).toBe(before + 1);
  });

  test('every count equals the list that it leads to, with the archived', async () => {
    const model = await opened('', ['A', 'B', 'C']);
    await service.move(model, 'A', { to: 'paid' });
    await service.post(`${service.entity(model, 'B')}/archive`);
    for (const path of ['', '/analysis']) {
      await page.goto(`${service.url}/#/models/${model}${path}`);
      await page.getByRole('link', { name: /1 change from open to paid/ }).waitFor();
      await eventually(async () =>
        expect(await page.locator('tbody tr').first().innerText()).toMatch(/\b2\b/),
      );
      const counts = await page
        .locator('main a[href*="?"]')
        .evaluateAll((links) =>
          links.map((each) => [
            each.getAttribute('href'),
            each.closest('tr')?.querySelector('td.number').textContent ??
              /(\d+) (entit|change)/.exec(`${each.getAttribute('aria-label')} ${each.textContent}`)?.[1],
          ]),
        );
      const known = counts.filter(([, count]) => count !== undefined);
      expect(known.length).toBeGreaterThan(3);
      for (const [href, count] of known) {
        await page.goto(`${service.url}/${href}`);
        await page.locator('section[aria-busy=false]').waitFor();
        await eventually(async () =>
          expect([href, await page.locator('tbody tr').count()]).toEqual([href, Number(count)]),
        );
      }
    }
  });

  test('unticking one of all that match leaves all the others, on later pages too', async () => {
    const model = await opened('/entities?state.status=open');
    await service.post('/v1/commands', {
      commands: Array.from({ length: 59 }, (_, n) => ({ op: 'create', model, id: `N${n}` })),
    });
    await button(page, 'Select all that match').click();
    await page.getByLabel('Select A', { exact: true }).uncheck();
    await button(page, 'Move…').click();
    await page.getByLabel('Transition').selectOption({ label: 'pay' });
    await shows(page.getByRole('dialog'), '59 would end in paid');
    await inDialog(page, 'Move 59').click();
    await shows(page.getByRole('main'), 'Moved 59 entities.');
  });

  test('health stops saying that all is well once its requests fail', async () => {
    await link(page, 'Health').click();
    await shows(region(page, 'Effects'), 'No effect has failed');
    await page.route('**/v1/effects*', (route) =>
      route.fulfill({ status: 500, json: { detail: 'It broke.' } }),
    );
    await shows(region(page, 'Effects'), 'It broke.');
    expect(await page.getByText('No effect has failed').count()).toBe(0);
  });

  test('a drifted entity says so, and leads to the page that reconciles it', async () => {
    const { store, sql } = await applicationOn('SQLite');
    const shop = await spawnService(['--store', store, '--table-allow', 'orders']);
    await shop.publish(ORDER_SPEC);
    await sql('INSERT INTO orders (id) VALUES (1)');
    await shop.create('order', { id: '1' });
    await sql(`UPDATE orders SET status = 'paid'`);
    const own = await visit(shop, '/models/order/entities/1');
    await link(own, 'See the differences, and settle them.').click();
    await shows(own.getByRole('table'), '1 status paid draft');
    expect(await audit(own, 'drift')).toEqual([]);
    await button(own, 'Reconcile…').click();
    await own.getByLabel('Which is right').selectOption('history');
    await why(own);
    await button(own, 'Reconcile 1').click();
    await shows(own.getByRole('main'), 'The differences are settled.', '0 entities differ');
    expect(await sql('SELECT status FROM orders')).toEqual([{ status: 'draft' }]);
  });
});
