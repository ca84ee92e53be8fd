import type { Raw } from '../../../core/definition/definition';
import type { RecordedChange } from '../../../core/machine/event';
import { own } from '../../../core/values/json';
import type { Category } from '../../../core/values/tenants';
import type { Value } from '../../dialects/database';
import { type Path, USES, type View, viewTable } from '../contract/view';

/** Each path is its `parent` and one more `state`, as JSON. `entities` have taken it and gone no further. */
export const PATH_TREE = viewTable(
  'path_tree',
  { model: 'text', field: 'text', path: 'integer' },
  { parent: 'integer', entities: 'integer', [USES]: 'integer', state: 'text' },
);

/** The sequences of states that entities have taken. Its fold also keeps each entity's own in the snapshot. */
export const paths: View = {
  part: 'past',
  tables: [PATH_TREE],
  fold() {
    const tree = new PathTree();
    return {
      event({ event: { model }, entity, moves, revision }) {
        const taken = (entity.paths ??= {});
        const step = ({ field, to }: RecordedChange, at: number) =>
          (taken[field] = tree.step(model, field, own(taken, field), to, at));
        if (revision) {
          const former = own(taken, revision.field);
          if (former) tree.leave(model, revision.field, former);
          delete taken[revision.field];
          for (const { change, at } of revision.after) step(change, at);
        }
        for (const { change } of moves) step(change, entity.occurredAt);
      },
      finish: () => [{ kind: 'put', table: PATH_TREE, rows: tree.rows(), add: ['entities', USES] }],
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

interface Node {
  model: Category;
  field: string;
  parent: number;
  state: Raw;
  entities: number;
  uses: number;
}

/** What a run of events does to the tree of paths, in which each is its parent and one more state. */
class PathTree {
  private readonly models = new Map<string, Map<number, Node>>();

  /** Roughly the heap that it takes. */
  get weight(): number {
    return [...this.models.values()].reduce((sum, nodes) => sum + 150 * nodes.size, 0);
  }

  /** Moves one entity from its path, if it has one, to that path with one more state. */
  step(model: Category, field: string, path: Path | undefined, state: Raw, at: number): Path {
    if (path) this.leave(model, field, path);
    const parent = path?.[0] ?? emptyPath(field);
    const key = extendPath(parent, state);
    const node = this.node(model, field, key, parent, state);
    node.entities++;
    node.uses++;
    return [key, path?.[1] ?? at];
  }

  /** Takes one entity off a path. Its row is there already, so only the count matters. */
  leave(model: Category, field: string, [key]: Path): void {
    this.node(model, field, key, 0, null).entities--;
  }

  rows(): Value[][] {
    return [...this.models.values()].flatMap((nodes) =>
      Array.from(nodes, ([key, { model, field, parent, state, entities, uses }]) => [
        model,
        field,
        key,
        parent,
        entities,
        uses,
        JSON.stringify(state),
      ]),
    );
  }

  private node(model: Category, field: string, key: number, parent: number, state: Raw): Node {
    let nodes = this.models.get(model);
    if (!nodes) this.models.set(model, (nodes = new Map<number, Node>()));
    let node = nodes.get(key);
    if (!node) nodes.set(key, (node = { model, field, parent, state, entities: 0, uses: 0 }));
    return node;
  }
}
