import type { EntityEventType, Facts } from './event';

export const ACT_KINDS = [
  'create',
  'transition',
  'internal',
  'vote',
  'withdrawal',
  'data',
  'amendment',
  'lock',
  'unlock',
  'pause',
  'resume',
  'archive',
  'restore',
  'erase',
  'hold',
  'release',
  'purge',
  'definition',
  'key',
] as const;

export type ActKind = (typeof ACT_KINDS)[number];

/** An event that changes a state is a `transition`, whatever else it does, unless it is a creation. */
export const KINDS: Readonly<Record<EntityEventType, ActKind>> = {
  Created: 'create',
  Transitioned: 'internal',
  Voted: 'vote',
  VoteWithdrawn: 'withdrawal',
  DataChanged: 'data',
  Amended: 'amendment',
  Reconciled: 'amendment',
  Locked: 'lock',
  Unlocked: 'unlock',
  Paused: 'pause',
  Resumed: 'resume',
  Archived: 'archive',
  Restored: 'restore',
  Erased: 'erase',
  Held: 'hold',
  Released: 'release',
  Purged: 'purge',
};

/** Each event of an entity is one act. */
export function kindOf({ type, changes }: Pick<Facts, 'type' | 'changes'>): ActKind {
  return type !== 'Created' && changes?.length ? 'transition' : KINDS[type];
}
