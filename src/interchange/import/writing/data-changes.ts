import { dataChanges } from '../../../core/machine/data';
import { type JsonObject, own, sortedJson } from '../../../core/values/json';
import type { Observation } from '../../../store/spool/observation';

/** An entity's data as its rows go by, and what of it the next event has to record. */
export class DataChanges {
  /** The last row that had data. */
  row: Observation | undefined;
  private pending: JsonObject = {};

  constructor(
    private current: JsonObject,
    /** Rows before the entity's last event may be out of date. */
    private readonly since: number,
  ) {}

  note(row: Observation): void {
    if (row.data === null || row.at < this.since) return;
    this.pending = { ...this.pending, ...(JSON.parse(row.data) as JsonObject) };
    this.row = row;
  }

  get hasChanges(): boolean {
    return Object.entries(this.pending).some(
      ([name, value]) => sortedJson(own(this.current, name) ?? null) !== sortedJson(value),
    );
  }

  /** The attributes that have changed since the last call. */
  take(): JsonObject | undefined {
    const before = this.current;
    [this.current, this.pending] = [{ ...before, ...this.pending }, {}];
    return dataChanges(before, this.current);
  }
}
