import type { Value } from '../../dialects/database';
import { GRAIN } from '../tables';

/** One state's entries less exits. Hours are numbered from 1970. */
export class Tally {
  readonly hours = new Map<number, number>();
  readonly instants = new Map<number, number>();

  /** Counts in the hour that ends at or after the instant. */
  count(at: number, delta: number): void {
    add(this.hours, Math.ceil(at / GRAIN.hour), delta);
  }

  /**
   * Within an hour, each ended stay is read as an exit from its state and an entry into those that follow. That is
   * right if a change ends one stay. A beginning ends none and a join several, and the difference is noted here.
   */
  enter(at: number, staysEnded: number, sign: 1 | -1 = 1): void {
    this.count(at, sign);
    if (staysEnded !== 1) add(this.instants, at, sign * (1 - staysEnded));
  }
}

/** What a run of events adds to the tallies. */
export class Tallies {
  private readonly models = new Map<string, Map<string, Map<string, Tally>>>();

  of(model: string, field: string, state: string): Tally {
    const states = within(within(this.models, model), field);
    let tally = states.get(state);
    if (!tally) states.set(state, (tally = new Tally()));
    return tally;
  }

  /** Roughly the heap that they take. */
  get weight(): number {
    let entries = 0;
    for (const [, , , { hours, instants }] of this.all()) entries += hours.size + instants.size;
    return 100 * entries;
  }

  rows(): Value[][] {
    const rows: Value[][] = [];
    for (const [model, field, state, { hours, instants }] of this.all()) {
      const days = new Map<number, number>();
      let total = 0;
      for (const [at, delta] of instants) rows.push([model, field, GRAIN.instant, state, at, delta]);
      for (const [hour, delta] of hours) {
        rows.push([model, field, GRAIN.hour, state, hour * GRAIN.hour, delta]);
        add(days, Math.ceil(hour / 24), delta);
        total += delta;
      }
      for (const [day, delta] of days) rows.push([model, field, GRAIN.day, state, day * GRAIN.day, delta]);
      rows.push([model, field, GRAIN.total, state, 0, total]);
    }
    return rows;
  }

  private *all(): Generator<[model: string, field: string, state: string, tally: Tally]> {
    for (const [model, fields] of this.models)
      for (const [field, states] of fields)
        for (const [state, tally] of states) yield [model, field, state, tally];
  }
}

function add(sums: Map<number, number>, key: number, delta: number): void {
  sums.set(key, (sums.get(key) ?? 0) + delta);
}

function within<K, V>(outer: Map<string, Map<K, V>>, key: string): Map<K, V> {
  let inner = outer.get(key);
  if (!inner) outer.set(key, (inner = new Map<K, V>()));
  return inner;
}
