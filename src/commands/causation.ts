import { AsyncLocalStorage } from 'node:async_hooks';
import type { EntityEvent } from '../machine/event';

/** The effect that is running. Any command that it sends is marked, so that a loop of them can be stopped. */
export const causation = new AsyncLocalStorage<NonNullable<EntityEvent['cause']>>();
