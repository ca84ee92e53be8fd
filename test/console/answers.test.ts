import {
  becomes,
  button,
  drop,
  isDisabled,
  link,
  numbers,
  region,
  shows,
  turnTo,
  visit,
  withBrowser,
} from '../support/browser';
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

/** Stands for the page of a new entity. It asks every model for children, so these actions share one model. */
const ENTITY = 'entity';

/** Each action's page, the steps up to the button that sends it, and what the page shows once it is done. */
const ACTIONS = {
  transition: [ENTITY, (page) => button(page, 'pay'), 'open to paid'],
  'transition with a comment': [
    ENTITY,
    async (page) => {
      await button(page, 'pay with a comment').click();
      await why(page);
      return inDialog(page, 'Confirm');
    },
    'Moved to paid.',
  ],
  pause: [ENTITY, (page) => button(page, 'Pause'), 'Resume'],
  'pause until a time': [
    ENTITY,
    async (page) => {
      await button(page, 'Pause until a time').click();
      await setTime(page.getByLabel('Until', { exact: true }), '2099-01-02');
      return inDialog(page, 'Pause');
    },
    'paused until Jan 2, 2099, 12:00 AM',
  ],
  lock: [ENTITY, (page) => button(page, 'Lock'), 'locked by desk'],
  resumption: [ENTITY, (page) => button(page, 'Resume'), 'Resumed'],
  release: [ENTITY, (page) => button(page, 'Unlock'), 'Unlocked'],
  'broken lock': [ENTITY, (page) => button(page, 'Break the lock'), 'Unlocked'],
  'legal hold': [
    ENTITY,
    async (page) => (await button(page, 'Legal hold…').click(), inDialog(page, 'Hold')),
    'Release the hold',
  ],
  'release of a hold': [
    ENTITY,
    async (page) => (await button(page, 'Release the hold…').click(), inDialog(page, 'Release')),
    'Purge…',
  ],
  withdrawal: ['/entities/A', (page) => button(page, 'Withdraw my approval of pay'), '0 of 2 approvals'],
  retry: [
    '/entities/A',
    (page) => button(page, 'Retry'),
    /A (was queued for another try|is no longer waiting)/,
  ],
  'retry of all': [
    '#/effects',
    (page) => button(page, 'Retry all failed'),
    /Queued 1 effect|No failed effect is left/,
  ],
  reconciliation: [
    '/drift',
    async (page) => {
      await button(page, 'Reconcile…').click();
      await page.getByLabel('Which is right').selectOption('history');
      await why(page);
      return inDialog(page, 'Reconcile 1');
    },
    'The differences are settled.',
  ],
  import: [
    '#/import',
    async (page, model) => {
      await drop(page, `${model}.csv`, 'id,status,timestamp\nB,open,2024-01-01T00:00:00Z\n');
      return button(page, 'Import');
    },
    '2 entities now',
  ],
  'missed step': [
    ENTITY,
    async (page) => {
      await button(page, 'Add a missed step…').click();
      await page.getByLabel('It led to').selectOption('paid');
      await setTime(page.getByLabel('It happened on', { exact: true }), '2024-01-02');
      await why(page);
      return inDialog(page, 'Amend');
    },
    'The amendment is recorded.',
  ],
  edit: [
    ENTITY,
    async (page) => {
      await button(page, 'Edit…').click();
      await page.getByLabel('Other data').fill('{"note":1}');
      return inDialog(page, 'Save');
    },
    'Data changed',
  ],
  correction: [
    ENTITY,
    async (page) => {
      await button(page, 'Correct…').click();
      await inDialog(page, 'paid').click();
      await why(page);
      return inDialog(page, 'Force');
    },
    'forced',
  ],
  amendment: [
    ENTITY,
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
    locator.evaluateAll(([target]) => {
      if (!target?.matches(':enabled:not([aria-disabled=true])'))
        throw new Error(`It cannot be pressed at ${location.hash}: ${document.body.innerText}`);
      target.click();
      target.click();
    }),
  );

/**
 * In the page: spoils the answers to every request that would change something, until `mend` is called. One that is
 * `lost` has been carried out.
 */
function spoil([how, losses]) {
  const send = window.fetch;
  const { promise: mended, resolve } = Promise.withResolvers();
  window.mend = () => ((window.fetch = send), resolve());
  window.fetch = async (address, request) => {
    const text = address + (typeof request.body === 'string' ? request.body : '');
    if (request.method === 'GET' || text.includes('dryRun')) return send(address, request);
    if (how === 'failed') return Response.json({ code: 'internal', detail: 'It broke.' }, { status: 500 });
    const response = await send(address, request);
    if (how === 'slow') return mended.then(() => response);
    await response.text();
    if (losses === 'one') await mended;
    throw new TypeError('Failed to fetch');
  };
}

withBrowser('what the console says of an answer', () => {
  let service;
  let sql;
  let page;
  let model;
  let id;
  let models = 0;
  beforeAllKeeping(async () => {
    const application = await applicationOn('SQLite');
    const flags = ['--table-allow', 'orders', '--effect-attempts', '1'];
    service = await spawnService(['--store', application.store, ...flags]);
    for (const definition of [ORDER_SPEC, definitionOf('shared')]) await service.publish(definition);
    sql = application.sql;
    page = await visit(service, '/nowhere', { refusals: [404, 500, 'lost'] });
    await page.evaluate(() => localStorage.setItem('statebook.actor', 'desk'));
    await page.reload();
  });
  afterEach(async () => {
    await page.evaluate(() => window.mend?.());
    await turnTo(page, '/nowhere');
    await page.unrouteAll({ behavior: 'ignoreErrors' });
  });

  /** Opens a page of a new model that has these entities. */
  async function opened(path, ids = ['A'], given?) {
    [model, id] = path === ENTITY ? ['shared', `E${++models}`] : [`order${++models}`];
    if (id) await service.create(model, { id, occurredAt: '2024-01-01T00:00:00Z' });
    else {
      await service.publish(definitionOf(model));
      for (const each of ids) await service.create(model, { id: each });
    }
    await given?.();
    await turnTo(page, path[0] === '#' ? path.slice(1) : `/models/${model}${id ? `/entities/${id}` : path}`);
  }
  /** The events of the latest model: those of its entities, and its publications. */
  const events = async () =>
    (await service.read(`/v1/events?model=${model}&limit=1000`)).items.length +
    (await service.read(`/v1/models/${model}`)).version;

  const lockedBy = (holder) => () =>
    service.call('PUT', `${service.entity(model, id)}/lock`, { actor: { id: holder } });
  /** An effect has failed, and on its next try will record one event. */
  async function failedEffect() {
    const definition = definitionOf(model);
    const effects = [{ command: { model, id: 'B', to: 'paid' } }];
    definition.fields.status.transitions.push({ name: 'ring', from: 'open', to: 'shipped', effects });
    await service.publish(definition);
    await service.move(model, 'A', { transition: 'ring' });
    await eventually(async () =>
      expect((await service.read(`/v1/effects?status=failed&model=${model}`)).items).toHaveLength(1),
    );
    await service.create(model, { id: 'B' });
  }
  async function driftedRow() {
    model = 'order';
    await sql(`INSERT INTO orders (id) VALUES (${models})`);
    await service.create(model, { id: `${models}` });
    await sql(`UPDATE orders SET status = 'paid' WHERE id = ${models}`);
  }
  async function ownVote() {
    const definition = definitionOf(model);
    definition.fields.status.transitions[0].approvals = { count: 2 };
    await service.publish(definition);
    await service.move(model, 'A', { transition: 'pay', actor: { id: 'desk' } });
  }
  const GIVEN = {
    'release of a hold': () => service.call('PUT', `${service.entity(model, id)}/hold`, {}),
    withdrawal: ownVote,
    resumption: () => service.post(`${service.entity(model, id)}/pause`),
    release: lockedBy('desk'),
    'broken lock': lockedBy('till'),
    retry: failedEffect,
    'retry of all': failedEffect,
    reconciliation: driftedRow,
  };

  describe.each(Object.keys(ACTIONS))('one %s is recorded, however often it is pressed,', (name) => {
    const [path, prepare, done] = ACTIONS[name];
    let send;
    let before;
    beforeEach(async () => {
      await opened(path, ['A'], GIVEN[name]);
      send = await prepare(page, model);
      before = await events();
    });
    async function press(...spoiling) {
      await page.evaluate(spoil, spoiling);
      await pressTwice(send);
    }
    async function mendOnceRecorded() {
      await eventually(async () => expect(await events()).toBe(before + 1));
      await page.evaluate(() => window.mend());
    }
    async function expectDoneOnce() {
      await eventually(async () => {
        const [dialogs, text] = await page.evaluate(() => [
          document.querySelectorAll('dialog').length,
          document.querySelector('main').innerText.replace(/\s+/g, ' '),
        ]);
        expect(text).toMatch(done);
        expect(text).not.toMatch(/nothing was done|It broke|may or may not/);
        expect(dialogs).toBe(0);
      });
      expect(await events()).toBe(before + 1);
    }

    test('if it fails and is then answered slowly', async () => {
      await press('failed');
      await shows(page.getByRole('alert'), 'It broke.');
      expect(await events()).toBe(before);
      await page.evaluate(() => window.mend());
      await press('slow');
      await mendOnceRecorded();
      await expectDoneOnce();
    });

    test('if its answer is lost', async () => {
      // A retry's button goes with its effect, so only the client's own second try can follow a lost answer.
      await send.waitFor();
      const isInDoubt = name === 'import' || (await page.locator('dialog').count()) > 0;
      await press('lost', name.startsWith('retry') ? 'one' : 'all');
      if (isInDoubt) await shows(page.getByRole('alert'), 'may or may not have been done');
      await mendOnceRecorded();
      if (isInDoubt) await pressTwice(send);
      await expectDoneOnce();
    });
  });

  test.each(['slow', 'lost'])('one purge is made if it fails, and its next answer is %s', async (how) => {
    await opened('/entities/A');
    await button(page, 'Purge…').click();
    await why(page);
    await page.getByLabel('Purge it for good').check();
    await page.evaluate(spoil, ['failed']);
    await pressTwice(inDialog(page, 'Purge'));
    await shows(page.getByRole('dialog'), 'It broke.');
    await service.read(service.entity(model, 'A'));
    await page.evaluate(() => window.mend());
    await page.evaluate(spoil, [how, 'all']);
    await pressTwice(inDialog(page, 'Purge'));
    const purges = async () => (await service.read(`/v1/activity?model=${model}&kind=purge`)).items;
    await eventually(async () => expect(await purges()).toHaveLength(1));
    await page.evaluate(() => window.mend());
    // The feed may tell the page first.
    await eventually(async () => {
      expect(await page.locator('dialog').count()).toBe(0);
      expect(await page.locator('main').innerText()).toMatch(/By phone|There is no order/);
    });
    expect(await purges()).toHaveLength(1);
  });

  test.each([
    ['Export CSV', '/entities', '**/v1/entities/*?*limit=1000*'],
    [
      'Download CSV',
      '#/activity',
      (url) => url.pathname === '/v1/activity' && !url.searchParams.has('limit'),
    ],
    ['Download an anchor', '#/health', '**/v1/anchor'],
  ])(
    '%s says that it failed or was lost, and then saves one file however slowly',
    async (name, path, address) => {
      await opened(path);
      let answer = (route) => route.fulfill({ status: 500, json: { detail: 'It broke.' } });
      await page.route(address, (route) => answer(route));
      await pressTwice(button(page, name));
      await shows(page.getByRole('alert'), 'It broke.');
      answer = (route) => route.abort();
      await pressTwice(button(page, name));
      await shows(page.getByRole('alert'), 'The service did not answer');
      const held = [];
      answer = (route) => held.push(route);
      await button(page, name).dblclick();
      await eventually(() => expect(held).toHaveLength(1));
      await Promise.all([page.waitForEvent('download'), held[0].continue()]);
      await numbers(page.getByRole('alert'), 0);
      expect(held).toHaveLength(1);
    },
  );

  test('a move of many that is stopped says that what has moved stays moved', async () => {
    const [path, prepare] = ACTIONS['move of many'];
    await opened(path);
    const send = await prepare(page);
    await page.evaluate(spoil, ['slow']);
    await pressTwice(send);
    await inDialog(page, 'Cancel').click();
    await shows(page.getByRole('main'), 'The move was stopped. Some may have moved, and that is not undone.');
  });

  test('a creation that is answered late does not lead away from the page that the reader has gone to', async () => {
    await opened('/entities');
    const send = await ACTIONS.creation[1](page);
    const before = await events();
    await page.evaluate(spoil, ['slow']);
    await pressTwice(send);
    await eventually(async () => expect(await events()).toBe(before + 1));
    await turnTo(page, '/models');
    await page.evaluate(() => window.mend());
    await page.getByRole('link', { name: new RegExp(`^${model} 2 entities`) }).click({ trial: true });
    expect(page.url()).toMatch(/#\/models$/);
  });

  test('a live answer that failed is shown as failed, and asked for until it comes', async () => {
    await opened('#/activity');
    await link(page, `${model} A`).waitFor();
    await page.route('**/v1/activity?*', (route) =>
      route.fulfill({ status: 500, json: { detail: 'It broke.' } }),
    );
    await service.create(model, { id: 'B' });
    await shows(page.getByRole('alert'), 'It broke.');
    await page.unrouteAll({ behavior: 'ignoreErrors' });
    await link(page, `${model} B`).waitFor();
  });

  test('a page does not take over the list of models that an earlier page asked for', async () => {
    const held = [];
    await page.route('**/v1/models?*', async (route) =>
      held.length > 0 ? route.continue() : held.push(route),
    );
    await turnTo(page, '/models');
    await eventually(() => expect(held).toHaveLength(1));
    await opened('/entities');
    await link(page, 'A').waitFor();
    await held[0].continue();
  });

  test.each([
    ['pay', 'ship'],
    ['Pause', 'Resume'],
    ['Lock', 'Unlock'],
  ])('a slow second tap on %s does not take %s, which has come to lie under it', async (first, next) => {
    await opened(ENTITY);
    const before = await events();
    await button(page, first).evaluate((target, text) => {
      new MutationObserver((_changes, observer) => {
        if (target.textContent !== text) return;
        observer.disconnect();
        target.click();
        target.dataset.tapped = 'twice';
      }).observe(target, { subtree: true, childList: true, characterData: true });
    }, next);
    await pressTwice(button(page, first));
    await page.locator('[data-tapped]').click({ trial: true });
    expect(await events()).toBe(before + 1);
  });

  /** Follows every link of the machine and of the analysis that has a count, and counts the rows that it leads to. */
  async function expectCountsToMatchLists(expected) {
    const counts = new Map();
    for (const [path, card] of [
      ['', 'States'],
      ['/analysis', 'Paths'],
    ]) {
      await turnTo(page, `/models/${model}${path}`);
      await region(page, card).waitFor();
      await page.locator('.arrows a').first().waitFor({ state: 'attached' });
      await numbers(page.locator('.loading'), 0);
      const links = await page
        .locator('main a[href*="?"]')
        .evaluateAll((all) =>
          all.map((each) => [
            each.getAttribute('href'),
            each.closest('tr')?.querySelector('td.number').textContent ??
              /(\d+) (entit|change)/.exec(`${each.getAttribute('aria-label')} ${each.textContent}`)?.[1],
          ]),
        );
      for (const [href, count] of links) if (count) counts.set(`${href} ${count}`, [href, Number(count)]);
    }
    expect([...counts.keys()]).toEqual(
      expect.arrayContaining(expected.map((text) => expect.stringMatching(text))),
    );
    for (const [href, count] of counts.values()) {
      await turnTo(page, href.slice(1));
      const rows = page.locator('section[aria-busy=false] tbody tr');
      await numbers(page.locator('section[aria-busy=false]'), 1);
      await becomes(async () => [href, await rows.count()], [href, count]);
    }
  }

  test('every count equals the list that it leads to, with the archived', async () => {
    await opened('#/nowhere', ['A', 'B', 'C']);
    await service.move(model, 'A', { to: 'paid' });
    await service.post(`${service.entity(model, 'B')}/archive`);
    await expectCountsToMatchLists([/status=open.* 2$/, /sort=since.* 2$/, /to=paid 1$/, /path=.* 2$/]);
  });

  /** Three releases that started on the days 1, 2 and 3, and were signed in the opposite order. The first is out. */
  async function releases() {
    model = `release${++models}`;
    const ways = [
      { name: 'start', from: 'built', to: ['testing', 'signing'] },
      { name: 'sign', from: 'signing', to: 'signed' },
      { name: 'ship', from: ['testing', 'signed'], to: 'out' },
    ];
    const places = { built: {}, testing: {}, signing: {}, signed: {}, out: { final: true } };
    await service.publish(modelWith(model, places, ways, { field: { kind: 'net' } }));
    const day = (n) => `2024-01-0${n}T00:00:00Z`;
    for (const n of [1, 2, 3]) {
      await service.create(model, { id: `R${n}`, occurredAt: day(1) });
      await service.move(model, `R${n}`, { transition: 'start', occurredAt: day(n) });
      await service.move(model, `R${n}`, { transition: 'sign', occurredAt: day(9 - n) });
    }
    await service.move(model, 'R1', { transition: 'ship', occurredAt: day(9) });
  }

  test('in a net too, every count equals its list, and a place that two arrows lead to counts an entity once', async () => {
    await releases();
    await expectCountsToMatchLists([
      /status=testing.* 2$/,
      /status=out.* 1$/,
      /from=signed&to=out 1$/,
      /to=testing 3$/,
    ]);
    await turnTo(page, `/models/${model}/analysis`);
    await shows(region(page, 'Flow'), 'out, 1, ended here');
  });

  test("a net's list shows and sorts by the wait in the place that was asked for", async () => {
    await releases();
    await turnTo(
      page,
      `/models/${model}/entities?state.status=testing&sort=since.status&at=2024-01-07T12:00:00Z`,
    );
    await shows(
      page.locator('tbody'),
      'R1 signing testing Jan 1, 2024, 12:00 AM 6d 12h R2 signed testing Jan 2, 2024, 12:00 AM 5d 12h R3',
    );
  });

  test('unticking one of all that match leaves all the others, on later pages too', async () => {
    await opened('/entities?state.status=open', ['A'], () =>
      service.post('/v1/commands', {
        commands: Array.from({ length: 59 }, (_, n) => ({ op: 'create', model, id: `N${n}` })),
      }),
    );
    await button(page, 'Select all that match').click();
    await page.getByLabel('Select A', { exact: true }).uncheck();
    await button(page, 'Move…').click();
    await page.getByLabel('Transition').selectOption({ label: 'pay' });
    await shows(page.getByRole('dialog'), '59 would end in paid');
    await inDialog(page, 'Move 59').click();
    await shows(page.getByRole('main'), 'Moved 59 entities.');
  });

  test('a badge goes when its pause has run out, though no event says so', async () => {
    await page.route('**/v1/entities/shared/E*', async (route) => {
      const entity = await (await route.fetch()).json();
      await route.fulfill({ json: { ...entity, paused: true, pausedUntil: '2024-01-01T00:00:00Z' } });
    });
    await opened(ENTITY);
    await shows(page.locator('.entity-title'), 'paused until');
    await page.unrouteAll({ behavior: 'wait' });
    await numbers(page.locator('.entity-title .badge'), 0);
  });

  test.each([
    ['It is locked until 2099-01-02T03:04:05.000Z.', 'It is locked until Jan 2, 2099, 3:04:05 AM.'],
    [
      'It holds "x", which history does not have yet. Run "statebook adopt --model a.b".',
      `It holds "x", which history does not have yet. Ask whoever runs this service to adopt the table's rows.`,
    ],
    [
      'No mail server is set up. Give one with --smtp URL.',
      'No mail server is set up. Ask whoever runs this service.',
    ],
    [
      'Rows differ: 2. Settle them with "statebook reconcile". If the file is their past, "statebook adopt" leads them.',
      'Rows differ: 2. Ask whoever runs this service.',
    ],
    ['the table t is not named by --table-allow', 'the table t is not allowed by this service'],
    ['Sale --today only. See the statebook page.', 'Sale --today only. See the statebook page.'],
  ])('the refusal “%s” is put in the words of a page', async (detail, words) => {
    await page.route('**/v1/models?*', (route) => route.fulfill({ status: 500, json: { detail } }));
    await turnTo(page, '/models');
    await eventually(async () =>
      expect((await page.locator('[role=alert] > span').innerText()).trim()).toBe(words),
    );
  });

  test('health stops saying that all is well once its requests fail', async () => {
    await turnTo(page, '/health');
    await shows(region(page, 'Effects'), 'No effect has failed');
    await page.route('**/v1/effects*', (route) =>
      route.fulfill({ status: 500, json: { detail: 'It broke.' } }),
    );
    await shows(region(page, 'Effects'), 'It broke.');
    await numbers(page.getByText('No effect has failed'), 0);
  });

  test('a drifted entity says so, and leads to the page that reconciles it', async () => {
    await opened('#/nowhere', [], driftedRow);
    await turnTo(page, `/models/order/entities/${models}`);
    await link(page, 'See the differences, and settle them.').click();
    await shows(page.getByRole('table'), `${models} status paid draft`);
    expect(await audit(page, 'drift')).toEqual([]);
    const send = await ACTIONS.reconciliation[1](page);
    await send.click({ trial: true });
    expect(await audit(page, 'reconciling')).toEqual([]);
    await send.click();
    await shows(page.getByRole('main'), 'The differences are settled.', '0 entities differ');
    expect(await sql(`SELECT status FROM orders WHERE id = ${models}`)).toEqual([{ status: 'draft' }]);
  });

  test('an entity whose row is gone says so, and offers no step', async () => {
    await opened('#/nowhere', [], driftedRow);
    await sql(`DELETE FROM orders WHERE id = ${models}`);
    await turnTo(page, `/models/order/entities/${models}`);
    await shows(
      region(page, 'Transitions'),
      `The table orders has no row with id "${models}". It is deleted`,
    );
    await isDisabled(button(page, 'submit'));
  });
});
