const SECOND = 1000;
const UNITS = [
  ['y', 365 * 86_400 * SECOND],
  ['d', 86_400 * SECOND],
  ['h', 3600 * SECOND],
  ['m', 60 * SECOND],
  ['s', SECOND],
] as const;

const whole = new Intl.NumberFormat();
const compact = new Intl.NumberFormat(undefined, { notation: 'compact' });

export function formatCount(count: number): string {
  return whole.format(count);
}

/** For tight places: exact up to four digits. */
export function shortCount(count: number): string {
  return (count < 10_000 ? whole : compact).format(count);
}

export function counted(count: number, one: string, many = `${one.replace(/y$/, 'ie')}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

/** The largest unit, and the next while it still matters: `3d 4h`, but `41d`. A dash for no figure. */
export function formatDuration(ms: number | undefined): string {
  if (ms === undefined) return '–';
  const [first, second] = UNITS.filter(([, size]) => size <= ms);
  if (!first) return ms > 0 ? '<1s' : '0s';
  const lead = Math.floor(ms / first[1]);
  const rest = second && lead < 10 ? Math.floor((ms % first[1]) / second[1]) : 0;
  return `${lead}${first[0]}${second && rest > 0 ? ` ${rest}${second[0]}` : ''}`;
}

/** Text as it is, and anything else as JSON. */
export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
}

/** The items of a list that was typed with commas. */
export function listIn(text: string): string[] {
  return text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);
}

export function formatShare(share: number): string {
  return share > 0 && share < 0.005 ? '<1%' : `${Math.round(100 * share)}%`;
}
