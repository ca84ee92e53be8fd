import { setImmediate as breathe } from 'node:timers/promises';
import type { Engine } from '../../engine/engine';
import type { Machine } from '../../machine/machine';
import { NO_HISTORY, readHistory } from './history';
import { reconcile } from './reconcile';
import type { Spool } from './spool';
import { Tally } from './tally';

/** What importing the rows under a definition would do. It writes nothing. */
export async function survey(
  { log, catalogue }: Engine,
  machine: Machine,
  spool: Spool,
  signal?: AbortSignal,
): Promise<Tally> {
  const { model } = machine;
  const tally = new Tally();
  const isNewModel = !catalogue.find(model);
  for (const batch of spool.batches()) {
    await breathe(undefined, { signal });
    const histories = isNewModel
      ? []
      : await Promise.all(batch.map(({ id }) => readHistory(log, { model, id })));
    batch.forEach(({ rows }, index) => {
      tally.entities++;
      for (const fate of reconcile(machine, histories[index] ?? NO_HISTORY, rows)) {
        tally.rows++;
        if (fate.kind === 'new') tally.addEvent(fate.row, fate.change);
        if (fate.kind === 'known') tally.known++;
        if (fate.kind === 'late') tally.addLate(1, fate.row);
      }
    });
  }
  return tally;
}
