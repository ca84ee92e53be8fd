import { inheritedNames, MOST_INHERITED } from '../../portable/inherited-names';
import { didYouMean } from '../values/did-you-mean';
import { listOf, nameFault } from '../values/json';
import { LIMITS } from '../values/limits';
import type { Path, Report } from '../values/shape';
import { type StateDefinition, type StateFieldDefinition, statesOf } from './definition';
import { findAny, isParent, type Parent, type State, type StateField } from './machine';

/** Fills in a field's states and parents, and reports those that do not fit together. */
export function addStates(field: StateField, source: StateFieldDefinition, report: Report): void {
  const add = (holder: Pick<StateDefinition, 'states'>, parents: Parent[], path: Path) => {
    const children = statesOf(holder);
    if (children.length === 0) report([...path, 'states'], 'needs at least one state');
    children.forEach(([key, options], index) => {
      const outer = parents.at(-1);
      const name = outer ? `${outer.name}.${key}` : key;
      const place = [...path, 'states', Array.isArray(holder.states) ? index : key];
      const { value = name, final = false, roles = outer?.roles ?? [] } = options;
      const retired = options.retired === true || outer?.retired === true;
      const spellings = [...new Set([name, value, ...listOf(options.was)].map(String))];
      const node = { name, spellings, retired, roles, parents, place, source: options };
      if (outer && nameFault(name)) report(place, `with the names of its parents, ${nameFault(name)}`);
      if (options.states === undefined) {
        if (options.initial !== undefined) report([...place, 'initial'], 'needs "states" to choose from');
        const state = { ...node, value, final };
        for (const { leaves } of parents) leaves.push(state);
        field.states.push(state);
      } else {
        const parent = { ...node, leaves: [], initial: undefined };
        field.parents.push(parent);
        add(options, [...parents, parent], place);
      }
    });
  };
  add(source, [], ['fields', field.name]);
  spell(field, report);
  if (field.parents.length > 0) nest(field, source, report);
  for (const node of [...field.parents, ...field.states]) checkRetention(node, report);
}

function nest(field: StateField, source: StateFieldDefinition, report: Report): void {
  if (field.states.length + field.parents.length > LIMITS.states)
    report(['fields', field.name, 'states'], `has more than the limit of ${LIMITS.states} states in all`);
  for (const parent of field.parents) finishParent(field, parent, report);
  for (const node of [...field.parents, ...field.states]) inheritNames(field, node, report);
  keepOpen(field, source);
}

function spell(field: StateField, report: Report): void {
  for (const node of [...field.parents, ...field.states]) {
    for (const spelling of node.spellings) {
      const parent = field.spelledParents.get(spelling);
      // A state that has been split lives on in one of its parts, which holds what is stored under its name.
      const isSplit = parent && !isParent(node) && node.parents.includes(parent);
      const other = field.spelled.get(spelling) ?? (isSplit ? undefined : parent);
      if (other) report(node.place, `"${spelling}" already stands for the state "${other.name}"`);
      if (isParent(node)) field.spelledParents.set(spelling, node);
      else field.spelled.set(spelling, node);
    }
  }
}

function finishParent(field: StateField, parent: Parent, report: Report): void {
  const { name, place, source } = parent;
  if (field.kind === 'net') report([...place, 'states'], 'is for a machine: the places of a net do not nest');
  for (const key of ['value', 'final'] as const)
    if (source[key] !== undefined && source[key] !== false)
      report(
        [...place, key],
        `is for the states inside "${name}", since an entity is always in one of those`,
      );
  if (source.initial === undefined) return;
  const initial = [`${name}.${source.initial}`, source.initial]
    .map((ref) => findAny(field, ref))
    .find((node) => node?.parents.includes(parent));
  const keys = statesOf(source).map(([key]) => key);
  if (!initial)
    report(
      [...place, 'initial'],
      `"${name}" has no state "${source.initial}"${didYouMean(String(source.initial), keys)}`,
    );
  else if (initial.retired && !parent.retired)
    report([...place, 'initial'], `"${initial.name}" is retired, so nothing starts in it`);
  parent.initial = initial;
}

/** Renaming a parent renames all that is in it. Parents come here before what they hold. */
function inheritNames(field: StateField, node: State | Parent, report: Report): void {
  const outer = node.parents.at(-1);
  for (let dot = node.name.indexOf('.'); dot >= 0; dot = node.name.indexOf('.', dot + 1)) {
    const namesake = field.spelledParents.get(node.name.slice(0, dot));
    if (namesake?.name === node.name.slice(0, dot) && !node.parents.includes(namesake))
      report(node.place, `is named as if it were inside "${namesake.name}". Move it there, or rename it`);
  }
  if (!outer) return;
  if (outer.spellings.length > MOST_INHERITED)
    return report(
      outer.place,
      `has more than the limit of ${MOST_INHERITED} former names, with its parents'`,
    );
  const own = [node.name, ...listOf(node.source.was).map(String)];
  for (const spelling of inheritedNames(own, outer.spellings)) {
    if (findAny(field, spelling)) continue;
    node.spellings.push(spelling);
    if (isParent(node)) field.spelledParents.set(spelling, node);
    else field.spelled.set(spelling, node);
  }
}

/** A final state ends its parent. It ends the entity only if no transition leads on from around it. */
function keepOpen(field: StateField, { transitions = [] }: StateFieldDefinition): void {
  const origins = new Set(transitions.flatMap(({ from }) => listOf(from)).map((ref) => findAny(field, ref)));
  for (const state of field.states) state.final &&= !state.parents.some((parent) => origins.has(parent));
}

/** An entity that can still move on is never purged for its age. */
function checkRetention(node: State | Parent, report: Report): void {
  if (node.source.retain === undefined || (!isParent(node) && node.final)) return;
  const why =
    !isParent(node) && node.source.final ? `, and a transition leads on from around "${node.name}"` : '';
  report([...node.place, 'retain'], `is only for a final state${why}`);
}
