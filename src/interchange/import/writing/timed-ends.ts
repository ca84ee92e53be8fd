import { isTimed, type Machine } from '../../../core/definition/machine';
import { enabledAt } from '../../../core/definition/marking';
import type { RecordedChange } from '../../../core/machine/event';
import type { PastEnd } from '../../../service/adoption/adoption';
import type { Observation } from '../../../store/spool/observation';
import type { RowOutcome } from './reconcile';

export function hasTimers({ stateFields }: Machine): boolean {
  return stateFields.some(({ transitions }) => transitions.some(isTimed));
}

/** The last change that an import makes to each field of one entity. */
export class Ends {
  private readonly last = new Map<string, { change: RecordedChange; row?: Observation }>();

  constructor(starts: readonly RecordedChange[]) {
    for (const change of starts) this.last.set(change.field, { change });
  }

  note(outcome: RowOutcome): void {
    if (outcome.kind === 'new') this.last.set(outcome.change.field, outcome);
  }

  get all(): PastEnd[] {
    return [...this.last].map(([field, { change, row }]) => ({ field, to: change.to, at: row?.at }));
  }

  /** Whether the field's history in the file ends with this row, or with no row at all. */
  isLast({ field }: RecordedChange, row?: Observation): boolean {
    return this.last.get(field)?.row?.seq === row?.seq;
  }

  /** Whether the entity is left in a state that has a timer. */
  isTimed(machine: Machine): boolean {
    return machine.stateFields.some((field) => {
      const { from, to = null } = this.last.get(field.key)?.change ?? {};
      return to !== null && enabledAt(field, to, from).some(isTimed);
    });
  }
}
