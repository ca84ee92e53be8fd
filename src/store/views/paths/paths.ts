import type { Raw } from '../../../core/definition/definition';
import type { RecordedChange } from '../../../core/machine/event';
import { own } from '../../../core/values/json';
import { modelOf } from '../../../core/values/tenants';
import { Sums } from '../contract/sums';
import { USES, type View, viewTable } from '../contract/view';

/** Each path is its `parent` and one more `state`, as JSON. The tenants of a model share its tree, which names no entity. */
export const PATH_TREE = viewTable(
  'path_tree',
  { model: 'text', field: 'text', path: 'integer' },
  { parent: 'integer', state: 'text', [USES]: 'integer' },
);

/** The sequences of states that entities have taken. Its fold also keeps each entity's own in the snapshot. */
export const paths: View = {
  part: 'present',
  tables: [PATH_TREE],
  fold() {
    const tree = new Sums(PATH_TREE, [USES]);
    return {
      event({ event: { model }, entity, moves, revision }) {
        const taken = (entity.paths ??= {});
        const step = ({ field, to }: RecordedChange, at: number) => {
          const [parent, began] = own(taken, field) ?? [emptyPath(field), at];
          const key = extendPath(parent, to);
          tree.add([modelOf(model), field, key, parent, JSON.stringify(to), 1]);
          taken[field] = [key, began];
        };
        if (revision) {
          delete taken[revision.field];
          for (const { change, at } of revision.after) step(change, at);
        }
        for (const { change } of moves) step(change, entity.occurredAt);
      },
      finish: () => [tree.write()],
      weight: () => tree.weight,
    };
  },
};

/** The key of the path that has no states yet. */
export function emptyPath(field: string): number {
  return mix(0, field);
}

/** A path's key is a hash that is extended a state at a time, so a step costs the same after any history. */
export function extendPath(key: number, state: Raw): number {
  if (state === null) return mix(key, '\0');
  return mix(key, Array.isArray(state) ? state.map(String).sort().join('\0') : String(state));
}

/** 53 bits, from two lanes of 32. */
function mix(key: number, text: string): number {
  let low = (key % 2 ** 32) ^ 0x6a09e667;
  let high = Math.floor(key / 2 ** 32) ^ 0x3c6ef372;
  // Rounds past the end spread the last characters over both lanes.
  for (let i = 0; i < text.length + 3; i++) {
    low = Math.imul(low ^ (i < text.length ? text.charCodeAt(i) + 1 : 0), 0x85ebca6b) + high;
    low ^= low >>> 15;
    high = Math.imul(high ^ low, 0xc2b2ae35);
    high ^= high >>> 13;
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}
