import { USES, viewTable } from '../contract/view';

/** Stays that have not ended. That of a field in one state has the key of its path, and the time from its first change to its last. */
export const CURRENT = viewTable(
  'current',
  { model: 'text', field: 'text', state: 'text', id: 'text' },
  { since: 'integer', known_since: 'integer', path: 'integer', duration: 'integer', imported: 'int32' },
  // It starts unlike the key, or a planner with no statistics yet takes it to look up single rows.
  { indexes: { since: '(imported, model, field, state, since, id)' } },
);

/** All flows so far. A row with no source also has how many of its state's entities are archived. */
export const STATE_COUNTS = viewTable(
  'state_counts',
  { model: 'text', field: 'text', state: 'text', source: 'text' },
  { n: 'integer', archived: 'integer', [USES]: 'integer' },
);

/** The same two columns for the fields that have no such row: those in no state, and nets. */
export const OTHER_PATHS = viewTable(
  'paths',
  { model: 'text', field: 'text', id: 'text' },
  { path: 'integer', duration: 'integer' },
);
