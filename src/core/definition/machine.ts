import type { Expression } from '../expression/expression';
import type { Calendar } from '../values/calendar';
import type { ValueType } from '../values/casts';
import { didYouMean } from '../values/did-you-mean';
import { invalidRequest, refusal, StatebookError } from '../values/errors';
import type { Json } from '../values/json';
import {
  assertTenant,
  type Category,
  categoryOf,
  EVERY_TENANT,
  hasNoTenants,
  type ModelName,
  tenantRequired,
} from '../values/tenants';
import type {
  CodeGuard,
  ComponentsGuard,
  Definition,
  ExpressionGuard,
  StateDefinition,
  StateRef,
  TransitionDefinition,
} from './definition';
import type { Schedule } from './schedule';

export interface State {
  name: string;
  /** What is stored for it. */
  value: StateRef;
  /** Its name, its value and its former names, as text. */
  spellings: string[];
  final: boolean;
  retired: boolean;
  roles: readonly string[];
  source: StateDefinition;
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
    if (tenant === undefined || tenant === EVERY_TENANT) throw tenantRequired(this.model, mayBeAll);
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

/** The present name of a state as the read models spell it. */
export function presentName(field: Field, stored: string): string {
  return field.kind === 'value' ? stored : (findState(field, stored)?.name ?? stored);
}

/** As `findState`, but refuses what it does not find. */
export function requireState(field: StateField, given: Json): State {
  const state = findState(field, given);
  if (state) return state;
  const states = field.states.map(({ name }) => name);
  const hint = typeof given === 'string' ? didYouMean(given, states) : '.';
  throw new StatebookError('unknown_state', `${field.name} has no state ${JSON.stringify(given)}${hint}`, {
    field: field.name,
    states,
  });
}

/** The roles of which an actor needs one to take a transition out of these states. Empty means anyone. */
export function rolesFor(transition: Transition, leaving: readonly State[]): readonly string[] {
  const [only] = leaving;
  const { roles } = transition.source;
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
