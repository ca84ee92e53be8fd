type Key<States> = `${keyof States & (string | number)}`;

/** The paths of the states that an entity can be in, from `states` as a definition has it. */
export type LeavesIn<States> = States extends readonly (infer Name extends string | number)[]
  ? `${Name}`
  : {
      [Name in keyof States]: States[Name] extends { states: infer Inner }
        ? `${Key<Pick<States, Name>>}.${LeavesIn<Inner>}`
        : Key<Pick<States, Name>>;
    }[keyof States];

/** The paths of a field's parents. */
export type ParentsIn<Field> = Field extends { types: { parents: infer Parents } }
  ? keyof Parents & string
  : Field extends { states: readonly unknown[] }
    ? never
    : Field extends { states: infer States }
      ? {
          [Name in keyof States]: States[Name] extends { states: unknown }
            ? Key<Pick<States, Name>> | `${Key<Pick<States, Name>>}.${ParentsIn<States[Name]>}`
            : never;
        }[keyof States]
      : never;

/** The path of a `TransitionMap`'s state. `Parents` has the members of each parent. */
export type PathOf<State extends string, Parents> = [HolderOf<State, Parents>] extends [never]
  ? `${State}`
  : `${State}` extends `${HolderOf<State, Parents>}.${string}`
    ? `${State}`
    : `${HolderOf<State, Parents>}.${State}`;

type HolderOf<State, Parents> = {
  [Name in keyof Parents & string]: State extends Parents[Name] ? Name : never;
}[keyof Parents & string];
