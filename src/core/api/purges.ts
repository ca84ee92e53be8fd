import type { CommandDetails } from '../machine/command';

export interface PurgeBody extends Pick<CommandDetails, 'actor' | 'expectedVersion'> {
  /** Why. It is kept for good, so it should not name the entity. */
  comment: string;
  /** Its children go too, and theirs. */
  children?: boolean;
  /** Counts and checks, and removes nothing. */
  dryRun?: boolean;
}

/** What a purge has removed. */
export interface Purged {
  entities: number;
  events: number;
  dryRun?: true;
}
