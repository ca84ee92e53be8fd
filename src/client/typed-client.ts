import { type ClientOptions, type Paged, StatebookClient } from './client';
import type { EntityFilter, ListQuery } from './filters';
import type { Figures } from './typed-figures';
import type {
  DataOf,
  FieldOf,
  HeldBy,
  InputOf,
  NameIn,
  PatchOf,
  SpecsIn,
  StateOf,
  TargetOf,
  TransitionOf,
} from './model-types';
import type * as api from './types';

type Id = string | number;

/** An entity with its model's states and data. */
export interface TypedEntity<S> extends Omit<api.Entity, 'state' | 'since' | 'data'> {
  state: { [F in FieldOf<S>]: HeldBy<S, F> };
  since: Record<FieldOf<S>, string | null>;
  data: DataOf<S>;
}

type ChangeOf<S, Base> = {
  [F in FieldOf<S>]: Omit<Base, 'field' | 'from' | 'to'> & { field: F; from: HeldBy<S, F>; to: HeldBy<S, F> };
}[FieldOf<S>];

type OptionOf<S, Base> = {
  [F in FieldOf<S>]: Omit<Base, 'field' | 'name' | 'to'> & {
    field: F;
    name: TransitionOf<S, F> | null;
    to: NonNullable<HeldBy<S, F>>;
  };
}[FieldOf<S>];

export interface TypedResult<S> extends Omit<api.Result, 'entity' | 'changes'> {
  entity: TypedEntity<S>;
  changes: ChangeOf<S, api.ChangeMade>[];
}

type To<S> = {
  [F in FieldOf<S>]: { field?: F; to: TargetOf<S, F>; transition?: TransitionOf<S, F> };
}[FieldOf<S>];

type ByName<S> = {
  [Name in TransitionOf<S>]: { transition: Name; field?: FieldOf<S>; to?: undefined } & InputOf<S, Name>;
}[TransitionOf<S>];

type Several<S> = {
  changes: (To<S> | { field?: FieldOf<S>; transition: TransitionOf<S>; to?: undefined })[];
};

type MoveBody<S, Base> = Omit<Base, keyof api.Move | 'changes' | 'input' | 'data'> & { data?: PatchOf<S> } & (
    ByName<S> | ((To<S> | Several<S>) & { input?: api.Json })
  );

type CreateBody<S> = Omit<api.CreateBody, 'state' | 'data'> & {
  state?: { [F in FieldOf<S>]?: TargetOf<S, F> };
  data?: PatchOf<S>;
};

type DataBody<S> = Omit<api.DataBody, 'data'> & { data: PatchOf<S> };

type AmendBody<S> = Omit<api.AmendBody, 'field' | 'to'> &
  { [F in FieldOf<S>]: { field?: F; to?: TargetOf<S, F> } }[FieldOf<S>];

type ObserveBody<S> = Omit<api.ObserveBody, 'field' | 'to'> &
  { [F in FieldOf<S>]: { field?: F; to: TargetOf<S, F> } }[FieldOf<S>];

type States<S> = { [F in FieldOf<S>]?: StateOf<S, F> | StateOf<S, F>[] | null };

type WithData<S, Base> = 'data' extends keyof Base
  ? Omit<Base, 'data'> & { data?: { [Name in keyof PatchOf<S>]?: api.Match<NonNullable<PatchOf<S>[Name]>> } }
  : Base;

type FilterOf<S, Base> = WithData<S, Omit<Base, 'state' | 'notState'>> & {
  state?: States<S>;
  notState?: States<S>;
};

type BatchCommand<S> = S extends { model: infer Name }
  ? { model: Name } & (
      | ({ op: 'create' } & CreateBody<S>)
      | ({ op: 'transition'; id: string } & MoveBody<S, api.TransitionBody>)
      | ({ op: 'data'; id: string } & DataBody<S>)
      | ({ op: 'observe'; id: string } & ObserveBody<S>)
    )
  : never;

/** An argument of a method of the untyped client. */
type Given<Method extends keyof StatebookClient, Index extends number> = NonNullable<
  Parameters<StatebookClient[Method]>[Index]
>;

type InField<S, Query> = Omit<Query, 'field'> & { field?: FieldOf<S> };

type Named<Specs, Name> = Extract<Specs, { model: Name }>;

type Plain<Specs extends { model: string }, Body> = <M extends Specs['model']>(
  model: M,
  id: Id,
  body?: Body,
) => Promise<TypedResult<Named<Specs, M>>>;

/** A question about one field of a model. */
type Figure<Specs extends { model: string }, Method extends keyof Figures<never> & keyof StatebookClient> = <
  M extends Specs['model'],
  F extends FieldOf<Named<Specs, M>> = FieldOf<Named<Specs, M>>,
>(
  model: M,
  query?: WithData<Named<Specs, M>, Omit<Given<Method, 1>, 'field'>> & { field?: F },
) => Promise<Figures<NameIn<Named<Specs, M>, F>>[Method]>;

/** A method of the untyped client that takes only the name of one of these models. */
type OfModel<
  Specs extends { model: string },
  Method extends keyof StatebookClient,
> = StatebookClient[Method] extends (model: string, ...rest: infer Rest) => infer Answer
  ? (model: Specs['model'], ...rest: Rest) => Answer
  : never;

/** The same where the name is a member of its query. */
type AmongModels<Specs extends { model: string }, Method extends keyof StatebookClient> = (
  query?: Omit<Given<Method, 0>, 'model'> & { model?: Specs['model'] },
) => ReturnType<StatebookClient[Method]>;

/** With no `model`, the names may be those of any. */
type ChangesQuery<S, Base> = S extends { model: infer Name }
  ? WithData<S, Omit<Base, 'model' | 'field' | 'from' | 'to' | 'transition'>> & { model?: Name } & {
        [F in FieldOf<S>]: {
          field?: F;
          from?: Exclude<TargetOf<S, F>, unknown[]>;
          to?: Exclude<TargetOf<S, F>, unknown[]>;
          transition?: TransitionOf<S, F>;
        };
      }[FieldOf<S>]
  : never;

type ChangeAmong<S> = S extends { model: infer Name }
  ? ChangeOf<S, api.EntityChange> & { model: Name }
  : never;

interface TypedMethods<Specs extends { model: string }> {
  create<M extends Specs['model']>(
    model: M,
    body?: CreateBody<Named<Specs, M>>,
  ): Promise<TypedResult<Named<Specs, M>>>;
  transition<M extends Specs['model']>(
    model: M,
    id: Id,
    body: MoveBody<Named<Specs, M>, api.TransitionBody>,
  ): Promise<TypedResult<Named<Specs, M>>>;
  withdrawApproval<M extends Specs['model']>(
    model: M,
    id: Id,
    transition: TransitionOf<Named<Specs, M>>,
    body?: api.CommandDetails,
  ): Promise<TypedResult<Named<Specs, M>>>;
  update<M extends Specs['model']>(
    model: M,
    id: Id,
    body: DataBody<Named<Specs, M>>,
  ): Promise<TypedResult<Named<Specs, M>>>;
  amend<M extends Specs['model']>(
    model: M,
    id: Id,
    body: AmendBody<Named<Specs, M>>,
  ): Promise<TypedResult<Named<Specs, M>>>;
  observe<M extends Specs['model']>(
    model: M,
    id: Id,
    body: ObserveBody<Named<Specs, M>>,
  ): Promise<TypedResult<Named<Specs, M>>>;
  lock: Plain<Specs, Given<'lock', 2>>;
  unlock: Plain<Specs, Given<'unlock', 2>>;
  pause: Plain<Specs, api.PauseBody>;
  resume: Plain<Specs, api.CommandDetails>;
  archive: Plain<Specs, api.CommandDetails>;
  restore: Plain<Specs, api.CommandDetails>;
  erase: Plain<Specs, api.CommandDetails>;
  hold: Plain<Specs, api.CommandDetails>;
  release: Plain<Specs, api.CommandDetails>;
  purge(model: Specs['model'], id: Id, body: api.PurgeBody): Promise<api.Purged>;
  proof(model: Specs['model'], id: Id, query?: Given<'proof', 2>): Promise<Response>;
  batch(commands: BatchCommand<Specs>[], options?: Given<'batch', 1>): Promise<api.BatchResult[]>;
  transitionWhere<M extends Specs['model']>(
    model: M,
    filter: FilterOf<Named<Specs, M>, EntityFilter>,
    body: MoveBody<Named<Specs, M>, api.BulkBody>,
    options?: Given<'transitionWhere', 3>,
  ): Promise<api.BulkResult>;
  get<M extends Specs['model']>(
    model: M,
    id: Id,
    query?: Given<'get', 2>,
  ): Promise<TypedEntity<Named<Specs, M>>>;
  transitions<M extends Specs['model']>(
    model: M,
    id: Id,
    actor?: api.Actor,
  ): Promise<OptionOf<Named<Specs, M>, api.TransitionOption>[]>;
  history<M extends Specs['model']>(
    model: M,
    id: Id,
    query?: InField<Named<Specs, M>, Given<'history', 2>>,
  ): Paged<ChangeOf<Named<Specs, M>, api.Change>>;
  timeInStates<M extends Specs['model'], F extends FieldOf<Named<Specs, M>> = FieldOf<Named<Specs, M>>>(
    model: M,
    id: Id,
    query?: { field?: F },
  ): Promise<Figures<NameIn<Named<Specs, M>, F>>['timeInStates']>;
  eventsOf(model: Specs['model'], id: Id, query?: api.Paging): Paged<api.FeedEvent>;
  list<M extends Specs['model'], Include extends 'actions' | undefined = undefined>(
    model: M,
    query?: FilterOf<Named<Specs, M>, Omit<ListQuery, 'include'>> & { include?: Include },
  ): Paged<
    TypedEntity<Named<Specs, M>> &
      (Include extends 'actions' ? { actions: OptionOf<Named<Specs, M>, api.Action>[] } : unknown)
  >;
  counts: Figure<Specs, 'counts'>;
  paths: Figure<Specs, 'paths'>;
  timeline: Figure<Specs, 'timeline'>;
  durations: Figure<Specs, 'durations'>;
  changes<M extends Specs['model'] = Specs['model']>(
    query?: ChangesQuery<Specs, Given<'changes', 0>> & { model?: M },
  ): Paged<ChangeAmong<Named<Specs, M>>>;
  exportChanges(query?: ChangesQuery<Specs, Given<'exportChanges', 0>>): Promise<Response>;
  activity: AmongModels<Specs, 'activity'>;
  exportActivity: AmongModels<Specs, 'exportActivity'>;
  events: AmongModels<Specs, 'events'>;
  follow: AmongModels<Specs, 'follow'>;
  effects: AmongModels<Specs, 'effects'>;
  retryEffects: AmongModels<Specs, 'retryEffects'>;
  drift: OfModel<Specs, 'drift'>;
  reconcile: OfModel<Specs, 'reconcile'>;
  export: OfModel<Specs, 'export'>;
}

/** `StatebookClient`, with the names and values of these models known to the compiler. */
export type TypedClient<Models> = TypedMethods<SpecsIn<Models>> &
  Omit<StatebookClient, keyof TypedMethods<never> | 'for'> & { for(tenant: Id): TypedClient<Models> };

/** A client. Give it the type of your models, from `defineModel` or `statebook types`, to have its calls checked. */
export function createClient(options: ClientOptions): StatebookClient;
export function createClient<Models>(options: ClientOptions): TypedClient<Models>;
export function createClient(options: ClientOptions): object {
  return new StatebookClient(options);
}
