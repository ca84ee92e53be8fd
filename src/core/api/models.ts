import type { Definition } from '../definition/definition';
import type { Difference } from '../definition/difference';
import type { Fault, Reassigned, Stranded } from '../values/errors';

export interface PublishedModel {
  model: string;
  version: number;
  definition: Definition;
}

export interface Publication extends PublishedModel {
  changed: boolean;
  /** If bound columns were brought in line: how many entities have a row that differs from history, and was left alone. */
  drifted?: number;
  /** On a dry run: what would change, each with the number of entities that it bears on now. */
  changes?: (Difference & { entities: number })[];
  /** On a dry run: what `check` warns of. For a dead end, `entities` are those that are in it now. */
  warnings?: (Fault & { code: string; entities: number })[];
  /** On a dry run: who would be left without a state. Publishing is refused unless this is empty. */
  stranded?: Stranded;
  /** On a dry run: stored values that would pass to other states. Publishing is refused if there are any. */
  reassigned?: Reassigned[];
  /** On a dry run: how many entities a new `retain` would purge at once. Publishing needs that confirmed. */
  purges?: number;
}
