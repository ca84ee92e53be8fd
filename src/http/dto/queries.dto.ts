import { ACT_KINDS, type ActKind } from '../../core/machine/acts';
import type { EntityName } from '../../core/machine/event';
import { invalidRequest } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { MOST_POINTS, PERIODS } from '../../service/queries/statistics';
import { Choice, Flag, Gathered, Instant, Name, Names, Repeated, Text, Whole } from '../validation/members';

const AT = 'As it had occurred by this instant, inclusive.';
const KNOWN_AT = 'As it had been recorded by this instant.';
const LIMIT = '100 by default.';
const CURSOR = 'The `next` of the page before.';
const FIELD = 'May be left out if the model has one field.';

export class PageQuery {
  @Whole(LIMIT, 1, LIMITS.pageSize) limit?: number;
  @Text(CURSOR) cursor?: string;
}

export class EntityQuery {
  @Instant(AT) at?: string;
  @Instant(KNOWN_AT) knownAt?: string;
  @Whole('As it was at this version.', 1) version?: number;
}

export class HistoryQuery extends PageQuery {
  @Name('Only the changes of this field.') field?: string;
  @Instant(AT) at?: string;
  @Instant(KNOWN_AT) knownAt?: string;
}

export class ProofQuery {
  @Flag('False leaves out personal values.') personal?: boolean;
}

export class OptionsQuery {
  @Name('Whose view to take, where a request may name an actor.') actor?: string;
  @Names("That actor's roles.") roles?: string[];
}

/** Narrows a question about many entities to some of them. */
class SegmentQuery {
  @Gathered() data?: Record<string, string[]>;
  @Repeated('One of these ids. Repeat it for each.') id?: string[];
  @Name('With `parent.id`: only the children of this parent.') 'parent.model'?: string;
  @Name('With `parent.model`.') 'parent.id'?: string;
}

class FilterQuery extends SegmentQuery {
  @Gathered() state?: Record<string, string[] | null>;
  @Gathered() notState?: Record<string, string[] | null>;
  @Text('The id contains this text, in any letter case.') search?: string;
  @Text('The `key` of a path that they have taken.') path?: string;
  @Instant(AT) at?: string;
  @Instant(KNOWN_AT) knownAt?: string;
  @Instant('In that state since before this instant.') enteredBefore?: string;
  @Instant('A timer that is no reminder comes due before this instant.') dueBefore?: string;
  @Names('A transition that names one of these roles leads on.') role?: string[];
  @Name('A transition that needs approvals leads on, and this actor has not voted for it.') awaiting?: string;
  @Name('Locked by this actor now.') lockedBy?: string;
  @Flag('Not locked now.') unlocked?: boolean;
  @Flag('In a final state.') finished?: boolean;
  @Choice('Archived entities are left out of the present by default.', [true, false, 'any']) archived?:
    boolean | 'any';
}

/** The filters whose names depend on the model, for the API's description. */
export const FILTER_PARAMETERS = [
  { in: 'query', name: 'state.status', description: '`state.{field}=a,b`: in one of these states.' },
  { in: 'query', name: 'not.state.status', description: '`not.state.{field}=a,b`: in none of them.' },
  {
    in: 'query',
    name: 'data.customer',
    description: '`data.{attribute}=v`: has this value. Repeat it for any of several.',
  },
  {
    in: 'query',
    name: 'data.total.gte',
    description: '`data.{attribute}.gt`, `.gte`, `.lt` or `.lte`: within this bound.',
  },
] as const;

export const DATA_PARAMETERS = FILTER_PARAMETERS.filter(({ name }) => name.startsWith('data.'));

/** The query with its parent as one member. */
export function withParent<Query extends SegmentQuery>(query: Query): Query & { parent?: EntityName } {
  const { 'parent.model': model, 'parent.id': id } = query;
  if (model !== undefined && id !== undefined) return { ...query, parent: { model, id } };
  if ((model ?? id) !== undefined) throw invalidRequest('parent.id', 'and parent.model go together');
  return query;
}

export class ListQuery extends FilterQuery {
  @Whole(LIMIT, 1, LIMITS.pageSize) limit?: number;
  @Text(CURSOR) cursor?: string;
  @Text('`id`, `due`, `since.{field}` or `data.{attribute}`, with `-` before it for descending.')
  sort?: string;
  @Flag('Adds `total`: how many match on all pages.') count?: boolean;
  @Choice('Adds to each item what the caller can do to it now.', ['actions']) include?: 'actions';
  @Name('With `include`: whose view to take, where a request may name an actor.') actor?: string;
  @Names("That actor's roles.") roles?: string[];
}

export class BulkQuery extends FilterQuery {
  @Flag('As in the body.') dryRun?: boolean;
  @Flag('As in the body.') force?: boolean;
}

export class ActivityQuery extends SegmentQuery {
  @Whole(LIMIT, 1, LIMITS.pageSize) limit?: number;
  @Text(CURSOR) cursor?: string;
  @Name('Only what concerns this model.') model?: string;
  @Name("The actor's id.") actor?: string;
  @Names(`Any of ${ACT_KINDS.join(', ')}.`) kind?: ActKind[];
  @Instant('Recorded at or after this instant.') since?: string;
  @Instant('Recorded before this instant.') until?: string;
  @Choice('By `recordedAt`. `asc` by default.', ['asc', 'desc']) order?: 'asc' | 'desc';
  @Flag('Adds `total`: how many match on all pages.') count?: boolean;
}

export class ChangesQuery extends SegmentQuery {
  @Whole(LIMIT, 1, LIMITS.pageSize) limit?: number;
  @Text(CURSOR) cursor?: string;
  @Name('Only the changes of this model.') model?: string;
  @Name('Only the changes of this field.') field?: string;
  @Name("The actor's id.") actor?: string;
  @Text('The state that was left; `null` for a creation.') from?: string;
  @Text('The state that was entered.') to?: string;
  @Name('The name of the transition.') transition?: string;
  @Flag('Made with `force`, or not.') forced?: boolean;
  @Flag('Not allowed by the definition, or allowed.') violation?: boolean;
  @Flag('Made by another writer of a bound table or reported by another system, or not.') observed?: boolean;
  @Instant('Occurred at or after this instant.') since?: string;
  @Instant('Occurred before this instant.') until?: string;
  @Instant(KNOWN_AT) knownAt?: string;
  @Choice('By `occurredAt`. `asc` by default.', ['asc', 'desc']) order?: 'asc' | 'desc';
}

export class ChildrenQuery {
  @Name("The parent's model.", 'required') 'parent.model'!: string;
  @Name("The parent's id.", 'required') 'parent.id'!: string;
}

export class ModelsQuery extends PageQuery {
  @Names('Only the models in which a transition names one of these roles.') role?: string[];
}

export class FieldQuery {
  @Name(FIELD) field?: string;
}

export class ModelQuery {
  @Whole('The latest by default.', 1) version?: number;
}

export class PublishQuery {
  @Flag('Shows what would change and whom it would affect, and publishes nothing.') dryRun?: boolean;
  @Whole('How many entities a new `retain` may purge at once.', 0) confirmPurge?: number;
  @Whole('The version that it may replace, or 0 for none.', 0) expectedVersion?: number;
}

export class CountsQuery extends SegmentQuery {
  @Name(FIELD) field?: string;
  @Instant(AT) at?: string;
  @Instant(KNOWN_AT) knownAt?: string;
}

export class DurationsQuery extends SegmentQuery {
  @Name(FIELD) field?: string;
  @Instant('The start of the window, inclusive.') from?: string;
  @Instant('The end of the window, inclusive.') to?: string;
  @Choice('Adds `periods`, by when stays ended, in UTC.', PERIODS) every?: 'day' | 'week' | 'month';
  @Flag('False leaves `waiting` empty, which saves reading every entity.') waiting?: boolean;
  @Flag('Adds `spent`: the time in each state, with that of stays that have not ended.') spent?: boolean;
  @Name("Counts only the open hours of this calendar of the model's.") calendar?: string;
  @Instant(KNOWN_AT) knownAt?: string;
}

export class PathsQuery {
  @Name(FIELD) field?: string;
  @Instant(AT) at?: string;
  @Instant(KNOWN_AT) knownAt?: string;
  @Whole('How many paths. 100 by default.', 1, LIMITS.pageSize) limit?: number;
}

export class DriftQuery {
  @Whole('How many differences to list. 100 by default.', 1, LIMITS.pageSize) limit?: number;
}

export class TimelineQuery {
  @Name(FIELD) field?: string;
  @Instant('The start of the window, inclusive.') from?: string;
  @Instant('The end of the window, inclusive.') to?: string;
  @Whole('How many evenly spaced instants. 60 by default.', 2, MOST_POINTS) points?: number;
}

export class EventsQuery extends PageQuery {
  @Text('A position, or `now`. From the first event by default.') after?: string;
  @Name("Only the events of this model's entities.") model?: string;
}

export class EffectsQuery extends PageQuery {
  @Choice('Both by default.', ['pending', 'failed']) status?: 'pending' | 'failed';
  @Name("Only the effects of this model's entities.") model?: string;
  @Name('With `model`: only those of the entity with this id.') entityId?: string;
}

export class RetryQuery {
  @Name("Only the effects of this model's entities.") model?: string;
}
