import type { Definition, Raw } from '../../core/definition/definition';
import type { Field, Machine } from '../../core/definition/machine';
import { type Told, toldAt } from '../../core/machine/dated-ahead';
import type { DecisionContext } from '../../core/machine/draft';
import type { EntityEvent } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { storedFormOf } from '../../core/machine/reconcile';
import { entersState, ROW_RULES, type RowImage, staysDeleted } from '../../core/machine/row-change';
import { isRefusal } from '../../core/values/errors';
import { type Json, type JsonObject, own } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { iso } from '../../core/values/time';
import { storableText } from '../../store/dialects/text';
import { LATEST_FORMAT } from '../../store/log/codec';
import { envelopeAfter, NO_EVENTS } from '../../store/log/envelope';
import { type Captured, isPassed, markAfter } from '../../store/log/outside-changes';
import { type Binding, bindingOf } from '../binding/bound-row';
import { stateIn } from '../binding/cells';
import { Decided } from '../commands/decide-events';
import { capturedStepId } from '../commands/step-id';

/** With the events of one more change, an append is still under 1 MiB. */
const PIECE_BYTES = 256 * 1024;

/** The clocks of a database and a server differ by this much as a matter of course. */
const CLOCKS_AGREE_MS = 1000;

type Versions = () => readonly Definition[];

/** Whether an entity has an event that is dated after the statement of one of these changes. `eventsFor` then needs its timeline. */
export function isAheadOf(
  { occurredAt, captured: mark }: EntityState,
  changes: readonly Captured[],
): boolean {
  return changes.some((each) => !isPassed(each, mark) && occurredAt - each.at > CLOCKS_AGREE_MS);
}

/**
 * The events of those captured changes that an entity does not have yet, as many as fit in one append. The last event
 * of each says that it has been taken, so the entity's version alone keeps a change from being recorded twice.
 */
export function eventsFor(
  changes: readonly Captured[],
  start: DecisionContext,
  versions: Versions,
  { mayBePurged = false } = {},
): Decided[] {
  const { machine, id, clock, timeline } = start;
  const ref = { model: machine.category, id };
  const decided: Decided[] = [];
  let [context, mark, bytes] = [start, start.entity?.captured, 0];
  for (const captured of changes) {
    if (isPassed(captured, start.entity?.captured)) continue;
    if (bytes > PIECE_BYTES) break;
    mark = markAfter(mark, [captured]);
    const actor = { id: shortened(captured.actor) };
    const change = Object.assign(imagesOf(machine, captured, versions), { actor });
    if (mayBePurged && !context.entity && !entersState(change)) continue;
    const occurredAt = Math.max(captured.at, context.entity?.occurredAt ?? -Infinity);
    const recordedAt = Math.max(clock, context.entity?.recordedAt ?? clock);
    const metaAt = (at: number) =>
      at - captured.at > CLOCKS_AGREE_MS ? { statementAt: iso(captured.at) } : undefined;
    // A statement that has waited for the row's lock comes after the one that held it.
    const inOrder = mark?.at ?? captured.at;
    const isOvertaken =
      timeline && timeline.aheadUntil >= occurredAt && occurredAt - inOrder > CLOCKS_AGREE_MS;
    for (const [n, rule] of ROW_RULES.entries()) {
      const facts = rule(change, context, occurredAt);
      if (!facts) continue;
      const all: Iterable<Told> = isOvertaken ? toldAt(inOrder, facts, machine, timeline) : [facts];
      const first = decided.length;
      for (const told of all) {
        const plain: EntityEvent = Object.assign(
          envelopeAfter(ref, context.entity ?? NO_EVENTS, occurredAt, recordedAt),
          told,
          {
            definitionVersion: machine.version,
            actor: told.actor ?? (told.adopted ? undefined : actor),
            meta: metaAt(told.amendment ? inOrder : occurredAt),
          },
        );
        if (told.amendment) plain.format = LATEST_FORMAT;
        plain.stepId = capturedStepId(captured, [n, decided.length - first], plain);
        const event = new Decided(plain, context);
        if (staysDeleted(change)) event.silence();
        decided.push(event);
        timeline?.add(plain);
        if (captured !== changes.at(-1)) bytes += JSON.stringify(plain).length;
        context = { ...context, entity: event.open };
      }
    }
    const last = decided.at(-1);
    if (last) last.plain.captured = mark;
  }
  return decided;
}

/** Whether `mayBePurged` can make a difference to `eventsFor`. */
export function hasStatelessChange(
  changes: readonly Captured[],
  machine: Machine,
  versions: Versions,
): boolean {
  return changes.some((captured) => !entersState(imagesOf(machine, captured, versions)));
}

function imagesOf(machine: Machine, { before, after }: Captured, versions: Versions) {
  return { before: imageOf(machine, before, versions), after: imageOf(machine, after, versions) };
}

function imageOf(machine: Machine, cells: JsonObject | null, versions: Versions): RowImage | undefined {
  const table = bindingOf(machine.definition);
  if (!cells || !table) return undefined;
  // Until the trigger is replaced, it calls a renamed column what the definition before did.
  const cellOf = (column: string, columnIn: (binding: Binding) => string | undefined) => {
    if (Object.hasOwn(cells, column)) return cells[column];
    const earlier = versions().at(-2);
    const former = earlier && bindingOf(earlier);
    const name = former?.name === table.name ? columnIn(former) : undefined;
    return name === undefined ? undefined : own(cells, name);
  };
  const values = new Map<Field, Raw>();
  for (const [name, column] of table.columns) {
    // A column that was bound since is not in it.
    const [field, cell] = [machine.field(name), cellOf(column, ({ columns }) => new Map(columns).get(name))];
    if (cell !== undefined) values.set(field, rawIn(cell, field));
  }
  const deletion = table.deleted === undefined ? null : cellOf(table.deleted, ({ deleted }) => deleted);
  return { values, isDeleted: (deletion ?? null) !== null };
}

/** What the field has no place for is kept as it is. */
function rawIn(cell: Json, field: Field): Raw {
  try {
    return storedFormOf(field, stateIn(cell, field));
  } catch (error) {
    if (!isRefusal(error)) throw error;
    if (cell === null || typeof cell === 'number') return cell;
    return shortened(typeof cell === 'string' ? cell : JSON.stringify(cell));
  }
}

/** A writer's text is taken whatever it is, and the views index it. */
function shortened(text: string): string {
  return storableText(text.slice(0, LIMITS.nameLength));
}
