import { invalidRequest } from '../../../core/values/errors';
import { DAY_MS } from '../../../core/values/time';
import { type Order, ORDERS, type WallTime } from './written';

/** The serial of 1 January 1970. */
const UNIX_EPOCH_SERIAL = 25_569;

const wholeThousands = (n: number) => Math.floor(n / 1000);

/** The ways in which a bare number can be a time, with the sizes at which each is taken for granted. */
export const UNITS = [
  { name: 'excel', label: 'a spreadsheet serial', least: 1e4, below: 1e5 },
  { name: 'unix', label: 'Unix seconds', least: 1e8, below: 1e11, ms: (n: number) => Math.round(n * 1000) },
  { name: 'unix-ms', label: 'Unix milliseconds', least: 1e11, below: 1e14, ms: Math.floor },
  { name: 'unix-us', label: 'Unix microseconds', least: 1e14, below: 1e17, ms: wholeThousands },
];
export type Unit = (typeof UNITS)[number];

/** A serial is a time on the wall, in no zone. Written to a few `decimals`, it means the whole second that they allow. */
export function serialToWallClock(serial: number, decimals = Infinity): number {
  const exact = (serial - UNIX_EPOCH_SERIAL) * DAY_MS;
  const second = Math.round(exact / 1000) * 1000;
  return Math.abs(exact - second) < DAY_MS / 10 ** decimals ? second : Math.round(exact);
}

/** What `--date-format` settles. */
export interface DateFormat {
  order?: Order;
  unit?: Unit;
  /** Reads by the letter of a pattern, for forms that are not among the usual ones. */
  exactly?: (text: string) => WallTime | undefined;
}

const SYNONYMS: Record<string, string> = { dayfirst: 'dmy', monthfirst: 'mdy', iso: 'ymd' };
const STRFTIME: Record<string, string> = {
  ...{ Y: 'yyyy', y: 'yy', m: 'MM', b: 'MMM', B: 'MMMM', d: 'dd', e: 'd', a: 'EEE', A: 'EEEE' },
  ...{ H: 'HH', I: 'hh', M: 'mm', S: 'ss', f: 'u', p: 'a', z: 'ZZZ', F: 'yyyy-MM-dd', T: 'HH:mm:ss' },
};

/** Takes an order, a unit, or a pattern in the style of Unicode (`dd/MM/yyyy`), Moment or strftime. */
export async function dateFormatOf(given: string | undefined): Promise<DateFormat> {
  const word = SYNONYMS[given?.toLowerCase().replace('-', '') ?? ''] ?? given?.toLowerCase();
  const named = { unit: UNITS.find(({ name }) => name === word), order: ORDERS.find((it) => it === word) };
  if (given === undefined || named.unit || named.order) return named;

  const pattern = withMonthAndMinutes(
    given.includes('%')
      ? given.replace(/%-?(.)/g, (token, letter: string) => STRFTIME[letter] ?? token)
      : given.replace(/[YD]/g, (letter) => letter.toLowerCase()),
  );
  const unquoted = pattern.replace(/'[^']*'/g, '');
  const letters = [...new Set(unquoted.match(/[dMy]/g))].join('').toLowerCase();
  const choices = 'dmy, mdy, ymd, unix, unix-ms, unix-us, excel, or a pattern such as "dd/MM/yyyy HH:mm"';
  if (letters.length < 3) throw invalidRequest('dateFormat', `must be ${choices}`);

  const { DateTime } = await import('luxon');
  const options = { zone: 'UTC', setZone: true, locale: 'en-US' };
  const parser = DateTime.buildFormatParser(pattern, options);
  const exactly = (text: string) => {
    const time = DateTime.fromFormatParser(text, parser, options);
    const offsetMs = /z/i.test(unquoted) ? time.offset * 60_000 : undefined;
    return time.isValid ? { wall: time.toMillis() + (offsetMs ?? 0), offsetMs } : undefined;
  };
  return { order: ORDERS.find((order) => order === letters), exactly };
}

/** As in a spreadsheet, `mm` in either case is minutes after the hour or before the seconds, and otherwise the month. */
function withMonthAndMinutes(pattern: string): string {
  const settled = pattern.replace(/'[^']*'|m+/gi, (part, at: number) => {
    if (part.startsWith("'")) return part;
    const around = `${pattern.slice(0, at)}\0${pattern.slice(at + part.length)}`.replace(/'[^']*'/g, '');
    return /h[^a-z]*\0|\0[^a-z]*s/i.test(around) ? part.toLowerCase() : part.toUpperCase();
  });
  return settled.includes('M') ? settled : pattern;
}
