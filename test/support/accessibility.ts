import { source as axe } from 'axe-core';
import { eventually } from './resources';

const PHONE = { width: 360, height: 740 };
/** Only these rules can give another answer in the second theme. */
const ABOUT_COLOUR = ['color-contrast', 'link-in-text-block'];

/** Runs axe in both themes, and checks that at a phone's width the page does not scroll sideways. */
export async function audit(page, name) {
  const findings = [];
  await eventually(async () => expect(await page.locator('.loading').count()).toBe(0));
  if (!(await page.evaluate(() => 'axe' in window))) await page.evaluate(axe);
  for (const colorScheme of ['light', 'dark']) {
    // With motion, axe can catch a button halfway between the two themes.
    await page.emulateMedia({ colorScheme, reducedMotion: 'reduce' });
    await page.locator(`html[data-theme=${colorScheme}]`).waitFor({ state: 'attached' });
    const { violations } = await page.evaluate(
      (only) => window.axe.run({ resultTypes: ['violations'], preload: false, ...only }),
      colorScheme === 'dark' ? { runOnly: ABOUT_COLOUR } : {},
    );
    for (const { id, nodes } of violations) {
      findings.push(`${name}, ${colorScheme}: ${id} at ${nodes[0].html} ${nodes[0].failureSummary}`);
    }
  }
  const desk = page.viewportSize();
  await page.setViewportSize(PHONE);
  await eventually(async () =>
    expect([name, await page.evaluate(() => document.documentElement.scrollWidth)]).toEqual([
      name,
      PHONE.width,
    ]),
  );
  await page.setViewportSize(desk);
  return findings;
}
