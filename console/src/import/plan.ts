import type { ChosenColumns, ImportQuery } from 'statebook/client';

/** How the reader wants a file read. What is left out, the service works out. */
export interface Plan extends Partial<ChosenColumns> {
  model: string;
  field?: string;
  comment?: string;
  timezone?: string;
  dateFormat?: string;
  dst?: string;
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

export function queryOf(plan: Plan): ImportQuery {
  const given = Object.entries({ ...plan, model: undefined });
  // Only of the actor does empty text mean something: that no column holds one.
  return Object.fromEntries(
    given.map(([name, value]) => [name, name === 'actor' ? (value ?? undefined) : value || undefined]),
  );
}
