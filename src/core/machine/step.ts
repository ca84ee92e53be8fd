import type { CodeGuard, ComponentsGuard, EffectDefinition } from '../definition/definition';
import type { Blocker } from '../values/errors';
import type { Json, JsonObject } from '../values/json';
import type { ModelName } from '../values/tenants';
import type { Actor, Address, EntityName, EntityRef } from './event';

/** A transition as code outside the machine sees it: states by name, data as stored. */
export interface Step extends Address {
  field: string;
  transition: string | null;
  from: Json;
  to: Json;
  /** In a field that has parents: the states that it leaves, the innermost first. */
  left?: string[];
  /** And those that it enters, the outermost first. An internal transition has neither. */
  entered?: string[];
  state: Record<string, Json>;
  data: JsonObject;
  parent: EntityName | null;
  actor: Actor | null;
  input: Json;
  meta: JsonObject;
  comment: string | null;
  /** In a guard, the clock, which no caller can set. Elsewhere it is `occurredAt`. */
  now: Date;
  /** The time that the command states, which history records. */
  occurredAt: Date;
  enteredAt: Date;
  /** In a guard or `before` hook of a command that has joined a transaction: the application's own `em` or `trx`. */
  transaction?: unknown;
  /** In the same places: the entity's row as it is in that transaction, which has locked it. */
  row?: () => Promise<JsonObject>;
}

/** A caller's change to the data of an entity that exists, as a guard sees it. */
export interface DataChange extends Pick<
  Step,
  | 'model'
  | 'tenant'
  | 'id'
  | 'state'
  | 'parent'
  | 'actor'
  | 'meta'
  | 'comment'
  | 'now'
  | 'occurredAt'
  | 'transaction'
> {
  /** As it would be afterwards. */
  data: JsonObject;
  previous: JsonObject;
  /** The names of the attributes that differ. */
  changed: string[];
}

/** The judgements that need code or I/O. The machine asks for them and stays pure. */
export interface GuardEvaluator {
  /** What each step carries as its `transaction`. */
  readonly transaction?: unknown;
  /** What each step carries as its `row`. */
  readonly rowOf?: (ref: EntityRef) => Promise<JsonObject>;
  /** A guard that the definition names. */
  judge(guard: CodeGuard | ComponentsGuard, step: Step): Promise<Blocker[]>;
  /** When the last of the children that a guard counts was created or moved. */
  componentsChangedAt?(guard: ComponentsGuard, parent: EntityRef): Promise<number>;
  /** Whether any code listens to this model's steps. If not, the three below are never called. */
  listensTo(model: ModelName): boolean;
  /** Guards that selected the step from code. */
  review(step: Step, bySystem?: boolean): Promise<Blocker[]>;
  /** The step is about to be recorded. Throws to veto it. Each `step()` shows the patches that were applied before. */
  prepare(step: () => Step, apply: (patch: JsonObject) => void): Promise<void>;
  /** The effects that selected the step from code. */
  effectsOf(step: Step): EffectDefinition[];
  /** Guards of data. Like the three above, it is called only if code listens. */
  reviewData?(change: DataChange): Promise<Blocker[]>;
  /** Runs a part of a decision. If that throws, what code has written in the transaction meanwhile is undone. */
  tentatively?<T>(work: () => Promise<T>): Promise<T>;
  /** Replaces the check that the actor has one of the roles. It gives blockers if it could not tell. */
  authorize?: (step: Step, roles: readonly string[]) => Promise<boolean | Blocker[]>;
}
