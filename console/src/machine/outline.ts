import { isRecord, itemsOf, nameOf, namesOf, recordOf } from './untyped';

/** A definition with its shorthands spelled out, as the pages need it. */
export interface Outline {
  model: string;
  label: string;
  attributes: Attribute[];
  fields: Field[];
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
  states: State[];
  transitions: Transition[];
}

export interface State {
  name: string;
  label: string;
  /** Its name, its `value` and its former names. */
  spellings: string[];
  color: string;
  initial: boolean;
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
  /** It leads from none of these to that same state, which only a `*` would have paired with itself. */
  noLoops: string[];
  /** It is taken only by its name, with every field that has a transition of that name. */
  together: boolean;
  source: Record<string, unknown>;
}

const PALETTE_SIZE = 14;
export const NO_COLOR = 'var(--line-strong)';

/** Never throws, and leaves out what makes no sense: the designer draws definitions that are not valid yet. */
export function outlineOf(definition: unknown): Outline {
  const { model, label, data, fields } = recordOf(definition);
  const outlined = Object.entries(recordOf(fields)).map(([name, field]) => fieldOf(name, recordOf(field)));
  const transitions = outlined.flatMap((field) => field.transitions);
  const actions = new Set(transitions.flatMap(({ name, together }) => (together && name) || []));
  for (const each of transitions) each.together = each.name !== undefined && actions.has(each.name);
  return {
    model: nameOf(model) ?? '',
    label: nameOf(label) ?? nameOf(model) ?? '',
    attributes: attributesOf(data),
    fields: outlined,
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

export function stateNamed({ states }: Pick<Field, 'states'>, name: string): State | undefined {
  return states.find(({ spellings }) => spellings.includes(name));
}

/** A report's figure for a state, which may be called "constructor". */
export function figureOf<Figure>(figures: Record<string, Figure> = {}, state: string): Figure | undefined {
  return Object.hasOwn(figures, state) ? figures[state] : undefined;
}

/** The field with the states that its history has and its definition no longer does, drawn as retired. */
export function withFormerStates(field: Field, seen: string[]): Field {
  const former = seen
    .filter((name) => !stateNamed(field, name))
    .map((name) => ({ ...stateOf(name, { retired: true }, 0, []), color: NO_COLOR }));
  return { ...field, states: [...field.states, ...former] };
}

/** The attributes that callers cannot change while an entity is in these states: true for all. */
export function frozenIn(states: State[]): true | string[] {
  return (
    states.some(({ source }) => source.frozen === true) ||
    states.flatMap(({ source }) => (Array.isArray(source.frozen) ? namesOf(source.frozen) : []))
  );
}

/** Every role that the definition names. */
export function rolesOf({ fields }: Outline): string[] {
  const holders = fields.flatMap(({ states, transitions }) => [...states, ...transitions]);
  return [...new Set(holders.flatMap(({ source }) => namesOf(source.roles)))].sort();
}

function fieldOf(name: string, source: Record<string, unknown>): Field {
  const label = nameOf(source.label) ?? name;
  const spellings = [name, ...namesOf(source.was)];
  if ('type' in source && !('states' in source))
    return { name, label, spellings, kind: 'value', type: nameOf(source.type), states: [], transitions: [] };

  const declared: [string, unknown][] = Array.isArray(source.states)
    ? [...new Set(namesOf(source.states))].map((state) => [state, {}])
    : Object.entries(recordOf(source.states));
  const initial = namesOf(source.initial);
  const states = declared.map(([state, options], index) => stateOf(state, recordOf(options), index, initial));
  const transitions = itemsOf(source.transitions).map((transition, index) =>
    transitionOf(recordOf(transition), index, states),
  );
  // One that goes back is drawn to each state that the map comes from.
  for (const each of transitions.filter(({ source }) => source.back === true)) {
    const ways = transitions.filter(
      ({ source, to }) => source.back !== true && to.some((state) => each.from.includes(state)),
    );
    each.to = [...new Set(ways.flatMap(({ from }) => from))].filter((state) => !each.from.includes(state));
  }
  return { name, label, spellings, kind: source.kind === 'net' ? 'net' : 'machine', states, transitions };
}

function stateOf(name: string, source: Record<string, unknown>, index: number, initial: string[]): State {
  const spellings = [name, ...namesOf(source.value), ...namesOf(source.was)];
  const color = nameOf(recordOf(source.meta).color) ?? '';
  return {
    name,
    label: nameOf(source.label) ?? name,
    spellings,
    color:
      /^#?\w+$/.test(color) && CSS.supports('color', color) ? color : `var(--series-${index % PALETTE_SIZE})`,
    initial: spellings.some((spelling) => initial.includes(spelling)),
    final: source.final === true,
    end: source.final === true || recordOf(source.meta).end === true,
    retired: source.retired === true,
    source,
  };
}

function transitionOf(source: Record<string, unknown>, index: number, states: State[]): Transition {
  const resolve = (given: unknown) =>
    namesOf(given).flatMap((name) => stateNamed({ states }, name)?.name ?? []);
  const [sources, targets] = [resolve(source.from), resolve(source.to)];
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
  const name = nameOf(source.name);
  return {
    index,
    name,
    label: nameOf(source.label) ?? name,
    from: besides(from, to),
    to: besides(to, from),
    noLoops,
    together: source.together === true,
    source,
  };
}
