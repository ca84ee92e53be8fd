import { useEffect, useState } from 'react';
import { useObservable } from '../browser/observable';
import { zone } from '../browser/preferences';
import { formatDuration } from './format';

const STYLES = {
  second: { dateStyle: 'medium', timeStyle: 'medium' },
  minute: { dateStyle: 'medium', timeStyle: 'short' },
  day: { dateStyle: 'medium' },
  // Reports are cut into periods in UTC, whatever the reader's zone.
  date: { dateStyle: 'medium', timeZone: 'UTC' },
  month: { month: 'short', year: 'numeric', timeZone: 'UTC' },
} satisfies Record<string, Intl.DateTimeFormatOptions>;

type Precision = keyof typeof STYLES;

const formats = new Map<string, Intl.DateTimeFormat>();

/** Writes instants in the zone that the reader chose. */
export function useTimeFormat(): (at: string | number, precision?: Precision) => string {
  const timeZone = useObservable(zone) === 'utc' ? 'UTC' : undefined;
  return (at, precision = 'minute') => {
    const key = `${precision} ${timeZone}`;
    const format = formats.get(key) ?? new Intl.DateTimeFormat(undefined, { timeZone, ...STYLES[precision] });
    formats.set(key, format);
    return format.format(new Date(at)) + (timeZone && 'timeStyle' in STYLES[precision] ? ' UTC' : '');
  };
}

export function Time({ at, precision }: { at: string; precision?: Precision }) {
  return (
    <time dateTime={at} title={at}>
      {useTimeFormat()(at, precision)}
    </time>
  );
}

/** An instant to come, with how far off it is. */
export function Due({ at }: { at: string }) {
  const left = Date.parse(at) - useNow();
  return (
    <span>
      <Time at={at} /> <span className="muted">{left > 0 ? `in ${formatDuration(left)}` : 'overdue'}</span>
    </span>
  );
}

/** The clock, for figures such as "waiting 5m" that age with no event. */
export function useNow(): number {
  const [, tick] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => tick((count) => count + 1), 15_000);
    return () => clearInterval(timer);
  }, []);
  return Date.now();
}

/** An instant from an address, which anyone may have typed. */
export function instantIn(text: string | null): string | undefined {
  const ms = Date.parse(text ?? '');
  return Number.isNaN(ms) ? undefined : new Date(ms).toISOString();
}
