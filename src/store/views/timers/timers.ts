import { isAutomatic, type Machine } from '../../../core/definition/machine';
import { compilePublished } from '../../../core/definition/read-definition';
import {
  type DefinitionEvent,
  DEFINITIONS,
  type EntityRef,
  parentRef,
  streamName,
} from '../../../core/machine/event';
import { type EntityState, staysOf } from '../../../core/machine/evolve';
import { own } from '../../../core/values/json';
import { type ModelName, modelOf, tenantOf } from '../../../core/values/tenants';
import { run, type Value, type Write } from '../../dialects/database';
import { sql } from '../../dialects/fragment';
import { decode } from '../../log/codec';
import type { Position, StoredEvent } from '../../log/log';
import { ofModel } from '../contract/categories';
import { type Fold, stateKey, type Touched, type View, viewTable } from '../contract/view';
import { ENTITIES } from '../entities/tables';
import { categoriesOf } from '../states/queries';
import { CURRENT } from '../states/tables';

interface TimedState {
  model: ModelName;
  field: string;
  state: string;
  children: number;
}

/** The stored states that a timer or an `auto` transition leads out of, which may look at an entity's `children`. */
export const TIMED = viewTable(
  'timed',
  { model: 'text', field: 'text', state: 'text' },
  { children: 'integer' },
);

/** The entities that are in such a state. `Waits` describes the columns. */
export const WAITS = viewTable(
  'waits',
  { model: 'text', id: 'text' },
  { stamp: 'text', until: 'integer', needs: 'text', blocked_at: 'integer', tenants_of: 'text' },
  {
    indexes: { wake: '(model, until)', wake_tenants: '(tenants_of, until) WHERE tenants_of IS NOT NULL' },
    replayed: { columns: ['model', 'id'] },
  },
);

/** The entities that wait for a timer or an automatic step. */
export const timers: View = {
  part: 'present',
  tables: [TIMED, WAITS],
  fold: async (database) => new Waits(await database.query<TimedState>(sql`SELECT * FROM ${TIMED}`)),
};

/**
 * What a run of events does to the table of entities that wait for a timer or an `auto` transition. The projector runs no
 * rule: it only sets `until` to 0, with a new `stamp`, when an entity, its children or the definition of either change. The timers
 * then work out when to look again, and write that unless the stamp has moved. `needs` is code that they lacked,
 * and `blocked_at` is when they last found all that was due blocked. A tenant's row has its model's name in `tenants_of`, so that
 * one look serves all tenants.
 */
class Waits implements Fold {
  private readonly models = new Map<string, TimedState[]>();
  private readonly republished = new Set<string>();
  private readonly published = new Set<ModelName>();
  private readonly parents = new Map<string, EntityRef>();
  private readonly entered: EntityRef[] = [];
  private readonly left: Value[][] = [];

  constructor(timed: readonly TimedState[]) {
    for (const row of timed) if (!this.models.get(row.model)?.push(row)) this.models.set(row.model, [row]);
  }

  next(): Fold {
    return new Waits([...this.models.values()].flat());
  }

  systemEvent(stored: StoredEvent): void {
    if (stored.model !== DEFINITIONS.model) return;
    const event = decode<DefinitionEvent>(stored);
    if (event.type !== 'DefinitionPublished') return;
    const { model } = event.definition;
    this.published.add(model);
    const timed = timedIn(compilePublished(event.definition, event.definitionVersion, {}, event.fieldKeys));
    if (timed.length > 0 || this.models.has(model)) this.republished.add(model);
    if (timed.length > 0) this.models.set(model, timed);
    else this.models.delete(model);
  }

  entity({ model, id, before, after }: Touched): void {
    const { parent, fields } = after;
    const isWatched = parent && this.models.get(parent.model)?.some(({ children }) => children);
    if (isWatched && !Object.values(fields).every(({ imported }) => imported))
      this.parents.set(streamName(parentRef(model, parent)), parentRef(model, parent));
    const timed = this.models.get(modelOf(model));
    if (!timed || this.republished.has(modelOf(model))) return;
    if (isWaiting(after, timed)) this.entered.push({ model, id });
    else if (before && isWaiting(before, timed)) this.left.push([model, id]);
  }

  /** They follow the writes of the view of states. */
  finish(stamp: Position): Write[] {
    const afresh = (model: ModelName): Write[] => [
      run(`DELETE FROM ${TIMED.name} WHERE model = ?`, model),
      {
        kind: 'insert',
        table: TIMED,
        rows: (this.models.get(model) ?? []).map((row) => [model, row.field, row.state, row.children]),
      },
      { kind: 'run', ...sql`DELETE FROM ${WAITS} WHERE ${ofModel(model)}` },
      {
        kind: 'run',
        ...sql`INSERT INTO ${WAITS} (model, id, stamp, until, tenants_of)
          SELECT DISTINCT c.model, c.id, CAST(${stamp} AS text), 0, nullif(t.model, c.model)
          FROM ${TIMED} t CROSS JOIN (${categoriesOf(model)}) s CROSS JOIN ${CURRENT} c
          WHERE t.model = ${model} AND c.model = s.model AND c.field = t.field AND c.state = t.state AND c.imported = 0`,
      },
    ];
    const watchers = [...this.models].filter(([, timed]) => timed.some(({ children }) => children));
    // `blocked_at` stays, or a step would be dated at its child's last change, when it was still blocked.
    const wakeParentsOf = (child: ModelName) =>
      watchers.map(([model]): Write => ({
        kind: 'run',
        ...sql`UPDATE ${WAITS} AS w SET stamp = ${stamp}, until = 0 WHERE ${ofModel(model, 'w.model')} AND EXISTS (
            SELECT 1 FROM ${ENTITIES} e WHERE e.parent_model = w.model AND e.parent_id = w.id AND ${ofModel(child, `(e.model || '')`)})`,
      }));
    return [
      ...[...this.republished].flatMap(afresh),
      ...[...this.published].flatMap(wakeParentsOf),
      { kind: 'delete', table: WAITS, keys: this.left },
      {
        kind: 'put',
        table: WAITS,
        rows: this.entered.map(({ model, id }) => [
          model,
          id,
          stamp,
          0,
          null,
          null,
          tenantOf(model) === undefined ? null : modelOf(model),
        ]),
        update: ['stamp', 'until', 'needs', 'blocked_at'],
      },
      ...[...this.parents.values()].map(({ model, id }) =>
        run(
          `UPDATE ${WAITS.name} SET stamp = ?, until = 0, blocked_at = NULL WHERE model = ? AND id = ?`,
          stamp,
          model,
          id,
        ),
      ),
    ];
  }
}

function isWaiting({ fields }: EntityState, timed: TimedState[]): boolean {
  return timed.some(({ field, state }) =>
    staysOf(own(fields, field)).some(({ value, imported }) => !imported && stateKey(value) === state),
  );
}

function timedIn({ model, stateFields }: Machine): TimedState[] {
  return stateFields.flatMap((field) => {
    const automatic = field.transitions.filter(isAutomatic);
    const children = Number(automatic.some(({ guards }) => guards.some((guard) => 'components' in guard)));
    const states = new Set(automatic.flatMap(({ from }) => from).flatMap(({ spellings }) => spellings));
    return [...states].map((state) => ({ model, field: field.key, state, children }));
  });
}
