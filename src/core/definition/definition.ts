import type { Json, JsonObject } from '../values/json';

/** A state, by its name, its `value` or a name under `was`. */
export type StateRef = string | number;

/** A field's value as it is stored: a state's `value`, a net's marked places, or a typed value. */
export type Raw = null | boolean | number | string | StateRef[];

/** One model as its author wrote it. YAML, JSON and `TransitionMap` all come to this. */
export interface Definition {
  model: string;
  label?: string;
  meta?: JsonObject;
  /** When false, no entity is created; those that exist carry on. */
  active?: boolean;
  /** Each entity belongs to one tenant, for good. It cannot change once the model has entities. */
  tenants?: boolean;
  data?: Record<string, AttributeDefinition>;
  calendars?: Record<string, CalendarDefinition>;
  fields: Record<string, FieldDefinition>;
  table?: TableDefinition;
}

/** When a business is open. */
export interface CalendarDefinition {
  /** An IANA time zone, such as `Europe/Berlin`. */
  zone: string;
  /** For days such as `sat` or `mon-fri`, hours such as `09:00-17:00`. */
  hours: Readonly<Record<string, string | readonly string[]>>;
  /** Days such as `2026-12-25`. */
  closed?: readonly string[];
}

/** A table of the application's, whose columns hold the stored values of fields. */
export interface TableDefinition {
  /** It may carry a schema. */
  name: string;
  /** The column that holds an entity's id. `id` by default. */
  id?: string;
  /** The column that holds an entity's tenant. A model with `tenants` needs it. */
  tenant?: string;
  /** The column of each field that has one. */
  columns: Record<string, string>;
  /** What happens when something else changes a column. With `detect`, the default, the entity's next command is refused. With `refuse` a trigger rejects the statement, and with `record` it becomes history. */
  outside?: 'detect' | 'refuse' | 'record';
  /** A time column that is set whenever Statebook changes the row. */
  touch?: string;
  /** A row in which this column is not null counts as deleted. */
  deleted?: string;
  /** The column of each attribute that has one. It is set whenever the attribute changes. */
  data?: Record<string, string>;
}

/** A built-in type or the name of a custom cast. */
export type AttributeDefinition =
  string | { type: string; personal?: boolean; required?: boolean; index?: boolean };

/** A member of a transition's input. One that is kept is stored with the event for its effects, sealed if it is personal. */
export type InputDefinition =
  string | { type: string; required?: boolean; keep?: boolean; personal?: boolean };

export type FieldDefinition = StateFieldDefinition | ValueFieldDefinition;

export interface StateFieldDefinition {
  kind?: 'machine' | 'net';
  /** The field's former names. It keeps their history. */
  was?: string | string[];
  label?: string;
  meta?: JsonObject;
  initial?: StateRef | StateRef[];
  sameState?: 'ignore' | 'reject';
  states: StateRef[] | Record<string, StateDefinition | null>;
  transitions?: TransitionDefinition[];
}

/** A field with no states: it holds any value of its type, with the same history. */
export interface ValueFieldDefinition {
  type: string;
  was?: string | string[];
  label?: string;
  meta?: JsonObject;
  initial?: Json;
  sameState?: 'ignore' | 'reject';
}

export interface StateDefinition {
  label?: string;
  meta?: JsonObject;
  value?: StateRef;
  was?: StateRef | StateRef[];
  final?: boolean;
  /** For a final state: an entity is purged this long after it got there, as in `P7Y`. */
  retain?: string;
  retired?: boolean;
  /** While an entity is in this state, callers cannot change its data, or these attributes of it. */
  frozen?: boolean | string[];
  /** Who holds this step: the roles of every transition out of it that names none. */
  roles?: string[];
  /** Makes it a parent. An entity is always in a state that has none, named by its path: `review.legal`. */
  states?: StateFieldDefinition['states'];
  /** Of a parent: the state inside it that a transition to the parent leads to. */
  initial?: StateRef;
}

export interface TransitionDefinition {
  name?: string;
  label?: string;
  meta?: JsonObject;
  from: StateRef | null | (StateRef | null)[];
  /** In a machine, a list or `*` is one transition to each. Left out only with `back`. */
  to?: StateRef | StateRef[];
  /** Leads to the state that the field was in before this one. */
  back?: boolean;
  /** Leads to where the parent in `to` was last left: that very state, or with `shallow` the start of that child. */
  history?: 'deep' | 'shallow';
  /** With `history`: where it leads if the parent has never been left. Its `initial` by default. */
  otherwise?: StateRef;
  /** From a parent: it applies only once the entity is in a final state directly inside that parent. */
  done?: boolean;
  /** From a parent to a state inside it: the parent is left and entered too, so its timers start again. */
  reenter?: boolean;
  roles?: string[];
  /** It is taken when this many actors have sent it. The count may be an expression. */
  approvals?: { count: number | string };
  comment?: 'required' | 'optional';
  /** It is taken only by its name, with every field that has a transition of that name. */
  together?: boolean;
  /** Where it leads to the state that the field is in, the stay goes on. The default under `together`. */
  internal?: boolean;
  input?: Record<string, InputDefinition>;
  guards?: GuardDefinition[];
  /** Attributes to remove, or true for all. Applied first, then `merge`, then `set`. */
  clear?: true | string[];
  /** An expression that gives a merge patch for the data. */
  merge?: string;
  /** Attributes and the expressions that give their values. Null removes one. */
  set?: Record<string, string | number | boolean | null>;
  effects?: EffectDefinition[];
  /** A delay from the start of the stay. An internal transition may have several. */
  after?: string | readonly string[];
  /** An internal transition that is taken at this interval, for as long as the stay lasts. */
  every?: string;
  /** The calendar whose open hours `after` or `every` counts. */
  calendar?: string;
  /** An expression that gives the instant at which it is taken, or null for never. */
  at?: string;
  /** It is taken as soon as its guards pass. */
  auto?: boolean;
  cooldown?: string;
}

export type GuardDefinition = ExpressionGuard | CodeGuard | ComponentsGuard;

export interface ExpressionGuard {
  if: string;
  code?: string;
  message?: string;
}

export interface CodeGuard {
  use: string;
  with?: JsonObject;
}

export interface ComponentsGuard {
  components: {
    /** Children of every model count if this is left out. */
    model?: string;
    field?: string;
    state: StateRef | StateRef[];
    /** A child that has gone on, to a state that the map reaches only through these, counts too. */
    orLater?: boolean;
    count?: 'all' | number;
    min?: number;
  };
  code?: string;
  message?: string;
}

export type EffectDefinition =
  | { webhook: string; personal?: string[] }
  | { email: { to: string | string[]; from?: string; subject: string; text?: string; html?: string } }
  | { log: string; personal?: string[] }
  | { use: string; with?: JsonObject }
  | { command: { model?: string; id?: string; field?: string; to?: StateRef; transition?: string } };

type Holder = Pick<StateDefinition, 'states'>;

/** The states directly inside a field or a parent as a list of pairs, whichever way they were written. */
export function statesOf({ states = [] }: Holder): [name: string, state: StateDefinition][] {
  return Array.isArray(states)
    ? states.map((name) => [String(name), {}])
    : Object.entries(states).map(([name, state]) => [name, state ?? {}]);
}

/** Those at every depth, each by its path. A parent comes before what it holds. */
export function allStatesOf(holder: Holder, prefix = ''): [name: string, state: StateDefinition][] {
  return statesOf(holder).flatMap(([key, state]) => [
    [prefix + key, state],
    ...allStatesOf(state, `${prefix}${key}.`),
  ]);
}
