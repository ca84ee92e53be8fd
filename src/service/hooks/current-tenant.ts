import { AsyncLocalStorage } from 'node:async_hooks';

const current = new AsyncLocalStorage<string | undefined>();

/** The tenant of the entity whose hook or effect is running. */
export function currentTenant(): string | undefined {
  return current.getStore();
}

/** Runs the application's code for an entity. The storage has a cost on every promise, so without tenants it is never started. */
export function inTenant<T>(tenant: string | undefined, work: () => T): T {
  return tenant === current.getStore() ? work() : current.run(tenant, work);
}
