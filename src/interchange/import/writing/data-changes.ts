import { dataChanges } from '../../../core/machine/data';
import type { JsonObject } from '../../../core/values/json';
import type { Observation } from '../../../store/spool/observation';

/** An entity's data as its rows go by, and what of it the next event has to record. */
export class DataChanges {
  /** The last row that had data. */
  row: Observation | undefined;
  private latest: JsonObject;

  constructor(
    private recorded: JsonObject,
    /** Rows before the entity's last event may be out of date. */
    private readonly since: number,
  ) {
    this.latest = recorded;
  }

  note(row: Observation): void {
    if (row.data === null || row.at < this.since) return;
    this.latest = { ...this.latest, ...(JSON.parse(row.data) as JsonObject) };
    this.row = row;
  }

  /** The attributes that have changed since the last call, if any. */
  take(): JsonObject | undefined {
    const before = this.recorded;
    this.recorded = this.latest;
    return before === this.latest ? undefined : dataChanges(before, this.latest);
  }
}
