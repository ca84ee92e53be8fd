import type { Expression } from '../expression/expression';
import type { Calendar } from '../values/calendar';
import { usualDecimal, type ValueType } from '../values/casts';
import { didYouMean } from '../values/did-you-mean';
import { invalidRequest, refusal, StatebookError } from '../values/errors';
import type { Json } from '../values/json';
import type { Path } from '../values/shape';
import {
  assertTenant,
  type Category,
  categoryOf,
  EVERY_TENANT,
  hasNoTenants,
  type ModelName,
  notOfEveryTenant,
  tenantRequired,
} from '../values/tenants';
import type {
  CodeGuard,
  ComponentsGuard,
  Definition,
  ExpressionGuard,
  Raw,
  StateDefinition,
  StateRef,
  TransitionDefinition,
} from './definition';
import type { Schedule } from './schedule';

interface Declared {
  /** Its path. */
  name: string;
  /** Its name, its value and its former names, as text. */
  spellings: string[];
  retired: boolean;
  roles: readonly string[];
  /** The parents that it lies in, the outermost first. */
  parents: readonly Parent[];
  /** Where the definition has it. */
  place: Path;
  source: StateDefinition;
}

/** A state that an entity can be in. It has none inside it. */
export interface State extends Declared {
  /** What is stored for it. */
  value: StateRef;
  /** Nothing leaves it, not even a transition from a parent. */
  final: boolean;
}

/** A state that has states inside it. */
export interface Parent extends Declared {
  leaves: State[];
  initial: State | Parent | undefined;
}

export type Guard = (ExpressionGuard & { test: Expression }) | CodeGuard | ComponentsGuard;

export interface Attribute {
  type: ValueType;
  personal: boolean;
  required: boolean;
}

export interface Transition {
  name: string | null;
  /** In a machine, any one of these; in a net, all of them. */
  from: State[];
  fromNull: boolean;
  /** Empty for one that goes `back`, until `enabledAt` has said where to. */
  to: State[];
  /** The parent that it is written from. `from` has the states inside that. */
  origin?: Parent;
  /** The parent that it enters by its name. `to` has the state that this leads to. */
  target?: Parent;
  /** The parent whose `history` it leads to. */
  resumes?: Parent;
  /** The transition of the field that this is a copy of, once `enabledAt` has said where that leads. */
  declared?: Transition;
  guards: Guard[];
  /** How many votes it needs. */
  approvals?: number | Expression;
  input: Map<string, Attribute> | undefined;
  merge: Expression | undefined;
  set: [attribute: string, value: Expression][];
  schedule: Schedule | undefined;
  at: Expression | undefined;
  cooldownMs: number | undefined;
  source: TransitionDefinition;
}

export interface FieldNames {
  name: string;
  /** What it is called in events, snapshots and read models. A rename leaves this as it was. */
  key: string;
  formerNames: readonly string[];
}

export interface StateField extends FieldNames {
  kind: 'machine' | 'net';
  sameState: 'ignore' | 'reject';
  states: State[];
  /** States by each of their spellings. */
  spelled: Map<string, State>;
  /** Each comes before those that it holds. */
  parents: Parent[];
  spelledParents: Map<string, Parent>;
  initial: State[];
  transitions: Transition[];
}

export interface ValueField extends FieldNames {
  kind: 'value';
  sameState: 'ignore' | 'reject';
  type: ValueType;
  initial: Json;
}

export type Field = StateField | ValueField;

/** A definition that has been checked and compiled: what commands are decided by. */
export class Machine {
  readonly model: ModelName;
  readonly hasTenants: boolean;
  /** The tenant whose entities it is deciding or asking about. */
  readonly tenant: string | undefined;
  /** The one that all tenants share, by which anything that follows from the definition is cached. */
  readonly shared: Machine = this;
  /** The attributes that are sealed before they are stored. */
  readonly personal: string[];
  readonly hasAuto: boolean;
  readonly hasTimers: boolean;
  readonly hasApprovals: boolean;
  readonly isNested: boolean;
  /** The model's definitions between a version and this one, without either. Only one that is in force knows of any. */
  predecessorsAfter: (version: number) => Machine[] = () => [];
  private readonly byKey: ReadonlyMap<string, Field>;

  constructor(
    readonly definition: Definition,
    /** 0 until it is published. */
    readonly version: number,
    readonly fields: ReadonlyMap<string, Field>,
    readonly attributes: ReadonlyMap<string, Attribute>,
    private readonly calendars: ReadonlyMap<string, Calendar>,
  ) {
    this.model = definition.model;
    this.hasTenants = definition.tenants === true;
    this.byKey = new Map([...fields.values()].map((field) => [field.key, field]));
    this.hasAuto = this.stateFields.some(({ transitions }) => transitions.some(({ source }) => source.auto));
    this.hasTimers = this.stateFields.some(({ transitions }) => transitions.some(isTimed));
    this.hasApprovals = this.stateFields.some(({ transitions }) =>
      transitions.some(({ approvals }) => approvals),
    );
    this.isNested = this.stateFields.some(({ parents }) => parents.length > 0);
    this.personal = [...attributes].filter(([, { personal }]) => personal).map(([name]) => name);
  }

  /** The same rules, for the entities of one tenant. */
  for(tenant: string | undefined): Machine {
    return tenant === this.tenant ? this : Object.assign(Object.create(this.shared) as Machine, { tenant });
  }

  /** The same for a tenant that a caller has named. Refuses one that is missing, malformed or of no use. */
  within(tenant: string | undefined, mayBeAll = false): Machine {
    if (mayBeAll && tenant === EVERY_TENANT) return this.everywhere;
    if (!this.hasTenants) {
      if (tenant === undefined) return this;
      throw hasNoTenants(this.model);
    }
    if (tenant === undefined) throw tenantRequired(this.model, mayBeAll);
    if (tenant === EVERY_TENANT) throw notOfEveryTenant(this.model);
    assertTenant(tenant);
    return this.for(tenant);
  }

  /** Where its entities are stored. Refuses if that takes a tenant, and it has none. */
  get category(): Category {
    if (this.hasTenants && this.tenant === undefined) throw tenantRequired(this.model);
    return categoryOf(this.model, this.tenant);
  }

  /** For what concerns the whole model, as a new definition does. */
  get everywhere(): Machine {
    return this.hasTenants ? this.for(EVERY_TENANT) : this;
  }

  /** A deleted row's entity is archived, and the figures of a table are those of the rows that it has or had. */
  get skipsArchived(): boolean {
    return this.definition.table !== undefined;
  }

  get stateFields(): StateField[] {
    return [...this.fields.values()].filter((field) => field.kind !== 'value');
  }

  /** The field that is stored under a key. */
  storedAs(key: string): Field | undefined {
    return this.byKey.get(key);
  }

  /** The field that has this name, or had it. */
  findField(name: string): Field | undefined {
    return (
      this.fields.get(name) ?? [...this.fields.values()].find(({ formerNames }) => formerNames.includes(name))
    );
  }

  /** The field of that name, or the only one if none is named. */
  field(name?: string): Field {
    const found = name === undefined ? this.onlyField() : this.findField(name);
    if (found) return found;
    const names = [...this.fields.keys()];
    if (name === undefined) throw invalidRequest('field', `is needed: ${this.model} has ${names.join(', ')}`);
    throw refusal('unknown_field', `${this.model} has no field "${name}"${didYouMean(name, names)}`);
  }

  calendar(name: string): Calendar {
    const found = this.calendars.get(name);
    if (found) return found;
    throw invalidRequest(
      'calendar',
      `${this.model} has no calendar "${name}"${didYouMean(name, [...this.calendars.keys()])}`,
    );
  }

  onlyField(): Field | undefined {
    return this.fields.size === 1 ? this.fields.values().next().value : undefined;
  }
}

/** The state that a name, a value or a former name stands for. */
export function findState(field: StateField, given: Json): State | undefined {
  return typeof given === 'string' || typeof given === 'number'
    ? field.spelled.get(String(given))
    : undefined;
}

/** The same for a caller, who may name a parent too. */
export function findAny(field: StateField, given: Json): State | Parent | undefined {
  const isName = field.parents.length > 0 && (typeof given === 'string' || typeof given === 'number');
  return (isName ? field.spelledParents.get(String(given)) : undefined) ?? findState(field, given);
}

export function isParent(node: State | Parent): node is Parent {
  return 'leaves' in node;
}

/** Whether it is the other, or lies in it. */
export function isWithin(node: State | Parent, other: State | Parent): boolean {
  return node === other || node.parents.some((parent) => parent === other);
}

/** Whether a name is that of a parent, and a stored value that of a state inside it. */
export function isHeldIn(field: Field, raw: Raw, given: Json): boolean {
  if (field.kind === 'value' || field.parents.length === 0) return false;
  const parent = findAny(field, given);
  return findState(field, raw)?.parents.some((each) => each === parent) ?? false;
}

/** The present name of a parent. Undefined for anything else. */
export function parentNamed(field: Field, given: Json): string | undefined {
  const node = field.kind === 'machine' ? findAny(field, given) : undefined;
  return node && isParent(node) ? node.name : undefined;
}

/** The states that count as being in it. */
export function leavesOf(node: State | Parent): readonly State[] {
  return isParent(node) ? node.leaves : [node];
}

/** The state that entering it leads to. Undefined if a parent on the way has no `initial`. */
export function leafOf(node: State | Parent): State | undefined {
  return isParent(node) ? node.initial && leafOf(node.initial) : node;
}

/** The present name of a state as the read models spell it. */
export function presentName(field: Field, stored: string): string {
  if (field.kind !== 'value') return findState(field, stored)?.name ?? stored;
  return (isDecimalField(field) ? usualDecimal(stored) : undefined) ?? stored;
}

/** Its values are stored as they were written, so several stored states can be one. */
export function isDecimalField(field: Field | undefined): boolean {
  return field?.kind === 'value' && field.type.name === 'decimal';
}

/** The state that entering what a caller names leads to. */
export function requireState(field: StateField, given: Json): State {
  const node = findState(field, given) ?? requireAny(field, given);
  const state = leafOf(node);
  if (state) return state;
  const states = leavesOf(node).map(({ name }) => name);
  const message = `"${node.name}" has no initial state. Name one of those inside it: ${states.join(', ')}.`;
  throw new StatebookError('unknown_state', message, { field: field.name, states });
}

/** As `findAny`, but refuses what it does not find. */
export function requireAny(field: StateField, given: Json): State | Parent {
  const node = findAny(field, given);
  if (node) return node;
  const states = [...field.parents, ...field.states].map(({ name }) => name);
  const hint = typeof given === 'string' ? hintAt(given, states) : '.';
  throw new StatebookError('unknown_state', `${field.name} has no state ${JSON.stringify(given)}${hint}`, {
    field: field.name,
    states,
  });
}

/** What a name that is no state may have meant. The likeliest slip is to leave out the parents. */
export function hintAt(given: string, states: readonly string[]): string {
  const inside = states.find((name) => name.endsWith(`.${given}`));
  return inside === undefined ? didYouMean(given, states) : `; did you mean "${inside}"?`;
}

/** The roles of which an actor needs one to take a transition out of these states. Empty means anyone. */
export function rolesFor(transition: Transition, leaving: readonly State[]): readonly string[] {
  const [only] = leaving;
  const { roles = transition.origin?.roles.length ? transition.origin.roles : undefined } = transition.source;
  return roles ?? (only && leaving.length === 1 ? only.roles : leaving.flatMap((state) => state.roles));
}

/** Whether the system takes a transition by itself: by a timer, or as soon as its guards pass. */
export function isAutomatic(transition: Transition): boolean {
  return transition.source.auto === true || isTimed(transition);
}

/** Whether a transition has `after`, `every` or `at`. */
export function isTimed({ source }: Pick<Transition, 'source'>): boolean {
  return (source.after ?? source.every ?? source.at) !== undefined;
}
