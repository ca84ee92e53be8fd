/** Each named transition with its declared input, or `never` if it has none. */
export type InputsIn<Field> = Field extends { types: { names: infer Names } }
  ? Names
  : Field extends { transitions: readonly (infer Each)[] }
    ? {
        [T in Each as T extends { name: infer Name extends string } ? Name : never]: T extends {
          input: infer Input;
        }
          ? Input
          : never;
      }
    : unknown;
