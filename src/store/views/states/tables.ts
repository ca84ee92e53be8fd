import { viewTable } from '../contract/view';

/** Stays that have not ended. */
export const CURRENT = viewTable(
  'current',
  { model: 'text', field: 'text', state: 'text', id: 'text' },
  { since: 'integer', known_since: 'integer', imported: 'integer' },
  // It starts unlike the key, or a planner with no statistics yet takes it to look up single rows.
  { indexes: { since: '(imported, model, field, state, since, id)' } },
);

/** How many entities are in each state that a field has ever had. The field "" counts all entities. */
export const STATE_COUNTS = viewTable(
  'state_counts',
  { model: 'text', field: 'text', state: 'text' },
  { n: 'integer' },
);
