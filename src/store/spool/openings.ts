import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type Sqlite from 'better-sqlite3';
import { NO_FIELD, type Observation } from './observation';

/**
 * Puts the creations that a layout keeps apart among a spool's sorted rows, and returns how many. An entity begins in
 * the state that its first change left, and no later than that change. `onState` hears of each such state.
 */
export async function placeOpenings(
  spool: Sqlite.Database,
  onState: (state: string, line: number) => void,
): Promise<number> {
  const page = spool.prepare<[number], Observation & { n: number }>(
    'SELECT rowid AS n, *, instant(time, line) AS at FROM openings WHERE rowid > ? ORDER BY rowid LIMIT 200',
  );
  const firstOf = spool.prepare<[string], { at: number; old: string | null }>(
    `SELECT at, old FROM sorted WHERE id = ? AND field <> '${NO_FIELD}' ORDER BY at, rank, seq LIMIT 1`,
  );
  const insert = spool.prepare(
    `INSERT INTO sorted VALUES (?, ?, '', ${Number.MIN_SAFE_INTEGER}, ?, ?, ?, ?, NULL, NULL, ?, NULL)`,
  );
  let placed = 0;
  for (let openings = page.all(0), last; (last = openings.at(-1)); openings = page.all(last.n)) {
    for (const { id, at, line, field, state: present, actor, data } of openings) {
      const first = firstOf.get(id);
      const state = first ? first.old : present;
      if (!state) continue;
      onState(state, line);
      insert.run(id, Math.min(at, first?.at ?? at), line, field, state, actor, data);
      placed++;
    }
    await yieldToEventLoop();
  }
  return placed;
}
