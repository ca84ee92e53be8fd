import type { ChosenColumns, ImportQuery } from 'statebook/client';

/** A column, and the text that goes with it. */
export interface Pair {
  column: string;
  text: string;
}

/** How the reader wants a file read. What is left out, the service works out. */
export interface Plan extends Partial<ChosenColumns> {
  model: string;
  field?: string;
  comment?: string;
  /** In place of `state` and `at`: each state with the column of its time. */
  stages?: Pair[];
  order?: string;
  /** Each column with the value that it must have. */
  where?: Pair[];
  /** Each attribute with its column. */
  data?: Pair[];
  skipEmpty?: boolean;
  amend?: boolean;
  sheet?: string;
  encoding?: string;
  timezone?: string;
  dateFormat?: string;
  dst?: string;
  timers?: string;
  discover: boolean;
  strict: boolean;
}

export function planFor({ name }: File): Plan {
  const model = name
    .replace(/\..*/, '')
    .replace(/[^\p{L}\p{N}_-]+/gu, '-')
    .replace(/^-+|-+$/g, '');
  return { model: model.toLowerCase().slice(0, 100) || 'history', discover: true, strict: false };
}

export function queryOf({ stages = [], where = [], data = [], ...plan }: Plan): ImportQuery {
  const named = ({ column, text }: Pair) => `${text || column}=${column}`;
  const given = Object.entries({
    ...plan,
    model: undefined,
    ...(stages.length > 0 && { state: undefined, at: stages.map(named) }),
    where: where.filter(({ text }) => text !== '').map(({ column, text }) => `${column}=${text}`),
    data: data.map(named),
  });
  // Only of the actor does empty text mean something: that no column holds one.
  return Object.fromEntries(
    given.map(([name, value]) => [name, name === 'actor' ? (value ?? undefined) : value || undefined]),
  );
}
