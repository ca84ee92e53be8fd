import { isSameState } from '../../core/definition/legality';
import type { Command } from '../../core/machine/command';
import type { DecisionContext } from '../../core/machine/draft';
import { type EntityEvent, SYSTEM } from '../../core/machine/event';
import { nameOf } from '../../core/machine/view';
import { isRefusal, refusal } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { decideEvents } from './decide-events';

/**
 * Refuses to take a column if the steps that would then be due lead back to history's state, or run the effects of an earlier
 * step again. A pause or a lock would only put them off.
 */
export async function assertReconciliationLasts(command: Command, context: DecisionContext): Promise<void> {
  const { machine, id, entity, drift = [] } = context;
  let trial = { ...context, dryRun: true };
  trial.entity = entity && { ...entity, paused: undefined, lock: undefined };
  let steps = drift.length > 0 ? await decideEvents(command, trial) : [];
  for (let rounds = 0, last; (last = steps.at(-1)) && rounds < LIMITS.automaticSteps; rounds++) {
    for (const { plain } of steps) if (!plain.reconciled) assertGoesOn(plain, context);
    trial = { ...trial, entity: last.open, data: last.open.data };
    steps = await decideEvents({ op: 'timer', model: machine.model, id, actor: SYSTEM }, trial).catch(
      (error: unknown) => {
        if (isRefusal(error)) return [];
        throw error;
      },
    );
  }
}

function assertGoesOn(step: EntityEvent, { machine, id, drift = [], timeline }: DecisionContext): void {
  for (const { field, column, history } of drift) {
    const change = step.changes?.find((each) => each.field === field.key);
    if (!change) continue;
    const { from, to } = change;
    const isUndone = isSameState(field, to, history);
    const wasTaken = timeline
      ?.of(field.key)
      .some((past) => isSameState(field, past.change.from, from) && isSameState(field, past.change.to, to));
    if (!isUndone && !(wasTaken && step.effects)) continue;
    const [start, end] = [from, to].map((raw) => JSON.stringify(nameOf(field, raw)));
    throw refusal(
      'automatic_cycle',
      `The ${field.name} of ${machine.model} "${id}" would not stay ${JSON.stringify(column)}: a timer or auto transition from ${start} to ${end} is due, and would ${isUndone ? 'undo the reconciliation' : 'run its effects again'}. Force it to the column's state with data that stops that step, or take history.`,
    );
  }
}
