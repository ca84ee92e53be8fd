import { scratchDatabase } from './scratch';

type Key = string | number;

/** A map of JSON values for more than fits in memory. */
export class ScratchMap<Value> {
  private readonly database;
  private readonly select;
  private readonly upsert;
  private readonly remove;

  /** One that is `ordered` gives its values in the order in which they were set, and suits long ones. */
  constructor({ ordered = false } = {}) {
    this.database = scratchDatabase(
      `CREATE TABLE map (key PRIMARY KEY, value TEXT) ${ordered ? '' : 'WITHOUT ROWID'}`,
    );
    this.select = this.database.prepare<[Key], string>('SELECT value FROM map WHERE key = ?').pluck();
    this.upsert = this.database.prepare('INSERT OR REPLACE INTO map VALUES (?, ?)');
    this.remove = this.database.prepare('DELETE FROM map WHERE key = ?');
  }

  get(key: Key): Value | undefined {
    const json = this.select.get(key);
    return json === undefined ? undefined : (JSON.parse(json) as Value);
  }

  set(key: Key, value: Value): void {
    this.upsert.run(key, JSON.stringify(value));
  }

  delete(key: Key): void {
    this.remove.run(key);
  }

  *values(): Generator<Value> {
    for (const json of this.database.prepare<[], string>('SELECT value FROM map').pluck().iterate())
      yield JSON.parse(json) as Value;
  }

  close(): void {
    this.database.close();
  }
}
