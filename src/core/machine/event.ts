import type { Definition, EffectDefinition, Raw, StateRef } from '../definition/definition';
import type { FieldKeys } from '../definition/field-keys';
import type { Nesting } from '../definition/nesting';
import type { Json, JsonObject } from '../values/json';
import {
  type Category,
  categoryOf,
  type ModelName,
  modelOf,
  storedCategory,
  tenantOf,
  withTenant,
} from '../values/tenants';
import type { FieldState, FiredTimer } from './field-state';
import type { Reminder, Vote } from './marks';
import type { Selector } from './selector';

export interface Actor {
  id: string;
  roles?: string[];
  /** What the actor's token says, for guards. It is never stored. */
  claims?: JsonObject;
}

/** An entity by its model and its id. A parent is named so, since it is in its child's tenant. */
export interface EntityName {
  model: ModelName;
  id: string;
}

/** An entity as callers and events name it. */
export interface Address extends EntityName {
  /** Only in a model with `tenants`. */
  tenant?: string;
}

/** An entity as the store knows it. */
export interface EntityRef {
  model: Category;
  id: string;
}

export function refOf({ model, tenant, id }: Address): EntityRef {
  return { model: categoryOf(model, tenant), id };
}

export function toAddress({ model, id }: EntityRef): Address {
  return withTenant({ model: modelOf(model), id }, tenantOf(model));
}

/** The parent of an entity that is stored under this category. */
export function parentRef(child: Category, { model, id }: EntityName): EntityRef {
  return { model: categoryOf(model, tenantOf(child)), id };
}

/** What every event in the log has. Its hash is that of its JSON text, and is kept beside it. */
export interface Envelope extends Address {
  format: number;
  eventId: string;
  version: number;
  /** The hash of the stream's previous event. */
  previous: string | null;
  occurredAt: string;
  recordedAt: string;
  actor?: Actor;
  /** The credential that acted for `actor`. */
  via?: string;
}

/** One field going from one value to another. */
export interface RecordedChange {
  /** The field's key: its name, or for one that has been renamed, its first. */
  field: string;
  transition?: string;
  from: Raw;
  to: Raw;
  /** The time spent in `from`. */
  durationMs?: number;
  /** In a net: places that were left and marked again, whose stays start afresh. */
  renewed?: StateRef[];
  nesting?: Nesting;
  /** The votes and reminders of `from`, by name, whose transitions have since been given to a parent. */
  handsUp?: [name: string, parent: string][];
  /** Only this parent was observed or imported. It is a change only while the state before lies outside that. */
  inside?: string;
  cooldownUntil?: string;
  /** It was taken during a cooldown, at the caller's request. */
  skippedCooldown?: true;
  /** The ids of the actors whose votes took it, in order. */
  approvedBy?: string[];
  /** It needs approvals, and came about without them: by `force`, a timer, or any way in that takes no votes. */
  skippedApprovals?: true;
  /** The instant of the `at` timer that took it. */
  dueAt?: string;
  /** Which it was, if the field has several that this change could be of. The first, if left out. */
  timerRank?: number;
  /** That timer's own name and target, if an amendment has given the change others. */
  timer?: Omit<FiredTimer, 'rank'>;
  /** An `after` timer took it. */
  elapsed?: true;
  /** The `at` reminders that had been taken in `from` when the system took it. */
  reminded?: [timer: string, dueAt: number][];
  /** The timer that took it, if the stay that this counts from goes on. */
  reminder?: Reminder;
  /** A timer's change that was recorded after it occurred: the next `after` counts from this instant. */
  timersFrom?: string;
  /** It was imported, and timers run in the stay that it begins. */
  startsTimers?: true;
  /** `from` is a former name of `to`: the field stayed where it was. */
  stayed?: true;
  /** An imported, observed or amended step that the definition did not allow. */
  violation?: true;
}

export type Approval = Pick<RecordedChange, 'approvedBy' | 'skippedApprovals'>;

/** What a change tells of its approvals, if it needed any. */
export function approvalOf({ approvedBy, skippedApprovals }: Approval): Approval | undefined {
  return approvedBy ? { approvedBy: [...approvedBy] } : skippedApprovals && { skippedApprovals };
}

/** A correction of one change in a field's past. An event that has one is of format 2. */
export interface Amendment {
  field: string;
  /** The change that it is about. For one that was missed, this is the amendment's own version. */
  version: number;
  void?: true;
  occurredAt?: string;
  to?: Raw;
  /** The parent that was reported, whose initial state `to` is. */
  inside?: string;
  /** The version of an earlier amendment that it takes back. */
  undoes?: number;
  /** That change and the others that it alters, each whole, as they stand from now on. One that `repeats` the state before it is void until that is no longer so. */
  restated: (RecordedChange & {
    version: number;
    occurredAt: string;
    void?: true;
    repeats?: true;
    amended?: true;
  })[];
  /** The field is in the state that it was in, under another of that state's names. */
  stayed?: true;
  /** The parents whose stays go on through it, by all their names. */
  within?: string[];
  handsUp?: RecordedChange['handsUp'];
  /** The reminders that have been taken in the stays that it leaves running. */
  reminders?: Reminder[];
  /** Where the field is now; null if it has no changes left. */
  state: Omit<FieldState, 'knownSince'> | null;
}

/** Something to do after the commit, because of the change at that index. Internal transitions count on from the changes. */
export interface RecordedEffect {
  change: number;
  run: EffectDefinition;
}

export type EntityEventType =
  | 'Created'
  | 'Transitioned'
  | 'Voted'
  | 'VoteWithdrawn'
  | 'DataChanged'
  | 'Locked'
  | 'Unlocked'
  | 'Paused'
  | 'Resumed'
  | 'Archived'
  | 'Restored'
  | 'Erased'
  | 'Held'
  | 'Released'
  | 'Purged'
  | 'Amended'
  | 'Reconciled';

/** The two places that hold a bound field's value. */
export type Side = 'column' | 'history';

/** What a command decided. */
export interface Facts {
  type: EntityEventType;
  changes?: RecordedChange[];
  /** Transitions that left their field's stay running. They are no changes of state, so they are kept apart. */
  internal?: RecordedChange[];
  /** What its actor has approved, or no longer does. A vote that takes its transition is in `approvedBy` instead. */
  votes?: Vote[];
  /** The members of the input that its transitions keep. */
  input?: JsonObject;
  /** When a pause ends by itself. */
  until?: string;
  /** The new value of each attribute that changed; null removes it. */
  data?: JsonObject;
  amendment?: Amendment;
  /** Bound columns that differed from history, with what each side held, and which was taken. */
  reconciled?: { take: Side; fields: { field: string; column: Json; history: Raw }[] };
  parent?: EntityName;
  lock?: { by: string; until: string };
  effects?: RecordedEffect[];
  forced?: true;
  /** An `auto` transition, which the system took because its guards passed. */
  automatic?: true;
  imported?: true;
  /** The entity was made from a row of its table, in the state that the row was in. */
  adopted?: true;
  /** These fields' imported states are those of the adopted row, so timers run in them from now on. */
  startsTimers?: string[];
  /** Statebook did not decide it: another writer changed the row, or another system reported it. */
  observed?: true;
  /** Of an observation. */
  outcome?: Outcome;
}

/** An observation is its field's newest change, went into the past, was known already, or tells of no change. */
export type Outcome = 'applied' | 'inserted' | 'duplicate' | 'unchanged';

/** A place in the queue of other writers' changes, with the latest time of those up to it. */
export interface CaptureMark {
  seq: number;
  at: number;
}

export interface EntityEvent extends Envelope, Facts {
  definitionVersion: number;
  comment?: string;
  meta?: JsonObject;
  /** New values of personal attributes, encrypted. */
  sealed?: Record<string, string>;
  /** The personal members of the kept input, encrypted. */
  sealedInput?: Record<string, string>;
  /** The vault key that seals this event's values; on `Erased`, the key that is destroyed. */
  keyId?: string;
  /** The fingerprint is sealed too if the event has a `keyId`. */
  idempotency?: {
    key: string;
    fingerprint: string;
    /** The last version of its commit, if automatic steps followed it. */
    through?: number;
  };
  /** With it, the entity has every captured change of its row up to here. */
  captured?: CaptureMark;
  /** The effect that sent this command, and how many effects led to it. */
  cause?: { effect: string; depth: number };
  /** Of a step that no caller sent: a timer's, a captured one, an effect's command, or an `auto` step after one. It outlasts a restore. */
  stepId?: string;
  /** The W3C trace context of the command. The event's effects continue that trace. */
  traceparent?: string;
}

/** All definitions share one stream, so that one version number says whether any has changed. */
export const DEFINITIONS: EntityRef = { model: '$definitions', id: 'all' };

export const API_KEYS: EntityRef = { model: '$keys', id: 'all' };

/** Who published a definition: a process that started with it, a person, or `import --discover`. */
export type Origin = 'start' | 'hand' | 'discovery';

/** A guard or a hook in an application's code, known by what it selects. */
export interface CodeRule {
  id: string;
  model: string;
  phase: 'guard' | 'before' | 'data' | 'effect' | 'authorizer';
  on: Selector;
  /** Its place among those that select the same. */
  rank: number;
  /** It is a method of a transition's class. */
  ofClass?: true;
  /** Of an effect. */
  name?: string;
}

export type DefinitionFacts =
  | {
      type: 'DefinitionPublished';
      definition: Definition;
      definitionVersion: number;
      fieldKeys?: FieldKeys;
      /** Versions before 0.3 did not record it. */
      origin?: Origin;
    }
  /** A process started with the definition that a person or an import had put in force. */
  | { type: 'DefinitionAdopted'; of: string }
  /** All the rules that an application now has for these models. */
  | { type: 'RulesDeclared'; application: string; rules: Record<string, CodeRule[]> }
  | {
      type: 'DefinitionProposed';
      definition: Definition;
      until: string;
      fieldKeys?: FieldKeys;
      deletes?: true;
    }
  | { type: 'DefinitionWithdrawn' }
  | { type: 'ModelDeleted'; of: string };

export type DefinitionEvent = Envelope & DefinitionFacts;

/** A command that had an idempotency key and changed nothing leaves one event in a stream of this model. */
export const RECEIPTS = '$receipts';

/** That of the entity that a receipt is about. */
export function categoryOfReceipt({ id }: EntityRef): Category {
  return storedCategory(id.slice(0, id.lastIndexOf('/')));
}

export interface ReceiptEvent extends Envelope {
  type: 'KeyUsed';
  /** The entity as it was given in the answer. */
  entity: Address & { version: number };
  /** Sealed, if there is a `keyId`. */
  fingerprint: string;
  keyId?: string;
}

/** Each model with a table has a stream of this model, which says for which definition its rows have been updated. */
export const BINDINGS = '$bindings';

export interface ColumnsUpdated extends Envelope {
  type: 'ColumnsUpdated';
  definitionVersion: number;
}

/** Each effect's progress is a stream of this model, under the effect's id. */
export const EFFECTS = '$effects';

export function effectId({ eventId, stepId }: Pick<EntityEvent, 'eventId' | 'stepId'>, seq: number): string {
  return `${stepId ?? eventId}_${seq}`;
}

/** The destruction of an erased key counts as an effect. */
export function effectIdsOf(event: EntityEvent): string[] {
  const length = event.type === 'Erased' && event.keyId ? 1 : (event.effects?.length ?? 0);
  return Array.from({ length }, (_, seq) => effectId(event, seq));
}

/** A try at an effect that failed. Only a webhook has more than the time. */
export interface FailedAttempt {
  at: string;
  /** The URL that was called, with its templates filled in. */
  url: string | null;
  status: number | null;
  /** The start of the answer's body. */
  answer: string | null;
}

export interface FailureFacts {
  error: string;
  attempt?: FailedAttempt;
  /** For an entity with personal values: the whole error, the URL and the answer, under its key. */
  sealedFailure?: { keyId: string; text: string };
  /** For a mail: the recipients who have it by now, each by their place among all. */
  served?: number[];
}

export type EffectFacts =
  | ({
      type: 'EffectStarted' | 'EffectPostponed';
      attempts: number;
      dueAt: string;
      /** A guard that the try needed, and its process did not have. */
      needs?: string;
    } & Partial<FailureFacts>)
  | ({ type: 'EffectFailed'; attempts: number } & FailureFacts)
  | { type: 'EffectDelivered' };

export type EffectEvent = Envelope & EffectFacts;

/** Whether a stream holds an entity's history, as opposed to Statebook's own records. */
export function isEntityStream({ model }: EntityRef): boolean {
  return !model.startsWith('$');
}

/** A key for maps. No category holds a line break, so no two entities share one. */
export function streamName({ model, id }: EntityRef): string {
  return `${model}\n${id}`;
}

/** Who acts when a timer fires. */
export const SYSTEM: Actor = { id: 'system' };

/** The states that an event puts fields in. */
export function arrivalsOf({ changes = [], amendment }: Facts): Pick<RecordedChange, 'field' | 'to'>[] {
  return amendment ? [{ field: amendment.field, to: amendment.state?.value ?? null }] : changes;
}
