type Choice<T> = T | '*' | readonly T[];
export type StateChoice = Choice<string | number | null>;

/** Which steps a hook is for. Each part given must match; `*` matches any, and `except…` rules out. */
export interface Selector {
  model?: Choice<string>;
  field?: Choice<string>;
  /** In a net: a place that the transition leaves. */
  from?: StateChoice;
  /** In a net: a place that the transition marks. */
  to?: StateChoice;
  transition?: Choice<string>;
  exceptFrom?: StateChoice;
  exceptTo?: StateChoice;
  exceptTransition?: Choice<string>;
}
