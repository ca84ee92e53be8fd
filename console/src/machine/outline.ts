import { inheritedNames, MOST_INHERITED } from '../../../src/portable/inherited-names';
import { isRecord, itemsOf, nameOf, namesOf, recordOf } from './untyped';

/** A definition with its shorthands spelled out, as the pages need it. */
export interface Outline {
  model: string;
  label: string;
  attributes: Attribute[];
  fields: Field[];
  hasTable: boolean;
}

export interface Attribute {
  name: string;
  type: string;
  required: boolean;
  indexed: boolean;
  personal: boolean;
}

export interface Field {
  name: string;
  label: string;
  /** Its name and its former names. */
  spellings: string[];
  kind: 'machine' | 'net' | 'value';
  /** The type of a field that has no states. */
  type?: string;
  /** Those that an entity can be in. */
  states: State[];
  /** Those that have states inside them, each before what it holds. */
  parents: State[];
  transitions: Transition[];
}

export interface State {
  /** Its path, and the last part of that. */
  name: string;
  key: string;
  /** With the labels of its parents, and without. */
  label: string;
  ownLabel: string;
  /** The parents that it lies in, the outermost first. */
  parents: State[];
  isParent: boolean;
  /** Entering its parent leads to it. */
  opens: boolean;
  /** The keys that lead to it from its field. */
  place: string[];
  /** Its name, its `value` and its former names. */
  spellings: string[];
  color: string;
  initial: boolean;
  /** Nothing leaves it, not even a transition from a parent. */
  final: boolean;
  /** Cases end here, so nobody in it is waiting: it is final, or has `meta.end`. */
  end: boolean;
  retired: boolean;
  source: Record<string, unknown>;
}

export interface Transition {
  index: number;
  name?: string;
  label?: string;
  /** By their present names, with `*` expanded. */
  from: string[];
  to: string[];
  /** The same with each parent that it names in place of the states inside. */
  written: { from: string[]; to: string[] };
  /** It leads from none of these to that same state, which only a `*` would have paired with itself. */
  noLoops: string[];
  /** It is taken only by its name, with every field that has a transition of that name. */
  together: boolean;
  source: Record<string, unknown>;
}

const PALETTE_SIZE = 14;
const DEEPEST = 16;
export const NO_COLOR = 'var(--line-strong)';

/** Never throws, and leaves out what makes no sense: the designer draws definitions that are not valid yet. */
export function outlineOf(definition: unknown): Outline {
  const { model, label, data, fields, table } = recordOf(definition);
  const outlined = Object.entries(recordOf(fields)).map(([name, field]) => fieldOf(name, recordOf(field)));
  const transitions = outlined.flatMap((field) => field.transitions);
  const actions = new Set(transitions.flatMap(({ name, together }) => (together && name) || []));
  for (const each of transitions) each.together = each.name !== undefined && actions.has(each.name);
  return {
    model: nameOf(model) ?? '',
    label: nameOf(label) ?? nameOf(model) ?? '',
    attributes: attributesOf(data),
    fields: outlined,
    hasTable: table !== undefined,
  };
}

export function attributesOf(declared: unknown): Attribute[] {
  return Object.entries(recordOf(declared)).map(([name, given]) => ({
    name,
    type: nameOf(isRecord(given) ? given.type : given) ?? 'json',
    required: recordOf(given).required === true,
    indexed: recordOf(given).index === true,
    personal: recordOf(given).personal === true,
  }));
}

export function machinesOf({ fields }: Outline): Field[] {
  return fields.filter(({ kind }) => kind !== 'value');
}

export function fieldNamed(fields: Field[], name: string | null): Field | undefined {
  return fields.find(({ spellings }) => name !== null && spellings.includes(name));
}

export function stateNamed(
  { states, parents }: Pick<Field, 'states' | 'parents'>,
  name: string,
): State | undefined {
  const isIt = ({ spellings }: State) => spellings.includes(name);
  return parents.find(isIt) ?? states.find(isIt);
}

/** The states with their parents, each parent just before what it holds. */
export function everyState({ states }: Pick<Field, 'states'>): State[] {
  return [...new Set(states.flatMap((state) => [...state.parents, state]))];
}

/** A report's figure for a state, which may be called "constructor". */
export function figureOf<Figure>(figures: Record<string, Figure> = {}, state: string): Figure | undefined {
  return Object.hasOwn(figures, state) ? figures[state] : undefined;
}

/** The field with the states that its history has and its definition no longer does, drawn as retired. */
export function withFormerStates(field: Field, seen: string[]): Field {
  const former = seen
    .filter((name) => !stateNamed(field, name))
    .map((name) => ({ ...stateOf(name, { retired: true }, 0), color: NO_COLOR }));
  return { ...field, states: [...field.states, ...former] };
}

/** The attributes that callers cannot change while an entity is in these states: true for all. */
export function frozenIn(held: State[]): true | string[] {
  const states = everyState({ states: held });
  return (
    states.some(({ source }) => source.frozen === true) ||
    states.flatMap(({ source }) => (Array.isArray(source.frozen) ? namesOf(source.frozen) : []))
  );
}

/** Whether any transition has one of these keys. */
export function uses({ fields }: Outline, ...keys: string[]): boolean {
  return fields.some(({ transitions }) =>
    transitions.some(({ source }) => keys.some((key) => key in source)),
  );
}

/** Every role that the definition names. */
export function rolesOf({ fields }: Outline): string[] {
  const holders = fields.flatMap(({ states, parents, transitions }) => [
    ...states,
    ...parents,
    ...transitions,
  ]);
  return [...new Set(holders.flatMap(({ source }) => namesOf(source.roles)))].sort();
}

function fieldOf(name: string, source: Record<string, unknown>): Field {
  const label = nameOf(source.label) ?? name;
  const spellings = [name, ...namesOf(source.was)];
  if ('type' in source && !('states' in source))
    return {
      name,
      label,
      spellings,
      kind: 'value',
      type: nameOf(source.type),
      states: [],
      parents: [],
      transitions: [],
    };

  const all: State[] = [];
  const add = (holder: Record<string, unknown>, outer?: State) => {
    for (const [key, options] of declaredIn(holder)) {
      const state = stateOf(key, recordOf(options), all.length, outer);
      all.push(state);
      if (state.isParent) add(state.source, state);
    }
  };
  add(source);
  const [states, parents] = [all.filter(({ isParent }) => !isParent), all.filter(({ isParent }) => isParent)];
  const taken = new Set(all.flatMap(({ spellings }) => spellings));
  for (const state of [...parents, ...states]) {
    const outer = state.parents.at(-1)?.spellings.slice(0, MOST_INHERITED) ?? [];
    for (const former of inheritedNames([state.name, ...namesOf(state.source.was)], outer))
      if (!taken.has(former) && taken.add(former)) state.spellings.push(former);
    state.initial = namesOf(source.initial).some((start) => state.spellings.includes(start));
  }
  const origins = itemsOf(source.transitions).flatMap((transition) => namesOf(recordOf(transition).from));
  for (const state of states.filter(({ final }) => final))
    if (state.parents.some(({ spellings }) => spellings.some((spelling) => origins.includes(spelling))))
      Object.assign(state, { final: false, end: recordOf(state.source.meta).end === true });
  const transitions = itemsOf(source.transitions).map((transition, index) =>
    transitionOf(recordOf(transition), index, { states, parents }),
  );
  // One that goes back is drawn to each state that the map comes from.
  for (const each of transitions.filter(({ source }) => source.back === true)) {
    const ways = transitions.filter(
      ({ source, to }) => source.back !== true && to.some((state) => each.from.includes(state)),
    );
    each.to = [...new Set(ways.flatMap(({ from }) => from))].filter((state) => !each.from.includes(state));
    each.written.to = each.to;
  }
  return {
    name,
    label,
    spellings,
    kind: source.kind === 'net' ? 'net' : 'machine',
    states,
    parents,
    transitions,
  };
}

/** The states directly inside a field or a parent. An alias can make a draft hold itself, so there is a limit. */
function declaredIn({ states }: Record<string, unknown>, depth = 0): [string, unknown][] {
  if (depth > DEEPEST) return [];
  return Array.isArray(states)
    ? [...new Set(namesOf(states))].map((state) => [state, {}])
    : Object.entries(recordOf(states));
}

function stateOf(key: string, source: Record<string, unknown>, index: number, outer?: State): State {
  const name = outer ? `${outer.name}.${key}` : key;
  const parents = outer ? [...outer.parents, outer] : [];
  const ownLabel = nameOf(source.label) ?? key;
  const color = nameOf(recordOf(source.meta).color) ?? '';
  return {
    name,
    key,
    label: outer ? `${outer.label} › ${ownLabel}` : ownLabel,
    ownLabel,
    parents,
    isParent: declaredIn(source, parents.length).length > 0,
    opens: [key, name].some((ref) => ref === nameOf(outer?.source.initial)),
    place: [...(outer?.place ?? []), 'states', key],
    spellings: [...new Set([name, ...namesOf(source.value), ...namesOf(source.was)])],
    color:
      /^#?\w+$/.test(color) && CSS.supports('color', color) ? color : `var(--series-${index % PALETTE_SIZE})`,
    initial: false,
    final: source.final === true,
    end: source.final === true || recordOf(source.meta).end === true,
    retired: source.retired === true || outer?.retired === true,
    source,
  };
}

function transitionOf(
  source: Record<string, unknown>,
  index: number,
  field: Pick<Field, 'states' | 'parents'>,
): Transition {
  const { states } = field;
  const named = (given: unknown) => namesOf(given).flatMap((name) => stateNamed(field, name) ?? []);
  const [origins, ends] = [named(source.from), named(source.to)];
  const leavesOf = (state: State) =>
    state.isParent ? states.filter(({ parents }) => parents.includes(state)) : [state];
  const isEntered = (leaf: State, parent: State) =>
    (source.history ?? source.internal) !== undefined ||
    [...leaf.parents.slice(parent.parents.length + 1), leaf].every(({ opens }) => opens);
  const sources = origins.flatMap(leavesOf).map(({ name }) => name);
  const targets = ends
    .flatMap((end) => leavesOf(end).filter((leaf) => leaf === end || isEntered(leaf, end)))
    .map(({ name }) => name);
  const withWildcard = (given: unknown, named: string[], fits: (state: State) => boolean) => [
    ...new Set([
      ...named,
      ...(namesOf(given).includes('*') ? states.filter(fits).map(({ name }) => name) : []),
    ]),
  ];
  const from = withWildcard(source.from, sources, ({ final }) => !final);
  const to = withWildcard(source.to, targets, ({ retired }) => !retired);
  const noLoops = from.filter(
    (state) => to.includes(state) && !(sources.includes(state) && targets.includes(state)),
  );
  const besides = (these: string[], others: string[]) =>
    others.length === 1 ? these.filter((state) => state !== others[0] || !noLoops.includes(state)) : these;
  const isInAny = (state: string, these: State[]) =>
    field.parents.length > 0 && stateNamed(field, state)?.parents.some((parent) => these.includes(parent));
  const folded = (leaves: string[], these: State[], others: string[]) => [
    ...new Set([
      ...besides(leaves, others).filter((state) => !isInAny(state, these)),
      ...these.filter((state) => state.isParent || isInAny(state.name, these)).map(({ name }) => name),
    ]),
  ];
  const name = nameOf(source.name);
  return {
    index,
    name,
    label: nameOf(source.label) ?? name,
    from: besides(from, to),
    to: besides(to, from),
    written: {
      from: folded(
        namesOf(source.from).includes('*') ? from.filter((state) => !isInAny(state, ends)) : from,
        origins,
        to,
      ),
      to: folded(to, ends, from),
    },
    noLoops,
    together: source.together === true,
    source,
  };
}
