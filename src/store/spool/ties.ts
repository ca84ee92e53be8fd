import type Sqlite from 'better-sqlite3';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';

/** Larger groups keep the order of the file. */
const MOST_TIED = 20;
/** Beyond any row's place in a file, so that rows can change places without a clash of keys. */
const ASIDE = 2 ** 40;

interface Tie {
  id: string;
  at: number;
  rank: string;
  field: string;
}

interface Step {
  seq: number;
  old: string | null;
  state: string;
}

/**
 * Where a spool's rows have equal times and say which state they left, puts each after the one that led there.
 * It does so for the entities in a range of ids, and returns how many groups of rows it changed.
 */
export async function chainTies(spool: Sqlite.Database, after: string, until: string): Promise<number> {
  const ties = spool.prepare<[string, string], Tie>(`
    SELECT id, at, rank, field FROM sorted WHERE id > ? AND id <= ?
    GROUP BY id, at, rank, field HAVING count(*) BETWEEN 2 AND ${MOST_TIED} AND count(old) > 0 ORDER BY id, at, rank`);
  const tied = 'id = @id AND at = @at AND rank = @rank AND field = @field';
  const stepsOf = spool.prepare<Tie, Step>(`SELECT seq, old, state FROM sorted WHERE ${tied} ORDER BY seq`);
  const stateBefore = spool
    .prepare<Tie, string>(
      'SELECT state FROM sorted WHERE id = @id AND (at, rank) < (@at, @rank) AND field = @field ORDER BY at DESC, rank DESC, seq DESC LIMIT 1',
    )
    .pluck();
  const setAside = spool.prepare(`UPDATE sorted SET seq = seq + ${ASIDE} WHERE ${tied}`);
  const place = spool.prepare(`UPDATE sorted SET seq = @to WHERE ${tied} AND seq = @from + ${ASIDE}`);

  let changed = 0;
  for (const [n, tie] of ties.all(after, until).entries()) {
    if (n % 500 === 499) await yieldToEventLoop();
    const steps = stepsOf.all(tie);
    const chain = chainOf(steps, stateBefore.get(tie));
    if (!chain || chain.every((step, index) => step === steps[index])) continue;
    setAside.run(tie);
    chain.forEach((step, index) => place.run({ ...tie, from: step.seq, to: steps[index]?.seq }));
    changed++;
  }
  return changed;
}

/** An order in which each step leaves the state that the last led to, and the given one if that is such. */
function chainOf(steps: Step[], before: string | undefined): Step[] | undefined {
  const onwards = steps.filter(({ old }) => old === before);
  for (const first of [...onwards, ...steps]) {
    for (const candidates of [steps, steps.toReversed()]) {
      const chain = new Set([first]);
      for (const { state } of chain) {
        const next = candidates.find((step) => step.old === state && !chain.has(step));
        if (next) chain.add(next);
      }
      if (chain.size === steps.length) return [...chain];
    }
  }
  return undefined;
}
