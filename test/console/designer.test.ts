import { parse } from 'yaml';
import { audit } from '../support/accessibility';
import {
  becomes,
  button,
  enter,
  isDisabled,
  isEnabled,
  link,
  numbers,
  region,
  savedBy,
  serviceWith,
  shows,
  stateOn,
  turnTo,
  visit,
  withBrowser,
} from '../support/browser';
import { modelWith } from '../support/definitions';
import { beforeAllKeeping, eventually } from '../support/resources';

const yamlOn = (page) => page.getByLabel('Definition in YAML');
/** The editor draws only the lines that are in view, so its text is taken from its state. */
const textOn = (page) => yamlOn(page).evaluate((content) => content.cmTile.view.state.doc.toString());
async function retype(page, text) {
  await yamlOn(page).press('ControlOrMeta+a');
  await page.keyboard.insertText(text);
}
const draftOn = async (page) => parse(await textOn(page));

async function dragOnto(page, handle, target) {
  await handle.hover();
  await page.mouse.down();
  const { x, y, width, height } = await target.boundingBox();
  await page.mouse.move(x + width / 2, y + height / 2, { steps: 5 });
  await page.mouse.up();
}

withBrowser('the designer', () => {
  let service;
  beforeAllKeeping(async () => void (service = await serviceWith()));

  test('states are grouped under a parent, which is a box that folds, here and on an entity', async () => {
    const steps = [
      { name: 'submit', from: 'draft', to: 'legal' },
      { name: 'pass', from: 'legal', to: 'finance', guards: [{ if: 'from == "legal"' }] },
    ];
    await service.publish(modelWith('claim', ['draft', 'legal', 'finance'], steps));
    await service.create('claim', { id: 'c' });
    await service.move('claim', 'c', { transition: 'submit' });
    const page = await visit(service, '/models/claim/designer');
    const inspector = region(page, 'Inspector');
    await button(page, 'Add state').click();
    await enter(inspector, 'Name', 'check');
    for (const name of ['legal', 'finance']) {
      await stateOn(page, name).click();
      await inspector.getByLabel('Inside').selectOption('check');
    }
    await enter(inspector, 'Name', 'money');
    await button(page, 'check').click();
    await enter(inspector, 'Name', 'review');
    await inspector.getByLabel('Connect to').selectOption('draft');
    await button(inspector, 'Connect').click();
    await enter(inspector, 'Name', 'withdraw');
    const review = { initial: 'legal', states: { legal: { was: ['legal'] }, money: { was: ['finance'] } } };
    const grouped = modelWith('claim', { draft: {}, review }, [
      { name: 'submit', from: 'draft', to: 'review.legal' },
      { name: 'pass', from: 'review.legal', to: 'review.money', guards: [{ if: 'from == "review.legal"' }] },
      { name: 'withdraw', from: 'review', to: 'draft' },
    ]);
    await eventually(async () => expect(await draftOn(page)).toEqual(grouped));
    await button(page, 'Publish…').click();
    await button(page, 'Publish').click();
    await page.waitForURL(/claim$/);
    expect((await service.read('/v1/models/claim')).definition).toEqual(grouped);

    await turnTo(page, '/models/claim/entities/c');
    await button(page, 'withdraw').waitFor();
    const drawn = () => page.locator('.box-name, .arrow-name').allTextContents();
    await eventually(async () =>
      expect(await drawn()).toEqual(['draft', 'review', 'legal', 'money', 'submit', 'pass', 'withdraw']),
    );
    await eventually(async () => {
      const [frame, inner, outer] = await Promise.all(
        [
          page.locator('.parent-frame'),
          page.getByTitle('review › money'),
          page.getByTitle('draft, initial'),
        ].map((each) => each.boundingBox()),
      );
      const isInside = ({ x, y }) =>
        x > frame.x && x < frame.x + frame.width && y > frame.y && y < frame.y + frame.height;
      expect([isInside(inner), isInside(outer)]).toEqual([true, false]);
    });
    await button(page, 'Fold review').click();
    await eventually(async () => expect(await drawn()).toEqual(['draft', 'review', 'submit', 'withdraw']));
    await eventually(async () =>
      expect(await page.locator('.box[data-tone=strong] .box-name').textContent()).toBe('review'),
    );
  });

  test('approvals, reminders and a calendar are edited, and then show on an entity and in its list', async () => {
    const states = { review: {}, paid: { final: true }, late: { final: true } };
    const pay = { name: 'pay', from: 'review', to: 'paid' };
    const nudge = { name: 'nudge', from: 'review', to: 'review' };
    const lapse = { name: 'lapse', from: 'review', to: 'late' };
    await service.publish(modelWith('expense', states, [pay, nudge, lapse]));
    const page = await visit(service, '/models/expense/designer', { refusals: [422] });
    const inspector = region(page, 'Inspector');
    const pick = async (name) => {
      await stateOn(page, 'review').click();
      await inspector.getByRole('button', { name: new RegExp(`^${name}`) }).click();
    };
    await enter(inspector, 'Another calendar', 'office');
    await enter(inspector, 'Zone', 'Asia/Tokyo');
    await enter(inspector, 'Open mon-fri', '09:00-12:00, 13:00-17:00');
    await enter(inspector, 'Another day or range', 'sat');
    await enter(inspector, 'Closed on', '2026-12-25');
    await pick('pay');
    await enter(inspector, 'Approvals', '2');
    await pick('nudge');
    await inspector.getByLabel('Internal').click();
    await enter(inspector, 'Timer', 'P1D, P3D');
    await pick('lapse');
    await enter(inspector, 'Timer', 'P10D');
    await inspector.getByLabel('Counts the open hours of').selectOption('office');
    await shows(page.locator('.canvas'), 'nudge after P1D, P3D', 'lapse after P10D (office)');
    await button(page, 'Publish…').click();
    await button(page, 'Publish').click();
    await page.waitForURL(/expense$/);
    const hours = { 'mon-fri': ['09:00-12:00', '13:00-17:00'], sat: '09:00-17:00' };
    expect((await service.read('/v1/models/expense')).definition).toEqual(
      modelWith(
        'expense',
        states,
        [
          { ...pay, approvals: { count: 2 } },
          { ...nudge, internal: true, after: ['P1D', 'P3D'] },
          { ...lapse, after: 'P10D', calendar: 'office' },
        ],
        { calendars: { office: { zone: 'Asia/Tokyo', hours, closed: ['2026-12-25'] } } },
      ),
    );

    for (const id of ['a', 'b', 'c']) await service.create('expense', { id });
    await turnTo(page, '/models/expense/entities/a');
    const [timers, transitions] = [region(page, 'Timers'), region(page, 'Transitions')];
    await shows(timers, 'nudge reminder', 'lapse late by the calendar “office”');
    await eventually(async () => {
      const due = await timers.locator('time').evaluateAll((all) => all.map(({ dateTime }) => dateTime));
      expect(due).toEqual((await service.read('/v1/entities/expense/a')).timers.map(({ dueAt }) => dueAt));
    });
    await button(page, 'Act as…').click();
    await enter(page.getByRole('dialog'), 'Actor', 'ann');
    await button(page, 'pay').click();
    await shows(transitions, 'Your approval is recorded.', '1 of 2 approvals: ann');
    expect(await audit(page, 'votes and timers')).toEqual([]);
    await button(page, 'Withdraw my approval of pay').click();
    await shows(transitions, '0 of 2 approvals');
    await service.move('expense', 'a', { transition: 'pay', actor: { id: 'bob' } });
    await button(page, 'pay…').click();
    await button(page, 'Confirm').click();
    await shows(region(page, 'History'), 'approved by bob, ann', 'Approval withdrawn: pay by ann');

    await service.move('expense', 'b', { transition: 'pay', actor: { id: 'ann' } });
    await turnTo(page, '/models/expense/entities?sort=due&due=30d');
    const listed = (ids) =>
      eventually(async () => expect(await page.locator('tbody th').allInnerTexts()).toEqual(ids));
    await listed(['b', 'c']);
    await page.getByLabel('To be approved by').fill('ann');
    await listed(['c']);
  });

  test('a machine is drawn, published and then used', async () => {
    const page = await visit(service, '/new');
    const inspector = region(page, 'Inspector');
    await enter(inspector, 'Name', 'leave');
    await stateOn(page, 'new').click();
    await enter(inspector, 'Name', 'asked');
    await button(page, 'Add state').click();
    await enter(inspector, 'Name', 'granted');
    await page.getByRole('checkbox', { name: 'Final' }).check();

    await dragOnto(page, page.getByTitle('Drag to another state'), stateOn(page, 'granted'));
    await inspector.getByRole('heading', { name: 'Transition' }).waitFor();
    await enter(inspector, 'Name', 'grant');
    await page.getByLabel('Needs a comment').check();
    await button(page, 'Add guard: Condition').click();
    await enter(inspector, 'Expression', 'from == "asked"');
    await button(page, 'Add effect: Log line').click();
    await enter(inspector, 'Line', 'Granted');
    await button(page, 'Publish…').click();
    await button(page, 'Publish').click();

    await page.waitForURL(/leave$/);
    await link(page, 'Entities').click();
    expect((await service.read('/v1/models/leave')).definition).toEqual(
      modelWith('leave', { asked: {}, granted: { final: true } }, [
        {
          name: 'grant',
          from: 'asked',
          to: 'granted',
          comment: 'required',
          guards: [{ if: 'from == "asked"' }],
          effects: [{ log: 'Granted' }],
        },
      ]),
    );
    await button(page, 'New entity').click();
    await page.getByLabel('Id', { exact: true }).fill('L-1');
    await button(page, 'Create').click();
    await button(page, 'grant…').click();
    await page.getByLabel('Comment').fill('Enjoy');
    await button(page, 'Confirm').click();
    await shows(region(page, 'History'), 'asked to granted', 'Enjoy');
  });

  test('the forms write every key of timers, data, tables and actions, and the service takes the result', async () => {
    await service.publish(
      modelWith(
        'lease',
        ['open', 'held', 'done'],
        [
          { name: 'hold', from: 'open', to: 'held' },
          { name: 'release', from: 'held', to: 'open' },
          { name: 'note', from: 'held', to: 'held' },
          { name: 'lapse', from: 'open', to: 'done' },
          { name: 'close', from: 'held', to: 'done', guards: [{ components: { state: 'sent' } }] },
          { name: 'jump', from: 'done', to: 'open' },
        ],
        { data: { due: 'datetime' } },
      ),
    );
    const page = await visit(service, '/models/lease/designer', { refusals: [422] });
    const inspector = region(page, 'Inspector');
    const tick = (label) => inspector.getByLabel(label).click();
    const pick = async (state, name) => {
      await stateOn(page, state).click();
      await inspector.getByRole('button', { name: new RegExp(`^${name}`) }).click();
    };
    await tick('Indexed');
    await enter(inspector, 'Former names of status', 'phase');
    await enter(inspector, 'Bound table', 'leases');
    await enter(inspector, 'State column', 'current_status');
    await becomes(async () => (await draftOn(page)).table, {
      name: 'leases',
      id: 'id',
      columns: { status: 'current_status' },
    });
    await enter(inspector, 'Bound table', '');

    await stateOn(page, 'done').click();
    await tick('Freezes all data');
    await stateOn(page, 'held').click();
    await enter(inspector, 'Frozen attributes', 'due');
    await pick('open', 'hold');
    await inspector
      .getByRole('group', { name: 'To', exact: true })
      .getByRole('button', { name: 'done' })
      .click();
    await pick('held', 'release');
    await tick('Back to the state before');
    await pick('held', 'note');
    await tick('Internal');
    await tick('Together');
    await enter(inspector, 'Another input', 'text');
    await tick('Kept for effects');
    await tick('Personal');
    await pick('open', 'lapse');
    await enter(inspector, 'At', 'data.due');
    await pick('held', 'close');
    await tick('Taken as soon as');
    await tick('Or further on');
    await pick('done', 'jump');
    await tick('Any other state');
    await shows(page.locator('.canvas'), 'release (back)');
    await numbers(page.locator('.arrow-name', { hasText: 'jump' }), 2);

    await button(page, 'Publish…').click();
    await page
      .getByRole('dialog')
      .getByRole('button', { name: /^Publish/ })
      .click();
    await page.waitForURL(/lease$/);
    const { data, table, fields } = (await service.read('/v1/models/lease')).definition;
    expect({ data, table }).toEqual({ data: { due: { type: 'datetime', index: true } } });
    expect(fields.status).toEqual({
      was: ['phase'],
      initial: 'open',
      states: { open: {}, held: { frozen: ['due'] }, done: { frozen: true } },
      transitions: [
        { name: 'hold', from: 'open', to: ['held', 'done'] },
        { name: 'release', from: 'held', back: true },
        {
          name: 'note',
          from: 'held',
          to: 'held',
          internal: true,
          together: true,
          input: { text: { type: 'string', keep: true, personal: true } },
        },
        { name: 'lapse', from: 'open', to: 'done', at: 'data.due' },
        {
          name: 'close',
          from: 'held',
          to: 'done',
          auto: true,
          guards: [{ components: { state: 'sent', orLater: true } }],
        },
        { name: 'jump', from: 'done', to: '*' },
      ],
    });
  });

  test('a rename writes was, says whom it affects, and drops no key that has no form', async () => {
    const definition = (name, state) =>
      modelWith(
        'post',
        { [name]: { meta: { order: 1 }, ...state }, live: { value: 7 } },
        [
          {
            from: [name, 'live'],
            to: 'live',
            set: { seen: 'now' },
            clear: ['note'],
            meta: { icon: 'up' },
            guards: [
              { if: `state.status in ['${name}', 'live'] && from != "${name}" || data.email == 'draft'` },
            ],
          },
        ],
        {
          meta: { owner: 'press' },
          data: { email: { type: 'string', personal: true } },
          field: { sameState: 'reject' },
        },
      );
    await service.publish(definition('draft'));
    await service.create('post', { id: 'P' });
    const page = await visit(service, '/models/post/designer');
    await stateOn(page, 'draft').click();
    await enter(page, 'Name', 'interim');
    await enter(page, 'Name', 'writing');
    await link(page, 'Entities').click();
    await link(page, 'Designer').click();
    await isEnabled(button(page, 'Undo'));

    await button(page, 'Publish…').click();
    await shows(page.getByRole('dialog'), 'renamed state draft → writing affects 1 entity');
    await button(page, 'Publish').click();
    await page.getByRole('link', { name: /^writing, 1 entity/ }).waitFor();
    expect((await service.read('/v1/models/post')).definition).toEqual(
      definition('writing', { was: ['draft'] }),
    );
  });

  test('a draft that nobody has touched follows a newer version', async () => {
    await service.publish(modelWith('fan', ['off', 'on'], [{ from: 'off', to: 'on' }]));
    const page = await visit(service, '/models/fan/designer');
    await shows(page.getByRole('main'), 'Same as published');
    await link(page, 'Entities').click();
    await service.publish(modelWith('fan', ['off', 'on', 'fast'], [{ from: '*', to: ['on', 'fast'] }]));
    await link(page, 'Designer').click();
    await stateOn(page, 'fast').waitFor();
    await shows(page.getByRole('main'), 'Same as published');
  });

  test('a version that the dialog has not heard of is not replaced', async () => {
    const withData = (data) => modelWith('vent', ['off', 'on'], [{ from: '*', to: '*' }], { data });
    const inForce = () => service.read('/v1/models/vent');
    await service.publish(withData({ a: 'string' }));
    const page = await visit(service, '/nowhere', { refusals: ['lost', 409] });
    await page.route('**/v1/events*', (route) => route.abort());
    await page.reload();
    await turnTo(page, '/models/vent/designer');
    const dialog = page.getByRole('dialog');
    await enter(region(page, 'Inspector'), 'Label', 'Mine');
    await button(page, 'Publish…').click();
    await shows(dialog, 'Publish vent, version 2', 'changed model');
    await service.publish(withData({ a: 'string', theirs: 'string' }));
    await button(dialog, 'Publish').click();
    await shows(dialog, 'nothing was done', 'Version 2 was published after you began', 'theirs');
    await isDisabled(button(dialog, 'Publish'));
    expect((await inForce()).version).toBe(2);

    await page.route('**/v1/models/vent?expectedVersion=2', async (route) => {
      await service.publish(withData({ late: 'string' }));
      await route.continue();
    });
    await dialog.getByLabel('Replace version 2').check();
    await button(dialog, 'Publish').click();
    await shows(dialog.getByRole('alert'), 'Version 3 of vent is in force, and 2 was expected');
    expect(await inForce()).toMatchObject({ version: 3, definition: { data: { late: 'string' } } });
  });

  test('removing a state that entities are in cannot be published, and is undone', async () => {
    const definition = modelWith(
      'lamp',
      ['off', 'on', 'dim'],
      [
        { from: 'off', to: 'on' },
        { from: ['on', 'off'], to: 'dim' },
      ],
    );
    await service.publish(definition);
    await service.create('lamp', { id: 'desk' });
    await service.move('lamp', 'desk', { to: 'on' });
    const page = await visit(service, '/models/lamp/designer');
    await stateOn(page, 'on').click();
    await button(page, 'Remove state').click();
    await eventually(async () =>
      expect((await draftOn(page)).fields.status.transitions).toEqual([{ from: 'off', to: 'dim' }]),
    );

    await button(page, 'Publish…').click();
    await shows(page.getByRole('dialog'), '1 entity in “on”');
    await isDisabled(button(page, 'Publish'));
    await page.keyboard.press('Escape');
    await page.keyboard.press('Control+z');
    await eventually(async () => expect(await draftOn(page)).toEqual(definition));
  });

  test('the canvas and the YAML follow each other, with errors on their lines and comments kept', async () => {
    const page = await visit(service, '/new', { refusals: [422] });
    const text = [
      'model: door',
      'fields:',
      '  status:',
      '    states: [shut, 007]',
      '    transitions:',
      '      # Only outward.',
      '      - { name: open, from: shut, to: ajar }',
      '',
    ].join('\n');
    await retype(page, text);
    await shows(page.getByRole('list', { name: 'Problems' }), 'Line 7:', 'unknown state "ajar"');
    await shows(page.locator('.cm-line.faulty'), 'to: ajar');
    await isDisabled(button(page, 'Publish…'));

    await retype(page, `${text}  - ]`);
    await shows(page.getByRole('list', { name: 'Problems' }), 'Line 8:');
    await stateOn(page, '007').waitFor();

    await retype(page, text.replace('ajar', '007'));
    await page.locator('.canvas .arrow-plate').click();
    await enter(page, 'Timer', 'PT5M');
    await page.getByText(/^\d warnings?$/).waitFor();
    await page.reload();
    await eventually(async () =>
      expect(await textOn(page)).toMatch(/# Only outward\.\n.*to: "?007"?, after: PT5M/),
    );
  });

  test('a number that is too precise is rounded neither by opening its file nor by an edit', async () => {
    const page = await visit(service, '/new');
    const text = '{"model":"pi","meta":{"pi":0.12345678901234567891},"fields":{"status":{"states":["a"]}}}';
    const file = { name: 'pi.json', mimeType: 'application/json', buffer: Buffer.from(text) };
    await page.getByLabel('Open a file').setInputFiles(file);
    await shows(page.getByRole('list', { name: 'Problems' }), '0.12345678901234567891 is beyond 2^53');
    await button(page, 'Add state').click();
    await shows(page.getByRole('main'), 'Mend the YAML first');
    await eventually(async () => expect(await textOn(page)).toBe(text));
  });

  test('a state is moved by hand and the view by keyboard, and both are put back', async () => {
    await service.publish(modelWith('tap', ['shut', 'open'], [{ from: 'shut', to: 'open' }]));
    const page = await visit(service, '/models/tap/designer');
    const place = async () => Math.round((await stateOn(page, 'open').boundingBox()).x);
    // The picture is fitted once its frame has been measured.
    await shows(page.getByRole('main'), 'Same as published');
    await stateOn(page, 'open').click({ trial: true });
    const before = await place();
    await dragOnto(page, stateOn(page, 'open'), button(page, 'Fit to view'));
    await eventually(async () => expect(await place()).toBeLessThan(before - 50));
    await button(page, 'Auto-layout').click();
    await eventually(async () => expect(await place()).toBe(before));

    await button(page, 'Zoom in').press('Enter');
    await page.keyboard.press('ArrowLeft');
    await eventually(async () => expect(await place()).toBeGreaterThan(before + 20));
    await button(page, 'Fit to view').press('Enter');
    await eventually(async () => expect(await place()).toBe(before));
  });

  test('a definition goes out and comes in as JSON, and its picture as PNG and SVG', async () => {
    const definition = modelWith('gate', { shut: { meta: { color: '#ff0000' } }, open: {} }, [
      { name: 'lift', from: 'shut', to: 'open' },
    ]);
    const page = await visit(service, '/new');
    await page.getByLabel('Open a file').setInputFiles({
      name: 'gate.json',
      mimeType: 'application/json',
      buffer: Buffer.from(JSON.stringify(definition)),
    });
    await stateOn(page, 'shut').waitFor();
    expect(JSON.parse(await savedBy(page, 'Export JSON'))).toEqual(definition);

    const svg = (await savedBy(page, 'Export SVG')).toString();
    expect(svg).toMatch(/>shut<.*>open</s);
    expect(svg).toContain('>lift<');
    expect(svg).not.toContain('var(');

    const png = await savedBy(page, 'Export PNG');
    expect(png.subarray(1, 4).toString()).toBe('PNG');
    const picture = await page.evaluate(
      async (bytes) => {
        const image = await createImageBitmap(new Blob([new Uint8Array(bytes)]));
        const canvas = new OffscreenCanvas(image.width, image.height).getContext('2d');
        canvas.drawImage(image, 0, 0);
        const pixels = new Uint32Array(canvas.getImageData(0, 0, image.width, image.height).data.buffer);
        return { width: image.width, red: pixels.filter((pixel) => pixel === 0xff0000ff).length };
      },
      [...png],
    );
    expect(picture.width).toBe(Math.floor(2 * Number(/<svg[^>]* width="([\d.]+)"/.exec(svg)[1])));
    expect(picture.red).toBeGreaterThan(100);
  });
});
