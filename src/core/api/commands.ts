import type { CreateBody, DataBody, ObserveBody, TransitionBody } from '../machine/command';
import type { Outcome } from '../machine/event';
import type { ChangeMade, Entity } from '../machine/view';
import type { Problem } from './problem';

export interface Result {
  /** Whether an event was recorded; on a dry run, whether one would be. */
  changed: boolean;
  entity: Entity;
  /** What it moved, in order, with the automatic steps that followed. */
  changes: ChangeMade[];
  /** The position of the event that brought the entity to this version. */
  position: string;
  /** What an observation came to. */
  outcome?: Outcome;
  dryRun?: true;
  /** Its idempotency key had been used, and this is the first result again. Over HTTP it is a header. */
  replayed?: true;
  /** After an erasure: the personal values that old events hold unencrypted, such as `data.email`. Left out if there are none. */
  notDestroyed?: string[];
}

/** Whether a transition's command was a vote short of the count. A change of data alone would have ended the votes. */
export function isVote({ changed, changes, entity }: Result): boolean {
  return changed && changes.length === 0 && entity.approvals !== undefined;
}

export type BatchCommand = { model: string } & (
  | ({ op: 'create' } & CreateBody)
  | ({ op: 'transition'; id: string } & TransitionBody)
  | ({ op: 'data'; id: string } & DataBody)
  | ({ op: 'observe'; id: string } & ObserveBody)
);

export interface BatchResult {
  status: number;
  body: Result | Problem;
}
