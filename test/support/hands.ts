import { audit } from './accessibility';
import { eventually } from './resources';

/**
 * In the page: the key that leads towards the target. A press is costly, so the focus first skips the kinds of control
 * that the key has been seen to leave. Every other kind, and the last step to the target, takes a real press.
 */
function keyTowards(target) {
  const walk = (window.walk ??= { passed: new Set() });
  const here = document.activeElement;
  if (walk.from && walk.from !== here) walk.passed.add(walk.kind);
  walk.from = undefined;
  if (here === target) {
    target.scrollIntoView({ block: 'center' });
    const [{ x, y, width, height }] = target.getClientRects();
    const top = document.elementFromPoint(x + width / 2, y + height / 2);
    if (!target.contains(top)) throw new Error(`${top?.outerHTML} covers ${target.outerHTML}`);
    return undefined;
  }
  const follows = (a, b) => Boolean(b.compareDocumentPosition(a) & Node.DOCUMENT_POSITION_FOLLOWING);
  const key = follows(here, target) ? 'Shift+Tab' : 'Tab';
  const [first, last] = key === 'Tab' ? [here, target] : [target, here];
  const between = [...document.querySelectorAll('a[href], :enabled, [tabindex="0"], [contenteditable=true]')]
    .filter((stop) => stop.tabIndex >= 0 && follows(stop, first) && follows(last, stop))
    .filter((stop) => stop.checkVisibility());
  const stops = [here, ...(key === 'Tab' ? between : between.reverse())];
  const kindOf = ({ tagName, type, classList }) => `${key} ${tagName} ${type} ${classList}`;
  const start = stops.find((stop) => !walk.passed.has(kindOf(stop))) ?? stops.at(-1);
  // A date has several stops, and would begin again at its first.
  if (start !== here) start.focus();
  Object.assign(walk, { from: document.activeElement, kind: kindOf(document.activeElement) });
  return key;
}

/** Presses Tab until the focus is on the element, and fails if it never gets there. */
async function tabTo(locator) {
  const element = await locator.filter({ visible: true }).elementHandle();
  const { keyboard } = locator.page();
  for (let presses = 0; presses < 150; presses++) {
    const key = await element.evaluate(keyTowards);
    if (!key) return keyboard;
    await keyboard.press(key);
  }
  throw new Error(`The keyboard cannot reach ${locator}`);
}

/** A date and time in the order in which an American browser asks for its parts. */
function keysOf(wallClock) {
  const [, year, month, day, hour, minute] = /^(\d+)-(\d+)-(\d+)T(\d+):(\d+)$/.exec(wallClock);
  return [
    `${month}${day}${year}`,
    `${String(hour % 12 || 12).padStart(2, '0')}${minute}00${hour < 12 ? 'A' : 'P'}`,
  ];
}

/** The input for the time of day, beside the one for the date. */
const clockBeside = (locator) => locator.locator('xpath=following-sibling::input');

/** Fills in a date, and its time if there is one. */
export async function setTime(locator, wallClock) {
  const [date, time = ''] = wallClock.split('T');
  await locator.fill(date);
  await clockBeside(locator).fill(time.replace(/^(\d\d:\d\d):00$/, '$1'));
}

/** Works every control by the keyboard alone, and checks on the way that a pointer could reach it too. */
export const hand = {
  async press(locator) {
    await locator.and(locator.page().locator(':not([aria-disabled=true], :disabled)')).waitFor();
    await (await tabTo(locator)).press('Enter');
  },
  tick: async (locator) => (await tabTo(locator)).press('Space'),
  async type(locator, text) {
    const keys = await tabTo(locator);
    await keys.press('ControlOrMeta+a');
    await keys.type(text);
  },
  async choose(locator, label) {
    const options = () => locator.getByRole('option').allTextContents();
    await eventually(async () => expect(await options()).toContain(label));
    const keys = await tabTo(locator);
    await keys.press('Home');
    const index = (await options()).indexOf(label);
    for (let n = 0; n < index; n++) await keys.press('ArrowDown');
  },
  async setTime(locator, wallClock) {
    const texts = keysOf(wallClock);
    for (const [n, part] of [locator, clockBeside(locator)].entries()) {
      const keys = await tabTo(part);
      // Coming from behind, the focus lands on its last part.
      while (await part.evaluate((input) => input === document.activeElement)) await keys.press('Shift+Tab');
      await keys.press('Tab');
      await keys.type(texts[n]);
    }
  },
  slideToEnd: async (locator) => (await tabTo(locator)).press('End'),
  audit: async (page, name) => expect(await audit(page, name)).toEqual([]),
};
