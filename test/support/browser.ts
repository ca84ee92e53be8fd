import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { spawnService } from './processes';
import { eventually, onEnd, tempFolder } from './resources';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  // Each window would load pages of its own for an address bar. This list replaces Playwright's, so it repeats the rest.
  '--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess,RenderDocument,PaintHolding,HttpsUpgrades,MediaRouter,Translate,OptimizationHints,LensOverlay,DestroyProfileOnBrowserClose,ThirdPartyStoragePartitioning',
  // No page lives long enough to repay the optimising compilers.
  '--js-flags=--max-optimized-bytecode-size=0 --no-maglev',
];

const executablePath =
  process.env.STATEBOOK_TEST_BROWSER ||
  (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => NAMES.map((name) => join(folder, name)))
    .find((path) => existsSync(path));

let browser;
const complaints = [];
const spare = [];
const tabs = new WeakMap();

/** A `describe` whose tests can call `visit`. It is skipped, and says so, where there is no browser. */
export function withBrowser(title, tests) {
  if (!executablePath) {
    process.stderr.write(`Skipped: ${title}. Put chromium on PATH, or name it in STATEBOOK_TEST_BROWSER.\n`);
    return describe.skip(title, tests);
  }
  describe(title, () => {
    beforeAll(async () => void (browser = await chromium.launch({ executablePath, args: FLAGS })));
    afterAll(() => (spare.splice(0), browser?.close()));
    afterEach(() => expect(complaints.splice(0)).toEqual([]));
    beforeEach(() => void complaints.splice(0));
    tests();
  });
}

/** The built service on a store of its own, with these definitions published. */
export async function serviceWith(definitions = [], flags = []) {
  const store = `sqlite:${join(tempFolder(), 'console.db')}`;
  const service = await spawnService(['--store', store, ...flags]);
  for (const definition of definitions)
    expect(await service.publish(definition)).toMatchObject({ status: 201 });
  return { ...service, store };
}

/** The page's pauses, for a second tap, a retry or a poll, pass eight times as fast. Its time limits stay as they are. */
function shortenPauses() {
  for (const name of ['setTimeout', 'setInterval']) {
    const schedule = window[name];
    window[name] = (run, ms = 0, ...rest) => schedule(run, ms <= 3000 ? ms / 8 : ms, ...rest);
  }
}

async function newTab() {
  const context = await browser.newContext({ locale: 'en-US', deviceScaleFactor: 0.5 });
  context.setDefaultTimeout(30_000);
  await context.addInitScript(shortenPauses);
  const page = await context.newPage();
  const tab = { page, devTools: await context.newCDPSession(page), url: '', refusals: [] };
  tabs.set(page, tab);
  // A refusal can come after its test has ended, so it is judged by what that test allowed.
  const allowedFor = new Map();
  const expected = (message) =>
    [...tab.refusals, ...(allowedFor.get(message.location().url) ?? [])].some((status) =>
      message
        .text()
        .startsWith(
          `Failed to load resource: ${status === 'lost' ? 'net::ERR_' : `the server responded with a status of ${status}`}`,
        ),
    );
  context.on('console', (message) => {
    if (['error', 'warning'].includes(message.type()) && !expected(message)) complaints.push(message.text());
  });
  context.on('weberror', (error) => complaints.push(String(error.error())));
  context.on('dialog', (dialog) => (complaints.push(`A script ran: ${dialog.message()}`), dialog.dismiss()));
  context.on('request', (request) => {
    const address = request.url().replace(/^blob:/, '');
    allowedFor.set(address, tab.refusals);
    if (!address.startsWith(tab.url)) complaints.push(address);
  });
  return tab;
}

/** A new profile costs four times as much as a page load, so a tab is wiped and used again. */
async function putAside(tab) {
  const context = tab.page.context();
  for (const other of context.pages()) if (other !== tab.page) await other.close();
  await tab.page.evaluate(() => {
    Storage.prototype.setItem = () => undefined;
    for (const storage of [localStorage, sessionStorage]) storage.clear();
  });
  await tab.page.goto('about:blank');
  await Promise.all([tab.page.unrouteAll({ behavior: 'ignoreErrors' }), context.clearCookies()]);
  spare.push(tab);
}

/**
 * Opens the console with nothing remembered. The test fails if the page logs an error or a warning, throws, opens an
 * alert or asks another origin for anything. Chromium logs every refused request: `refusals` are the statuses that the
 * test brings about on purpose, or `lost` for an answer that never comes.
 */
export async function visit(
  { url },
  path = '/',
  { refusals = [], viewport = { width: 1400, height: 1000 }, timezoneId = 'UTC' } = {},
) {
  const tab = Object.assign(spare.pop() ?? (await newTab()), { url, refusals });
  const { page, devTools } = tab;
  onEnd(() => browser.isConnected() && putAside(tab));
  await Promise.all([
    page.setViewportSize(viewport),
    page.emulateMedia({ colorScheme: 'light', reducedMotion: 'reduce' }),
    devTools.send('Emulation.setTimezoneOverride', { timezoneId }),
  ]);
  await page.goto(`${url}/#${path}`);
  return page;
}

/** Goes to another address of the open console, and resolves once the console has taken it up. */
export function turnTo(page, path, { refusals = tabs.get(page).refusals } = {}) {
  tabs.get(page).refusals = refusals;
  return page.evaluate(
    (hash) =>
      new Promise((resolve) => {
        if (location.hash === hash) resolve();
        addEventListener('hashchange', () => resolve(), { once: true });
        location.hash = hash;
      }),
    `#${path}`,
  );
}

export const button = (within, name) => within.getByRole('button', { name, exact: true });
export const link = (within, name) => within.getByRole('link', { name, exact: true });
export const region = (page, name) => page.getByRole('region', { name, exact: true });

/** A state in the designer. Its name gains a note, such as a warning, whenever the draft has been checked. */
export const stateOn = (page, name) =>
  page.locator('.canvas').getByRole('button', { name: new RegExp(`^${name.replace(/\W/g, '\\$&')}(,|$)`) });

/** Waits until the text of an element holds all of these. */
export function shows(locator, ...texts) {
  return eventually(async () => {
    const shown = (await locator.innerText()).replace(/\s+/g, ' ');
    for (const text of texts) expect(shown).toContain(text);
  });
}

/** Waits until what is read from the page equals this. A page settles piece by piece, so one reading proves little. */
export const becomes = (read, expected) => eventually(async () => expect(await read()).toEqual(expected));

/** Waits until there are this many such elements. */
export const numbers = (locator, count) => becomes(() => locator.count(), count);

/** Waits until an input holds this. */
export const holds = (input, value) => becomes(() => input.inputValue(), value);

export const isDisabled = (control) => becomes(() => control.isDisabled(), true);
export const isEnabled = (control) => becomes(() => control.isEnabled(), true);

/** Waits until the diagram's boxes read so. States that read 0 are left out. */
export function diagramCounts(page, expected) {
  return eventually(async () => {
    const boxes = await page
      .locator('.canvas .box')
      .evaluateAll((all) =>
        all.map((box) => ['.box-name', '.box-count'].map((part) => box.querySelector(part)?.textContent)),
      );
    const read = boxes.map(([name, count]) => [name, Number(count?.replaceAll(',', ''))]);
    expect(read.length).toBeGreaterThan(0);
    expect(Object.fromEntries(read.filter(([, count]) => count !== 0))).toEqual(expected);
  });
}

/** Presses a button, and resolves with the file that it saves. */
export async function savedBy(page, name) {
  const [download] = await Promise.all([page.waitForEvent('download'), button(page, name).click()]);
  return readFileSync(await download.path());
}

/** Drops a file on the import page, as dragging it from the desktop does. */
export async function drop(page, name, text) {
  const dataTransfer = await page.evaluateHandle(
    (file) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([file.text], file.name));
      return transfer;
    },
    { name, text },
  );
  await page.getByText('Drop a status history here').dispatchEvent('drop', { dataTransfer });
}

/** Types into an input that takes effect on Enter. */
export async function enter(within, label, text) {
  const input = within.getByRole('textbox', { name: label, exact: true });
  await input.fill(text);
  await input.press('Enter');
}
