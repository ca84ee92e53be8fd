import { didYouMean } from '../../../core/values/did-you-mean';
import { isJsonObject, type JsonObject, listOf, nameFault } from '../../../core/values/json';
import {
  entriesOf,
  isBlank,
  itemsOf,
  jsonOf,
  option,
  refuse,
  type Setting,
  textOf,
} from '../settings/setting';
import {
  type Chart,
  type ChartGuard,
  ChartState,
  type ChartTransition,
  PARALLEL,
  type Remarks,
  type Trigger,
} from './chart';

const STATE_KEYS = [
  ...['id', 'type', 'initial', 'states', 'history', 'target', 'on', 'after', 'always', 'onDone', 'invoke'],
  ...[
    'entry',
    'exit',
    'onEntry',
    'onExit',
    'activities',
    'parallel',
    'description',
    'meta',
    'tags',
    'context',
  ],
  // These have no bearing on which steps are taken.
  ...[
    'key',
    'version',
    'types',
    'schema',
    'schemas',
    '$schema',
    'tsTypes',
    'output',
    'data',
    'order',
    'transitions',
  ],
  ...['predictableActionArguments', 'preserveActionOrder', 'strict'],
];
const TRANSITION_KEYS = [
  ...['target', 'guard', 'cond', 'in', 'actions', 'reenter', 'internal', 'description', 'meta'],
  ...['event', 'eventType', 'source', 'delay', 'id'],
];
/** Actions that send the machine an event, and so move it. */
const MOVING = /^(xstate\.)?(raise|send|enqueueActions|choose|pure)$/;
/** What the documented way to save a machine leaves of a function. */
const INLINE = '[function]';
/** How a serialised machine names the events of its delays and of its final children. */
const DELAY_EVENT = /^xstate\.after[.(]([^.)]+)/;
const DONE_EVENT = /^(?:xstate\.)?done\.state\.(.+)$/;

/** The machine in a config, if that is XState's. It may be under a key of its own. */
export function xstateIn(config: Setting): Setting | undefined {
  const isMachine = (body: Setting | undefined) => {
    const states = entriesOf(option(body, 'states'));
    const isSerialised = option(body, 'order') !== undefined;
    const hasOwnKeys = (state: Setting | undefined) =>
      option(state, 'initial', 'on', 'always', 'after', 'invoke') !== undefined;
    const isOurs =
      hasOwnKeys(body) ||
      textOf(option(body, 'type')) === 'parallel' ||
      states.some(([, state]) => hasOwnKeys(state));
    return states.length > 0 && isOurs && (isSerialised || option(body, 'transitions') === undefined);
  };
  return [config, option(config, 'machine', 'config', 'definition')].find(isMachine);
}

/** Reads the config of XState 4 or 5, or a machine that was serialised. */
export function readXState(config: Setting, remarks: Remarks): Chart {
  return new XStateReader(config, remarks).read();
}

class XStateReader {
  private readonly bodies = new Map<ChartState, Setting>();
  private readonly ids = new Map<string, ChartState>();
  private readonly root: ChartState;
  private inlineGuards = 0;

  constructor(
    private readonly config: Setting,
    private readonly remarks: Remarks,
  ) {
    this.root = new ChartState(textOf(option(config, 'id', 'key')) ?? '(machine)', config.line);
  }

  read(): Chart {
    const { config, root, remarks } = this;
    this.declare(root, config);
    for (const [state, body] of this.bodies) this.connect(state, body);
    if (entriesOf(option(config, 'context')).length > 0)
      remarks.leaveOut(
        option(config, 'context')?.line,
        'the context',
        'the data that an entity is created with',
      );
    if (option(config, 'order'))
      remarks.warn(
        undefined,
        'a serialised machine has lost its "always" transitions and inline guards; convert machine.config if it has any',
      );
    return { name: root.key === '(machine)' ? undefined : root.key, root };
  }

  private declare(state: ChartState, body: Setting): void {
    const { remarks, root } = this;
    const what = `the state "${state.name}"`;
    if (body.kind !== 'section' && !isBlank(body)) refuse(body, `${what} must be an object`);
    this.refuseUnknown(body, STATE_KEYS, what);
    this.bodies.set(state, body);
    this.ids.set(
      textOf(option(body, 'id')) ?? (state === root ? root.key : `${root.key}.${state.name}`),
      state,
    );

    const type = textOf(option(body, 'type'));
    const history = textOf(option(body, 'history')) ?? 'false';
    if (type === 'parallel' || textOf(option(body, 'parallel')) === 'true')
      remarks.refuse(body.line, `the parallel state "${state.name}"`, PARALLEL);
    else if (type === 'history' || history !== 'false')
      state.kind = history === 'deep' ? 'deep history' : 'shallow history';
    else if (type === 'final') state.kind = 'final';
    else if (type !== undefined && type !== 'atomic' && type !== 'compound')
      remarks.refuse(body.line, what, `its type "${type}" is not known`);
    state.meta = metaOf(body);
    for (const [key, child] of entriesOf(option(body, 'states')))
      this.declare(new ChartState(key.text, key.line, state), child);
    if (type === 'parallel') state.initial = state.children.slice(0, 1);
  }

  private connect(state: ChartState, body: Setting): void {
    const { remarks } = this;
    const initial = option(body, 'initial');
    const [first] = itemsOf(option(initial, 'target') ?? (initial?.kind === 'scalar' ? initial : undefined));
    if (first) {
      const key = textOf(first) ?? '';
      const child =
        state.children.find((each) => each.key === key) ??
        this.resolve(key.replace(/^(?![#.])/, '.'), state, first);
      if (child === state || !child.isWithin(state))
        refuse(first, `the initial state of "${state.name}" must lie within it`);
      state.initial = [child];
    }
    const [otherwise] = state.isHistory ? itemsOf(option(body, 'target')) : [];
    if (otherwise && textOf(otherwise))
      state.defaultTo(this.resolve(textOf(otherwise) ?? '', state, otherwise), otherwise);
    // A serialised machine has one more action on entry and on exit for each delay, to start and to cancel it.
    const delays = entriesOf(option(body, 'on')).filter(([event]) => DELAY_EVENT.test(event.text)).length;
    for (const phase of ['entry', 'exit', 'onEntry', 'onExit', 'activities']) {
      const actions = itemsOf(option(body, phase));
      const items = actions.slice(0, Math.max(actions.length - (option(body, 'order') ? delays : 0), 0));
      this.actions({ kind: 'list', line: body.line, items }, `of "${state.name}" (${phase})`);
    }
    this.actions(option(initial, 'actions'), `of "${state.name}" (initial)`);
    for (const invoke of itemsOf(option(body, 'invoke'))) {
      const what = `the invoke ${JSON.stringify(textOf(option(invoke, 'src', 'id')) ?? '')} of "${state.name}"`;
      if (option(invoke, 'onDone', 'onError', 'onSnapshot') ?? option(this.config, 'order'))
        remarks.refuse(
          invoke.line,
          what,
          'its outcome moves the machine. Make that an event, which an effect sends',
        );
      else remarks.leaveOut(invoke.line, what, 'an effect');
    }

    const add = (trigger: Trigger | undefined, given: Setting) => {
      if (trigger)
        state.transitions.push(...itemsOf(given).map((one) => this.transition(state, trigger, one)));
    };
    const pairs = (key: string, member: string): [string, Setting][] => {
      const given = option(body, key);
      return given?.kind === 'list'
        ? given.items.map((item) => [textOf(option(item, member)) ?? '', item])
        : entriesOf(given).map(([name, value]) => [name.text, value]);
    };
    for (const [event, given] of pairs('on', 'event')) add(this.triggerOf(event, given, state), given);
    for (const [delay, given] of pairs('after', 'delay')) add(this.delayOf(delay, given, state), given);
    for (const given of itemsOf(option(body, 'always'))) add({ kind: 'always' }, given);
    for (const given of itemsOf(option(body, 'onDone'))) add({ kind: 'done', of: state }, given);
    this.reportUnreachable(state);
  }

  /** Such a branch is the only trace that a lost guard leaves. */
  private reportUnreachable({ name, transitions }: ChartState): void {
    const labelOf = ({ trigger }: ChartTransition) =>
      trigger.kind === 'event'
        ? `"${trigger.name}"`
        : trigger.kind === 'after'
          ? `after ${trigger.ms}`
          : trigger.kind;
    const leaves = transitions.some(
      ({ trigger, guard, target }) => trigger.kind === 'always' && !guard && target,
    );
    const settled = new Set<string>();
    for (const transition of this.remarks.ignoreGuards ? [] : transitions) {
      const { line, trigger, guard } = transition;
      const label = labelOf(transition);
      const what = `a branch of ${label} in "${name}"`;
      if (settled.has(label)) this.remarks.unreachable(line, what, 'one before it has no guard');
      else if (leaves && trigger.kind !== 'always')
        this.remarks.unreachable(line, what, 'an "always" with no guard leaves the state at once');
      if (!guard && trigger.kind !== 'prefix') settled.add(label);
    }
  }

  private triggerOf(event: string, given: Setting, state: ChartState): Trigger | undefined {
    const delay = DELAY_EVENT.exec(event)?.[1];
    const done = this.ids.get(DONE_EVENT.exec(event)?.[1] ?? '');
    if (event === '') return { kind: 'always' };
    if (delay !== undefined) return this.delayOf(delay, given, state);
    if (done) return { kind: 'done', of: done };
    return /(^|\.)\*$/.test(event)
      ? { kind: 'prefix', prefix: event.slice(0, -1) }
      : { kind: 'event', name: event };
  }

  private delayOf(delay: string, { line }: Setting, state: ChartState): Trigger | undefined {
    if (/^\d+(\.\d+)?$/.test(delay)) return { kind: 'after', ms: Number(delay) };
    this.remarks.refuse(
      line,
      `the delay "${delay}" of "${state.name}"`,
      'its length is in code. Give it in milliseconds',
    );
    return undefined;
  }

  private transition(state: ChartState, trigger: Trigger, given: Setting): ChartTransition {
    const { line } = given;
    const what = `a transition of "${state.name}"`;
    this.refuseUnknown(given, TRANSITION_KEYS, what);
    const [target, ...more] = itemsOf(given.kind === 'section' ? option(given, 'target') : given).filter(
      (each) => !isBlank(each) && textOf(each) !== '',
    );
    if (more.length > 0) this.remarks.refuse(line, `${what} with several targets`, PARALLEL);
    const [guard, within] = [option(given, 'guard', 'cond'), option(given, 'in')];
    if (within && (guard || within.kind !== 'scalar'))
      this.remarks.refuse(line, `the "in" of ${what}`, 'give it alone, as the id of one state');
    return {
      line,
      trigger,
      target: target && this.resolve(textOf(target) ?? '', state, target),
      guard: guard
        ? this.guardOf(guard, state, trigger)
        : within?.kind === 'scalar'
          ? { within: this.resolve(within.text.replace(/^(?!#)/, '.'), this.root, within) }
          : undefined,
      reenters: textOf(option(given, 'reenter')) === 'true' || textOf(option(given, 'internal')) === 'false',
      hasActions: this.actions(
        option(given, 'actions'),
        `on ${'name' in trigger && trigger.name ? `"${trigger.name}"` : what}`,
      ),
      meta: metaOf(given),
    };
  }

  private guardOf(guard: Setting, state: ChartState, trigger: Trigger): ChartGuard | undefined {
    const type = textOf(guard) ?? textOf(option(guard, 'type'));
    const name = type === 'xstate.guard' ? textOf(option(guard, 'name')) : type;
    if (name === INLINE) {
      const occasion = trigger.kind === 'event' ? trigger.name : trigger.kind;
      return this.remarks.namedGuard(guard.line, `${state.name}.${occasion}.${++this.inlineGuards}`);
    }
    const params = option(guard, 'params');
    if (name === undefined || name.startsWith('xstate.') || nameFault(name))
      return this.remarks.untranslatable(guard.line, name ?? JSON.stringify(jsonOf(guard)));
    const given = params && jsonOf(params);
    return this.remarks.namedGuard(
      guard.line,
      name,
      given === undefined || isJsonObject(given) ? given : { params: given },
    );
  }

  /** Returns whether there are any. */
  private actions(given: Setting | undefined, where: string): boolean {
    const actions = itemsOf(given);
    for (const action of actions) {
      const name = textOf(action) ?? textOf(option(action, 'type'));
      if (name !== undefined && MOVING.test(name))
        this.remarks.refuse(
          action.line,
          `the action "${name}" ${where}`,
          'it sends the machine an event. Make that an "always" transition',
        );
      else
        this.remarks.leaveOut(
          action.line,
          `the action ${name === undefined || isBlank(action) ? 'with no name' : `"${name}"`} ${where}`,
        );
    }
    return actions.length > 0;
  }

  /** `#id.child`, `.child`, or a sibling and perhaps a child of that. A backslash keeps a dot within a key. */
  private resolve(target: string, source: ChartState, place: Setting): ChartState {
    const keysOf = (path: string) =>
      (path.match(/(\\.|[^.\\])+/gs) ?? []).map((key) => key.replace(/\\(.)/gs, '$1'));
    const descend = (from: ChartState | undefined, keys: string[]) =>
      keys.reduce((state, key) => state?.children.find((child) => child.key === key), from);
    let found: ChartState | undefined;
    if (target.startsWith('#')) {
      const keys = keysOf(target.slice(1));
      for (let end = keys.length; end > 0 && !found; end--)
        found = descend(this.ids.get(keys.slice(0, end).join('.')), keys.slice(end));
    } else {
      found = descend(target.startsWith('.') ? source : (source.parent ?? source), keysOf(target));
    }
    return found ?? refuse(place, `the target "${target}" of "${source.name}" is not a state`);
  }

  private refuseUnknown(body: Setting, known: string[], what: string): void {
    for (const [key] of entriesOf(body)) {
      if (!known.includes(key.text))
        this.remarks.refuse(
          key.line,
          `the key "${key.text}" of ${what}`,
          `it is not known${didYouMean(key.text, known)}`,
        );
    }
  }
}

function metaOf(body: Setting): JsonObject | undefined {
  const [meta, description, tags] = ['meta', 'description', 'tags']
    .map((key) => option(body, key))
    .map((given) => given && jsonOf(given));
  const all: JsonObject = meta === undefined ? {} : isJsonObject(meta) ? meta : { meta };
  if (description) all.description = description;
  if (tags && listOf(tags).length > 0) all.tags = tags;
  return Object.keys(all).length > 0 ? all : undefined;
}
