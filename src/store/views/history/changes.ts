import type { Raw } from '../../../core/definition/definition';
import {
  type Approval,
  approvalOf,
  type EntityEvent,
  type EntityRef,
  type RecordedChange,
} from '../../../core/machine/event';
import type { Stay } from '../../../core/machine/field-state';
import type { ChangeSource } from '../../../core/machine/view';
import { nameFault } from '../../../core/values/json';
import { type Category, SEPARATOR } from '../../../core/values/tenants';
import { iso } from '../../../core/values/time';
import type { Value } from '../../dialects/database';
import type { Position } from '../../log/log';
import { type FiledEvent, stateKey } from '../contract/view';

/** The bits of a change's `marks`. */
export const MARK = {
  forced: 1,
  violation: 2,
  imported: 4,
  adopted: 8,
  amended: 16,
  /** That side is no text, and is kept as JSON. */
  fromJson: 32,
  toJson: 64,
  /** The change tells no duration, though it ended a stay. */
  untimed: 128,
  observed: 4096,
} as const;

/** Higher bits count the parents that a change left, if it entered one of them again. */
const REENTERED_FROM = 24;
export const REENTERED = `(marks >> ${REENTERED_FROM})`;

/** The changes that an audit looks for are few, and have an index of their own under this condition. */
export const IS_IRREGULAR = `(marks & ${MARK.forced | MARK.violation}) <> 0`;

/** The changes of all tenants together have an index in the order of time, under this condition. */
export const IS_OF_A_TENANT = `model LIKE '%${SEPARATOR}%'`;

/** Stands for `details` that are too long to keep twice, and are read from the event. */
export const IN_THE_LOG = '';
const LONGEST_DETAILS = 400;

export type Details = Pick<EntityEvent, 'actor' | 'via' | 'comment' | 'meta'> & Approval;

/** `to_value` as text that tells its type too. */
export const TAGGED_TO = `CASE WHEN (marks & ${MARK.toJson}) = 0 THEN '"' || to_value ELSE to_value END`;

export function untagged(text: string): Raw {
  return text.startsWith('"') ? text.slice(1) : (JSON.parse(text) as Raw);
}

/** The states that a stay was followed by. */
export function statesIn(next: string): string[] {
  return [untagged(next) ?? []].flat().map(String);
}

/** What is usual is null, which takes no room. */
export interface ChangeRow {
  model: Category;
  at: number;
  /** As `numberOf` gives it. */
  position: number;
  /** Its place among the event's changes. Below zero, the row is only a stay: one of those that a net's change ended. */
  seq: number;
  version: number;
  /** How long the stay in `from_value` lasted, if this row has one, and how long after its start that was recorded. */
  stay: number | null;
  stay_delay: number | null;
  /** How long after `at` it was recorded. */
  delay: number | null;
  /** What the change says of the time in its former state, if that is not `stay`. */
  duration: number | null;
  /** When an amendment last altered it. */
  restated_at: number | null;
  definition: number;
  marks: number;
  id: string;
  field: string;
  transition: string | null;
  from_value: string;
  to_value: string;
  actor: string | null;
  details: string | null;
}

/** When and where a row stands. The times are the event's own, already parsed. */
export interface Place {
  at: number;
  recordedAt: number;
  position: Position;
  seq: number;
  restatedAt?: number;
}

/** A position as a number that is in the same order. EventStoreDB's ends with the record's offset, in hex. */
export function numberOf(position: Position): number {
  return position.length === 32 ? parseInt(position.slice(16), 16) : Number(position);
}

export function changeRow(
  event: EntityRef & Omit<ChangeSource, 'occurredAt' | 'recordedAt'>,
  change: RecordedChange,
  { at, recordedAt, position, seq, restatedAt }: Place,
  ended: Pick<Stay, 'since' | 'knownSince'> | undefined,
): Value[] {
  const { field, transition, from, to, durationMs, violation, nesting } = change;
  const actor = event.actor && !nameFault(event.actor.id) ? event.actor.id : null;
  const stay = ended ? at - ended.since : null;
  const marks =
    (nesting?.left?.some((name) => nesting.entered?.includes(name))
      ? nesting.left.length << REENTERED_FROM
      : 0) |
    (event.forced ? MARK.forced : 0) |
    (violation ? MARK.violation : 0) |
    (event.imported ? MARK.imported : 0) |
    (event.adopted ? MARK.adopted : 0) |
    (event.observed ? MARK.observed : 0) |
    (event.amended ? MARK.amended : 0) |
    (typeof from === 'string' ? 0 : MARK.fromJson) |
    (typeof to === 'string' ? 0 : MARK.toJson) |
    (ended && durationMs === undefined ? MARK.untimed : 0);
  return [
    event.model,
    at,
    numberOf(position),
    seq,
    event.version,
    stay,
    (ended && ended.knownSince - ended.since) || null,
    recordedAt - at || null,
    durationMs === stay ? null : (durationMs ?? null),
    restatedAt ?? null,
    event.definitionVersion,
    marks,
    event.id,
    field,
    transition ?? null,
    typeof from === 'string' ? from : JSON.stringify(from),
    typeof to === 'string' ? to : JSON.stringify(to),
    actor,
    detailsOf(event, actor, approvalOf(change)),
  ];
}

/** The row of a stay alone, which was followed by these states. */
export function stayRow(
  { model, id, version }: FiledEvent,
  field: string,
  stay: Stay,
  next: Stay[],
  place: Place,
): Value[] {
  const change = { field, from: stay.value, to: next.map(({ value }) => stateKey(value)) };
  return changeRow({ model, id, version, definitionVersion: 0 }, change, place, stay);
}

function detailsOf(
  { actor, via, comment, meta }: Details,
  actorId: string | null,
  approval: Approval | undefined,
): string | null {
  const isInItsColumn = !actor || (actorId !== null && !actor.roles);
  if (isInItsColumn && (via ?? comment ?? meta ?? approval) === undefined) return null;
  const json = JSON.stringify({ actor: isInItsColumn ? undefined : actor, via, comment, meta, ...approval });
  return json.length > LONGEST_DETAILS ? IN_THE_LOG : json;
}

/** What a row says, as an event with that one change. */
export function sourceOf(row: ChangeRow, details: Details): ChangeSource {
  const has = (mark: number) => (row.marks & mark) !== 0 || undefined;
  const change: RecordedChange = {
    field: row.field,
    transition: row.transition ?? undefined,
    from: has(MARK.fromJson) ? (JSON.parse(row.from_value) as Raw) : row.from_value,
    to: has(MARK.toJson) ? (JSON.parse(row.to_value) as Raw) : row.to_value,
    durationMs: has(MARK.untimed) ? undefined : (row.duration ?? row.stay ?? undefined),
    violation: has(MARK.violation),
    ...approvalOf(details),
  };
  return {
    version: row.version,
    changes: [change],
    actor: details.actor ?? (row.actor === null ? undefined : { id: row.actor }),
    via: details.via,
    comment: details.comment,
    meta: details.meta,
    occurredAt: iso(row.at),
    recordedAt: iso(row.at + (row.delay ?? 0)),
    definitionVersion: row.definition,
    forced: has(MARK.forced),
    imported: has(MARK.imported),
    amended: has(MARK.amended),
    adopted: has(MARK.adopted),
    observed: has(MARK.observed),
  };
}
