import { viewTable } from '../contract/view';

export const ENTITIES = viewTable(
  'entities',
  { model: 'text', id: 'text' },
  {
    version: 'integer',
    snapshot: 'text',
    locked_by: 'text',
    locked_until: 'integer',
    archived: 'integer',
    created_at: 'integer',
    known_at: 'integer',
    parent_model: 'text',
    parent_id: 'text',
    /** The id under `foldCase`, unless it is ASCII, which SQL can fold. */
    folded_id: 'text',
  },
  {
    rewritten: true,
    wide: true,
    indexes: {
      parent: '(parent_model, parent_id, model, id) WHERE parent_id IS NOT NULL',
      lock: '(model, locked_by, id) WHERE locked_by IS NOT NULL',
      archived: '(archived, model, id) WHERE archived = 1',
    },
  },
);

/** A condition on the row `c` of any table that names entities. */
export const IS_NOT_ARCHIVED = `NOT EXISTS (SELECT 1 FROM ${ENTITIES.name} a WHERE a.archived = 1 AND a.model = c.model AND a.id = c.id)`;

export const SNAPSHOT_EVERY = 64;

/** An entity at every `SNAPSHOT_EVERY`th version, so that a read in the past replays only the events since. */
export const EARLIER_SNAPSHOTS = viewTable(
  'past',
  { model: 'text', id: 'text', version: 'integer' },
  { occurred_at: 'integer', recorded_at: 'integer', snapshot: 'text' },
  {
    wide: true,
    indexes: { occurred: '(id, model, occurred_at, version)', recorded: '(id, model, recorded_at, version)' },
  },
);

/** The idempotency keys that no longer fit in their entity's snapshot. */
export const KEYS = viewTable(
  'keys',
  { model: 'text', id: 'text', digest: 'integer', version: 'integer' },
  {},
);
