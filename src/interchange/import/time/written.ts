export const ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type Order = (typeof ORDERS)[number];

/** A time as the clock on the wall showed it, counted as if in UTC, and that clock's offset if it is known. */
export interface WallTime {
  wall: number;
  offsetMs?: number;
}

/** A written time, taken apart. Which of the date's numbers is which may still be open. */
export interface Written {
  date: string[];
  /** The orders that its form allows. */
  orders: readonly Order[];
  clockMs: number;
  offsetMs?: number;
}

const HOUR_MS = 3_600_000;
const CLOCK =
  /(?:^|[\sT_,:-])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d{1,9}))?)?(?:\s*([ap])\.?\s?m\b\.?)?(?:\s*(?:Z|UTC?|GMT)?\s*([+-])(\d\d?):?(\d\d)?(?![\d/.-])|\s*(Z|UTC?|GMT|[ECMP][SD]T|[WCE]ES?T)\b)?/i;
/** CST is left out: it is also China's and Cuba's. */
const ZONES: Record<string, number> = {
  ...{ Z: 0, UT: 0, UTC: 0, GMT: 0, WET: 0, WEST: 1, CET: 1, CEST: 2, EET: 2, EEST: 3 },
  ...{ EST: -5, EDT: -4, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7 },
};
const FILLER =
  /^((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|at|de|um|uhr|à|年|月|日)$/;
const MONTH_LANGUAGES = ['en', 'en-GB', 'de', 'fr', 'es', 'it', 'pt', 'nl'];

let months: Map<string, number> | undefined;

/** Takes apart any of the usual ways to write a date, with or without a time and an offset. */
export function takeApart(given: string): Written | undefined {
  const text = withSeparators(given);
  const clock = CLOCK.exec(text);
  const date = dateIn(clock ? text.replace(clock[0], ' ') : text);
  if (!date || !clock) return date;

  const [, hours, minutes, seconds = 0, fraction = '', half, sign, offsetHours, offsetMinutes = 0, zone] =
    clock;
  const hour = half ? (Number(hours) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hours);
  const ms = Number(fraction.padEnd(3, '0').slice(0, 3));
  date.clockMs = hour * HOUR_MS + Number(minutes) * 60_000 + Number(seconds) * 1000 + ms;
  const isOnTheDial = Number(minutes) < 60 && Number(seconds) < 60 && !(half && Number(hours) > 12);
  if (!isOnTheDial || date.clockMs > 24 * HOUR_MS) return undefined;

  if (!sign && !zone) return date;
  const offset = zone ? ZONES[zone.toUpperCase()] : Number(offsetHours);
  if (offset === undefined || offset > 18 || Number(offsetMinutes) > 59) return undefined;
  date.offsetMs = (sign === '-' ? -1 : 1) * (offset * HOUR_MS + Number(offsetMinutes) * 60_000);
  return date;
}

/** Undefined if the calendar has no such day. Years of two digits are from 1969 to 2068, as in POSIX. */
export function inOrder({ date, clockMs, offsetMs }: Written, order: Order): WallTime | undefined {
  const yearText = date[order.indexOf('y')] ?? '';
  const month = Number(date[order.indexOf('m')]);
  const day = Number(date[order.indexOf('d')]);
  const year = Number(yearText) + (yearText.length === 4 ? 0 : Number(yearText) < 69 ? 2000 : 1900);
  const midnight = Date.UTC(year, month - 1, day);
  const isYear = (yearText.length === 2 || yearText.length === 4) && year >= 1000;
  const exists = isYear && month >= 1 && month <= 12 && day >= 1 && midnight < Date.UTC(year, month, 1);
  return exists ? { wall: midnight + clockMs, offsetMs } : undefined;
}

/** Brings ISO 8601's basic form, full-width digits and a zone's name in brackets to the common form. */
function withSeparators(text: string): string {
  if (/^\d{4}-[ -'*-Z]*$/.test(text)) return text;
  return text
    .normalize('NFKC')
    .replace(/(?<=\dZ?)\s*(\([^)]*\)|\[[^\]]*])$/, (name, _, at: number) =>
      /[+-]\d\d:?\d\d$|Z$/.test(text.slice(0, at)) ? '' : name,
    )
    .replace(/^((?:19|20)\d\d)(\d\d)(\d\d)(?=$|\D|\d{6}(?!\d))[T _]?/, '$1-$2-$3 ')
    .replace(/(?<=^\d{4}-\d\d-\d\d )(\d\d){2,3}(?!\d)/, (clock) => clock.replace(/\d\d(?=\d)/g, '$&:'))
    .replace(/ (\d\d?)\.(\d\d)\.(\d\d)(?=(\.\d+)?( [ap]m)?$)/i, ' $1:$2:$3');
}

function dateIn(text: string): Written | undefined {
  const words = text.toLowerCase().match(/\d+|\p{L}+|[^\s,./-]/gu) ?? [];
  const tokens = words.filter((word) => !FILLER.test(word));
  const [first = '', , last = ''] = tokens;
  if (tokens.length !== 3 || tokens.some((token) => /^\d{3}$/.test(token))) return undefined;
  const named = tokens.findIndex((token) => !/^\d/.test(token));
  if (named < 0) {
    const mayLeadWithYear = first.length === 2 && last.length === 2;
    const orders = first.length === 4 ? (['ymd'] as const) : mayLeadWithYear ? ORDERS : ORDERS.slice(0, 2);
    return { date: tokens, orders, clockMs: 0 };
  }
  const month = (months ??= monthNames()).get(tokens[named] ?? '');
  if (month === undefined || named === 2) return undefined;
  const order = named === 0 ? 'mdy' : first.length === 4 ? 'ymd' : 'dmy';
  return { date: tokens.with(named, String(month)), orders: [order], clockMs: 0 };
}

function monthNames(): Map<string, number> {
  const names = new Map([['mrz', 3]]);
  const styles = [{ month: 'long' }, { month: 'short' }] as const;
  const formats = MONTH_LANGUAGES.flatMap((it) => styles.map((style) => new Intl.DateTimeFormat(it, style)));
  for (let month = 1; month <= 12; month++) {
    const day = new Date(2001, month - 1, 15);
    for (const format of formats) names.set(format.format(day).toLowerCase().replace('.', ''), month);
  }
  return names;
}
