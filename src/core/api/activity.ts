import type { ActKind } from '../machine/acts';
import type { Actor, EntityEvent } from '../machine/event';
import type { AmendmentView, ChangeMade } from '../machine/view';
import type { Json } from '../values/json';
import type { Paging } from './paging';
import type { EntitiesMeant } from './search';

export type { ActKind };

/** Which acts are meant. All that is given must hold. */
export interface ActivityFilter extends EntitiesMeant {
  model?: string;
  /** An actor's id. */
  actor?: string;
  /** Of one of these kinds. */
  kind?: ActKind | readonly ActKind[];
  /** Recorded at or after this instant. */
  since?: string;
  /** Recorded before this instant. */
  until?: string;
  /** By `recordedAt`; `asc` by default. */
  order?: 'asc' | 'desc';
}

export interface ActivityQuery extends ActivityFilter, Paging {
  /** Adds `total` to the page. */
  count?: boolean;
}

/** An attribute before an act and after it. A side is null where it had no value, or a personal one that is erased. */
export interface ValueChange {
  from: Json;
  to: Json;
}

/** Something that someone did, as it was recorded. No amendment alters it. */
export interface Act extends Pick<
  EntityEvent,
  'via' | 'meta' | 'input' | 'lock' | 'until' | 'forced' | 'imported' | 'adopted' | 'observed' | 'reconciled'
> {
  kind: ActKind;
  /** Null for a key. */
  model: string | null;
  tenant?: string;
  /** The entity's. Null for a purge, a definition and a key. */
  id: string | null;
  /** The entity's after the act, or the definition's. */
  version: number | null;
  actor: Actor | null;
  comment: string | null;
  recordedAt: string;
  occurredAt: string;
  changes?: (Omit<ChangeMade, 'version'> & { violation?: true })[];
  /** What its actor approved, or took back. */
  votes?: { field: string; transition: string }[];
  data?: Record<string, ValueChange>;
  /** Personal attributes whose values are not given because their key is lost or damaged. */
  unreadable?: string[];
  amendment?: AmendmentView;
  /** How much a purge has removed. */
  purged?: { entities: number; events: number };
  /** The model was deleted. */
  deleted?: true;
  key?: { id: string; name: string; scopes: string[]; revoked?: true };
}
