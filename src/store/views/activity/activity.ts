import { type ActKind, kindOf } from '../../../core/machine/acts';
import {
  API_KEYS,
  type DefinitionEvent,
  DEFINITIONS,
  type EntityEvent,
  type Envelope,
} from '../../../core/machine/event';
import { nameFault } from '../../../core/values/json';
import { type Category, categoryOf } from '../../../core/values/tenants';
import type { Value } from '../../dialects/database';
import { decode } from '../../log/codec';
import { purgeRecordIn } from '../../log/holes';
import type { Position, StoredEvent } from '../../log/log';
import { type View, viewTable } from '../contract/view';
import { IS_OF_A_TENANT, numberOf } from '../history/changes';

/** Stands in `model` for the acts that are no entity's. Their own stream's is in `stream`. */
export const OF_THE_STORE = '$store';

/** The acts that an audit looks for are few, and have an index of their own under this condition. */
export const IS_RARE = `kind NOT IN ('create', 'transition')`;

/**
 * Where in the log each act is, by when it was recorded. A transition that was recorded as it occurred has no row here,
 * because its row of `changes` is in the same order. `about` is the category that an act of the store concerns.
 */
export const ACTS = viewTable(
  'acts',
  { model: 'text', at: 'integer', position: 'integer' },
  { version: 'int32', id: 'text', kind: 'text', actor: 'text', stream: 'text', about: 'text' },
  {
    appended: true,
    indexes: {
      acts_actor: '(actor, model, at, position) WHERE actor IS NOT NULL',
      acts_rare: `(kind, model, at, position) WHERE ${IS_RARE}`,
      acts_tenants: `(at, position) WHERE ${IS_OF_A_TENANT}`,
    },
  },
);

/** The rows of `changes` that stand for an act. */
export const IS_AN_ACT = 'seq = 0 AND version > 1 AND delay IS NULL AND restated_at IS NULL';

/** Everything that anyone did. */
export const activity: View = {
  part: 'past',
  tables: [ACTS],
  fold() {
    const rows: Value[][] = [];
    const restated: Value[][] = [];
    return {
      event({ event, position, revision }) {
        const { model } = event;
        if (!isInChanges(event)) rows.push(rowOf(model, event, position));
        // An amendment takes their rows of `changes` away, and they were done all the same.
        for (const source of revision?.sources.values() ?? [])
          if (isInChanges(source.event)) restated.push(rowOf(model, source.event, source.position));
      },
      systemEvent(stored) {
        const act = actOfTheStore(stored);
        if (!act) return;
        const { event, kind, about } = act;
        const place = [OF_THE_STORE, Date.parse(event.recordedAt), numberOf(stored.position)];
        rows.push([...place, stored.version, stored.id, kind, actorOf(event), stored.model, about]);
      },
      take: () => [
        { kind: 'insert', table: ACTS, rows: rows.splice(0) },
        { kind: 'put', table: ACTS, rows: restated.splice(0) },
      ],
    };
  },
};

type Done = Omit<EntityEvent, 'model'>;

function isInChanges({ version, changes, occurredAt, recordedAt }: Done): boolean {
  return version > 1 && occurredAt === recordedAt && Boolean(changes?.length);
}

function rowOf(model: Category, event: Done, position: Position): Value[] {
  const place = [model, Date.parse(event.recordedAt), numberOf(position)];
  return [...place, event.version, event.id, kindOf(event), actorOf(event), null, null];
}

function actorOf({ actor }: Pick<Envelope, 'actor'>): string | null {
  return actor && !nameFault(actor.id) ? actor.id : null;
}

function actOfTheStore(
  stored: StoredEvent,
): { event: Envelope; kind: ActKind; about: string | null } | undefined {
  if (stored.model === API_KEYS.model) return { event: decode(stored), kind: 'key', about: null };
  const record = purgeRecordIn(stored);
  if (record) return { event: record, kind: 'purge', about: categoryOf(record.of, record.tenant) };
  if (stored.model !== DEFINITIONS.model) return undefined;
  const event = decode<DefinitionEvent>(stored);
  if (event.type === 'DefinitionPublished')
    return { event, kind: 'definition', about: event.definition.model };
  return event.type === 'ModelDeleted' ? { event, kind: 'definition', about: event.of } : undefined;
}
