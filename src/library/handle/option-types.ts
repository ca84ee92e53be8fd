import type { DurationQuery } from '../../core/api/statistics';
import type { Id } from '../../core/machine/actor';
import type { Json } from '../../core/values/json';
import type { BulkOptions } from '../../service/search/bulk-transition';
import type { FieldOf, InputOf, Model, PatchOf, TargetOf } from '../model/model';
import type { Details, Instant, MoveOptions, ParentRef } from '../model/typed';
import type { SearchOf } from './search-options';

export interface CreateOptions<M extends Model> extends Details {
  id?: Id;
  state?: { [F in FieldOf<M>]?: TargetOf<M, F> };
  data?: PatchOf<M>;
  parent?: ParentRef;
  /** Starts in any state, past the guards. It needs a comment. */
  force?: boolean;
}

/** `occurredAt` is when the change happened. */
export interface AmendOptions<M extends Model, F extends FieldOf<M> = FieldOf<M>> extends Details {
  comment: string;
  /** Needed if the model has several. */
  field?: F;
  version?: number;
  void?: boolean;
  to?: TargetOf<M, F>;
  dryRun?: boolean;
}

export interface DurationOptions<M extends Model> extends Pick<DurationQuery, 'every' | 'waiting' | 'spent'> {
  from?: Instant;
  to?: Instant;
  knownAt?: Instant;
  /** Counts only its open hours. */
  calendar?: M['spec'] extends { calendars: infer Calendars } ? keyof Calendars & string : string;
}

export type ListOptions<M extends Model = Model> = SearchOf<M>;

export type ForMany<Options> = Omit<Options, 'expectedVersion'> & BulkOptions;
export type WithInput<M extends Model> = MoveOptions<M> & { input?: Json };
export type ApplyOptions<M extends Model, Name> = MoveOptions<M> & InputOf<M, Name> & { field?: FieldOf<M> };
export type TransitionsOptions<M extends Model> = Pick<
  WithInput<M>,
  'actor' | 'comment' | 'meta' | 'input'
> & { field?: FieldOf<M> };
