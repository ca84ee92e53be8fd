import { setTimeout as sleep } from 'node:timers/promises';
import { refusal } from '../../core/values/errors';
import { backoffMs } from '../../timing/backoff';

/** What a write was decided on is no longer so. Nothing was stored. */
export const LOST_RACE = Symbol('lost race');
export type LostRace = typeof LOST_RACE;

const MOST_TRIES = 200;
/** A wrong guess and one real race cost no pause. After that, the other instances are given room. */
const TRIES_AT_ONCE = 3;

/**
 * The one loop by which anything is recorded: a command, an imported history, or a whole transaction. Each try loads,
 * decides, and appends at the version that it saw.
 */
export async function retryLostRaces<T>(
  subject: () => string,
  attempt: (tries: number) => Promise<T | LostRace>,
): Promise<T> {
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    if (tries >= TRIES_AT_ONCE) await sleep(backoffMs({ firstMs: 4, longestMs: 100 }, tries - TRIES_AT_ONCE));
    const outcome = await attempt(tries);
    if (outcome !== LOST_RACE) return outcome;
  }
  throw refusal('overloaded', `${subject()} is changing too fast for this write to get its turn. Try again.`);
}
