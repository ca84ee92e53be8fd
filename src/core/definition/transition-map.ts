import { listOf } from '../values/json';
import { grouped } from './grouping';
import type {
  InputDefinition,
  StateDefinition,
  StateFieldDefinition,
  StateRef,
  TransitionDefinition,
} from './definition';

/** A class that the application's container, or else `new`, makes an instance of. */
export type Class<Instance = object> = new (...dependencies: never[]) => Instance;

type Inputs = Record<string, InputDefinition>;

export interface TransitionOptions<Name extends string, Input extends Inputs> extends Omit<
  TransitionDefinition,
  'from' | 'to' | 'back' | 'name' | 'input'
> {
  name?: Name;
  input?: Input;
  /** A class with any of the methods `guard`, `before`, `after` and `effect`. */
  class?: Class;
}

interface Parts {
  field: Omit<StateFieldDefinition, 'states' | 'transitions'>;
  states: ReadonlyMap<StateRef, { name: string; options: StateDefinition; class?: Class }>;
  parents: ReadonlyMap<
    StateRef,
    { name: string; members: StateRef[]; options: StateDefinition; class?: Class }
  >;
  transitions: readonly (TransitionDefinition & { class?: Class })[];
}

export interface ParentOptions<Member> extends Omit<
  StateDefinition,
  'value' | 'final' | 'states' | 'initial'
> {
  /** The first member by default. */
  initial?: Member;
  /** A class with any of the methods `onEnter`, `onLeave` and `from<State>`. */
  class?: Class;
}

type ParentIn<Parents> = keyof Parents & string;
type Named<State, Parents> = State | ParentIn<Parents> | (State | ParentIn<Parents>)[];

/** The named transitions of a map, each with its declared input. */
type With<Names, Name extends string, Input> = string extends Name ? Names : Names & Record<Name, Input>;

/**
 * Builds from an enum the same field that YAML describes, and carries its types. Each method returns a new map.
 * A string member is named by its value, and a numeric one by its key.
 */
export class TransitionMap<
  State extends StateRef,
  Names = unknown,
  Behaviour = never,
  Kind = 'machine',
  Parents = unknown,
> {
  /** Only for the type checker. */
  declare readonly types: { state: State; names: Names; behaviour: Behaviour; kind: Kind; parents: Parents };

  private constructor(readonly parts: Parts) {}

  static build<const List extends readonly string[]>(states: List): TransitionMap<List[number]>;
  static build<const Enum extends Record<string, StateRef>>(states: Enum): TransitionMap<Enum[keyof Enum]>;
  static build(states: readonly string[] | Record<string, StateRef>): TransitionMap<StateRef> {
    const members = new Map<string, StateRef>(Object.entries(states));
    // A numeric enum also maps each number back to its key.
    const isReverse = ([key, value]: [string, StateRef]) =>
      typeof value === 'string' && members.get(value) === Number(key);
    const entries = [...members]
      .filter((entry) => !isReverse(entry))
      .map(([key, value]) => {
        const state =
          typeof value === 'number' ? { name: key, options: { value } } : { name: value, options: {} };
        return [value, state] as const;
      });
    return new TransitionMap({ field: {}, states: new Map(entries), parents: new Map(), transitions: [] });
  }

  /** The states that an entity may start in; the first is the default. In a net, all are marked. */
  initial(...states: (State | ParentIn<Parents>)[]) {
    return this.withField({ initial: this.names(states) });
  }

  /** The field's former names. It keeps their history. */
  was(...names: string[]) {
    return this.withField({ was: names });
  }

  sameState(policy: 'ignore' | 'reject') {
    return this.withField({ sameState: policy });
  }

  /** Makes the field a Petri net, whose state is a list of places. */
  net(): TransitionMap<State, Names, Behaviour, 'net', Parents> {
    return new TransitionMap(this.withField({ kind: 'net' }).parts);
  }

  /** Gives a state a label, former names, roles or metadata, or makes it final or retired. */
  state(
    state: State,
    options: Omit<StateDefinition, 'value' | 'states' | 'initial'>,
  ): TransitionMap<State, Names, Behaviour, Kind, Parents> {
    const states = new Map(this.parts.states);
    const known = states.get(state);
    if (known) states.set(state, { ...known, options: { ...known.options, ...options } });
    return new TransitionMap({ ...this.parts, states });
  }

  /**
   * Puts states inside a new parent. They keep their stored values, and are still the enum's members in code. A parent
   * inside another is named by its path, and is declared first: `nest('review.legal', …).nest('review', ['review.legal', …])`.
   */
  nest<const Name extends string, const Member extends State | (ParentIn<Parents> & `${Name}.${string}`)>(
    name: Name,
    members: readonly Member[],
    { class: type, initial = members[0], ...options }: ParentOptions<NoInfer<Member>> = {},
  ): TransitionMap<Exclude<State, Name>, Names, Behaviour, Kind, Parents & Record<Name, Member>> {
    const [states, parents] = [new Map(this.parts.states), new Map(this.parts.parents)];
    const taken = [...parents.values()].find(
      (other) =>
        other.name === name || other.members.some((each) => members.some((member) => member === each)),
    );
    if (taken)
      throw new Error(
        `"${name}" cannot be nested: it or one of its members is already part of "${taken.name}".`,
      );
    states.delete(name);
    parents.set(name, { name, members: [...members], options: { ...options, initial }, class: type });
    return new TransitionMap({ ...this.parts, states, parents });
  }

  final(...states: State[]) {
    return states.reduce<TransitionMap<State, Names, Behaviour, Kind, Parents>>(
      (map, state) => map.state(state, { final: true }),
      this,
    );
  }

  /** Gives each state a class: its own behaviour, and any of `onEnter`, `onLeave` and `from<State>`. */
  classes<Classes extends Record<State, Class>>(
    classes: Classes,
  ): TransitionMap<State, Names, InstanceType<Classes[State]>, Kind, Parents> {
    const byState: Partial<Record<StateRef, Class>> = classes;
    const states = new Map(
      [...this.parts.states].map(([state, known]) => [state, { ...known, class: byState[state] }]),
    );
    return new TransitionMap({ ...this.parts, states });
  }

  allow<const Name extends string, const Input extends Inputs = never>(
    from: Named<State, Parents>,
    to: Named<State, Parents> | '*',
    options?: TransitionOptions<Name, Input>,
  ) {
    return this.add<Name, Input>(this.names(from), to, options);
  }

  allowFromNull<const Name extends string, const Input extends Inputs = never>(
    to: Named<State, Parents>,
    options?: TransitionOptions<Name, Input>,
  ) {
    return this.add<Name, Input>(null, to, options);
  }

  /** From every state that is not final. */
  allowAnyTo<const Name extends string, const Input extends Inputs = never>(
    to: Named<State, Parents>,
    options?: TransitionOptions<Name, Input>,
  ) {
    return this.add<Name, Input>('*', to, options);
  }

  /** To the state that the field was in before this one. */
  allowBack<const Name extends string, const Input extends Inputs = never>(
    from: Named<State, Parents>,
    options?: TransitionOptions<Name, Input>,
  ) {
    const transitions = [...this.parts.transitions, { from: this.names(from), back: true, ...options }];
    return new TransitionMap<State, With<Names, Name, Input>, Behaviour, Kind, Parents>({
      ...this.parts,
      transitions,
    });
  }

  /** From every state that is not final to every other. */
  allowAll(): TransitionMap<State, Names, Behaviour, Kind, Parents> {
    const steps = [...this.parts.states.values()].map(({ name }) => ({ from: '*', to: name }));
    return new TransitionMap({ ...this.parts, transitions: [...this.parts.transitions, ...steps] });
  }

  toDefinition(): StateFieldDefinition {
    const { field, states, parents, transitions } = this.parts;
    const flat = {
      ...field,
      states: Object.fromEntries([...states.values()].map(({ name, options }) => [name, options])),
      transitions: transitions.map(({ class: _class, ...transition }) => transition),
    };
    const nameOf = (member: StateRef) => states.get(member)?.name ?? String(member);
    const groups = [...parents.values()].map(({ name, members, options }) => ({
      name,
      members: members.map(nameOf),
      options: { ...options, initial: options.initial === undefined ? undefined : nameOf(options.initial) },
    }));
    return groups.length > 0 ? grouped(flat, groups) : flat;
  }

  /** In a machine, a list of targets is one transition to each; in a net, one that marks them all. */
  private add<Name extends string, Input extends Inputs>(
    from: TransitionDefinition['from'],
    to: Named<State, Parents> | '*',
    options?: TransitionOptions<Name, Input>,
  ) {
    const targets = this.parts.field.kind === 'net' ? [this.names(to)] : listOf(this.names(to));
    const transitions = [
      ...this.parts.transitions,
      ...targets.map((target) => ({ from, to: target, ...options })),
    ];
    return new TransitionMap<State, With<Names, Name, Input>, Behaviour, Kind, Parents>({
      ...this.parts,
      transitions,
    });
  }

  private withField(field: Parts['field']): TransitionMap<State, Names, Behaviour, Kind, Parents> {
    return new TransitionMap({ ...this.parts, field: { ...this.parts.field, ...field } });
  }

  private names(states: Named<State, Parents> | '*'): StateRef | StateRef[] {
    const names = listOf<StateRef>(states).map((state) => this.parts.states.get(state)?.name ?? state);
    return names.length === 1 && names[0] !== undefined ? names[0] : names;
  }
}
