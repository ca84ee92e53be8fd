import type { Result } from '../../core/api/commands';
import type { FeedEvent } from '../../core/api/feed';
import type { Field, Machine, State } from '../../core/definition/machine';
import { compilePublished } from '../../core/definition/read-definition';
import { TransitionMap } from '../../core/definition/transition-map';
import { idOf } from '../../core/machine/actor';
import { invalidData } from '../../core/machine/data';
import type { EntityName } from '../../core/machine/event';
import type { TransitionOption } from '../../core/machine/options';
import type { DataChange, Step } from '../../core/machine/step';
import type { Change, Entity } from '../../core/machine/view';
import type { Casts, ValueType } from '../../core/values/casts';
import { invalidRequest, messageOf } from '../../core/values/errors';
import { isPlain, type Json, type JsonObject, listOf } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { Counterparts } from './counterparts';
import type { Model } from './model';
import type { ChangeOf, EntityOf, EventOf, Instant, ParentRef, ResultOf, TransitionOptionOf } from './typed';

/** What is no time comes out as text that the command's or the query's own check refuses. */
export function isoOf(instant: Instant | undefined): string | undefined {
  if (instant === undefined || typeof instant === 'string') return instant;
  const text = snapshotOf(instant);
  return typeof text === 'string' ? text : String(instant);
}

/** Text, a list or a `Map` would be read as an object that has other members, or none. */
export function assertObject(path: string, given: unknown): void {
  if (given !== undefined && Object.prototype.toString.call(given) !== '[object Object]')
    throw invalidRequest(path, path ? 'must be an object' : 'the filters must be an object');
}

/** A deep copy, with text for each bigint and for each object that is text in JSON, such as a `Date`. */
export function snapshotOf(value: unknown, depth = 0): unknown {
  if (typeof value === 'bigint') return String(value);
  // What is too deep, or not JSON, is left for the command's own check to refuse.
  if (typeof value !== 'object' || value === null || depth > LIMITS.jsonDepth) return value;
  if (Array.isArray(value)) return value.map((item) => snapshotOf(item, depth + 1));
  if (isPlain(value)) return mapValues({ ...value }, (_key, member) => snapshotOf(member, depth + 1));
  const text: unknown =
    'toJSON' in value && typeof value.toJSON === 'function' && Reflect.apply(value.toJSON, value, []);
  return typeof text === 'string' ? text : value;
}

const mapValues = <In, Out>(
  record: Record<string, In>,
  turn: (key: string, value: In) => Out,
): Record<string, Out> =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, turn(key, value)]));

/**
 * Carries values between the engine's JSON and a model's own types. The types are inferred from the same
 * definition that drives this at run time, which is what the assertions here rest on.
 */
export class Translation<M extends Model> {
  readonly machine: Machine;
  readonly counterparts: Counterparts;

  constructor(
    private readonly model: M,
    inForce: () => Machine | undefined,
    sharedCasts?: Casts,
  ) {
    this.machine = compilePublished(model.definition, 0, { casts: { ...sharedCasts, ...model.spec.casts } });
    this.counterparts = new Counterparts(this.machine, inForce);
  }

  entity(entity: Entity): EntityOf<M> {
    const since = this.byOwnField(entity.since, (_field, time) => (time === null ? null : new Date(time)));
    const uncast = [...(entity.uncast ?? [])];
    const data = this.data(entity.data, uncast);
    return {
      ...entity,
      state: this.states(entity.state),
      since,
      data,
      ...(uncast.length > 0 && { uncast }),
      ...(entity.approvals && { approvals: this.byOwnField(entity.approvals, (_field, voters) => voters) }),
      ...(entity.timers && {
        timers: entity.timers.map((timer) => ({
          ...timer,
          field: this.counterparts.ownField(timer.field),
          to: this.state(timer.field, timer.to),
          dueAt: new Date(timer.dueAt),
        })),
      }),
    } as EntityOf<M>;
  }

  change(change: Change): ChangeOf<M> {
    const { from, to } = change;
    const field = this.counterparts.ownField(change.field);
    const times = { occurredAt: new Date(change.occurredAt), recordedAt: new Date(change.recordedAt) };
    return {
      ...change,
      field,
      from: this.state(field, from),
      to: this.state(field, to),
      ...times,
    } as ChangeOf<M>;
  }

  step<Given extends Step>(step: Given): Given {
    const { from, to } = step;
    const field = this.counterparts.ownField(step.field);
    const own = {
      ...step,
      field,
      from: this.state(field, from),
      to: this.state(field, to),
      state: this.states(step.state),
      data: this.data(step.data),
    };
    return step.row ? own : Object.defineProperty(own, 'row', { value: noLockedRow });
  }

  dataChange(change: DataChange) {
    return {
      ...change,
      state: this.states(change.state),
      data: this.data(change.data),
      previous: this.data(change.previous),
    };
  }

  result({
    changed,
    entity,
    changes,
    position,
    outcome,
    dryRun,
    replayed,
    notDestroyed,
  }: Result): ResultOf<M> {
    const made = changes.map((change) => this.ends(change));
    return {
      changed,
      entity: this.entity(entity),
      changes: made,
      position,
      ...(outcome && { outcome }),
      ...(dryRun && { dryRun }),
      ...(replayed && { replayed }),
      ...(notDestroyed && { notDestroyed }),
    } as ResultOf<M>;
  }

  /** An event for a subscriber. Its times stay text, as in every other event that the same handler is given. */
  event(event: FeedEvent): EventOf<M> {
    const { changes, data, amendment } = event;
    const restated = amendment?.restated.map((change) => ({
      ...change,
      from: this.state(amendment.field, change.from),
      to: this.state(amendment.field, change.to),
    }));
    return {
      ...event,
      changes: changes.map((change) => this.ends(change)),
      data: data && this.data(data),
      amendment: amendment && {
        ...amendment,
        field: this.counterparts.ownField(amendment.field),
        to: amendment.to === undefined ? undefined : this.state(amendment.field, amendment.to),
        state: this.state(amendment.field, amendment.state),
        restated,
      },
    } as EventOf<M>;
  }

  option(option: TransitionOption): TransitionOptionOf<M> {
    const { field, to } = option;
    return {
      ...option,
      field: this.counterparts.ownField(field),
      to: this.state(field, to),
    } as TransitionOptionOf<M>;
  }

  /** A state as the model's code knows it: an enum member, a name, or a value of the field's type. */
  state(fieldName: string, held: Json): unknown {
    const name = this.counterparts.ownField(fieldName);
    const field = this.machine.fields.get(name);
    if (!field || held === null) return held;
    if (field.kind === 'value') return load(field.type, held);
    const member = (state: Json) => {
      const own = this.counterparts.ownState(name, state);
      return own ? this.spelling(name, own) : state;
    };
    return Array.isArray(held) ? held.map(member) : member(held);
  }

  storeState(name: string, given: unknown): Json {
    const field = this.machine.fields.get(name);
    if (field?.kind === 'value') return store(field.type, given, name);
    const states = store(undefined, given, name);
    const live = (state: Json) => this.counterparts.liveState(name, state);
    return Array.isArray(states) ? states.map(live) : live(states);
  }

  /** One state that a filter asks for. */
  storeWanted(name: string, given: unknown): Json {
    const isValue = this.machine.fields.get(name)?.kind === 'value';
    return isValue
      ? this.storeState(name, given)
      : this.counterparts.liveLeaf(name, store(undefined, given, name));
  }

  /** Whether a field that holds this, as the model's code is given it, is in a state or has a value. */
  isIn(field: Field, held: unknown, wanted: unknown): boolean {
    const { name } = field;
    if (field.kind === 'value')
      return field.type.equals(this.storeState(name, held), this.storeState(name, wanted));
    if (held === null || wanted === null) return held === wanted;
    return listOf(held as Json).some((state) => this.counterparts.isIn(name, state, wanted as Json));
  }

  storeData(data: object | undefined): JsonObject | undefined {
    assertObject('data', data ?? undefined);
    const { attributes } = this.machine;
    return (
      data &&
      mapValues({ ...data }, (name, value) => store(attributes.get(name)?.type, value, `data.${name}`))
    );
  }

  storeInput(transition: string | undefined, input: unknown): Json | undefined {
    if (input === undefined) return undefined;
    const declared = this.machine.stateFields
      .flatMap((field) => field.transitions)
      .find((each) => each.input && each.name === transition)?.input;
    if (!declared || typeof input !== 'object' || input === null)
      return snapshotOf(input) as Json | undefined;
    return mapValues({ ...input }, (name, value) => store(declared.get(name)?.type, value, `input.${name}`));
  }

  /** A state as its field was declared with it: an enum's member, a number in a list, or else its name. */
  private spelling(field: string, state: State): Json {
    const declared = this.model.spec.fields[field];
    if (declared instanceof TransitionMap) return state.value;
    const listed = declared && 'states' in declared && Array.isArray(declared.states) ? declared.states : [];
    const number = Number(state.name);
    return String(number) === state.name && listed.includes(number) ? number : state.name;
  }

  private ends<Given extends Pick<Change, 'field' | 'from' | 'to'>>(change: Given) {
    const { field, from, to } = change;
    return {
      ...change,
      field: this.counterparts.ownField(field),
      from: this.state(field, from),
      to: this.state(field, to),
    };
  }

  private states(states: Record<string, Json>): Record<string, unknown> {
    return this.byOwnField(states, (field, held) => this.state(field, held));
  }

  private byOwnField<In, Out>(record: Record<string, In>, turn: (field: string, value: In) => Out) {
    return Object.fromEntries(
      Object.entries(record).map(([field, value]) => [this.counterparts.ownField(field), turn(field, value)]),
    );
  }

  /** Adds to `uncast` each attribute that is no longer of its type. */
  private data(data: JsonObject, uncast?: string[]): Record<string, unknown> {
    return mapValues(data, (name, stored) =>
      load(this.machine.attributes.get(name)?.type, stored, () => uncast?.push(`data.${name}`)),
    );
  }
}

/** What no longer casts is given as it is stored. The copy keeps callers from changing the engine's own. */
function load(type: ValueType | undefined, stored: Json, onUncast?: () => void): unknown {
  const copy = typeof stored === 'object' ? structuredClone(stored) : stored;
  if (copy === null || !type?.known) return copy;
  if (type.holds(copy)) return type.load(copy);
  onUncast?.();
  return copy;
}

/** Whether an untyped value is JSON is checked with the command. */
function store(type: ValueType | undefined, value: unknown, path: string): Json {
  try {
    return snapshotOf(
      type?.known && value !== null && value !== undefined ? type.store(value) : value,
    ) as Json;
  } catch (error) {
    throw invalidData([{ path, message: messageOf(error) }]);
  }
}

export function parentOf(parent: ParentRef | undefined): EntityName | undefined {
  return parent ? { model: parent.model, id: idOf(parent.id, 'parent.id') } : undefined;
}

function noLockedRow(): Promise<never> {
  const message =
    'is needed for step.row(), which works in a guard or before hook of a command that has joined one';
  return Promise.reject(invalidRequest('transaction', message));
}
