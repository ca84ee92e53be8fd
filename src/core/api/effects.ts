import type { FailedAttempt } from '../machine/event';

/** An effect that has not been delivered. */
export interface PendingEffect {
  id: string;
  status: 'pending' | 'failed';
  target: string;
  model: string;
  tenant?: string;
  entityId: string;
  version: number;
  attempts: number;
  nextAttemptAt: string | null;
  error: string | null;
  /** The try that gave `error`. Erasing the entity takes its URL and answer away. */
  lastAttempt: FailedAttempt | null;
}
