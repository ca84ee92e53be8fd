import { descendants, type XmlElement } from '../settings/read-xml';
import { refuse } from '../settings/setting';
import { type Chart, type ChartGuard, ChartState, PARALLEL, type Remarks, type Trigger } from './chart';

const STATES = ['state', 'final', 'parallel', 'history'];
const OTHERS = ['transition', 'initial', 'onentry', 'onexit', 'invoke', 'datamodel', 'donedata', 'script'];
const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** A variable against a literal. Anything more in ECMAScript could mean something else in CEL. */
const COMPARISON =
  /^(_event\.data\.)?([a-z]\w*(?:\.\w+)*)\s*(===?|!==?|<=?|>=?)\s*(-?\d+(?:\.\d+)?|'[^'\\]*'|"[^"\\]*"|true|false)$/i;

const attributeOf = ({ attributes }: XmlElement, name: string) =>
  attributes.find(([key]) => key === name)?.[1];
const wordsIn = (text = '') => text.split(/\s+/).filter(Boolean);
const childrenNamed = ({ children }: XmlElement, name: string) =>
  children.filter((child) => child.name === name);

/** Reads a W3C SCXML document. */
export function readScxml(document: XmlElement, remarks: Remarks): Chart {
  return new ScxmlReader(document, remarks).read();
}

class ScxmlReader {
  private readonly elements = new Map<ChartState, XmlElement>();
  private readonly ids = new Map<string, ChartState>();
  private readonly all: XmlElement[];
  /** The events that transitions name. A descriptor also matches those that go on from it after a dot. */
  private readonly events: string[];

  constructor(
    private readonly document: XmlElement,
    private readonly remarks: Remarks,
  ) {
    this.all = descendants(document);
    this.events = [
      ...new Set(
        this.all.flatMap((element) => (element.name === 'transition' ? descriptorsOf(element) : [])),
      ),
    ];
  }

  read(): Chart {
    const { document } = this;
    const name = attributeOf(document, 'name');
    const root = new ChartState(name ?? 'scxml', document.line);
    this.declare(root, document);
    for (const [state, element] of this.elements) this.connect(state, element);
    return { name, root };
  }

  private declare(state: ChartState, element: XmlElement): void {
    const { remarks } = this;
    this.elements.set(state, element);
    if (element.name === 'final') state.kind = 'final';
    if (element.name === 'history')
      state.kind = attributeOf(element, 'type') === 'deep' ? 'deep history' : 'shallow history';
    if (element.name === 'parallel')
      remarks.refuse(element.line, `the parallel state "${state.name}"`, PARALLEL);
    if (attributeOf(element, 'src') !== undefined)
      remarks.refuse(element.line, `the state "${state.name}"`, 'its content is in another file');
    for (const child of element.children) {
      if (STATES.includes(child.name)) {
        const id = attributeOf(child, 'id') ?? refuse(child, `a <${child.name}> has no id`);
        if (this.ids.has(id)) refuse(child, `the id "${id}" is given twice`);
        // Ids are unique in the whole document, so people often write them as paths already.
        const key = id.startsWith(`${state.name}.`) && state.parent ? id.slice(state.name.length + 1) : id;
        const inner = new ChartState(key, child.line, state);
        this.ids.set(id, inner);
        this.declare(inner, child);
      } else if (!OTHERS.includes(child.name) && !child.isPrefixed) {
        remarks.refuse(child.line, `the element <${child.name}>`, 'it is not known');
      }
    }
  }

  private connect(state: ChartState, element: XmlElement): void {
    const { remarks } = this;
    if (state.isHistory) {
      const [transition] = childrenNamed(element, 'transition');
      const otherwise = transition && this.targetOf(transition, 'target');
      if (otherwise) state.defaultTo(otherwise, transition);
      this.actions(transition?.children ?? [], `of "${state.name}"`);
      return;
    }
    const [start] = childrenNamed(element, 'initial').flatMap((initial) =>
      childrenNamed(initial, 'transition'),
    );
    const initial =
      this.targetOf(start ?? element, start ? 'target' : 'initial') ??
      state.children.find((child) => !child.isHistory);
    if (initial && (initial === state || !initial.isWithin(state)))
      refuse(element, `the initial state of "${state.name}" must lie within it`);
    state.initial = initial ? [initial] : [];

    const delays = this.delaysOf(state, element);
    for (const block of [
      ...childrenNamed(element, 'onentry'),
      ...childrenNamed(element, 'onexit'),
      ...(start ? [start] : []),
    ])
      this.actions(
        block.children.filter((action) => ![...delays.values()].some(({ send }) => send === action)),
        `of "${state.name}"`,
      );
    this.actions(childrenNamed(element, 'script'), `of "${state.name}"`);
    for (const { line } of childrenNamed(element, 'datamodel'))
      remarks.leaveOut(line, 'the datamodel', 'the data that an entity is created with');
    for (const { line } of childrenNamed(element, 'invoke'))
      remarks.refuse(
        line,
        `the <invoke> of "${state.name}"`,
        'its outcome moves the machine. Make that an event, which an effect sends',
      );

    for (const transition of childrenNamed(element, 'transition')) {
      const target = this.targetOf(transition, 'target');
      const rest = {
        line: transition.line,
        target,
        guard: this.guardOf(transition),
        reenters:
          target !== undefined && (attributeOf(transition, 'type') !== 'internal' || target === state),
        hasActions: this.actions(transition.children, `on a transition of "${state.name}"`),
      };
      for (const trigger of this.triggersOf(transition, delays)) state.transitions.push({ trigger, ...rest });
    }
  }

  private triggersOf(transition: XmlElement, delays: Map<string, { ms: number }>): Trigger[] {
    const descriptors = descriptorsOf(transition);
    if (descriptors.length === 0) return [{ kind: 'always' }];
    if (descriptors.includes('*')) return [{ kind: 'prefix', prefix: '' }];
    const matched = this.events.filter((event) =>
      descriptors.some((descriptor) => `${event}.`.startsWith(`${descriptor}.`)),
    );
    return matched.map((name): Trigger => {
      const done = this.ids.get(/^done\.state\.(.+)$/.exec(name)?.[1] ?? '');
      const delay = delays.get(name);
      return done
        ? { kind: 'done', of: done }
        : delay
          ? { kind: 'after', ms: delay.ms, name }
          : { kind: 'event', name };
    });
  }

  /** A state's timers: events that it sends itself on entry, after a delay, and that only it takes. */
  private delaysOf(state: ChartState, element: XmlElement) {
    const delays = new Map<string, { ms: number; send: XmlElement }>();
    for (const send of childrenNamed(element, 'onentry').flatMap((block) => childrenNamed(block, 'send'))) {
      const event = attributeOf(send, 'event');
      const [, amount, unit = ''] = /^([\d.]+)(ms|[smhd])$/.exec(attributeOf(send, 'delay') ?? '') ?? [];
      const takes = (holder: XmlElement) =>
        childrenNamed(holder, 'transition').some((each) => descriptorsOf(each).includes(event ?? ''));
      const sends = (holder: XmlElement) =>
        childrenNamed(holder, 'onentry').some((block) =>
          block.children.some((each) => attributeOf(each, 'event') === event),
        );
      if (event === undefined || amount === undefined || attributeOf(send, 'target') !== undefined) continue;
      if (!takes(element) || this.all.some((other) => takes(other) && !sends(other))) continue;
      delays.set(event, { ms: Number(amount) * (UNIT_MS[unit] ?? 1), send });
      if (!childrenNamed(element, 'onexit').some((block) => childrenNamed(block, 'cancel').length > 0))
        this.remarks.warn(
          send.line,
          `the delay "${event}" now ends when "${state.name}" is left, as if it had a <cancel>`,
        );
    }
    return delays;
  }

  private targetOf(element: XmlElement, attribute: string): ChartState | undefined {
    const [id, ...more] = wordsIn(attributeOf(element, attribute));
    if (more.length > 0)
      this.remarks.refuse(element.line, `the targets "${attributeOf(element, attribute)}"`, PARALLEL);
    return id === undefined
      ? undefined
      : (this.ids.get(id) ?? refuse(element, `the target "${id}" is not a state`));
  }

  private guardOf(transition: XmlElement): ChartGuard | undefined {
    const { remarks } = this;
    const condition = attributeOf(transition, 'cond')?.trim();
    if (!condition || condition === 'true') return undefined;
    const within = this.ids.get(/^In\(\s*['"]?([^'")]+)['"]?\s*\)$/.exec(condition)?.[1] ?? '');
    if (within) return { within };
    const name = /^(\w+)\(\)$/.exec(condition)?.[1];
    if (name !== undefined) return remarks.namedGuard(transition.line, name);
    const parts = condition
      .split(/\s*(&&|\|\|)\s*/)
      .map((part, index) => (index % 2 === 1 ? part : this.comparison(part)));
    if (remarks.ignoreGuards || parts.includes(undefined))
      return remarks.untranslatable(transition.line, condition);
    return { if: parts.join(' ') };
  }

  /** Undefined if it is not one, or if the document itself gives its variable a value, which would be lost. */
  private comparison(text: string): string | undefined {
    const [, ofEvent, path, operator, literal] = COMPARISON.exec(text) ?? [];
    if (path === undefined || operator === undefined) return undefined;
    const variable = path.replace(/\..*/, '');
    const sets = (element: XmlElement) =>
      element.name === 'script' ||
      (element.name === 'assign' && attributeOf(element, 'location')?.replace(/[.[].*/, '') === variable) ||
      (element.name === 'data' &&
        attributeOf(element, 'id') === variable &&
        (element.attributes.length > 1 || element.text.trim() !== ''));
    if ((!ofEvent && this.all.some(sets)) || path.endsWith('.length')) return undefined;
    return `${ofEvent ? 'input' : 'data'}.${path} ${operator.slice(0, 2)} ${literal}`;
  }

  /** Returns whether there are any. */
  private actions(actions: XmlElement[], where: string): boolean {
    const own = actions.filter(
      ({ isPrefixed, name }) => name !== 'cancel' && !(isPrefixed && /editor|metadata|geometry/i.test(name)),
    );
    for (const action of own) {
      const isToItself = (each: XmlElement) =>
        each.name === 'raise' ||
        (each.name === 'send' &&
          (attributeOf(each, 'target') ?? attributeOf(each, 'targetexpr') ?? '#_internal') === '#_internal');
      const moving = descendants(action).find(isToItself);
      if (moving)
        this.remarks.refuse(
          moving.line,
          `the <${moving.name}> ${where}`,
          'it sends the machine an event. Make that a transition with no event',
        );
      else this.remarks.leaveOut(action.line, `the <${action.name}> ${where}`);
    }
    return own.length > 0;
  }
}

/** `error`, `error.` and `error.*` are one descriptor. */
function descriptorsOf(transition: XmlElement): string[] {
  return wordsIn(attributeOf(transition, 'event')).map((descriptor) => descriptor.replace(/\.\*?$/, ''));
}
