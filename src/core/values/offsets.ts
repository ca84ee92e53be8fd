import type * as Luxon from 'luxon';
import { DAY_MS, firstWhere } from './time';

/** A time during which a zone's clocks are `offset` ahead of UTC. It includes `from`, and not `to`. */
export interface Stretch {
  from: number;
  to: number;
  offset: number;
}

/** No zone has changed its clocks and changed them back within this time. */
const STEP_MS = 4 * DAY_MS;
const BLOCK_MS = 90 * STEP_MS;
const FIRST_CHANGE = Date.UTC(1840, 0);

const blocksByZone = new Map<string, Map<number, Stretch[]>>();

function luxon(): typeof Luxon {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- only a process that has a calendar loads it
  return require('luxon') as typeof Luxon;
}

export function isZone(name: string): boolean {
  return /^[a-z]/i.test(name) && luxon().IANAZone.isValidZone(name);
}

/** A zone's stretches from one instant to another, in order. The next may have the same offset. */
export function* stretchesOf(zone: string, from: number, to = Infinity): Generator<Stretch> {
  for (let block = Math.floor(from / BLOCK_MS); block * BLOCK_MS < to; block++) {
    for (const each of blockOf(zone, block))
      if (each.to > from && each.from < to)
        yield { from: Math.max(each.from, from), to: Math.min(each.to, to), offset: each.offset };
  }
}

export function offsetAt(zone: string, instant: number): number {
  return blockOf(zone, Math.floor(instant / BLOCK_MS)).find(({ to }) => instant < to)?.offset ?? 0;
}

/** When the clocks show a time. If they show it twice, the first. If they skip it, as much later as they jump. */
export function instantAt(zone: string, wall: number): number {
  const [before, after] = [offsetAt(zone, wall - DAY_MS), offsetAt(zone, wall + DAY_MS)];
  const shows = (offset: number) => offsetAt(zone, wall - offset) === offset;
  return wall - (shows(before) || !shows(after) ? before : after);
}

/** Asking luxon for an offset is slow, so the changes of about a year are found once. */
function blockOf(name: string, block: number): Stretch[] {
  let blocks = blocksByZone.get(name);
  if (!blocks) blocksByZone.set(name, (blocks = new Map<number, Stretch[]>()));
  const known = blocks.get(block);
  if (known) return known;

  const zone = luxon().IANAZone.create(name);
  if (!zone.isValid) throw new Error(`This version of Node does not know the time zone "${name}".`);
  const ask = (instant: number) => Math.round(zone.offset(instant) * 60_000);
  const [start, end] = [block * BLOCK_MS, (block + 1) * BLOCK_MS];
  let last: Stretch = { from: start, to: end, offset: ask(start) };
  const stretches = [last];
  for (let at = start + STEP_MS; at <= end && end > FIRST_CHANGE; at += STEP_MS) {
    const { offset } = last;
    if (ask(at) === offset) continue;
    last.to = firstWhere(at - STEP_MS, at, (instant) => ask(instant) !== offset);
    stretches.push((last = { from: last.to, to: end, offset: ask(at) }));
  }
  blocks.set(block, stretches);
  return stretches;
}
