import { firstWhere, parseDuration } from './time';

const MOST_MONTHS = 1200;
const LONGEST_MONTH_MS = 31 * 86_400_000;

export const RETENTION_FORM =
  'must be an ISO 8601 duration above zero and up to 100 years, such as P7Y, P18M or P30D';

/** How long an entity is kept. Months are those of the calendar, in UTC. */
export interface Retention {
  months: number;
  ms: number;
}

export function parseRetention(text: string): Retention | undefined {
  const [isRead, years = 0, more = 0, rest = ''] = /^P(?:(\d+)Y)?(?:(\d+)M)?(.*)$/s.exec(text) ?? [];
  const months = 12 * Number(years) + Number(more);
  const ms = rest === '' ? 0 : parseDuration(`P${rest}`);
  return isRead && ms !== undefined && months + ms > 0 && months <= MOST_MONTHS ? { months, ms } : undefined;
}

/** When a retention that began at `since` is over. A day that the month lacks becomes the start of the next, so it is never early. */
export function endOf({ months, ms }: Retention, since: number): number {
  const date = new Date(since);
  const day = date.getUTCDate();
  date.setUTCMonth(date.getUTCMonth() + months);
  if (date.getUTCDate() !== day) {
    date.setUTCDate(1);
    date.setUTCHours(0, 0, 0, 0);
  }
  return date.getTime() + ms;
}

/** The last instant from which a retention is over by `now`. */
export function lastOverBy(retention: Retention, now: number): number {
  const surelyOver = now - retention.ms - (retention.months + 1) * LONGEST_MONTH_MS;
  return firstWhere(surelyOver, now, (since) => endOf(retention, since) > now) - 1;
}
