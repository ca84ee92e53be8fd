import type { Table } from '../../dialects/database';
import { viewTable } from '../contract/view';
import { IS_IRREGULAR } from './changes';

const changeKey: Table['columns'] = { model: 'text', at: 'integer', position: 'text', seq: 'integer' };
const changeColumns: Table['columns'] = {
  id: 'text',
  version: 'integer',
  recorded_at: 'integer',
  duration: 'integer',
  definition: 'integer',
  marks: 'integer',
  field: 'text',
  transition: 'text',
  from_value: 'text',
  to_value: 'text',
  actor: 'text',
  details: 'text',
  restated_at: 'integer',
};

/** Stays that have ended, keyed by when, so that new rows land together. `next` is a JSON list of states. */
export const STAYS = viewTable(
  'stays',
  { model: 'text', field: 'text', state: 'text', until: 'integer', id: 'text', version: 'integer' },
  { since: 'integer', known_since: 'integer', known_until: 'integer', next: 'text' },
);

/** Changes of state in the order in which they occurred. `ChangeRow` describes the columns. */
export const CHANGES = viewTable('changes', changeKey, changeColumns, {
  indexes: {
    actor: '(actor, model, at, position, seq) WHERE actor IS NOT NULL',
    irregular: `(model, at, position, seq) WHERE ${IS_IRREGULAR}`,
  },
});

/** The amendments, and the stays and changes that each has replaced, for `knownAt`. */
export const AMENDMENTS = viewTable(
  'amendments',
  { model: 'text', id: 'text', version: 'integer' },
  { recorded_at: 'integer' },
);

export const FORMER_STAYS = viewTable(
  'former_stays',
  {
    model: 'text',
    field: 'text',
    replaced_at: 'integer',
    id: 'text',
    amendment: 'integer',
    version: 'integer',
  },
  {
    state: 'text',
    since: 'integer',
    until: 'integer',
    known_since: 'integer',
    known_until: 'integer',
    next: 'text',
  },
);

export const FORMER_CHANGES = viewTable(
  'former_changes',
  { ...changeKey, amendment: 'integer' },
  { ...changeColumns, replaced_at: 'integer' },
);
