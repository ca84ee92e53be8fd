import type { Result } from '../../core/api/commands';
import type { FeedEvent } from '../../core/api/feed';
import type { Action } from '../../core/machine/actions';
import type { ActorLike, Id } from '../../core/machine/actor';
import type { CommandDetails, OnRepeat } from '../../core/machine/command';
import type { TransitionOption } from '../../core/machine/options';
import type { DataChange, Step } from '../../core/machine/step';
import type { AmendmentView, Change, ChangeMade, Entity, Timer } from '../../core/machine/view';
import type { Json } from '../../core/values/json';
import type { RecordedStep } from '../../service/hooks/hooks';
import type { Selector } from '../../service/hooks/selector';
import type { DataOf, FieldOf, HeldBy, Model, PatchOf, StateOf, TransitionOf } from './model';

export type StatesOf<M extends Model> = { [F in FieldOf<M>]: HeldBy<M, F> };

/** An entity with its states and data cast to the model's types. */
export interface EntityOf<M extends Model> extends Omit<
  Entity,
  'state' | 'since' | 'data' | 'approvals' | 'timers'
> {
  state: StatesOf<M>;
  since: Record<FieldOf<M>, Date | null>;
  data: DataOf<M>;
  /** The ids of the actors who have approved each transition so far. */
  approvals?: { [F in FieldOf<M>]?: Partial<Record<TransitionOf<M>, string[]>> };
  /** The timers that are running, the earliest first. */
  timers?: TimerOf<M>[];
}

export type TimerOf<M extends Model> = {
  [Field in FieldOf<M>]: Omit<Timer, 'field' | 'to' | 'dueAt'> & {
    field: Field;
    to: NonNullable<HeldBy<M, Field>>;
    dueAt: Date;
  };
}[FieldOf<M>];

export interface ResultOf<M extends Model, Position = string> {
  changed: boolean;
  entity: EntityOf<M>;
  /** What it moved, in order, with the automatic steps that followed. */
  changes: ChangeMadeOf<M>[];
  /** What an observation came to. */
  outcome?: Result['outcome'];
  dryRun?: true;
  /** Its idempotency key had been used, and this is the first result again. */
  replayed?: true;
  /** After `erase`: the personal values that old events hold unencrypted, such as `data.email`. Left out if there are none. */
  notDestroyed?: string[];
  /** Null inside a transaction: an event gets its place in the log at or after the commit. */
  position: Position;
}

export type ChangeMadeOf<M extends Model> = {
  [Field in FieldOf<M>]: Omit<ChangeMade, 'field' | 'from' | 'to'> & {
    field: Field;
    from: HeldBy<M, Field>;
    to: HeldBy<M, Field>;
  };
}[FieldOf<M>];

/** What a guard of data is told, in the model's types. */
export interface DataChangeOf<M extends Model> extends Omit<
  DataChange,
  'state' | 'data' | 'previous' | 'changed'
> {
  state: StatesOf<M>;
  data: DataOf<M>;
  previous: DataOf<M>;
  changed: (keyof DataOf<M> & string)[];
}

/** A change in history. A value that no longer casts is given raw, and named in `uncast`. */
export type ChangeOf<M extends Model, F extends FieldOf<M> = FieldOf<M>> = {
  [Field in F]: Omit<Change, 'field' | 'from' | 'to' | 'occurredAt' | 'recordedAt'> & {
    field: Field;
    from: HeldBy<M, Field>;
    to: HeldBy<M, Field>;
    occurredAt: Date;
    recordedAt: Date;
  };
}[F];

type WithEnds<Base, Held> = Omit<Base, 'field' | 'from' | 'to'> & { from: Held; to: Held };

type AmendmentOf<M extends Model> = {
  [Field in FieldOf<M>]: Omit<AmendmentView, 'field' | 'to' | 'state' | 'restated'> & {
    field: Field;
    to?: HeldBy<M, Field>;
    state: HeldBy<M, Field>;
    restated: WithEnds<AmendmentView['restated'][number], HeldBy<M, Field>>[];
  };
}[FieldOf<M>];

/** An event of one of these models as a subscriber gets it, with its states and data in that model's types. */
export type EventOf<M extends Model> = M extends Model
  ? Omit<FeedEvent, 'model' | 'changes' | 'data' | 'amendment'> & {
      model: M['spec']['model'];
      changes: { [Field in FieldOf<M>]: WithEnds<Change, HeldBy<M, Field>> & { field: Field } }[FieldOf<M>][];
      /** The attributes that it changed. Null removed one. */
      data?: { [Name in keyof DataOf<M>]?: DataOf<M>[Name] | null };
      amendment?: AmendmentOf<M>;
    }
  : never;

/** A transition out of the present state, with where it leads in the model's types. */
export type TransitionOptionOf<M extends Model> = {
  [Field in FieldOf<M>]: Omit<TransitionOption, 'field' | 'to'> & {
    field: Field;
    to: NonNullable<HeldBy<M, Field>>;
  };
}[FieldOf<M>];

/** What a person can do to an entity, with where it leads in the model's types. */
export type ActionOf<M extends Model> = TransitionOptionOf<M> & Pick<Action, 'needs' | 'input'>;

/** What a hook is told, in the model's types. `Base` adds what is known after the commit. */
export type StepOf<M extends Model, Base extends Step = Step> = {
  [Field in FieldOf<M>]: Omit<Base, 'field' | 'from' | 'to' | 'state' | 'data' | 'row'> & {
    /** In a guard or `before` hook of a command that has joined a transaction: the locked row, as JSON. */
    row(): Promise<Record<string, unknown>>;
    field: Field;
    from: HeldBy<M, Field>;
    to: HeldBy<M, Field>;
    state: StatesOf<M>;
    data: DataOf<M>;
  };
}[FieldOf<M>];

export type RecordedStepOf<M extends Model> = StepOf<M, RecordedStep>;

type Choice<T> = T | '*' | readonly T[];
type AnyState<M extends Model> = Extract<
  { [F in FieldOf<M>]: StateOf<M, F> }[FieldOf<M>],
  string | number
> | null;

/** A `Selector` whose names are checked against a model. */
export interface SelectorOf<M extends Model> extends Omit<Selector, 'model'> {
  field?: Choice<FieldOf<M>>;
  from?: Choice<AnyState<M>>;
  to?: Choice<AnyState<M>>;
  transition?: Choice<TransitionOf<M>>;
  exceptFrom?: Choice<AnyState<M>>;
  exceptTo?: Choice<AnyState<M>>;
  exceptTransition?: Choice<TransitionOf<M>>;
}

export type Instant = Date | string;

type Loose = Json | Date | bigint | undefined | readonly Loose[] | { [key: string]: Loose };

/** JSON, in which a `Date` is kept as ISO 8601 and a bigint as its decimal text. */
export type Meta = Record<string, Loose>;

export interface ParentRef {
  model: string;
  id: Id;
}

export interface Details extends Pick<CommandDetails, 'comment' | 'expectedVersion' | 'idempotencyKey'> {
  /** Null for nobody, whatever the context says. */
  actor?: ActorLike | null;
  meta?: Meta;
  occurredAt?: Instant;
  /** For a repeated `idempotencyKey`. By default it throws `already_done` in your own transaction, and returns elsewhere. */
  onRepeat?: OnRepeat;
}

export interface AsOf {
  at?: Instant;
  knownAt?: Instant;
}

export interface MoveOptions<M extends Model> extends Details {
  data?: PatchOf<M>;
  dryRun?: boolean;
  force?: boolean;
  /** Goes past a cooldown, and nothing else. */
  skipCooldown?: boolean;
}
