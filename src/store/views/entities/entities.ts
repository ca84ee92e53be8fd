import { parentRef } from '../../../core/machine/event';
import type { Value } from '../../dialects/database';
import { foldCase } from '../../dialects/text';
import type { Touched, View } from '../contract/view';
import { EARLIER_SNAPSHOTS, ENTITIES, KEYS, SNAPSHOT_EVERY } from './tables';
import { addKey } from './used-keys';

/** Each entity's snapshot, its earlier ones, and the idempotency keys that it has used. */
export const entities: View = {
  part: 'present',
  tables: [ENTITIES, EARLIER_SNAPSHOTS, KEYS],
  fold() {
    const rows: Value[][] = [];
    const moved: Value[][] = [];
    const earlier: Value[][] = [];
    const keys: Value[][] = [];
    let weight = 0;
    return {
      event({ event, entity }) {
        const { model, id, version, idempotency } = event;
        if (idempotency) keys.push(...addKey(entity, event, idempotency.key, version));
        if (version % SNAPSHOT_EVERY !== 0) return;
        const text = JSON.stringify({ ...entity, paths: undefined, keys: undefined, keysFiledTo: undefined });
        earlier.push([model, id, version, entity.occurredAt, entity.recordedAt, text]);
        weight += text.length;
      },
      entity(touched) {
        const { model, id, before, after, text } = touched;
        if (
          before &&
          before.lock === after.lock &&
          before.archived === after.archived &&
          before.createdAt === after.createdAt
        )
          moved.push([model, id, after.version, text]);
        else rows.push(rowOf(touched));
      },
      take: () => [
        { kind: 'insert', table: EARLIER_SNAPSHOTS, rows: earlier.splice(0) },
        { kind: 'insert', table: KEYS, rows: keys.splice(0) },
      ],
      finish: () => [
        { kind: 'update', table: ENTITIES, rows: moved, columns: ['version', 'snapshot'] },
        {
          kind: 'put',
          table: ENTITIES,
          rows,
          update: ['version', 'snapshot', 'locked_by', 'locked_until', 'archived', 'created_at'],
        },
      ],
      weight: () => weight,
    };
  },
};

function rowOf({ model, id, after, text }: Touched): Value[] {
  const { version, lock, archived, createdAt, knownAt, parent } = after;
  return [
    model,
    id,
    version,
    text,
    lock?.by ?? null,
    lock?.until ?? null,
    archived ? 1 : 0,
    createdAt,
    knownAt,
    parent ? parentRef(model, parent).model : null,
    parent?.id ?? null,
    /[^ -~]/.test(id) ? foldCase(id) : null,
  ];
}
