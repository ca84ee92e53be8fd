/** What a row says, as text that can be stored. */
export interface RowValues {
  id: string;
  tenant: string | undefined;
  state: string;
  time: string;
  actor: string | null;
  comment: string | null;
  /** As JSON. */
  meta: string | null;
  data: string | null;
  /** Orders rows with equal times, as text. */
  rank: string;
  /** The state before, if the file says. It orders rows with equal times, and tells how an entity began. */
  old: string | null;
}

/** An entity's creation, with its present state. */
export type Opening = Pick<RowValues, 'id' | 'tenant' | 'time' | 'state' | 'actor' | 'data'>;

/** The field of a row that has only data. */
export const NO_FIELD = '';

/** One row of the file: an entity was seen in a state at a time. */
export interface Observation extends Omit<RowValues, 'time' | 'old'> {
  at: number;
  /** Its place in the file, negative if that is read from the bottom. After `rank`, it orders equal times. */
  seq: number;
  line: number;
  field: string;
}

/** The rows of one entity, in order. They can be walked more than once. */
export interface Trace {
  id: string;
  tenant: string | undefined;
  rows: Iterable<Observation>;
}

type Named = Pick<RowValues, 'id' | 'tenant'>;

/** What a spool's tables know an entity by. A tenant holds no line break. */
export function keyOf({ id, tenant }: Named): string {
  return tenant === undefined ? id : `${tenant}\n${id}`;
}

export function namedBy(key: string, hasTenant: boolean): Named {
  const end = hasTenant ? key.indexOf('\n') : -1;
  return { id: key.slice(end + 1), tenant: hasTenant ? key.slice(0, end) : undefined };
}

export type InstantOf = (time: string, line: number) => number;
