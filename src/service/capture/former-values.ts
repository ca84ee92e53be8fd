import { findState, type Machine } from '../../core/definition/machine';
import { rawOf } from '../../core/definition/marking';
import type { EntityState } from '../../core/machine/evolve';
import { isRefusal } from '../../core/values/errors';
import { listOf, own } from '../../core/values/json';
import type { Log } from '../../store/log/log';
import { type Captured, markAfter } from '../../store/log/outside-changes';
import type { Catalogue } from '../catalogue/catalogue';
import { bindingOf, columnText, includingDeleted } from '../binding/bound-row';
import { stateIn, textIn } from '../binding/cells';

/** The columns in which a change has left a value that its state no longer has, each with the one that it has now. */
export function formerValuesIn(machine: Machine, { after }: Captured) {
  return (bindingOf(machine.definition)?.columns ?? []).flatMap(([name, column]) => {
    const [field, cell = null] = [machine.field(name), own(after ?? undefined, column)];
    if (field.kind === 'value' || cell === null) return [];
    const places = listOf(stateIn(cell, field));
    const states = places.flatMap((place) => findState(field, place) ?? []);
    if (
      states.length < places.length ||
      String(states.map(({ value }) => value)) === places.map(textIn).join()
    )
      return [];
    return { column, held: textIn(cell), present: columnText(rawOf(field, states)) };
  });
}

/**
 * Gives the row the present values, as publishing has given them to the others. The changes must be recorded. False if the
 * row or the entity has moved on since. Throws `overloaded` while a transaction holds it.
 */
export async function replaceFormerValues(
  { log, catalogue }: { log: Log; catalogue: Catalogue },
  entity: EntityState,
  changes: readonly Captured[],
): Promise<boolean> {
  const last = changes.at(-1);
  if (!last) return true;
  const { model, id } = last;
  const machine = catalogue.machineFor(model);
  const [table, former] = [bindingOf(machine.definition), formerValuesIn(machine, last)];
  if (!table || former.length === 0) return true;
  const row = {
    table: includingDeleted(table),
    id,
    tenant: machine.tenant,
    expected: former.map(({ column, held }) => [column, [held]] as const),
    values: former.map(({ column, present }) => [column, present] as const),
    captured: markAfter(entity.captured, changes),
  };
  const { precondition } = catalogue;
  try {
    const append = { model, id, expectedVersion: entity.version, events: [], row, precondition };
    return (await log.append({ ...append, isImpatient: true })) !== undefined;
  } catch (error) {
    // The former value is still understood, so a table that insists on it may keep it.
    if (!isRefusal(error) || error.code === 'overloaded') throw error;
    return true;
  }
}
