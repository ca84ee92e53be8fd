import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { commandsAndFlags, exportedNames, routesAndParameters } from './surface';

it.each([
  ['exports', exportedNames],
  ['flags', commandsAndFlags],
  ['routes', routesAndParameters],
])('still has all the %s that have been released', async (list, find) => {
  const path = join(__dirname, `${list}.txt`);
  const released = readFileSync(path, 'utf8').split('\n').filter(Boolean);
  const present = new Set(await find());
  // A release adds what is new to the lists. CONTRIBUTING.md says when a name may be taken off them.
  if (process.env.STATEBOOK_PIN_RELEASE)
    writeFileSync(path, `${[...new Set([...released, ...present])].sort().join('\n')}\n`);

  expect(released).not.toEqual([]);
  expect(released.filter((name) => !present.has(name))).toEqual([]);
});
