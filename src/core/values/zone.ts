import { invalidRequest } from './errors';
import { DAY_MS } from './time';

/**
 * The instants that a time on the wall may mean, earliest first: one, or two where a change of the clocks repeats
 * or skips it.
 */
export type Zone = (wall: number) => { instants: number[]; skipped?: true };

export async function zoneNamed(name = 'UTC'): Promise<Zone> {
  if (name === 'UTC') return (wall) => ({ instants: [wall] });
  const { Info } = await import('luxon');
  const zone = Info.normalizeZone(/^[+-]\d/.test(name) ? `UTC${name}` : name);
  if (!zone.isValid || zone.type === 'system')
    throw invalidRequest('timezone', `"${name}" is not an IANA time zone, such as Europe/Rome, or an offset`);
  const offsetAt = (instant: number) => Math.round(zone.offset(instant) * 60_000);

  // Asking for an offset is slow, and it is the same for months on end.
  const byDay = new Map<number, number>();
  const offsetOnDay = (day: number) => {
    let offset = byDay.get(day);
    if (offset === undefined) byDay.set(day, (offset = offsetAt(day * DAY_MS)));
    return offset;
  };
  return (wall) => {
    const day = Math.floor(wall / DAY_MS);
    const before = offsetOnDay(day - 1);
    const after = offsetOnDay(day + 2);
    if (before === after) return { instants: [wall - before] };
    const both = [wall - Math.max(before, after), wall - Math.min(before, after)];
    const instants = both.filter((instant) => instant + offsetAt(instant) === wall);
    return instants.length > 0 ? { instants } : { instants: both, skipped: true };
  };
}
