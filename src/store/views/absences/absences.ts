import type { Value } from '../../dialects/database';
import { type View, viewTable } from '../contract/view';

/** Each archiving of an entity, with the `sign` 1, and each restoring, with -1. They alternate. */
export const ARCHIVALS = viewTable(
  'archivals',
  { model: 'text', id: 'text', version: 'integer' },
  { sign: 'integer', at: 'integer', known_at: 'integer' },
);

/** When entities were archived. An absence lasts from then until they are restored. */
export const absences: View = {
  part: 'present',
  tables: [ARCHIVALS],
  fold() {
    const rows: Value[][] = [];
    return {
      event({ event: { type, model, id, version }, entity: { occurredAt, recordedAt } }) {
        if (type === 'Archived' || type === 'Restored')
          rows.push([model, id, version, type === 'Archived' ? 1 : -1, occurredAt, recordedAt]);
      },
      take: () => [{ kind: 'insert', table: ARCHIVALS, rows: rows.splice(0) }],
    };
  },
};
