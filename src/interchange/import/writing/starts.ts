import type { Machine } from '../../../core/definition/machine';
import type { RecordedChange } from '../../../core/machine/event';
import { initialOf, judge } from '../../../core/machine/observed-step';
import { NO_FIELD, type Observation } from '../../../store/spool/observation';
import { rawFor } from '../steps';

/** How a file's rows are taken. */
export interface Terms {
  amend: boolean | undefined;
  /** The fields that the file speaks of. */
  fields: ReadonlySet<string>;
  /** It has their whole history, so one with no row at an entity's creation had no state then. */
  isComplete: boolean;
}

/** The fields of a new entity whose start its rows do not tell. They start as they would in any new entity. */
export function otherStarts(
  machine: Machine,
  rows: Iterable<Observation>,
  { fields, isComplete }: Terms,
): RecordedChange[] {
  const told = isComplete || fields.size === 1 ? fields : startsTold(machine, rows, fields.size);
  return [...machine.fields.values()]
    .filter(({ name, formerNames }) => ![name, ...formerNames].some((each) => told.has(each)))
    .map((field) => ({ field: field.key, from: null, to: initialOf(field) }))
    .filter(({ to }) => to !== null);
}

/** A field's first row is its start if it is as old as the entity, or is in a state that the field may start in. */
function startsTold(machine: Machine, rows: Iterable<Observation>, most: number): Set<string> {
  const [seen, told] = [new Set<string>(), new Set<string>()];
  let createdAt: number | undefined;
  for (const { field: name, state, at, line } of rows) {
    if (name === NO_FIELD || seen.has(name)) continue;
    const field = machine.field(name);
    createdAt ??= at;
    if (at === createdAt || !judge(field, null, rawFor(field, state, line))?.violation) told.add(name);
    if (seen.add(name).size === most) break;
  }
  return told;
}
