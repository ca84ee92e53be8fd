import { didYouMean } from '../../../core/values/did-you-mean';
import type { Fault } from '../../../core/values/errors';
import { isJsonObject, type JsonObject } from '../../../core/values/json';
import {
  entriesOf,
  isBlank,
  itemsOf,
  jsonOf,
  option,
  optionName,
  refuse,
  type Scalar,
  type Setting,
  textOf,
} from '../settings/setting';
import type { Declared } from './find-workflows';

/** A Symfony workflow or a winzou graph, however it was written. */
export interface Workflow {
  name: string;
  kind: 'machine' | 'net';
  /** The subject's property that holds the marking. */
  property: string;
  meta?: JsonObject;
  places: Map<string, JsonObject | undefined>;
  initial: string[];
  transitions: WorkflowTransition[];
  callbacks: Callback[];
}

export interface WorkflowTransition {
  name: string;
  line: number;
  from: string[];
  to: string[];
  guard?: Scalar;
  meta?: JsonObject;
}

/** PHP code that winzou calls around a transition. */
export interface Callback {
  phase: string;
  line: number;
  description: string;
}

const TRANSITION_KEYS = ['name', 'key', 'from', 'to', 'guard', 'metadata'];
const CALLBACK_CLAUSES = ['on', 'from', 'to', 'excluded_on', 'excluded_from', 'excluded_to'];

const WORKFLOW_KEYS = [
  ...[
    'name',
    'type',
    'places',
    'transitions',
    'initial_marking',
    'initial_place',
    'initial_places',
    'metadata',
  ],
  ...['marking_store', 'states', 'graph', 'property_path', 'callbacks'],
  // These wire a workflow into PHP, and have no bearing on which steps it allows.
  ...['supports', 'support', 'support_strategy', 'audit_trail', 'events_to_dispatch', 'event_to_dispatch'],
  ...['definition_validators', 'definition_validator', 'class', 'state_machine_class', 'enabled'],
];

const EVERY_EVENT = 'every lifecycle event is sent to whoever listens for it';
const CHECKS = '"statebook check" validates a definition, and no PHP is run';

/** Settings that change what a workflow does, with what takes their place. */
const LEFT_OUT = new Map([
  ['audit_trail', 'every transition is kept in history. For a line in the log too, give it a "log" effect'],
  ['events_to_dispatch', EVERY_EVENT],
  ['event_to_dispatch', EVERY_EVENT],
  ['definition_validators', CHECKS],
  ['definition_validator', CHECKS],
  ['state_machine_class', 'write what that class adds as hooks'],
]);

/** Reads one workflow, and notes each thing that it had to guess or leave out. */
export class WorkflowReader {
  readonly warnings: Fault[] = [];
  private readonly guessed = new Set<string>();

  /** `parameters` are the file's own, which names can refer to as `%name%`. */
  constructor(private readonly parameters: Setting | undefined) {}

  read({ name, body }: Declared): Workflow {
    const foreign = option(body, 'initial', 'init', 'initialState', 'initial_state', 'start', 'events', 'on');
    const states = entriesOf(option(body, 'places', 'states'));
    const inState = states
      .map(([, state]) => option(state, 'on', 'transitions', 'next', 'events'))
      .find(Boolean);
    if (foreign ?? inState ?? !option(body, 'transitions')) {
      refuse(
        foreign ?? inState ?? body,
        `"${name.text}" is not a Symfony or winzou workflow, nor any other kind that is read: it has ${(foreign ?? inState) ? 'a start or transitions under a key that they do not have' : 'no "transitions"'}`,
      );
    }
    for (const [key] of entriesOf(body)) {
      if (!WORKFLOW_KEYS.includes(optionName(key))) {
        this.warn(key, `the unknown key "${key.text}" is left out${didYouMean(key.text, WORKFLOW_KEYS)}`);
      }
    }
    for (const [key] of entriesOf(body)) {
      const instead = LEFT_OUT.get(optionName(key));
      if (instead !== undefined) this.warn(key, `"${key.text}" is left out: ${instead}`);
    }
    const store = option(body, 'marking_store');
    const property =
      option(body, 'property_path') ?? itemsOf(option(store, 'property', 'arguments', 'argument'))[0];
    const workflow: Workflow = {
      name: this.name(name),
      kind: kindOf(body),
      property: textOf(property) ?? (option(body, 'states') ? 'state' : 'marking'),
      meta: metaOf(body),
      places: this.places(this.resolved(option(body, 'places', 'states'))),
      initial: this.names(option(body, 'initial_marking', 'initial_place', 'initial_places')),
      transitions: named(option(body, 'transitions')).map((entry) => this.transition(entry)),
      callbacks: callbacksOf(body),
    };
    this.inferPlaces(workflow, body);
    if (workflow.initial.length === 0) workflow.initial = [...workflow.places.keys()].slice(0, 1);
    if (workflow.kind === 'machine' && workflow.initial.length > 1) {
      refuse(body, 'a state machine starts in one place. Name one initial marking, or set "type: workflow"');
    }
    return workflow;
  }

  /** An enum, or a pattern of constants, in place of a list leaves the places to be inferred. */
  private places(declared: Setting | undefined): Workflow['places'] {
    if (declared?.kind === 'scalar') {
      const source = declared.constant ?? declared.text;
      this.warn(declared, `the places of ${source} are in PHP; those that the transitions name are used`);
      return new Map();
    }
    return new Map(named(declared).map(({ name, body }) => [this.name(name), metaOf(body)]));
  }

  private inferPlaces({ places, initial, transitions }: Workflow, body: Setting): void {
    const wereListed = places.size > 0;
    for (const { line, from, to } of [...transitions, { line: body.line, from: initial, to: [] }]) {
      for (const place of [...from, ...to]) {
        if (places.has(place)) continue;
        if (wereListed) this.warn({ line }, `"${place}" is not among the places; it is added`);
        places.set(place, undefined);
      }
    }
  }

  private transition({ name: given, body }: Declared): WorkflowTransition {
    const name = this.name(given);
    // A misspelled "guard" must not become no guard.
    for (const [key] of entriesOf(body)) {
      if (!TRANSITION_KEYS.includes(key.text)) {
        refuse(
          key,
          `the transition "${name}" has the unknown key "${key.text}"${didYouMean(key.text, TRANSITION_KEYS)}`,
        );
      }
    }
    const end = (key: 'from' | 'to') => {
      const places = this.names(option(body, key));
      return places.length > 0
        ? places
        : refuse(given, `the transition "${name}" needs a place under "${key}"`);
    };
    const guard = option(body, 'guard');
    if (guard && guard.kind !== 'scalar') refuse(guard, `the guard of "${name}" must be one expression`);
    return { name, line: given.line, from: end('from'), to: end('to'), guard, meta: metaOf(body) };
  }

  private names(setting: Setting | undefined): string[] {
    const names = itemsOf(this.resolved(setting)).map((arc) => {
      const weight = textOf(option(arc, 'weight')) ?? '1';
      if (weight !== '1')
        refuse(arc, `an arc of weight ${weight} has no equal here, where a place is marked or not`);
      return this.name(option(arc, 'place', 'value') ?? arc);
    });
    return [...new Set(names)];
  }

  private name(given: Setting): string {
    const setting = this.resolved(given) ?? given;
    if (setting.kind !== 'scalar') refuse(setting, 'expected a name here');
    const { text, constant } = setting;
    if (isBlank(setting)) refuse(setting, `"${text}" is null in YAML, and cannot be a name`);
    if (constant !== undefined && !this.guessed.has(constant)) {
      this.guessed.add(constant);
      this.warn(setting, `the constant ${constant} is taken to be "${text}"; change it if its value differs`);
    }
    return text;
  }

  private resolved(setting: Setting | undefined): Setting | undefined {
    const parameter = /^%([^%\s]+)%$/.exec(textOf(setting) ?? '')?.[1];
    if (!setting || parameter === undefined) return setting;
    const found = entriesOf(this.parameters).find(([key]) => key.text === parameter);
    return (
      found?.[1] ?? refuse(setting, `the parameter %${parameter}% is not in this file; put its value here`)
    );
  }

  private warn({ line }: { line: number }, message: string): void {
    this.warnings.push({ path: '', line, message });
  }
}

/** Places and transitions come as a map, or as a list of names, of `{ name, … }` or of `{ theName: … }`. */
function named(setting: Setting | undefined): Declared[] {
  const declared = (key: Setting, body: Setting): Declared => {
    const name = option(body, 'name') ?? key;
    return name.kind === 'scalar' ? { name, body } : refuse(body, 'this entry needs a "name"');
  };
  if (setting?.kind === 'section') return setting.entries.map(([key, body]) => declared(key, body));
  return itemsOf(setting).map((item) => {
    const [only, ...others] = entriesOf(item);
    const isKeyed = only && others.length === 0 && (only[1].kind === 'section' || isBlank(only[1]));
    return isKeyed ? declared(...only) : declared(option(item, 'value', 'key') ?? item, item);
  });
}

function kindOf(body: Setting): Workflow['kind'] {
  const type = option(body, 'type');
  if (!type)
    return textOf(option(option(body, 'marking_store'), 'type')) === 'multiple_state' ? 'net' : 'machine';
  if (textOf(type) === 'workflow') return 'net';
  return textOf(type) === 'state_machine'
    ? 'machine'
    : refuse(type, '"type" must be workflow or state_machine');
}

function metaOf(body: Setting): JsonObject | undefined {
  const metadata = option(body, 'metadata');
  const meta = metadata && jsonOf(metadata);
  if (meta === undefined || (typeof meta === 'object' && Object.keys(meta ?? {}).length === 0))
    return undefined;
  return isJsonObject(meta) ? meta : { metadata: meta };
}

function callbacksOf(body: Setting): Callback[] {
  return entriesOf(option(body, 'callbacks')).flatMap(([phase, group]) => {
    const callbacks: [Scalar | undefined, Setting][] =
      group.kind === 'list' ? group.items.map((item) => [undefined, item]) : entriesOf(group);
    return callbacks
      .filter(([, callback]) => textOf(option(callback, 'disabled')) !== 'true')
      .map(([name, callback]) => {
        const spelled = (key: string, joint: string) =>
          itemsOf(option(callback, key)).map(textOf).join(joint);
        const clauses = CALLBACK_CLAUSES.filter((key) => option(callback, key));
        const when = clauses.map((key) => `${key} ${spelled(key, ', ')}`).join(' ') || 'on every transition';
        const description = `${name ? `"${name.text}" ` : ''}${when} (${spelled('do', '::')})`;
        return { phase: phase.text, line: (name ?? callback).line, description };
      });
  });
}
