// Makes docs/console.png from the demo. Build first; Chromium is taken from PATH or STATEBOOK_TEST_BROWSER.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { chromium } from 'playwright-core';

const PICTURE = 'docs/console.png';

const executablePath =
  process.env.STATEBOOK_TEST_BROWSER ||
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find((path) => existsSync(path));
if (!executablePath) throw new Error('Put chromium on PATH, or name it in STATEBOOK_TEST_BROWSER.');

const browser = await chromium.launch({ executablePath, args: ['--disable-background-networking'] });
const folder = mkdtempSync(join(tmpdir(), 'statebook-'));
const flags = [
  '--demo',
  '--port',
  '0',
  '--log-level',
  'warn',
  '--store',
  `sqlite:${join(folder, 'demo.db')}`,
];
const service = spawn(process.execPath, ['dist/cli/main.js', 'serve', ...flags], {
  stdio: ['ignore', 'pipe', 'inherit'],
});
const ended = once(service, 'exit');

try {
  const page = await browser.newPage({
    viewport: { width: 1360, height: 900 },
    deviceScaleFactor: 1.5,
    locale: 'en-GB',
    timezoneId: 'UTC',
  });
  await page.goto(`${await addressOf(service)}/#/models/order/analysis`);
  await page.getByRole('link', { name: /^delivered, / }).waitFor();
  await page
    .getByRole('button', { name: /delivered$/ })
    .first()
    .waitFor();
  await page.locator('.recharts-bar').first().waitFor();
  await page.getByText('Live', { exact: true }).waitFor();
  const { y, height } = await page.getByRole('region', { name: 'Flow' }).boundingBox();
  await page.setViewportSize({ width: 1360, height: Math.ceil(y + height + 16) });
  await page.screenshot({ path: PICTURE });
  console.log(`Wrote ${PICTURE}`);
} finally {
  await browser.close();
  service.kill();
  await ended;
  rmSync(folder, { recursive: true });
}

async function addressOf({ stdout }) {
  for await (const line of createInterface(stdout)) {
    const [url] = /http:\/\/[^\s"]+/.exec(line) ?? [];
    if (url) return url;
  }
  throw new Error('The service ended before it listened. Run "npm run build" first.');
}
