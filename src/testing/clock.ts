import { DURATION_FORM, parseDuration } from '../core/values/time';

/** A clock that stands still until a test moves it. Pass `clock.now` as the `clock` option. */
export class TestClock {
  private ms: number;

  constructor(start: Date | string = '2025-01-01T00:00:00Z') {
    this.ms = new Date(start).getTime();
    if (Number.isNaN(this.ms))
      throw new Error(`A clock cannot start at "${String(start)}", which is no time.`);
  }

  readonly now = (): number => this.ms;

  /** Moves on by an ISO 8601 duration, such as `P30D`. */
  advance(duration: string): void {
    const ms = parseDuration(duration);
    if (ms === undefined) throw new Error(`"${duration}" ${DURATION_FORM}`);
    this.ms += ms;
  }
}
