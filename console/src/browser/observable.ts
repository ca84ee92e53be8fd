import { useSyncExternalStore } from 'react';

/** A value that lives outside React, and that components can watch. */
export class Observable<Value> {
  private readonly watchers = new Set<() => void>();

  constructor(private value: Value) {}

  readonly get = (): Value => this.value;

  readonly set = (value: Value): void => {
    this.value = value;
    for (const watcher of this.watchers) watcher();
  };

  readonly watch = (watcher: () => void): (() => void) => {
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  };
}

export function useObservable<Value>(cell: Observable<Value>): Value {
  return useSyncExternalStore(cell.watch, cell.get);
}
