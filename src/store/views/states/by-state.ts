import type { Category } from '../../../core/values/tenants';
import { type FoldedEvent, stateKey } from '../contract/view';

/** Something for each state of each field, made when it is first asked for. */
export class ByState<T> {
  private readonly models = new Map<string, Map<string, Map<string, T>>>();
  readonly all: [model: Category, field: string, state: string, value: T][] = [];

  constructor(private readonly create: () => T) {}

  of(model: Category, field: string, state: string): T {
    const states = within(within(this.models, model), field);
    let value = states.get(state);
    if (value === undefined) {
      states.set(state, (value = this.create()));
      this.all.push([model, field, state, value]);
    }
    return value;
  }
}

/** Tells of each entry into a state and each exit that an event adds, or that an amendment adds or takes back. */
export function eachPassage(
  { event: { version }, entity: { occurredAt, createdAt }, moves, revision }: FoldedEvent,
  /** `unpaired` is the part of `delta` that the stays which ended at that instant do not account for. */
  count: (field: string, state: string, at: number, delta: number, unpaired: number) => void,
): void {
  if (version === 1) count('', '', occurredAt, 1, 1);
  for (const { change, ended, begun } of moves) {
    for (const { value } of begun) count(change.field, stateKey(value), occurredAt, 1, 1 - ended.length);
    for (const { value } of ended) count(change.field, stateKey(value), occurredAt, -1, 0);
  }
  if (!revision) return;
  if (createdAt < (revision.createdAt ?? createdAt)) {
    count('', '', revision.createdAt ?? createdAt, -1, -1);
    count('', '', createdAt, 1, 1);
  }
  for (const { entry, sign } of revision.restated) {
    const { from, to } = entry.change;
    if (to !== null) count(revision.field, String(to), entry.at, sign, from === null ? sign : 0);
    if (from !== null) count(revision.field, String(from), entry.at, -sign, 0);
  }
}

function within<K, V>(outer: Map<string, Map<K, V>>, key: string): Map<K, V> {
  let inner = outer.get(key);
  if (!inner) outer.set(key, (inner = new Map<K, V>()));
  return inner;
}
