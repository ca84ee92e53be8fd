// What a model's declaration says of its JSON. Handles cast values; over HTTP a state is its name, and a time is text.
import type { LeavesIn, ParentsIn, PathOf } from '../core/api/state-names';
import type { InputsIn } from '../core/api/transition-inputs';
import type { Json } from '../core/values/json';

interface Spec {
  model: string;
  fields: object;
}

/** The declarations among a model, a list of them, or an object or module that holds them. */
export type SpecsIn<Models> = Models extends { spec: Spec }
  ? Models['spec']
  : SpecOf<Models extends readonly unknown[] ? Models[number] : Models[keyof Models]>;

type SpecOf<Model> = Model extends { spec: infer Declared extends Spec } ? Declared : never;

type Fields<S> = S extends { fields: infer Declared } ? Declared : never;

export type FieldOf<S> = keyof Fields<S> & string;

interface Received {
  string: string;
  integer: number;
  number: number;
  boolean: boolean;
  decimal: string | number;
  date: string;
  datetime: string;
}

interface Sent extends Omit<Received, 'datetime'> {
  datetime: string | Date;
}

type ValueOf<Declared, Types> = (
  Declared extends { type: infer Name } ? Name : Declared
) extends infer Name extends keyof Types
  ? Types[Name]
  : Json;

/** A numeric enum's member is named by its key, which its type does not tell. */
type NameOf<State, Parents, Types> = State extends string
  ? PathOf<State, Parents>
  : Types extends Received
    ? string
    : State | string;

type OneState<Field, Types> = Field extends { types: { state: infer State; parents: infer Parents } }
  ? NameOf<State, Parents, Types>
  : Field extends { states: readonly (infer Name extends string | number)[] }
    ? `${Name}`
    : Field extends { states: infer States }
      ? LeavesIn<States>
      : ValueOf<Field, Types>;

type Held<Field, Types> =
  | (Field extends { types: { kind: 'net' } } | { kind: 'net' }
      ? OneState<Field, Types>[]
      : OneState<Field, Types>)
  | null;

/** One state or parent of a field, as a command or a filter takes it. */
export type StateOf<S, F extends FieldOf<S>> = OneState<Fields<S>[F], Sent> | ParentsIn<Fields<S>[F]>;

/** What a field holds: a state, a net's places, a value, or null. */
export type HeldBy<S, F extends FieldOf<S>> = Held<Fields<S>[F], Received>;

/** A state or parent of any of these fields, as a report names it. */
export type NameIn<S, F extends FieldOf<S>> = {
  [Field in F]: TextOf<OneState<Fields<S>[Field], Received>> | ParentsIn<Fields<S>[Field]>;
}[F];

type TextOf<Value> = Value extends string | number | boolean ? `${Value}` : string;

export type TargetOf<S, F extends FieldOf<S>> = StateOf<S, F> | Held<Fields<S>[F], Sent>;

export type TransitionOf<S, F extends FieldOf<S> = FieldOf<S>> = {
  [Field in F]: keyof InputsIn<Fields<S>[Field]> & string;
}[F];

type RequiredKeys<Declared> = {
  [Key in keyof Declared]: Declared[Key] extends { required: true } ? Key : never;
}[keyof Declared];

type Values<Declared, Types> = { -readonly [Key in keyof Declared]?: ValueOf<Declared[Key], Types> } & {
  -readonly [Key in RequiredKeys<Declared>]: ValueOf<Declared[Key], Types>;
};

type DeclaredInput<S, Name> = {
  [F in FieldOf<S>]: InputsIn<Fields<S>[F]>[Name & keyof InputsIn<Fields<S>[F]>];
}[FieldOf<S>];

/** A transition's `input`: of its declared type, and needed if any part of it is required. */
export type InputOf<S, Name> = [DeclaredInput<S, Name>] extends [never]
  ? { input?: Json }
  : [RequiredKeys<DeclaredInput<S, Name>>] extends [never]
    ? { input?: Values<DeclaredInput<S, Name>, Sent> }
    : { input: Values<DeclaredInput<S, Name>, Sent> };

/** A model that declares no data may hold anything. */
export type DataOf<S> = S extends { data: infer Declared }
  ? Values<Declared, Received>
  : Record<string, Json>;

/** A change of data. Null removes an attribute. */
export type PatchOf<S> = S extends { data: infer Declared }
  ? { -readonly [Key in keyof Declared]?: ValueOf<Declared[Key], Sent> | null }
  : Record<string, Json>;
