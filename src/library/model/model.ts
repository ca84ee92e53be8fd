import type { LeavesIn, ParentsIn } from '../../core/api/state-names';
import type { InputsIn } from '../../core/api/transition-inputs';
import type Big from 'big.js';
import type {
  AttributeDefinition,
  Definition,
  FieldDefinition,
  StateRef,
} from '../../core/definition/definition';
import { compile } from '../../core/definition/read-definition';
import { TransitionMap } from '../../core/definition/transition-map';
import type { Cast, Casts } from '../../core/values/casts';
import { isRecord, type Json } from '../../core/values/json';

type Frozen<T> = T extends object ? { readonly [Key in keyof T]: Frozen<T[Key]> } : T;

type AnyMap = Pick<TransitionMap<StateRef, unknown, unknown, unknown>, 'types' | 'parts' | 'toDefinition'>;

/** A definition written in TypeScript. A field is a `TransitionMap`, or the same data as in YAML. */
export interface ModelSpec extends Omit<Definition, 'fields' | 'data'> {
  data?: Readonly<Record<string, AttributeDefinition>>;
  fields: Readonly<Record<string, AnyMap | Frozen<ShallowField>>>;
  /** Custom types, by the names that `data` and `fields` use for them. */
  casts?: Casts;
}

/** Deep enough to infer from. The rest is checked when the model is defined. */
type ShallowField =
  | { type: string; [option: string]: unknown }
  | {
      states: StateRef[] | Record<string, unknown>;
      transitions?: Record<string, unknown>[];
      [option: string]: unknown;
    };

/** A checked definition that carries its types. */
export interface Model<Spec extends ModelSpec = ModelSpec> {
  readonly name: string;
  readonly definition: Definition;
  readonly spec: Spec;
}

/** Declares a model. A wrong map throws `InvalidDefinitionError` here, not at its first use. */
export function defineModel<const Spec extends ModelSpec>(spec: Spec): Model<Spec> {
  const { casts, fields, ...rest } = spec;
  const plain = Object.entries(fields).map(([name, field]) => [
    name,
    field instanceof TransitionMap ? field.toDefinition() : field,
  ]);
  const { definition } = compile(
    { value: { ...rest, fields: Object.fromEntries(plain) as Record<string, FieldDefinition> } },
    { casts },
  );
  return { name: spec.model, definition, spec };
}

export function isModel(given: unknown): given is Model {
  return isRecord(given) && isRecord(given.definition) && isRecord(given.spec);
}

/** A circular import gives undefined in place of a model. */
export function assertModel(given: unknown, taker: string): void {
  if (isModel(given)) return;
  const hint = typeof given === 'string' ? ', not its name.' : given ? '.' : '. Is its import circular?';
  throw new TypeError(`${taker} takes what defineModel returned${hint}`);
}

type Fields<M extends Model> = M['spec']['fields'];

export type FieldOf<M extends Model> = keyof Fields<M> & string;

interface Loaded {
  string: string;
  integer: number;
  number: number;
  boolean: boolean;
  json: Json;
  decimal: Big;
  date: Date;
  datetime: Date;
}

interface Accepted extends Omit<Loaded, 'decimal' | 'date' | 'datetime'> {
  decimal: Big | string | number;
  date: Date | string;
  datetime: Date | string;
}

type TypeName<Declared> = Declared extends { type: infer Name } ? Name : Declared;

type ValueOf<M extends Model, Declared, Types> =
  TypeName<Declared> extends infer Name
    ? Name extends keyof Types
      ? Types[Name]
      : M['spec'] extends { casts: Record<Name & string, Cast<infer Custom>> }
        ? Custom
        : unknown
    : never;

type OneState<M extends Model, Field, Types> = Field extends { types: { state: infer State } }
  ? State
  : Field extends { states: readonly (infer Name)[] }
    ? Name
    : Field extends { states: infer States }
      ? LeavesIn<States>
      : ValueOf<M, Field, Types>;

type IsNet<Field> = Field extends { types: { kind: 'net' } } | { kind: 'net' } ? true : false;

/** False for a field that holds a value of some type. */
export type HasStates<M extends Model, F extends FieldOf<M>> = Fields<M>[F] extends
  { types: unknown } | { states: unknown }
  ? true
  : false;

/** One state or parent of a field, or one value of a field that has no states, as a command or a filter takes it. */
export type StateOf<M extends Model, F extends FieldOf<M>> =
  OneState<M, Fields<M>[F], Accepted> | ParentsIn<Fields<M>[F]>;

/** What a field holds: a state, a net's places, a value, or null. */
export type HeldBy<M extends Model, F extends FieldOf<M>> =
  | (IsNet<Fields<M>[F]> extends true
      ? OneState<M, Fields<M>[F], Loaded>[]
      : OneState<M, Fields<M>[F], Loaded>)
  | null;

export type TargetOf<M extends Model, F extends FieldOf<M>> = StateOf<M, F> | HeldBy<M, F>;

export type BehaviourOf<M extends Model, F extends FieldOf<M>> = Fields<M>[F] extends {
  types: { behaviour: infer B };
}
  ? B
  : never;

export type TransitionOf<M extends Model> = {
  [F in FieldOf<M>]: keyof InputsIn<Fields<M>[F]> & string;
}[FieldOf<M>];

type RequiredKeys<Declared> = {
  [Key in keyof Declared]: Declared[Key] extends { required: true } ? Key : never;
}[keyof Declared];

type Values<M extends Model, Declared, Types> = {
  -readonly [Key in keyof Declared]?: ValueOf<M, Declared[Key], Types>;
} & {
  -readonly [Key in RequiredKeys<Declared>]: ValueOf<M, Declared[Key], Types>;
};

type DeclaredInput<M extends Model, Name> = {
  [F in FieldOf<M>]: InputsIn<Fields<M>[F]>[Name & keyof InputsIn<Fields<M>[F]>];
}[FieldOf<M>];

/** A transition's `input` option: of its declared type, and needed if any part of it is required. */
export type InputOf<M extends Model, Name> = [DeclaredInput<M, Name>] extends [never]
  ? { input?: Json }
  : [RequiredKeys<DeclaredInput<M, Name>>] extends [never]
    ? { input?: Values<M, DeclaredInput<M, Name>, Accepted> }
    : { input: Values<M, DeclaredInput<M, Name>, Accepted> };

/** A model's data as it is read. A model that declares none may hold anything. */
export type DataOf<M extends Model> = M['spec'] extends { data: infer Declared }
  ? Values<M, Declared, Loaded>
  : Record<string, Json>;

/** A change of data. Null removes an attribute. */
export type PatchOf<M extends Model> = M['spec'] extends { data: infer Declared }
  ? { -readonly [Key in keyof Declared]?: ValueOf<M, Declared[Key], Accepted> | null }
  : Record<string, Json>;
