import type { EffectDefinition, Raw } from '../definition/definition';
import { isSameState } from '../definition/legality';
import type { Attribute, Field, Machine, Parent, StateField, Transition } from '../definition/machine';
import { enabledAt } from '../definition/marking';
import { nestingOf } from '../definition/nesting';
import { fromCel, type Scope, toCel } from '../expression/expression';
import { type Blocker, isRefusal } from '../values/errors';
import { isJsonObject, type Json, jsonFault, type JsonObject, own } from '../values/json';
import { withTenant } from '../values/tenants';
import type { CommandDetails } from './command';
import { assign, dataChanges, invalidData, patchData } from './data';
import { entriesOf } from './entries';
import type { EntityName, Facts, RecordedChange } from './event';
import type { EntityState } from './evolve';
import { expressionBlocker, withoutQuotes } from './expression-failure';
import type { Vote } from './marks';
import { stayIn } from './parent-stays';
import { asInternal, crossing, through } from './passage';
import { RuleFailedError } from './rule-failure';
import type { DataChange, GuardEvaluator, Step } from './step';
import type { Timeline } from './timeline';
import { type Entity, nameOf, transitionsIn, viewEntity } from './view';

/** A bound column that something else has changed. */
export interface Drift {
  field: Field;
  /** What it holds, and the same read as a value of its field. */
  column: Json;
  state: Json;
  history: Raw;
}

/** Everything that a decision depends on. */
export interface DecisionContext {
  machine: Machine;
  id: string;
  entity: EntityState | undefined;
  /** The entity's data, with its personal values open. */
  data: JsonObject;
  /** The server's clock. */
  clock: number;
  evaluator: GuardEvaluator;
  /** The entity's changes so far. Only an amendment, an observation and a reconciliation need them. */
  timeline?: Timeline;
  /** Where the entity's row differs from its history. Only a reconciliation needs it. */
  drift?: Drift[];
  /** Nothing will be recorded, so no `before` hook is run for the automatic steps either. */
  dryRun?: boolean;
}

export interface Request extends CommandDetails {
  input?: Json;
  parent?: EntityName;
  dryRun?: boolean;
  skipCooldown?: boolean;
  advance?: boolean;
  /** It is asked before a person has filled in the input, so guards that can do without that are still judged. */
  beforeInput?: boolean;
  /** It is a trial, which goes on as if each transition had all its votes. */
  assumesVotes?: boolean;
}

const NO_CLAIMS = new Map<string, unknown>();

const inTenant = ({ tenant }: Machine) => withTenant({}, tenant);

/** The votes of one command. */
interface Ballot {
  votes: Vote[];
  /** Why it cannot take its transitions yet. */
  shortfall?: Blocker;
}

/** An event being put together. Each step sees what the steps before it did. */
export class Draft {
  readonly changes: RecordedChange[] = [];
  readonly internal: RecordedChange[] = [];
  readonly effects: { change: RecordedChange; run: EffectDefinition }[] = [];
  data: JsonObject;
  /** What its transitions keep of the input. */
  kept: JsonObject | undefined;
  ballot: Ballot | undefined;
  /** The caller has changed the data, which ends the votes so far. */
  isPatched = false;

  constructor(
    readonly context: DecisionContext,
    readonly request: Request,
    /** When the command occurred. */
    readonly now: number,
  ) {
    this.data = context.data;
  }

  raw(field: Field): Raw {
    const change = this.changes.find((made) => made.field === field.key);
    return change ? change.to : (this.context.entity?.fields[field.key]?.value ?? null);
  }

  /** The transitions that the map allows from where the field is. */
  enabled(field: StateField): readonly Transition[] {
    const { entity } = this.context;
    const raw = this.raw(field);
    const exits = enabledAt(field, raw, entity?.fields[field.key]);
    return raw === null && entity ? [...exits, ...entriesOf(field)] : exits;
  }

  patch(patch: JsonObject | undefined): void {
    if (patch) this.data = patchData(this.context.machine.attributes, this.data, patch);
  }

  record(field: Field, to: Raw, by?: Transition): RecordedChange {
    const from = this.raw(field);
    const change: RecordedChange = { field: field.key, from, to };
    if (from !== null) change.durationMs = this.now - this.enteredAt(field);
    if (field.kind === 'machine' && from !== to && isSameState(field, from, to)) change.stayed = true;
    const nesting = nestingOf(field, from, to, by);
    if (nesting) change.nesting = nesting;
    this.changes.push(change);
    return change;
  }

  /** Records a transition that leaves the field's stay running. */
  recordInternal(field: Field): RecordedChange {
    const change: RecordedChange = { field: field.key, from: this.raw(field), to: this.raw(field) };
    this.internal.push(change);
    return change;
  }

  /** Applies a transition's `clear`, `merge` and `set`, all evaluated on the data as it was before any. */
  applyData(field: StateField, transition: Transition): void {
    const { clear = [] } = transition.source;
    if (!transition.merge && transition.set.length === 0 && clear !== true && clear.length === 0) return;
    const { machine } = this.context;
    const { attributes } = machine;
    const scope = this.scope(field, transition, this.now);
    let running = transition.merge;
    try {
      const patch = transition.merge ? storable(fromCel(transition.merge(scope))) : {};
      if (!isJsonObject(patch)) throw new Error('"merge" must give a map');
      const cleared =
        clear === true ? Object.keys(this.data).filter((name) => !attributes.get(name)?.required) : clear;
      this.patch(Object.fromEntries(cleared.map((name) => [name, null])));
      this.patch(patch);
      for (const [name, value] of transition.set) {
        running = value;
        this.data = assign(
          attributes,
          this.data,
          name,
          storable(fromCel(value(scope), attributes.get(name)?.type)),
        );
      }
    } catch (error) {
      if (isRefusal(error)) throw withoutQuotes(error, machine, running);
      throw new RuleFailedError([expressionBlocker('The data of this transition', error, machine, running)]);
    }
  }

  assertRequiredData(): void {
    const missing = [...this.context.machine.attributes].filter(
      ([name, { required }]) => required && own(this.data, name) === undefined,
    );
    if (missing.length > 0)
      throw invalidData(missing.map(([name]) => ({ path: `data.${name}`, message: 'is required' })));
  }

  changedData(): JsonObject | undefined {
    return dataChanges(this.context.machine.attributes, this.context.data, this.data);
  }

  /** What to record, or undefined if nothing would change. */
  facts(): Facts | undefined {
    const data = this.changedData();
    if (this.ballot?.shortfall) return { type: 'Voted', votes: this.ballot.votes, data };
    const created = this.context.entity === undefined;
    if (!created && this.changes.length + this.internal.length === 0)
      return data && { type: 'DataChanged', data };
    const facts: Facts = {
      type: created ? 'Created' : 'Transitioned',
      changes: this.changes,
      data,
      parent: this.request.parent,
      effects:
        this.effects.length > 0
          ? this.effects.map(({ change, run }) => ({ change: transitionsIn(this).indexOf(change), run }))
          : undefined,
    };
    if (this.internal.length > 0) facts.internal = this.internal;
    if (this.kept) facts.input = this.kept;
    return facts;
  }

  dataChange(changed: string[]): DataChange {
    const { machine, data: previous } = this.context;
    const { model, id, state, data, parent, actor, meta, comment, now, occurredAt, transaction } =
      this.guardStep(machine.field([...machine.fields.keys()][0]), null, null);
    return {
      model,
      ...inTenant(machine),
      id,
      state,
      data,
      previous: structuredClone(previous),
      changed,
      parent,
      actor,
      meta,
      comment,
      now,
      occurredAt,
      transaction,
    };
  }

  /** The entity as the steps so far leave it, at the version that the command found. */
  view(): Entity {
    const { machine, id, entity, clock } = this.context;
    const fields = [...machine.fields.values()];
    const found = entity
      ? viewEntity(machine, id, entity, this.data, clock)
      : {
          model: machine.model,
          ...inTenant(machine),
          id,
          version: 0,
          since: Object.fromEntries(fields.map(({ name }) => [name, null])),
          parent: this.request.parent,
        };
    return {
      ...found,
      state: Object.fromEntries(fields.map((field) => [field.name, this.name(field)])),
      data: this.data,
    };
  }

  step(field: Field, transition: string | null, to: Json): Step {
    const { machine, id, entity, evaluator } = this.context;
    const { actor, input, meta, comment, parent } = this.request;
    const { rowOf } = evaluator;
    const step: Step = {
      model: machine.model,
      id,
      field: field.name,
      transition,
      from: this.name(field),
      to,
      state: Object.fromEntries([...machine.fields.values()].map((each) => [each.name, this.name(each)])),
      data: structuredClone(this.data),
      parent: entity?.parent ?? parent ?? null,
      actor: actor?.claims ? { ...actor, claims: actor.claims } : (actor ?? null),
      input: input ?? null,
      meta: meta ?? {},
      comment: comment ?? null,
      now: new Date(this.now),
      occurredAt: new Date(this.now),
      enteredAt: new Date(this.enteredAt(field)),
      ...(evaluator.transaction !== undefined && { transaction: evaluator.transaction }),
      ...(rowOf && { row: () => rowOf({ model: machine.category, id }) }),
    };
    return withTenant(step, machine.tenant);
  }

  /** Tells a step which transitions it is by, and so which parents it leaves and enters. */
  taking(step: Step, field: Field, to: Raw, transitions: readonly Transition[], staysOn = false): Step {
    if (staysOn) asInternal(step);
    const nesting = staysOn ? undefined : nestingOf(field, this.raw(field), to, transitions[0]);
    return through(crossing(step, field, nesting), transitions);
  }

  /** A guard's `now` is the clock, so that nobody dates a command back to before a deadline. */
  guardStep(field: Field, transition: string | null, to: Json): Step {
    return Object.assign(this.step(field, transition, to), { now: new Date(this.context.clock) });
  }

  scope(field: StateField, transition: Transition, now = this.context.clock): Scope {
    const { machine, id } = this.context;
    const { actor, input, meta } = this.request;
    const state = new Map<string, unknown>();
    for (const each of machine.fields.values()) {
      const held = toCel(this.name(each), each.kind === 'value' ? each.type : undefined);
      state.set(each.name, held);
      for (const former of each.formerNames) state.set(former, held);
    }
    return {
      id,
      tenant: machine.tenant ?? null,
      data: typed(this.data, machine.attributes),
      state,
      from: state.get(field.name),
      to: targetOf(field, transition),
      enteredAt: new Date(this.enteredAt(field, transition.origin)),
      actor: {
        id: actor?.id ?? null,
        roles: actor?.roles ?? [],
        claims: actor?.claims ? toCel(actor.claims) : NO_CLAIMS,
      },
      input: isJsonObject(input)
        ? typed(input, transition.input)
        : input === undefined
          ? new Map()
          : toCel(input),
      meta: toCel(meta ?? {}),
      now: new Date(now),
      occurredAt: new Date(this.now),
    };
  }

  name(field: Field): Json {
    return nameOf(field, this.raw(field));
  }

  private enteredAt(field: Field, parent?: Parent): number {
    const { entity } = this.context;
    const held = entity?.fields[field.key];
    return ((parent && stayIn(held, parent)) ?? held)?.since ?? entity?.createdAt ?? this.now;
  }
}

function typed(
  values: JsonObject,
  declared: ReadonlyMap<string, Attribute> | undefined,
): Map<string, unknown> {
  const map = new Map<string, unknown>();
  for (const name in values) map.set(name, toCel(values[name], declared?.get(name)?.type));
  return map;
}

function storable(value: Json): Json {
  const fault = jsonFault(value, 'its result');
  if (fault) throw new Error(`${fault.path} ${fault.message}`);
  return value;
}

/** Where a transition leads, by name: a state, or the places that it marks. */
export function targetOf(field: StateField, { to }: Transition): string | string[] {
  return field.kind === 'net' ? to.map(({ name }) => name).sort() : (to[0]?.name ?? '');
}
