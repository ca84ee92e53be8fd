import type { CaptureMark } from '../../core/machine/event';
import { StatebookError } from '../../core/values/errors';
import type { JsonObject } from '../../core/values/json';
import type { Category, ModelName } from '../../core/values/tenants';
import type { TableKey } from './application-tables';
import { sha256 } from './codec';

/** What a trigger saw another writer do to one row. The row's lock puts those of one entity in the order of `seq`. */
export interface Captured extends CaptureMark {
  model: Category;
  id: string;
  actor: string;
  /** The watched columns by name. Null before an insert, and after a delete. */
  before: JsonObject | null;
  after: JsonObject | null;
  /** The transaction that has read it made it. */
  isOwn?: boolean;
}

export interface Backlog {
  changes: number;
  /** When the oldest was made. */
  since: number | null;
}

/** What a model's trigger has to do. */
export interface TriggerSpec {
  mode: 'refuse' | 'record';
  table: TableKey;
  /** Each with the texts, beside null, that a new row may hold in it. Any, if left out. */
  columns: { name: string; initial?: string[] }[];
}

/** The triggers on bound tables, and the queue that they fill. */
export interface OutsideChanges {
  /** Leaves a model with this trigger, or none. A role that may not is refused with the SQL. A dry run only finds that out. */
  setTrigger(model: string, spec: TriggerSpec | undefined, dryRun?: boolean): Promise<void>;

  /** False if one of the model's triggers is gone from its table, or is disabled. */
  hasTrigger(model: string, spec: TriggerSpec): Promise<boolean>;

  /** The highest `seq` in the queue, or 0. */
  last(): Promise<number>;

  /** In order: those of these categories, and of these models in whichever tenant. */
  page(models: readonly string[], after: number, until: number, limit: number): Promise<Captured[]>;

  /** Those that are still in the queue, of any model. */
  seqs(after: number, until: number): Promise<number[]>;

  /** The oldest of one entity, in order. */
  of(model: Category, id: string, limit: number): Promise<Captured[]>;

  remove(seqs: readonly number[]): Promise<void>;

  clear(model: ModelName): Promise<void>;

  backlog(): Promise<Backlog>;
}

/** A sequence starts again in a copy of a store, and a clock may be set back, so it takes both to say so. */
export function isPassed({ seq, at }: CaptureMark, mark: CaptureMark | undefined): boolean {
  return mark !== undefined && seq <= mark.seq && at <= mark.at;
}

/** The mark that passes these changes too. */
export function markAfter(mark: CaptureMark | undefined, changes: readonly CaptureMark[]) {
  for (const change of changes)
    if (!isPassed(change, mark)) mark = { seq: change.seq, at: Math.max(change.at, mark?.at ?? 0) };
  return mark;
}

/** A row of the queue. */
export type QueueRow = Omit<Captured, 'before' | 'after'> & Record<'was' | 'became', string | null>;

export function capturedIn({ seq, at, model, id, actor, isOwn, was, became }: QueueRow): Captured {
  return { seq, at, model, id, actor, isOwn, before: cellsIn(was), after: cellsIn(became) };
}

const cellsIn = (text: string | null) => (text === null ? null : (JSON.parse(text) as JsonObject));

/** The same from a JSON list of them. */
export function allCapturedIn(json: string | null | undefined): Captured[] | undefined {
  return json ? (JSON.parse(json) as QueueRow[]).map(capturedIn) : undefined;
}

/** Triggers fire in the order of their names, and ours must see a change before another trigger follows it with its own. */
export function triggerName(model: string, schema?: string): string {
  const name = `_statebook_${model.replace(/\W/g, '_').slice(0, 24).toLowerCase()}_${sha256(model).slice(0, 8)}`;
  return schema === undefined ? name : `${name}_${sha256(schema).slice(0, 6)}`;
}

/** Beside the key, the columns that a trigger reads. */
export function watchedBy({ mode, table: { deleted }, columns }: TriggerSpec): string[] {
  return [
    ...columns.map(({ name }) => name),
    ...(mode === 'record' && deleted !== undefined ? [deleted] : []),
  ];
}

/** What the database tells a writer under `outside: refuse`. */
export function refusals(model: string, { table }: TriggerSpec) {
  const kept = (column: string) => `${table.name}.${column} is kept by the Statebook model "${model}"`;
  return {
    update: (column: string) => `${kept(column)}, and changes only by its transitions`,
    key: (column: string) => `${kept(column)}, and cannot change`,
    insert: (column: string, initial: string[]) =>
      `${kept(column)}, and a new row must be in an initial state: ${initial.join(', ') || 'null'}`,
  };
}

export function mayNotSetTrigger(model: string, sql: string): StatebookError {
  return new StatebookError(
    'table_conflict',
    `Statebook's database role may not change the trigger that "outside" needs for ${model}. Run this as a role that owns the table and may use Statebook's schema, and publish again:\n\n${sql}`,
    { sql },
  );
}
