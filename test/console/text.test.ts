import { parse } from 'csv-parse/sync';
import {
  button,
  drop,
  link,
  numbers,
  region,
  savedBy,
  serviceWith,
  shows,
  stateOn,
  visit,
  withBrowser,
} from '../support/browser';
import { modelWith } from '../support/definitions';
import { beforeAllKeeping, eventually } from '../support/resources';

const ID = '<img src=x onerror=alert("id")>/?#%';
const STATE = '<script>alert(1)</script>';
const COMMENT = '</blockquote><iframe src="javascript:alert(2)"></iframe>';
const ACTOR = '"><svg onload=alert(3)>';
const FORMULA = '=HYPERLINK("x","y")';

withBrowser("users' text in the console", () => {
  let service;

  beforeAllKeeping(async () => {
    const transitions = [
      { from: 'constructor', to: STATE },
      { name: ACTOR, from: STATE, to: 'constructor', guards: [{ if: 'false', message: COMMENT }] },
    ];
    service = await serviceWith([
      modelWith('note', ['constructor', STATE], transitions, { label: STATE, data: { text: 'string' } }),
    ]);
    await service.create('note', { id: ID, data: { text: COMMENT } });
    await service.create('note', { id: FORMULA, data: { text: '@SUM(1)' } });
    await service.move('note', ID, { to: STATE, comment: COMMENT, actor: { id: ACTOR } });
  });

  /** The policy would stop a script anyway, so this looks for the elements themselves. */
  async function showsAsText(page, within, ...texts) {
    await shows(within, ...texts);
    await numbers(page.locator('main :is(script, iframe, img, [onload], [onerror])'), 0);
  }

  test('HTML and script show as text on every page and in every export', async () => {
    const page = await visit(service, '/models');
    await showsAsText(page, page.getByRole('main'), STATE);
    await page.getByRole('heading', { name: STATE }).click();
    await showsAsText(page, page.locator('.canvas'), STATE, 'constructor');
    await eventually(async () => expect(await page.title()).toContain(STATE));

    const svg = (await savedBy(page, 'Export SVG')).toString();
    expect(svg).toContain('&lt;script&gt;alert(1)&lt;/script&gt;');
    expect(svg).not.toMatch(/<script|<svg onload/);

    await link(page, 'Entities').click();
    await showsAsText(page, page.getByRole('table'), ID, STATE, COMMENT);
    const rows = parse(await savedBy(page, 'Export CSV'), { bom: true, columns: true });
    expect(rows).toMatchObject([
      { id: ID, status: STATE, text: COMMENT },
      { id: `'${FORMULA}`, text: "'@SUM(1)" },
    ]);

    await link(page, ID).click();
    await showsAsText(page, region(page, 'History'), STATE, COMMENT, `by ${ACTOR}`);
    await showsAsText(page, region(page, 'Transitions'), ACTOR, COMMENT);
    await page.getByRole('heading', { name: ID }).waitFor();

    await link(page, 'Designer').click();
    await stateOn(page, STATE).click();
    await showsAsText(page, page.getByLabel('Definition in YAML'), STATE);
    await button(page, 'Remove state').click();
    await button(page, 'Publish…').click();
    await showsAsText(page, page.getByRole('dialog'), `in “${STATE}”`);
    await button(page, 'Cancel').click();

    await link(page, 'Import').click();
    await drop(page, 'notes.csv', `id,status,timestamp,<img src=x>\n1,${STATE},2024-01-01T00:00:00Z,\n`);
    await showsAsText(page, region(page, 'What was found'), STATE);
  });
});
