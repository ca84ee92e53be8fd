import { LIMITS } from '../../../core/values/limits';
import { type Zone, zoneNamed } from '../../../core/values/zone';
import type { ImportSettings } from '../options';
import { badTime, quoted } from '../line-fault';
import { type DateFormat, dateFormatOf, serialToWallClock, type Unit, UNITS } from './date-format';
import { inOrder, type Order, ORDERS, takeApart, type WallTime } from './written';

type Example = { text: string; line: number };

const NUMBER = /^-?\d+([.,]\d+)?(e\+?\d+)?$/i;
/** The commonest form, on a day that every month has. `Date` reads it several times as fast as it is taken apart. */
const PLAIN =
  /^([12]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8]))[T ]((?:[01]\d|2[0-3])(?::[0-5]\d){2}(?:\.\d{3})?)(Z?)$/;
const HALF_CONVERTED =
  'is among dates of another form, in which a spreadsheet may have swapped day and month. Export the file again, or if they are right, give --date-format.';
const EARLIEST = Date.UTC(1000, 0);
const ORDER_LABELS = { dmy: 'day first', mdy: 'month first', ymd: 'year first' };

/** A column of times. It is shown every value first, because only the whole of it says how one is meant. */
export class TimeColumn {
  /** The instants that `--dst` has chosen. */
  readonly chosen = new Set<number>();
  /** The orders that fit every value so far, and the value that last ruled one out. */
  private orders: readonly Order[];
  private decidedBy: Example | undefined;
  private firstNumber: (Example & { unit: Unit }) | undefined;
  private firstZoned: Example | undefined;
  private firstLocal: Example | undefined;
  /** The highest day of the month among the dates whose form shows their order. */
  private lastPlainDay = 0;

  private constructor(
    private readonly format: DateFormat,
    private readonly zone: Zone,
    private readonly settings: ImportSettings,
    private readonly now: number,
  ) {
    this.orders = format.order ? [format.order] : ORDERS;
  }

  static async open(settings: ImportSettings, now: number): Promise<TimeColumn> {
    const format = await dateFormatOf(settings.dateFormat);
    return new TimeColumn(format, await zoneNamed(settings.timezone), settings, now);
  }

  observe(text: string, line: number): void {
    const readings = this.readingsOf(text, line);
    if (readings.length === 0) throw this.unreadable(text, line);
    if (readings[0]?.offsetMs === undefined) this.firstLocal ??= { text, line };
    else this.firstZoned ??= { text, line };
    this.lastPlainDay = Math.max(this.lastPlainDay, Number(/^\d{4}-\d\d-(\d\d)/.exec(text)?.[1] ?? 0));
    if (!readings[0]?.order || readings.length === this.orders.length) return;
    this.orders = readings.flatMap(({ order }) => order ?? []);
    this.decidedBy = { text, line };
  }

  /** Whether nothing says which zone the times are in. Refuses a column in which only some say so. */
  assumesUtc(): boolean {
    const { firstLocal: local, firstZoned: zoned } = this;
    if (!local || this.settings.timezone !== undefined) return false;
    if (!zoned) return true;
    const cause = `the time ${quoted(local.text)} has no zone, while ${quoted(zoned.text)} on line ${zoned.line} has one.`;
    throw badTime(local.line, `${cause} Say which it is in with --timezone, such as UTC.`);
  }

  /** The instant of a value, once all have been observed. Refuses one that could still be read in two ways. */
  instantOf(text: string, line: number): number {
    const readings = this.readingsOf(text, line);
    const [time] = readings;
    if (!time) throw this.unreadable(text, line);
    if (readings.some(({ wall }) => wall !== time.wall)) throw this.ambiguous(text, line);
    const { decidedBy, lastPlainDay } = this;
    if (decidedBy && lastPlainDay > 0 && lastPlainDay <= 12 && !this.settings.dateFormat)
      throw badTime(decidedBy.line, `the date ${quoted(decidedBy.text)} ${HALF_CONVERTED}`);
    const instant =
      time.offsetMs === undefined ? this.inZone(time.wall, text, line) : time.wall - time.offsetMs;
    if (instant < EARLIEST) throw this.unreadable(text, line);
    if (instant <= this.now + LIMITS.clockSkewMs) return instant;
    const hint = time.offsetMs === undefined ? ` If it is local time, give --timezone.` : '';
    throw badTime(line, `the time ${quoted(text)} is in the future.${hint}`);
  }

  /** A value's instant, and all that it could be read as with other flags. */
  waysToRead(text: string, line: number): { at: number; readings: WallTime[] } {
    const written = takeApart(text);
    const others = ORDERS.flatMap((order) => (written && inOrder(written, order)) ?? []);
    return { at: this.instantOf(text, line), readings: [...this.readingsOf(text, line), ...others] };
  }

  /** A reading has an `order` only if the value's form left that open. */
  private readingsOf(text: string, line: number): (WallTime & { order?: Order })[] {
    const { exactly, order, unit } = this.format;
    const exact = exactly?.(text);
    if (exact) return [exact];
    if (exactly && !order) return [];
    const plain = PLAIN.exec(text);
    if (plain) return [{ wall: Date.parse(`${plain[1]}T${plain[2]}Z`), offsetMs: plain[3] ? 0 : undefined }];

    const written = unit && NUMBER.test(text) ? undefined : takeApart(text);
    if (!written) return exactly || !NUMBER.test(text) ? [] : this.asNumber(text, line);
    const isOpen = written.orders.length > 1;
    const orders = written.orders.filter((each) => !isOpen || this.orders.includes(each));
    return (isOpen && order ? [order] : orders).flatMap((each) => {
      const time = inOrder(written, each);
      return time ? [isOpen ? { ...time, order: each } : time] : [];
    });
  }

  private asNumber(text: string, line: number): WallTime[] {
    const number = Number(text.replace(',', '.'));
    // Twelve digits that spell a day and a time would be milliseconds in 1976.
    const isDoubtful = /^(19|20)\d\d(0\d|1[0-2])[0-3]\d[0-2]\d[0-5]\d$/.test(text);
    const unit =
      this.format.unit ?? UNITS.find(({ least, below }) => !isDoubtful && number >= least && number < below);
    if (!unit) return [];
    const first = (this.firstNumber ??= { text, line, unit });
    if (first.unit !== unit) {
      const cause = `the time ${text} looks like ${unit.label}, but ${first.text} on line ${first.line} like ${first.unit.label}.`;
      throw badTime(line, `${cause} Correct it, or give --date-format ${first.unit.name}.`);
    }
    if (unit.ms) return [{ wall: unit.ms(number), offsetMs: 0 }];
    return [{ wall: serialToWallClock(number, text.split(/[.,]/)[1]?.length) }];
  }

  private inZone(wall: number, text: string, line: number): number {
    const { instants, skipped } = this.zone(wall);
    const { dst = 'refuse', timezone } = this.settings;
    const [earlier = wall, later] = instants;
    if (later === undefined) return earlier;
    if (!skipped) this.chosen.add(earlier).add(later);
    if (dst !== 'refuse') return dst === 'later' ? later : earlier;
    const what = skipped ? 'does not exist: the clocks skipped' : 'is ambiguous: the clocks showed';
    const cause = `in ${timezone}, the time ${quoted(text)} ${what} it${skipped ? '' : ' twice'}.`;
    throw badTime(line, `${cause} Give --dst earlier or --dst later.`);
  }

  private ambiguous(text: string, line: number) {
    const ways = this.orders.map((order) => ORDER_LABELS[order]).join(' or ');
    const cause = `the date ${quoted(text)} is ambiguous: it could be ${ways}, and no other row says which.`;
    return badTime(line, `${cause} Give --date-format ${this.orders.join(' or ')}.`);
  }

  private unreadable(text: string, line: number) {
    if (text === '') return badTime(line, 'the time is empty.');
    const [{ dateFormat }, time] = [this.settings, quoted(text)];
    if (dateFormat) return badTime(line, `the time ${time} does not fit --date-format ${dateFormat}.`);
    const written = takeApart(text);
    const other = written?.orders.some((order) => inOrder(written, order)) && this.decidedBy;
    if (!other)
      return badTime(line, `cannot read the time ${time}. Correct it, or name its form with --date-format.`);
    const cause = `the date ${time} has day and month in another order than ${quoted(other.text)} on line ${other.line}.`;
    return badTime(line, `${cause} Write them one way; --date-format names it.`);
  }
}
