import { AsyncLocalStorage } from 'node:async_hooks';
import type { ActorLike, Id } from '../../core/machine/actor';
import { causation } from '../../service/commands/causation';
import type { Meta } from '../model/typed';

/** What the application knows of the request that it is serving. */
export interface Context {
  actor?: ActorLike | null;
  meta?: Meta;
  /** For calls to models that have tenants. */
  tenant?: Id | null;
}

const background = new AsyncLocalStorage<true>();

/** Starts work that belongs to no request, such as timers and effects. */
export function asBackground<T>(start: () => T): T {
  return background.run(true, start);
}

/** If so, whatever the application takes for the current request is somebody else's. */
export function isBackground(): boolean {
  return background.getStore() !== undefined || causation.getStore() !== undefined;
}
