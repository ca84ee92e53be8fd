import type { Raw } from '../../../core/definition/definition';
import type { EntityEvent, RecordedChange } from '../../../core/machine/event';
import type { ChangeSource } from '../../../core/machine/view';
import { nameFault } from '../../../core/values/json';
import { iso } from '../../../core/values/time';
import type { Position } from '../../log/log';
import type { Value } from '../../dialects/database';

/** The bits of a change's `marks`. */
export const MARK = { forced: 1, violation: 2, imported: 4, adopted: 8, amended: 16 } as const;

/** The changes that an audit looks for are few, and have an index of their own under this condition. */
export const IS_IRREGULAR = `(marks & ${MARK.forced | MARK.violation}) <> 0`;

/** Stands for `details` that are too long to keep twice, and are read from the event. */
export const IN_THE_LOG = '';
const LONGEST_DETAILS = 400;

export type Details = Pick<EntityEvent, 'actor' | 'via' | 'comment' | 'meta'>;

/** A row of the table `changes`. `from_value` and `to_value` are stored values as JSON. */
export interface ChangeRow {
  model: string;
  at: number;
  position: Position;
  seq: number;
  id: string;
  version: number;
  recorded_at: number;
  duration: number | null;
  definition: number;
  marks: number;
  field: string;
  transition: string | null;
  from_value: string;
  to_value: string;
  actor: string | null;
  details: string | null;
  /** When an amendment last altered it. */
  restated_at: number | null;
}

/** The rows for an event's changes of state. The times are the event's own, already parsed. */
export function changeRows(
  event: EntityEvent & ChangeSource,
  position: Position,
  at: number,
  recordedAt: number,
  restated?: { seq: number; at: number },
): Value[][] {
  const { model, id, version, changes = [], definitionVersion } = event;
  if (changes.length === 0) return [];
  const actor = event.actor && !nameFault(event.actor.id) ? event.actor.id : null;
  const details = detailsOf(event, actor);
  const marks =
    (event.forced ? MARK.forced : 0) |
    (event.imported ? MARK.imported : 0) |
    (event.adopted ? MARK.adopted : 0) |
    (event.amended ? MARK.amended : 0);
  return changes.map(({ field, transition, from, to, durationMs, violation }, seq) => [
    model,
    at,
    position,
    restated?.seq ?? seq,
    id,
    version,
    recordedAt,
    durationMs ?? null,
    definitionVersion,
    marks | (violation ? MARK.violation : 0),
    field,
    transition ?? null,
    JSON.stringify(from),
    JSON.stringify(to),
    actor,
    details,
    restated?.at ?? null,
  ]);
}

function detailsOf({ actor, via, comment, meta }: Details, actorId: string | null): string | null {
  const isInItsColumn = !actor || (actorId !== null && !actor.roles);
  if (isInItsColumn && (via ?? comment ?? meta) === undefined) return null;
  const json = JSON.stringify({ actor: isInItsColumn ? undefined : actor, via, comment, meta });
  return json.length > LONGEST_DETAILS ? IN_THE_LOG : json;
}

/** What a row says, as an event with that one change. */
export function sourceOf(row: ChangeRow, details: Details): ChangeSource {
  const has = (mark: number) => (row.marks & mark) !== 0 || undefined;
  const change: RecordedChange = {
    field: row.field,
    transition: row.transition ?? undefined,
    from: JSON.parse(row.from_value) as Raw,
    to: JSON.parse(row.to_value) as Raw,
    durationMs: row.duration ?? undefined,
    violation: has(MARK.violation),
  };
  return {
    version: row.version,
    changes: [change],
    actor: details.actor ?? (row.actor === null ? undefined : { id: row.actor }),
    via: details.via,
    comment: details.comment,
    meta: details.meta,
    occurredAt: iso(row.at),
    recordedAt: iso(row.recorded_at),
    definitionVersion: row.definition,
    forced: has(MARK.forced),
    imported: has(MARK.imported),
    amended: has(MARK.amended),
    adopted: has(MARK.adopted),
  };
}
