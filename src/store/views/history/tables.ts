import { PREFIX, viewTable, type ViewTable } from '../contract/view';
import { IS_IRREGULAR, IS_OF_A_TENANT } from './changes';

/**
 * Changes of state in the order in which they occurred, each with the stay that it ended. `ChangeRow` describes the
 * columns, whose order spares PostgreSQL some padding.
 */
export const CHANGES = viewTable(
  'changes',
  { model: 'text', at: 'integer', position: 'integer', seq: 'int32' },
  {
    version: 'int32',
    stay: 'integer',
    stay_delay: 'integer',
    delay: 'integer',
    duration: 'integer',
    restated_at: 'integer',
    definition: 'int32',
    marks: 'int32',
    id: 'text',
    field: 'text',
    transition: 'text',
    from_value: 'text',
    to_value: 'text',
    actor: 'text',
    details: 'text',
  },
  {
    appended: true,
    indexes: {
      actor: '(actor, model, at, position) WHERE actor IS NOT NULL',
      irregular: `(model, at, position, seq) WHERE ${IS_IRREGULAR}`,
      tenants: `(at, position, seq) WHERE ${IS_OF_A_TENANT}`,
    },
  },
);

/** The rows that each amendment has replaced, for `knownAt`. */
export const FORMER_CHANGES: ViewTable = {
  name: `${PREFIX}former_changes`,
  columns: { ...CHANGES.columns, amendment: 'integer', replaced_at: 'integer' },
  key: [...CHANGES.key, 'amendment'],
};

export const AMENDMENTS = viewTable(
  'amendments',
  { model: 'text', id: 'text', version: 'integer' },
  { recorded_at: 'integer' },
);
