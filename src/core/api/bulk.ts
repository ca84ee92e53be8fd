import type { TransitionBody } from '../machine/command';
import type { Blocker } from '../values/errors';

/** The transition that each matching entity is to take. */
export type BulkBody = Omit<TransitionBody, 'expectedVersion'>;

/** Why one entity did not move. It also has the facts that its `code` always carries. */
export interface BulkRefusal {
  id: string;
  code: string;
  detail: string;
  blockers?: Blocker[];
}

/** On a dry run, what would happen. */
export interface BulkResult {
  changed: number;
  /** How many of those only got a vote, and wait for more. Left out if none did. */
  voted?: number;
  unchanged: number;
  refused: number;
  /** The first thousand. */
  refusals: BulkRefusal[];
  dryRun?: true;
  /** On a dry run: for each field that would move, how many entities would end in each state or place. */
  destinations?: Record<string, Record<string, number>>;
  /** On a forced dry run: how many of those that would move are paused or locked. */
  held?: number;
  /** Its idempotency key had been used, and this is the first result again. */
  replayed?: true;
}

export interface BulkProgress {
  done: number;
  /** How many matched at the start. */
  total: number;
}
