// A name that matches nothing makes a rule hold for everyone or for nobody, and no command would ever say so.
import type { Expression } from '../../expression/expression';
import type { Reference } from '../../expression/terms';
import { membersIn } from '../../expression/template';
import { didYouMean, nearMiss } from '../../values/did-you-mean';
import { listOf } from '../../values/json';
import type { Path } from '../../values/shape';
import { textsIn } from '../inventory';
import type { ComponentsGuard, EffectDefinition } from '../definition';
import {
  findAny,
  findState,
  hintAt,
  isTimed,
  type Machine,
  type StateField,
  type Transition,
} from '../machine';
import { fieldReadBy, stateLiterals } from '../state-literals';

export interface Unmatched {
  path: Path;
  message: string;
}

/** The models that a definition may refer to. */
export interface OtherModels {
  names: readonly string[];
  find: (model: string) => Machine | undefined;
}

const NO_MODELS: OtherModels = { names: [], find: () => undefined };

/** The names in a definition's transitions that stand for nothing. One that is published still loads with them. */
export function unmatchedNames(machine: Machine, others = NO_MODELS): Unmatched[] {
  const names = new Names(machine, {
    names: [...new Set([machine.model, ...others.names])],
    find: (model) => (model === machine.model ? machine : others.find(model)),
  });
  return machine.stateFields.flatMap((field) => {
    const written = new Map(field.transitions.map((each) => [each.source, each]));
    return [...written.values()].flatMap((transition, index) =>
      names.inTransition(field, transition).map(({ path, message }) => ({
        path: ['fields', field.name, 'transitions', index, ...path],
        message,
      })),
    );
  });
}

/** Why a `components` guard cannot mean what it says of a model that exists. */
export function faultsOfComponents(
  { field, state }: ComponentsGuard['components'],
  parent: Machine,
  child: Machine,
): string[] {
  if (parent.hasTenants !== child.hasTenants)
    return [
      `a parent is in its child's tenant, so ${parent.model} and ${child.model} must both have "tenants", or neither`,
    ];
  const fields = child.stateFields.filter((each) => field === undefined || child.findField(field) === each);
  if (field !== undefined && fields.length === 0)
    return [
      `${child.model} has no field "${field}" with states${didYouMean(field, namesOf(child.stateFields))}`,
    ];
  return listOf(state)
    .filter((ref) => !fields.some((each) => findAny(each, ref)))
    .map((ref) => noState(child.model, String(ref), fields));
}

class Names {
  private readonly attributes: string[];
  private readonly inputs: string[];
  /** Whether the definition says what all its attributes are called, as far as a definition can. */
  private readonly declaresData: boolean;

  constructor(
    private readonly machine: Machine,
    private readonly models: OtherModels,
  ) {
    const transitions = machine.stateFields.flatMap((field) => field.transitions);
    const written = transitions.flatMap(({ set }) => set.map(([name]) => name));
    this.attributes = [...new Set([...machine.attributes.keys(), ...written])];
    this.inputs = [...new Set(transitions.flatMap(({ input }) => [...(input?.keys() ?? [])]))];
    this.declaresData = machine.attributes.size > 0 && !transitions.some(({ merge }) => merge);
  }

  inTransition(field: StateField, transition: Transition): Unmatched[] {
    const { guards, set, merge, at, approvals, source } = transition;
    const found: Unmatched[] = [];
    const note = (path: Path, messages: string[]) =>
      found.push(...[...new Set(messages)].map((message) => ({ path, message })));
    const read = (expression: Expression) => this.inExpression(expression, field, transition);

    guards.forEach((guard, index) => {
      if ('test' in guard) note(['guards', index, 'if'], read(guard.test));
      if ('components' in guard) note(['guards', index, 'components'], this.inComponents(guard));
    });
    for (const [name, value] of set)
      note(['set', name], [...misspelt(name, [...this.machine.attributes.keys()]), ...read(value)]);
    if (merge) note(['merge'], read(merge));
    if (at) note(['at'], read(at));
    if (typeof approvals === 'function') note(['approvals', 'count'], read(approvals));
    if (Array.isArray(source.clear))
      note(
        ['clear'],
        source.clear.flatMap((name) => misspelt(name, this.attributes)),
      );
    source.effects?.forEach((effect, index) => note(['effects', index], this.inEffect(effect)));
    if (source.internal && source.name === undefined && !isTimed(transition))
      note(
        ['internal'],
        ['needs a "name" to be taken by: a command with "to" never takes an internal transition'],
      );
    return found;
  }

  private inExpression(expression: Expression, own: StateField, transition: Transition): string[] {
    const fields = { own, find: (name: string) => this.machine.findField(name) };
    const { variables = [], literals = [] } = expression.references ?? {};
    const unknown = stateLiterals(expression, fields)
      .filter(([field, { text }]) => !findAny(field, text))
      .map(([field, { text }]) => noState(field.name, text, [field]));
    // Only a plain comparison follows a rename. Nothing tells what any other use of a state makes of a former name.
    const former = variables.flatMap((reference) => {
      const field = reference.comparedWith ? undefined : fieldReadBy(reference, fields);
      return (field ? literals : []).flatMap(({ text }) => {
        const state = field && findState(field, text);
        return state && state.name !== text && listOf(state.source.was).includes(text)
          ? `"${text}" is a former name of the state "${state.name}". Write "${state.name}"`
          : [];
      });
    });
    const isInstant = expression === transition.at;
    return [
      ...unknown,
      ...former,
      ...variables.flatMap((each) => this.inMember(each, transition, isInstant)),
    ];
  }

  private inMember({ variable, member }: Reference, { input }: Transition, isInstant: boolean): string[] {
    if (member === undefined) return [];
    const among = (known: string[], what: string) =>
      known.includes(member) ? [] : [`unknown ${what} "${member}"${didYouMean(member, known)}`];
    if (variable === 'state') return this.unknownField(member);
    if (variable === 'actor') return among(['id', 'roles', 'claims'], 'member of the actor');
    if (variable === 'input') return input ? among(this.inputs, 'input') : [];
    if (variable !== 'data') return [];
    // A guard that reads an absent attribute blocks, and says why. A timer would only never fire.
    return isInstant && this.declaresData && !this.attributes.includes(member)
      ? [unknownAttribute(member, didYouMean(member, this.attributes))]
      : misspelt(member, this.attributes);
  }

  private inComponents({ components }: ComponentsGuard): string[] {
    const { model, state } = components;
    if (model !== undefined)
      return this.inModel(model, (child) => faultsOfComponents(components, this.machine, child));
    const states = this.models.names
      .flatMap((name) => this.models.find(name)?.stateFields ?? [])
      .flatMap((field) => [...field.spelled.keys(), ...field.spelledParents.keys()]);
    return listOf(state).flatMap((ref) => {
      const meant = states.includes(String(ref)) ? undefined : nearMiss(String(ref), states);
      return meant === undefined ? [] : `no model has a state "${ref}"; did you mean "${meant}"?`;
    });
  }

  private inEffect(effect: EffectDefinition): string[] {
    if ('use' in effect) return [];
    const inTemplates = textsIn(effect).flatMap((text) => [
      ...membersIn(text, 'data').flatMap((name) => misspelt(name, this.attributes)),
      ...membersIn(text, 'state').flatMap((name) => this.unknownField(name)),
    ]);
    if (!('command' in effect)) return inTemplates;
    const { model, field, to, transition } = effect.command;
    if (model === undefined || textsIn([model, field, to, transition]).some((text) => text.includes('{{')))
      return inTemplates;
    const inTarget = (target: Machine) => {
      if (target.hasTenants && !this.machine.hasTenants)
        return [`${model} has tenants, and ${this.machine.model} has none to send the command in`];
      if (field !== undefined && !target.findField(field))
        return [`${model} has no field "${field}"${didYouMean(field, [...target.fields.keys()])}`];
      const fields = target.stateFields.filter(
        (each) => field === undefined || target.findField(field) === each,
      );
      const known = fields.flatMap(({ transitions }) => transitions.flatMap(({ name }) => name ?? []));
      if (transition !== undefined && !known.includes(transition))
        return [`${model} has no transition "${transition}"${didYouMean(transition, known)}`];
      const isUnknown = to !== undefined && fields.length > 0 && !fields.some((each) => findAny(each, to));
      return isUnknown ? [noState(model, String(to), fields)] : [];
    };
    return [...inTemplates, ...this.inModel(model, inTarget)];
  }

  /** A model may be published after one that names it. Until then a guard that names it blocks. */
  private inModel(model: string, faultsIn: (other: Machine) => string[]): string[] {
    const other = this.models.find(model);
    if (other) return faultsIn(other);
    const meant = nearMiss(
      model,
      this.models.names.filter((name) => name !== this.machine.model),
    );
    return meant === undefined
      ? []
      : [`unknown model "${model}"; did you mean "${meant}"? If not, publish it first`];
  }

  private unknownField(name: string): string[] {
    const { machine } = this;
    return machine.findField(name)
      ? []
      : [`unknown field "${name}"${didYouMean(name, [...machine.fields.keys()])}`];
  }
}

/** Attributes need not be declared, so only a near miss of a known one is surely wrong. */
function misspelt(name: string, known: readonly string[]): string[] {
  const meant = known.includes(name) ? undefined : nearMiss(name, known);
  return meant === undefined ? [] : [unknownAttribute(name, `; did you mean "${meant}"?`)];
}

function unknownAttribute(name: string, hint: string): string {
  return `unknown attribute "${name}"${hint} If not, declare it under "data"`;
}

function noState(owner: string, name: string, fields: readonly StateField[]): string {
  return `${owner} has no state "${name}"${hintAt(name, namesOf(fields.flatMap(({ parents, states }) => [...parents, ...states])))}`;
}

function namesOf(members: readonly { name: string }[]): string[] {
  return members.map(({ name }) => name);
}
