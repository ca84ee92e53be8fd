// These appear in the package's public types, which must not lead to the parser's: users do not have that package.

/** A text or a whole number that is written out, and where in the expression. */
export interface Literal {
  text: string;
  start: number;
  end: number;
}

/** `data.total` is `{ variable: 'data', member: 'total' }`, and `to` has no member. */
export interface Reference {
  variable: string;
  member?: string;
  /** The literals that `==`, `!=` or `in` compare it with. Undefined if it is put to another use. */
  comparedWith?: Literal[];
}

/** What an expression names, as far as its text tells. */
export interface References {
  variables: Reference[];
  literals: Literal[];
}

/** Which results of an expression are stored as decimals: the whole, or these members of the map that it gives. */
export type Decimals = true | readonly string[];
