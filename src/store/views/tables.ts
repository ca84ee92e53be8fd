import { randomBytes } from 'node:crypto';
import type { Stay } from '../../core/machine/field-state';
import { createTable, type Database, run, type Table, type Write } from '../dialects/database';
import { keepingAccess } from '../dialects/postgres/access';
import { IS_IRREGULAR } from './history/changes';

/** Read models with another layout are dropped and made again from the log. */
export const LAYOUT = 5;

export const LIVE = 'read_';

const text = 'text';
const integer = 'integer';

const changeKey: Table['columns'] = { model: text, at: integer, position: text, seq: integer };
const changeColumns: Table['columns'] = {
  id: text,
  version: integer,
  recorded_at: integer,
  duration: integer,
  definition: integer,
  marks: integer,
  field: text,
  transition: text,
  from_value: text,
  to_value: text,
  actor: text,
  details: text,
  restated_at: integer,
};

export type Tables = ReturnType<typeof tablesNamed>;

/** The read models. Times are milliseconds since 1970, and states are stored values as `stateKey` spells them. */
export function tablesNamed(prefix: string) {
  const table = (
    name: string,
    key: Table['columns'],
    rest: Table['columns'],
    storage: Pick<Table, 'rewritten' | 'wide'> = {},
  ): Table => ({
    name: prefix + name,
    columns: { ...key, ...rest },
    key: Object.keys(key),
    ...storage,
  });
  return {
    /** One row: how far the log has been folded, and the last event seen, to tell that it is this log. */
    // The first release asks for the column "layout". Without it, one that is still running stops, and drops nothing.
    checkpoint: table('checkpoint', { format: integer }, { position: text, witness: text }),
    entities: table(
      'entities',
      { model: text, id: text },
      {
        version: integer,
        snapshot: text,
        locked_by: text,
        locked_until: integer,
        archived: integer,
        created_at: integer,
        known_at: integer,
        parent_model: text,
        parent_id: text,
        /** The id under `foldCase`, unless it is ASCII, which SQL can fold. */
        folded_id: text,
      },
      { rewritten: true, wide: true },
    ),
    /** Stays that have not ended. */
    current: table(
      'current',
      { model: text, field: text, state: text, id: text },
      { since: integer, known_since: integer, imported: integer },
    ),
    /** Stays that have ended, keyed by when, so that new rows land together. `next` is a JSON list of states. */
    stays: table(
      'stays',
      { model: text, field: text, state: text, until: integer, id: text, version: integer },
      { since: integer, known_since: integer, known_until: integer, next: text },
    ),
    /** Entries less exits in the `grain` of time that ends at `at`. The field "" counts entities. */
    tallies: table(
      'tallies',
      { model: text, field: text, grain: integer, state: text, at: integer },
      { delta: integer },
    ),
    /** Changes of state in the order in which they occurred. `ChangeRow` describes the columns. */
    changes: table('changes', changeKey, changeColumns),
    /** The amendments, and the rows of `stays`, `current` and `changes` that each has replaced, for `knownAt`. */
    amendments: table('amendments', { model: text, id: text, version: integer }, { recorded_at: integer }),
    formerStays: table(
      'former_stays',
      { model: text, field: text, replaced_at: integer, id: text, amendment: integer, version: integer },
      { state: text, since: integer, until: integer, known_since: integer, known_until: integer, next: text },
    ),
    formerChanges: table(
      'former_changes',
      { ...changeKey, amendment: integer },
      { ...changeColumns, replaced_at: integer },
    ),
    /** The path that each entity has taken, and the time from its first change to its last. */
    paths: table(
      'paths',
      { model: text, field: text, id: text },
      { path: integer, duration: integer },
      { rewritten: true },
    ),
    /** Each path is its `parent` and one more `state`, as JSON. `entities` have taken it and gone no further. */
    pathTree: table(
      'path_tree',
      { model: text, field: text, path: integer },
      { parent: integer, entities: integer, state: text },
    ),
    /** The attributes that are indexed. `IndexRow` describes the columns. */
    indexes: table(
      'indexes',
      { number: integer },
      { model: text, attribute: text, type: text, status: text, filled_to: text },
    ),
    /** Every entity's value in each of its model's indexes, as a sort key. */
    attributes: table('attributes', { number: integer, id: text }, { value: text }),
    /** An entity at every `SNAPSHOT_EVERY`th version, so that a read in the past replays only the events since. */
    past: table(
      'past',
      { model: text, id: text, version: integer },
      { occurred_at: integer, recorded_at: integer, snapshot: text },
      { wide: true },
    ),
    /** The keys that have been erased, each with the effect that first destroys it. */
    erasures: table('erasures', { model: text, id: text, version: integer }, { key_id: text, effect: text }),
    /** The idempotency keys that no longer fit in their entity's snapshot. */
    keys: table('keys', { model: text, id: text, digest: integer, version: integer }, {}),
    /** Effects not yet delivered. `progress` and `hash` are the head of the effect's own stream. */
    effects: table(
      'effects',
      { effect: text },
      {
        model: text,
        id: text,
        version: integer,
        seq: integer,
        target: text,
        position: text,
        status: text,
        attempts: integer,
        due_at: integer,
        error: text,
        progress: integer,
        hash: text,
        /** A guard that its last try needed and did not have. */
        needs: text,
      },
    ),
    /** The stored states that a timer or an `auto` transition leads out of, which may look at an entity's `children`. */
    timed: table('timed', { model: text, field: text, state: text }, { children: integer }),
    /** The entities that are in such a state. `Waits` describes the columns, of which only the key follows from the log. */
    waits: table(
      'waits',
      { model: text, id: text },
      { stamp: text, until: integer, needs: text, blocked_at: integer },
    ),
  };
}

/** The spans of time that are tallied, in milliseconds. `total` is all time. */
export const GRAIN = { total: 0, instant: 1, hour: 3_600_000, day: 86_400_000 } as const;

/** A state's value and its name are one key if they read the same, as they are one state in a definition. */
export function stateKey(value: Stay['value']): string {
  return String(value);
}

export function createTables(tables: Tables, dialect: Database['dialect']): Write[] {
  // An index keeps its name when its table is renamed, so each set gets names of its own.
  const set = `ix_${randomBytes(4).toString('hex')}`;
  const { entities, current, changes, attributes, past, effects, waits } = tables;
  return [
    ...Object.values(tables).map((table) => createTable(table, dialect)),
    run(
      `CREATE INDEX ${set}_parent ON ${entities.name} (parent_model, parent_id, model, id) WHERE parent_id IS NOT NULL`,
    ),
    run(`CREATE INDEX ${set}_lock ON ${entities.name} (model, locked_by, id) WHERE locked_by IS NOT NULL`),
    run(`CREATE INDEX ${set}_archived ON ${entities.name} (archived, model, id) WHERE archived = 1`),
    // It starts unlike the key, or a planner with no statistics yet takes it to look up single rows.
    run(`CREATE INDEX ${set}_since ON ${current.name} (imported, model, field, state, since, id)`),
    run(
      `CREATE INDEX ${set}_actor ON ${changes.name} (actor, model, at, position, seq) WHERE actor IS NOT NULL`,
    ),
    run(`CREATE INDEX ${set}_irregular ON ${changes.name} (model, at, position, seq) WHERE ${IS_IRREGULAR}`),
    run(`CREATE INDEX ${set}_value ON ${attributes.name} (number, value, id)`),
    run(`CREATE INDEX ${set}_occurred ON ${past.name} (id, model, occurred_at, version)`),
    run(`CREATE INDEX ${set}_recorded ON ${past.name} (id, model, recorded_at, version)`),
    run(`CREATE INDEX ${set}_wake ON ${waits.name} (model, until)`),
    run(`CREATE INDEX ${set}_due ON ${effects.name} (status, target, due_at, position)`),
    run(`CREATE INDEX ${set}_lane ON ${effects.name} (model, id, target, version, seq)`),
    run(`CREATE INDEX ${set}_page ON ${effects.name} (position, seq)`),
    { kind: 'put', table: tables.checkpoint, rows: [[LAYOUT, '', null]] },
  ];
}

/** Wraps writes that replace the tables, so that whoever could use the old can use the new. */
export function replacing(tables: Tables, dialect: Database['dialect'], writes: Write[]): Write[] {
  if (dialect === 'sqlite') return writes;
  const { before, after } = keepingAccess(namesOf(tables), tables.checkpoint.name);
  return [run(before), ...writes, run(after)];
}

/** Empty tables, in place of whatever has their names. */
export function startAfresh(tables: Tables, dialect: Database['dialect']): Write[] {
  return replacing(tables, dialect, [...dropTables(namesOf(tables)), ...createTables(tables, dialect)]);
}

export function dropTables(names: readonly string[]): Write[] {
  return names.map((name) => run(`DROP TABLE IF EXISTS ${name}`));
}

export function namesOf(tables: Tables): string[] {
  return Object.values(tables).map(({ name }) => name);
}
