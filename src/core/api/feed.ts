import type { Definition } from '../definition/definition';
import type { EntityEvent, EntityEventType, Envelope } from '../machine/event';
import type { AmendmentView, Change } from '../machine/view';

/** An event as callers see it: states cast, personal values open. */
export interface FeedEvent
  extends
    Omit<Envelope, 'format'>,
    Pick<
      EntityEvent,
      | 'definitionVersion'
      | 'comment'
      | 'meta'
      | 'data'
      | 'parent'
      | 'lock'
      | 'until'
      | 'input'
      | 'forced'
      | 'imported'
      | 'adopted'
      | 'observed'
      | 'reconciled'
      | 'cause'
      | 'traceparent'
    > {
  position: string;
  hash: string;
  type: EntityEventType | 'DefinitionPublished' | 'EventsRemoved';
  changes: Change[];
  /** What its actor has approved, or no longer does. */
  votes?: { field: string; transition: string }[];
  amendment?: AmendmentView;
  /** Personal attributes that are left out of `data` because their key is lost or damaged. */
  unreadable?: string[];
  definition?: Definition;
  /** What a purge has removed. Each entity is told by the `hash` of its first event, since its id is gone. */
  purged?: { model: string; entities: number; events: number; firstHashes: string[] };
}
