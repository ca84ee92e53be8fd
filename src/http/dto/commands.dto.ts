import type { ReconcileBody } from '../../core/api/drift';
import type { PurgeBody } from '../../core/api/purges';
import type {
  AmendBody,
  CommandDetails,
  CreateBody,
  DataBody,
  LockBody,
  Move,
  ObserveBody,
  PauseBody,
  TransitionBody,
} from '../../core/machine/command';
import type { Actor, EntityName } from '../../core/machine/event';
import type { Json, JsonObject } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import {
  AnyJson,
  Attributes,
  Choice,
  Flag,
  Instant,
  Items,
  Lease,
  Name,
  Names,
  Nested,
  NestedList,
  Text,
  Whole,
} from '../validation/members';

class ActorRequest implements Actor {
  @Name('Who acts.', 'required') id!: string;
  @Names('The roles that transitions can ask for.') roles?: string[];
}

class ParentRequest implements EntityName {
  @Name("The parent's model, which need not be kept here.", 'required') model!: string;
  @Name("The parent's id.", 'required') id!: string;
}

export class CommandRequest implements CommandDetails {
  @Nested('Taken as given by an open service, and from a key that may act for others.', ActorRequest)
  actor?: ActorRequest;
  @Text('Why.') comment?: string;
  @Attributes('Kept with the event.') meta?: JsonObject;
  @Instant('When it happened, if not now.') occurredAt?: string;
  @Whole('Refuses the command unless the entity is at this version. Also the If-Match header.', 0)
  expectedVersion?: number;
}

export class CreateRequest extends CommandRequest implements CreateBody {
  @Name('Made up if left out.') id?: string;
  @Attributes('The state of each field that does not start in its default.') state?: JsonObject;
  @Attributes("The entity's attributes.") data?: JsonObject;
  @Nested('Fixed for good.', ParentRequest) parent?: ParentRequest;
  @Flag('Starts in any state, past the guards. Needs a comment and the admin scope.') force?: boolean;
}

class MoveRequest implements Move {
  @Name('May be left out if the model has one field.') field?: string;
  @AnyJson('The state or value to go to.') to?: Json;
  @Name('The name of the transition to take.') transition?: string;
}

export class TransitionRequest extends CommandRequest implements TransitionBody {
  @Name('May be left out if the model has one field.') field?: string;
  @AnyJson('The state or value to go to.') to?: Json;
  @Name('The name of the transition to take. With no field, in every field that has it.') transition?: string;
  @NestedList('Moves several fields in order, all or none.', MoveRequest, LIMITS.fields)
  changes?: MoveRequest[];
  @AnyJson('Read by guards and `set`. Only the members that the transition keeps are stored.') input?: Json;
  @Attributes('A merge patch, applied before the guards and stored with the transition.') data?: JsonObject;
  @Flag('Answers as if it had been done, and appends nothing.') dryRun?: boolean;
  @Flag('A correction that skips the map and the guards. Needs a comment and the admin scope.')
  force?: boolean;
  @Flag('Goes past a cooldown, and nothing else. Needs the admin scope.') skipCooldown?: boolean;
  @Flag('Takes every step of a shortest way to `to`, all or none.') advance?: boolean;
}

export class PauseRequest extends CommandRequest implements PauseBody {
  @Instant('When the pause ends by itself.') until?: string;
}

export class DataRequest extends CommandRequest implements DataBody {
  @Attributes('A JSON merge patch.', 'required') data!: JsonObject;
  @Flag('A correction of frozen or guarded data. Needs a comment and the admin scope.') force?: boolean;
}

export class AmendRequest extends CommandRequest implements AmendBody {
  @Name('May be left out if the model has one field.') field?: string;
  @Whole('The change to correct. Left out to add one that was missed, with `to` and `occurredAt`.', 1)
  version?: number;
  @Flag('That change did not happen.') void?: boolean;
  @AnyJson('The state or value that it led to.') to?: Json;
  @Flag('Answers as if it had been done, and appends nothing.') dryRun?: boolean;
}

export class ObserveRequest extends CommandRequest implements ObserveBody {
  @Name('May be left out if the model has one field.') field?: string;
  @AnyJson('The state or value that was reported.') to!: Json;
  @Flag('Answers as if it had been done, and appends nothing.') dryRun?: boolean;
}

export class UnlockRequest extends CommandRequest {
  @Flag("Overrides another actor's lock. Needs the admin scope.") force?: boolean;
}

export class LockRequest extends UnlockRequest implements LockBody {
  @Lease('An ISO 8601 duration, or seconds. PT30M by default.') ttl?: string | number;
}

export class PurgeRequest implements PurgeBody {
  @Text('Why. It is kept for good, so it should not name the entity.', 'required') comment!: string;
  @Flag('Purges its children too, and theirs. Without it, a parent is refused.') children?: boolean;
  @Flag('Counts and checks, and removes nothing.') dryRun?: boolean;
  @Whole('Refuses the purge unless the entity is at this version. Also the If-Match header.', 0)
  expectedVersion?: number;
  @Nested('Taken as given by an open service, and from a key that may act for others.', ActorRequest)
  actor?: ActorRequest;
}

export class ReconcileRequest implements ReconcileBody {
  @Choice('Which is right where they differ.', ['column', 'history'], 'required')
  take!: ReconcileBody['take'];
  @Text('Why.', 'required') comment!: string;
  @Flag('Counts the entities and checks that they could be reconciled, and changes nothing.')
  dryRun?: boolean;
  @Nested('Taken as given by an open service, and from a key that may act for others.', ActorRequest)
  actor?: ActorRequest;
}

export class BatchRequest {
  @Items(`Up to ${LIMITS.batchCommands} of { op, model, id, idempotencyKey, …the body of that route }.`)
  commands!: unknown[];
  @Flag('Records all or none. If one is refused, the answer is that refusal, with its `index`.')
  atomic?: boolean;
}

/** In a batch, a command has `op`, `model`, `id` and `idempotencyKey` in place of a path and headers. */
export class BatchAddress {
  @Choice('', ['create', 'transition', 'data', 'observe'], 'required') op!:
    'create' | 'transition' | 'data' | 'observe';
}

export class BatchCreate extends CreateRequest {
  @Choice('', ['create'], 'required') op!: 'create';
  @Name('', 'required') model!: string;
  @Name('') idempotencyKey?: string;
}

export class BatchTransition extends TransitionRequest {
  @Choice('', ['transition'], 'required') op!: 'transition';
  @Name('', 'required') model!: string;
  @Name('', 'required') id!: string;
  @Name('') idempotencyKey?: string;
}

export class BatchData extends DataRequest {
  @Choice('', ['data'], 'required') op!: 'data';
  @Name('', 'required') model!: string;
  @Name('', 'required') id!: string;
  @Name('') idempotencyKey?: string;
}

export class BatchObserve extends ObserveRequest {
  @Choice('', ['observe'], 'required') op!: 'observe';
  @Name('', 'required') model!: string;
  @Name('', 'required') id!: string;
  @Name('') idempotencyKey?: string;
}
