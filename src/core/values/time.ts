const DAY = /^(\d{4})-(\d{2})-(\d{2})$/;
const INSTANT = /^(\d{4}-\d{2}-\d{2})T([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,9})?)?(Z|[+-]\d{2}:?\d{2})$/i;
const DURATION = /^P(?=.)(?:(\d+)W)?(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$/;
const FIRST_INSTANT = Date.parse('0000-01-01T00:00:00Z');
const LAST_INSTANT = Date.parse('9999-12-31T23:59:59.999Z');

export const DAY_MS = 86_400_000;
export const LONGEST_MS = 100 * 366 * DAY_MS;

export const INSTANT_FORM = 'must be an ISO 8601 time with an offset, such as 2025-03-01T09:30:00Z';
export const DURATION_FORM =
  'must be an ISO 8601 duration above zero in weeks, days, hours, minutes or seconds, such as P14D or PT30M';

/** Whether the text is a day on the calendar, as `YYYY-MM-DD`. */
export function isDay(text: string): boolean {
  const ms = DAY.test(text) ? Date.parse(text) : NaN;
  return !Number.isNaN(ms) && iso(ms).startsWith(text);
}

/** Milliseconds since 1970 for an ISO 8601 time that carries its offset. */
export function parseInstant(text: string): number | undefined {
  const day = INSTANT.exec(text)?.[1];
  const ms = day !== undefined && isDay(day) ? Date.parse(text) : NaN;
  return ms >= FIRST_INSTANT && ms <= LAST_INSTANT ? ms : undefined;
}

/** A duration with its days apart, since a calendar counts those differently. */
export interface Delay {
  days: number;
  ms: number;
}

/** Reads an ISO 8601 duration. Months and years have no fixed length and are not read. */
export function parseDelay(text: string): Delay | undefined {
  const parts = DURATION.exec(text);
  if (!parts) return undefined;
  const part = (n: number) => Number(parts[n] ?? 0);
  const delay = {
    days: 7 * part(1) + part(2),
    ms: Math.round(3_600_000 * part(3) + 60_000 * part(4) + 1000 * part(5)),
  };
  return lengthOf(delay) > 0 && lengthOf(delay) <= LONGEST_MS ? delay : undefined;
}

export function lengthOf({ days, ms }: Delay): number {
  return days * DAY_MS + ms;
}

/** Milliseconds in an ISO 8601 duration. */
export function parseDuration(text: string): number | undefined {
  const delay = parseDelay(text);
  return delay && lengthOf(delay);
}

/** The first whole number above `failing` at which a test passes, by halving. It is `passing` if none before that does. */
export function firstWhere(failing: number, passing: number, test: (n: number) => boolean): number {
  let [low, high] = [failing, passing];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (test(middle)) high = middle;
    else low = middle;
  }
  return high;
}

let lastWritten = { ms: NaN, text: '' };

/** UTC with milliseconds. Commands that run together ask for the same instant, so the last is kept. */
export function iso(ms: number): string {
  if (ms !== lastWritten.ms) lastWritten = { ms, text: new Date(ms).toISOString() };
  return lastWritten.text;
}

/** A duration for people to read, in its two largest units: `45s`, `2h 35min`, `3d 4h`. */
export function humanDuration(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)}ms`;
  const seconds = Math.floor(ms / 1000);
  const parts = [
    [Math.floor(seconds / 86_400), 'd'],
    [Math.floor(seconds / 3600) % 24, 'h'],
    [Math.floor(seconds / 60) % 60, 'min'],
    [seconds % 60, 's'],
  ] as const;
  const first = parts.findIndex(([count]) => count > 0);
  return parts
    .slice(first, first + 2)
    .filter(([count]) => count > 0)
    .map(([count, unit]) => `${count}${unit}`)
    .join(' ');
}

/** Milliseconds since 1970. Tests pass one that they move. */
export type Clock = () => number;
