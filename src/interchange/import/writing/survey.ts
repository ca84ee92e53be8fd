import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Machine } from '../../../core/definition/machine';
import type { Spool } from '../../../store/spool/spool';
import { NO_HISTORY, readHistory } from '../history';
import type { ImportOptions } from '../options';
import { reconcile, ROWS_IN_A_TURN } from './reconcile';
import { otherStarts, type Terms } from './starts';
import { Tally } from './tally';
import { Ends } from './timed-ends';
import type { WriterParts } from './writer';

/** What importing the rows under a definition would do. It writes nothing. */
export async function survey(
  { log, catalogue }: Pick<WriterParts, 'log' | 'catalogue'>,
  given: Machine,
  spool: Spool,
  terms: Terms,
  { signal, onEnds }: Pick<ImportOptions, 'signal' | 'onEnds'>,
): Promise<Tally> {
  // One that is not published yet does not know where its renamed fields are stored.
  const machine = given.version === 0 ? catalogue.asNext(given).next : given;
  const { model } = machine;
  const tally = new Tally();
  const isNewModel = !catalogue.find(model);
  for (const batch of spool.batches()) {
    await yieldToEventLoop(undefined, { signal });
    const histories = isNewModel
      ? []
      : await Promise.all(batch.map(({ id }) => readHistory(log, { model, id })));
    for (const [index, { id, rows }] of batch.entries()) {
      tally.entities++;
      const history = histories[index] ?? NO_HISTORY;
      const ends = new Ends(history.head.version === 0 ? otherStarts(machine, rows, terms) : []);
      for (const outcome of reconcile(machine, history, rows, terms)) {
        ends.note(outcome);
        if (++tally.rows % ROWS_IN_A_TURN === 0) await yieldToEventLoop(undefined, { signal });
        if ('change' in outcome) tally.addEvent(outcome.row, outcome.change);
        if (outcome.kind === 'missed') tally.amended++;
        if (outcome.kind === 'known') tally.known++;
        if (outcome.kind === 'late') tally.addLate(1, outcome.row);
      }
      onEnds?.(id, ends.all);
      if (ends.isTimed(machine)) tally.timed++;
    }
  }
  return tally;
}
