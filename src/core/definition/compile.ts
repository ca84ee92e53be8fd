import type { Decimals } from '../expression/terms';
import { causeOf, compileExpression, type Expression } from '../expression/expression';
import { membersIn, templateFault } from '../expression/template';
import type { Calendar } from '../values/calendar';
import { BUILT_IN_TYPES, type Casts, ValueType } from '../values/casts';
import { didYouMean, nearMiss } from '../values/did-you-mean';
import { messageOf } from '../values/errors';
import { listOf, own } from '../values/json';
import { LIMITS } from '../values/limits';
import type { Path, Report } from '../values/shape';
import { parseDuration } from '../values/time';
import { compileCalendars } from './calendars';
import {
  type AttributeDefinition,
  type Definition,
  type EffectDefinition,
  type StateFieldDefinition,
  type StateRef,
  type TableDefinition,
  type TransitionDefinition,
  type ValueFieldDefinition,
} from './definition';
import { addStates } from './compile-states';
import type { FieldKeys } from './field-keys';
import { type Inventory, inventoryOf, textsIn } from './inventory';
import {
  type Attribute,
  type Field,
  type FieldNames,
  findAny,
  hintAt,
  isParent,
  leafOf,
  Machine,
  type Parent,
  type State,
  type StateField,
  type Transition,
} from './machine';
import {
  checkNesting,
  fromEachOrigin,
  lacksInitial,
  type Landing,
  landingsOf,
  namedBy,
  startsOf,
} from './nested-transitions';
import { compileSchedule } from './schedule';
import { inPresentNames } from './state-literals';

/** What a definition may refer to beyond itself. */
export interface CompileOptions {
  casts?: Casts;
  /** Says why a definition may not name this guard, effect, cast or webhook. Anything goes if left out. */
  objection?(kind: 'guard' | 'effect' | 'cast' | 'webhook', name: string): string | undefined;
  /** It is about to be published, so the checks apply that a stored definition may be older than. */
  isNew?: boolean;
  /** The definition that it would replace. What that one has stays allowed: its code may be in another process. */
  inForce?: Machine;
}

/** Compiles a definition whose shape is right, and reports each place where its parts do not fit together. */
export class Compiler {
  private readonly wildcards = new Map<string, State[]>();
  /** A transition's expressions may name any field's states, so transitions are compiled after all of those. */
  private readonly afterStates: (() => void)[] = [];
  private readonly inForce: Inventory | undefined;
  private readonly fieldsByAnyName = new Map<string, Field>();
  private wildcardRoom: number = LIMITS.wildcardStates;
  /** The attributes that are decimals. */
  private decimals: string[] = [];
  private calendars = new Map<string, Calendar>();

  constructor(
    private readonly compileOptions: CompileOptions,
    private readonly report: Report,
  ) {
    this.inForce = compileOptions.inForce && inventoryOf(compileOptions.inForce.definition);
  }

  machine(definition: Definition, version: number, keys?: FieldKeys): Machine {
    // One that has been published must load whole, whatever the limits are now.
    if (version > 0) this.wildcardRoom = Infinity;
    this.decimals = Object.entries(definition.data ?? {}).flatMap(([name, given]) =>
      (typeof given === 'string' ? given : given.type) === 'decimal' ? name : [],
    );
    this.calendars = compileCalendars(definition.calendars, this.report);
    const fields = new Map<string, Field>();
    for (const [name, field] of Object.entries(definition.fields)) {
      const path = ['fields', name];
      const names = { name, key: own(keys, name) ?? name, formerNames: listOf(field.was) };
      for (const former of names.formerNames) {
        const other = own(definition.fields, former)
          ? former
          : [...fields.values()].find(({ formerNames }) => formerNames.includes(former))?.name;
        if (other !== undefined)
          this.report([...path, 'was'], `"${former}" already stands for the field "${other}"`);
      }
      fields.set(
        name,
        'states' in field ? this.stateField(names, field, path) : this.valueField(names, field, path),
      );
    }
    for (const field of fields.values())
      for (const name of [field.name, ...field.formerNames]) this.fieldsByAnyName.set(name, field);
    for (const compile of this.afterStates) compile();
    const indexedBytes = LIMITS.indexedBytes - (definition.tenants ? LIMITS.tenantBytes + 1 : 0);
    for (const field of fields.values()) {
      const states = field.kind === 'value' ? [] : field.states;
      if (field.kind !== 'value') this.checkFrozen(field, Object.keys(definition.data ?? {}));
      if (states.some(({ value }) => Buffer.byteLength(definition.model + field.key + value) > indexedBytes))
        this.report(
          ['fields', field.name],
          `with the model's name and a state's, is past the limit of ${indexedBytes} bytes`,
        );
    }
    if (fields.size === 0) this.report(['fields'], 'needs at least one field');
    if (definition.tenants && definition.table && definition.table.tenant === undefined)
      this.report(
        ['table', 'tenant'],
        "is needed in a model with tenants: name the column that holds a row's tenant",
      );
    if (!definition.tenants && definition.table?.tenant !== undefined)
      this.report(['table', 'tenant'], 'needs "tenants: true"');
    if (definition.table) this.checkTable(definition.table, [...fields.keys()], definition.data ?? {});
    return new Machine(
      definition,
      version,
      fields,
      this.attributes(definition.data ?? {}, ['data']),
      this.calendars,
    );
  }

  private checkTable(
    table: TableDefinition,
    fields: string[],
    attributes: Record<string, AttributeDefinition>,
  ): void {
    const { id = 'id', columns, touch, deleted, data = {} } = table;
    const taken = [id];
    for (const [field, column] of Object.entries(columns)) {
      const path = ['table', 'columns', field];
      if (!fields.includes(field)) this.report(path, `unknown field "${field}"${didYouMean(field, fields)}`);
      if (taken.includes(column))
        this.report(path, `the column "${column}" already holds the id or another field`);
      taken.push(column);
    }
    if (taken.length === 1) this.report(['table', 'columns'], 'needs at least one field and its column');
    const take = (path: Path, column: string) => {
      if (taken.includes(column)) this.report(path, `the column "${column}" already has another use`);
      taken.push(column);
    };
    if (table.tenant !== undefined) take(['table', 'tenant'], table.tenant);
    if (touch !== undefined) take(['table', 'touch'], touch);
    if (deleted !== undefined) take(['table', 'deleted'], deleted);
    for (const [name, column] of Object.entries(data)) {
      const path = ['table', 'data', name];
      const declared = Object.hasOwn(attributes, name) ? attributes[name] : undefined;
      if (typeof declared === 'object' && declared.personal)
        this.report(path, 'is personal, and an erasure could not reach its copy in a column');
      take(path, column);
    }
  }

  private attributes(declared: Record<string, AttributeDefinition>, path: Path): Map<string, Attribute> {
    return new Map(
      Object.entries(declared).map(([name, given]) => {
        const {
          type,
          personal = false,
          required = false,
        } = typeof given === 'string' ? { type: given } : given;
        return [name, { type: this.type(type, [...path, name]), personal, required }];
      }),
    );
  }

  private type(name: string, path: Path): ValueType {
    const type = new ValueType(name, this.compileOptions.casts ?? {});
    const objection = type.known ? undefined : this.objectionTo('cast', name);
    if (objection) this.report(path, `${objection}${didYouMean(name, BUILT_IN_TYPES)}`);
    return type;
  }

  private valueField(names: FieldNames, field: ValueFieldDefinition, path: Path): Field {
    const type = this.type(field.type, [...path, 'type']);
    const initial = field.initial ?? null;
    try {
      if (initial !== null && type.known) type.accept(initial);
    } catch (error) {
      this.report([...path, 'initial'], messageOf(error));
    }
    return { kind: 'value', ...names, type, initial, sameState: field.sameState ?? 'ignore' };
  }

  private stateField(names: FieldNames, source: StateFieldDefinition, path: Path): StateField {
    const { kind = 'machine', sameState = 'ignore' } = source;
    const field: StateField = {
      kind,
      ...names,
      sameState,
      states: [],
      spelled: new Map(),
      parents: [],
      spelledParents: new Map(),
      initial: [],
      transitions: [],
    };

    addStates(field, source, this.report);

    const starts = this.states(field, listOf(source.initial), [...path, 'initial']);
    field.initial = [...new Set(starts.flatMap((node) => leafOf(node) ?? []))];
    for (const node of starts.filter(isParent))
      if (!leafOf(node)) this.report([...path, 'initial'], lacksInitial(node));
    for (const state of field.initial) {
      if (state.retired)
        this.report([...path, 'initial'], `"${state.name}" is retired, so nothing starts in it`);
    }
    this.afterStates.push(() => this.addTransitions(field, source, path));
    return field;
  }

  private addTransitions(field: StateField, source: StateFieldDefinition, path: Path): void {
    for (const [index, transition] of (source.transitions ?? []).entries()) {
      field.transitions.push(
        ...this.toEachTarget(field, this.transition(field, transition, [...path, 'transitions', index])),
      );
      if (field.transitions.length <= LIMITS.transitions) continue;
      this.report(
        [...path, 'transitions', index, 'to'],
        `makes more than the limit of ${LIMITS.transitions} transitions`,
      );
      break;
    }
  }

  /** In a machine, a list of targets or `"*"` stands for one transition to each. They share their `source`. */
  private toEachTarget(field: StateField, transition: Transition): Transition[] {
    const { source, from } = transition;
    const toAny = listOf(source.to).includes('*');
    const others = toAny
      ? field.states.filter((state) => !state.retired && !transition.to.includes(state))
      : [];
    const landings: Landing[] =
      field.kind === 'net' || transition.to.length + others.length === 0
        ? [{ to: transition.to }]
        : [...namedBy(field, source.to), ...others].flatMap((node) => landingsOf(field, source, node));
    return landings.flatMap(({ only, ...landing }) => {
      const { to, resumes, target } = landing;
      const named = only
        ? from.filter((state) => state === only)
        : to.some((state) => others.includes(state))
          ? from.filter((state) => !to.includes(state))
          : from;
      const origins = listOf(source.from).includes('*')
        ? this.withAllOthers(field, named, (resumes ?? target)?.leaves ?? to)
        : named;
      return (toAny || only) && origins.length === 0 && !transition.fromNull
        ? []
        : fromEachOrigin(field, { ...transition, from: origins, ...landing });
    });
  }

  private states(field: StateField, given: readonly StateRef[], path: Path): (State | Parent)[] {
    const found = given.flatMap((ref) => {
      const node = findAny(field, ref);
      if (node) return [node];
      const names = [...field.parents, ...field.states].map(({ name }) => name);
      this.report(path, `unknown state "${ref}"${hintAt(String(ref), names)}`);
      return [];
    });
    return [...new Set(found)];
  }

  private transition(field: StateField, source: TransitionDefinition, path: Path): Transition {
    const given = listOf(source.from);
    const named = given.filter((ref): ref is StateRef => ref !== null && ref !== '*');
    const origins = this.states(field, named, [...path, 'from']);
    const from = [...new Set(origins.flatMap((node) => startsOf(source, node)))];
    const targets = listOf(source.to).filter((ref) => ref !== '*');
    const to = this.states(field, targets, [...path, 'to']).flatMap((node) => {
      const landings = landingsOf(field, source, node);
      if (landings.length === 0 && isParent(node)) this.report([...path, 'to'], lacksInitial(node));
      return landings.flatMap((landing) => landing.to);
    });
    const fromNull = given.includes(null);

    for (const { name, parents, source: state } of origins) {
      const outer = parents.at(-1);
      const hint = outer ? `. To go on from there, write "from: ${outer.name}" and "done: true"` : '';
      if (state.final)
        this.report([...path, 'from'], `"${name}" is final, and nothing leaves a final state${hint}`);
    }
    checkNesting(field, source, path, this.report);
    if (field.kind === 'net' && listOf(source.to).includes('*'))
      this.report([...path, 'to'], 'in a net, must be the places that the transition marks');
    if (field.kind === 'net' && (given.includes('*') || (fromNull && given.length > 1))) {
      this.report([...path, 'from'], 'in a net, must be the places that the transition needs, or null alone');
    }
    if ((source.to === undefined) !== (source.back === true))
      this.report(
        path,
        source.back ? 'has "back: true", which takes the place of "to"' : 'needs the key "to"',
      );
    if (source.back && (field.kind === 'net' || fromNull))
      this.report([...path, 'back'], 'needs one state to go back from, which a net and null are not');
    const [trigger, another] = (['after', 'every', 'at', 'auto'] as const).filter(
      (key) => (source[key] ?? false) !== false,
    );
    if (trigger && fromNull)
      this.report(
        [...path, trigger],
        `${trigger === 'auto' ? 'an automatic step' : 'a timer'} needs a state to wait in`,
      );
    if (
      trigger &&
      field.kind === 'machine' &&
      (namedBy(field, source.to).length > 1 || listOf(source.to).includes('*'))
    )
      this.report(
        [...path, 'to'],
        `must be one state, since with "${trigger}" no command chooses among them`,
      );
    if (another) this.report([...path, another], `cannot be given together with "${trigger}"`);
    this.checkForms(source, from, to, trigger, path);
    source.effects?.forEach((effect, index) => this.checkEffect(effect, [...path, 'effects', index]));

    return {
      name: source.name ?? null,
      from,
      fromNull,
      to,
      guards: (source.guards ?? []).map((guard, index) => {
        const place = [...path, 'guards', index];
        if ('use' in guard) this.checkName('guard', guard.use, [...place, 'use']);
        return 'if' in guard
          ? { ...guard, test: this.expression(field, guard.if, [...place, 'if'], 'bool') }
          : guard;
      }),
      approvals: this.approvals(field, source, [...path, 'approvals']),
      input: source.input && this.attributes(source.input, [...path, 'input']),
      merge:
        source.merge === undefined
          ? undefined
          : this.expression(field, source.merge, [...path, 'merge'], undefined, this.decimals),
      set: Object.entries(source.set ?? {}).map(([name, value]) => [
        name,
        this.expression(
          field,
          String(value),
          [...path, 'set', name],
          undefined,
          this.decimals.includes(name) || undefined,
        ),
      ]),
      schedule: compileSchedule(source, this.calendars, path, this.report),
      at: source.at === undefined ? undefined : this.instant(field, source.at, [...path, 'at']),
      cooldownMs: source.cooldown === undefined ? undefined : parseDuration(source.cooldown),
      source,
    };
  }

  private checkForms(
    source: TransitionDefinition,
    from: State[],
    to: State[],
    trigger: string | undefined,
    path: Path,
  ): void {
    if (source.together && source.name === undefined)
      this.report([...path, 'together'], 'needs a "name" to be taken by');
    if (source.internal && !to.some((state) => from.includes(state)))
      this.report([...path, 'internal'], 'is for a transition from a state to itself');
    else if (source.internal && trigger === 'auto')
      this.report(
        [...path, 'internal'],
        'cannot be given together with "auto", which would take it for ever',
      );
    else if (
      source.internal &&
      trigger &&
      (from.length !== to.length || !to.every((state) => from.includes(state)))
    )
      this.report(
        [...path, 'from'],
        'must be the same as "to" in an internal timer. Give each state its own',
      );
    for (const name of textsIn(source.effects?.filter((effect) => !('use' in effect))).flatMap((text) =>
      membersIn(text, 'input'),
    )) {
      const declared = own(source.input, name);
      if (typeof declared !== 'object' || !declared.keep)
        this.report(
          [...path, 'effects'],
          `{{ input.${name} }} needs that member declared under "input" with "keep: true"`,
        );
    }
  }

  /** A misspelt attribute would leave the real one open. Undeclared ones can be frozen too, so only a near miss is refused. */
  private checkFrozen(field: StateField, declared: string[]): void {
    for (const { place, source } of [...field.parents, ...field.states]) {
      for (const attribute of Array.isArray(source.frozen) ? source.frozen : []) {
        const meant = declared.includes(attribute) ? undefined : nearMiss(attribute, declared);
        if (meant !== undefined)
          this.report([...place, 'frozen'], `unknown attribute "${attribute}"; did you mean "${meant}"?`);
      }
    }
  }

  /** Transitions that come to the same list share it, for there can be thousands with a thousand states each. */
  private withAllOthers(field: StateField, from: State[], to: State[]): State[] {
    if (this.wildcardRoom < 0) return from;
    const key = JSON.stringify([field.name, from.map(({ name }) => name), to.map(({ name }) => name)]);
    let states = this.wildcards.get(key);
    if (!states) {
      const named = new Set([...from, ...to]);
      states = from.concat(field.states.filter((state) => !state.final && !named.has(state)));
      this.wildcards.set(key, states);
      if ((this.wildcardRoom -= states.length) < 0)
        this.report(
          ['fields', field.name, 'transitions'],
          `the transitions from "*" start in more than the limit of ${LIMITS.wildcardStates} states in all`,
        );
    }
    return states;
  }

  private approvals(field: StateField, source: TransitionDefinition, path: Path): Transition['approvals'] {
    if (!source.approvals) return undefined;
    if (source.name === undefined) this.report(path, 'needs a "name" to collect its votes under');
    if (source.auto) this.report(path, 'cannot be given together with "auto", which waits for nobody');
    if (listOf(source.from).includes(null)) this.report(path, 'needs a state to collect its votes in');
    const { count } = source.approvals;
    if (typeof count === 'number') return count;
    const expression = this.expression(field, count, [...path, 'count'], 'count');
    const chosen = expression.references?.variables.find(({ variable }) =>
      ['occurredAt', 'input', 'meta'].includes(variable),
    );
    if (chosen) this.report([...path, 'count'], `cannot read "${chosen.variable}", which the voter chooses`);
    return expression;
  }

  /** A timer's instant may change only when its entity does. */
  private instant(field: StateField, source: string, path: Path): Expression {
    const expression = this.expression(field, source, path, 'time');
    const fleeting = expression.references?.variables
      .map(({ variable }) => variable)
      .find((name) => ['now', 'occurredAt', 'actor', 'input', 'meta'].includes(name));
    if (fleeting)
      this.report(path, `cannot read "${fleeting}", which only a command has. Use data or enteredAt`);
    return expression;
  }

  private expression(
    field: StateField,
    source: string,
    path: Path,
    wanted?: 'bool' | 'time' | 'count',
    decimals?: Decimals,
  ): Expression {
    try {
      const expression = compileExpression(source, wanted, decimals);
      if (expression.flaw !== undefined && this.isNew('expression', source))
        this.report(path, `is not a valid expression: ${expression.flaw}`);
      const fields = { own: field, find: (name: string) => this.fieldsByAnyName.get(name) };
      const present = inPresentNames(source, expression, fields);
      return present === source ? expression : compileExpression(present, wanted, decimals);
    } catch (error) {
      this.report(path, `is not a valid expression: ${causeOf(error)}`);
      return () => {
        throw error;
      };
    }
  }

  private checkEffect(effect: EffectDefinition, path: Path): void {
    if ('use' in effect) return this.checkName('effect', effect.use, [...path, 'use']);
    for (const template of textsIn(effect)) {
      const fault = templateFault(template, !this.isNew('template', template));
      if (fault) this.report(path, fault);
    }
    if (
      'command' in effect &&
      (effect.command.to === undefined) === (effect.command.transition === undefined)
    ) {
      this.report([...path, 'command'], 'needs either "to" or "transition"');
    }
    if (!('webhook' in effect)) return;
    if (
      !/^https?:\/\/[^/?#{}@\\\s]+([/?]|$)/i.test(effect.webhook) ||
      !URL.canParse(effect.webhook) ||
      /[\p{Cc}\p{Cs}]/u.test(effect.webhook)
    ) {
      this.report(
        [...path, 'webhook'],
        'must be an http or https URL, with no control character, and no password or template in its host',
      );
    } else {
      this.checkName('webhook', effect.webhook, [...path, 'webhook']);
    }
  }

  private checkName(kind: 'guard' | 'effect' | 'webhook', name: string, path: Path): void {
    const objection = this.objectionTo(kind, name);
    if (objection) this.report(path, objection);
  }

  private objectionTo(kind: 'guard' | 'effect' | 'cast' | 'webhook', name: string): string | undefined {
    return kind !== 'webhook' && this.inForce?.[kind].has(name)
      ? undefined
      : this.compileOptions.objection?.(kind, name);
  }

  private isNew(kind: keyof Inventory, text: string): boolean {
    return this.compileOptions.isNew === true && !this.inForce?.[kind].has(text);
  }
}
