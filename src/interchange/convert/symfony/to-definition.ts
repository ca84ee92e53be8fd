import type { Definition, StateDefinition, TransitionDefinition } from '../../../core/definition/definition';
import { type Fault, InvalidDefinitionError } from '../../../core/values/errors';
import type { JsonObject } from '../../../core/values/json';
import { Untranslatable } from './expression-language';
import type { Workflow, WorkflowTransition } from './read-workflow';
import { translateGuard } from './translate-guard';

export interface Translation {
  definition: Definition;
  /** What to check, because it is not certain to mean the same. */
  warnings: Fault[];
  /** Guards and callbacks that the definition does not have. */
  todo: Fault[];
}

/** The definition that allows the steps that the workflow does. Throws if that would lose a guard unasked. */
export function toDefinition(workflow: Workflow, ignoreGuards: boolean): Translation {
  const { kind, places, initial } = workflow;
  const warnings: Fault[] = [];
  const todo: Fault[] = [];
  const refusals: Fault[] = [];
  const note = (list: Fault[], line: number | undefined, message: string) =>
    list.push({ path: '', line, message });

  const rulesOf = ({ name, guard }: WorkflowTransition) => {
    if (!guard) return {};
    const subject = `the guard of the transition "${name}"`;
    const expression = guard.constant ?? guard.text;
    try {
      if (!ignoreGuards) return translateGuard(expression, workflow);
      note(todo, guard.line, `${subject} is left out: ${expression}`);
    } catch (error) {
      if (!(error instanceof Untranslatable)) throw error;
      note(refusals, guard.line, `${subject} cannot be translated: ${error.message}, in: ${expression}`);
    }
    return {};
  };
  const transitions = workflow.transitions.flatMap((transition): TransitionDefinition[] => {
    const { name, line, from, to, meta } = transition;
    const rest = { ...rulesOf(transition), ...described(meta) };
    if (kind === 'net' || to.length === 1) return [{ name, from: oneOrAll(from), to: oneOrAll(to), ...rest }];
    note(warnings, line, `"${name}" has several targets: by name it takes the first; send "to" for another`);
    return to.map((target) => ({ name, from: oneOrAll(from), to: target, ...rest }));
  });

  for (const { phase, line, description } of workflow.callbacks) {
    const subject = `the ${phase} callback ${description}`;
    if (phase === 'guard' && !ignoreGuards)
      note(refusals, line, `${subject} cannot be translated: it is PHP code`);
    else note(todo, line, `${subject} is left out; write it as ${REPLACEMENTS.get(phase) ?? 'an effect'}`);
  }
  if (refusals.length > 0) {
    note(refusals, undefined, 'rewrite these guards, or pass --ignore-guards to convert without any guard');
    throw new InvalidDefinitionError(refusals);
  }

  const model = modelNameFor(workflow.name);
  if (model !== workflow.name)
    note(warnings, undefined, `"${workflow.name}" cannot name a model; it is "${model}"`);
  if (transitions.some(asksForRole)) {
    note(warnings, undefined, 'roles have no hierarchy here: give each actor the roles that it inherits too');
  }

  // Only a place that nothing leaves is final, so no step is lost by it.
  const left = new Set(workflow.transitions.flatMap(({ from }) => from));
  const states = [...places].map(([place, meta]): [string, StateDefinition] => [
    place,
    { final: left.has(place) ? undefined : true, ...described(meta) },
  ]);
  const status = {
    kind: kind === 'net' ? kind : undefined,
    initial: oneOrAll(initial),
    states: Object.fromEntries(states),
    transitions,
  };
  return { definition: { model, ...described(workflow.meta), fields: { status } }, warnings, todo };
}

const REPLACEMENTS = new Map([
  ['guard', 'a guard'],
  ['before', '"set" or a hook'],
]);

function asksForRole({ roles, guards = [] }: TransitionDefinition): boolean {
  return roles !== undefined || guards.some((guard) => 'if' in guard && guard.if.includes('actor.roles'));
}

/** Symfony's own diagrams show the `label` in metadata. */
function described(meta: JsonObject | undefined): { label?: string; meta?: JsonObject } {
  return { label: typeof meta?.label === 'string' ? meta.label : undefined, meta };
}

export function oneOrAll(places: string[]): string | string[] {
  const [first] = places;
  return first !== undefined && places.length === 1 ? first : places;
}

export function modelNameFor(name: string): string {
  const valid = name.replace(/[^\p{L}\p{M}\p{N}_.-]+/gu, '_').replace(/^[\p{M}.-]+/u, '');
  return [...valid].slice(0, 100).join('') || 'workflow';
}
