import { type Document, isAlias, isNode, isMap, isPair, isScalar, isSeq, visit, YAMLMap } from 'yaml';
import { type Arrow, arrowId } from '../diagram/graph';
import { itemsOf, namesOf } from '../machine/untyped';
import { everyState, type Field, type State } from '../machine/outline';
import type { Path } from './source';

/** A change to a definition's syntax tree. It touches only what it names. */
export type Edit = (document: Document) => void;

export const fieldPath = (field: Field, ...rest: Path): Path => ['fields', field.name, ...rest];

/** Sets a key or an item. Undefined, empty text and an empty list remove it. */
export function put(path: Path, value: unknown): Edit {
  return (document) => {
    if (value === undefined || value === '' || (Array.isArray(value) && value.length === 0)) {
      if (document.hasIn(path)) document.deleteIn(path);
    } else {
      // A plain value goes into the node that is there, which keeps its comment.
      document.setIn(path, typeof value === 'object' ? document.createNode(value, { flow: true }) : value);
    }
  };
}

/** Adds to a list, making it if there is none. */
export function append(path: Path, item: unknown): Edit {
  return (document) => {
    const found = document.getIn(path, true);
    if (!isSeq(found) || found.items.length === 0) {
      assertOwn(found);
      document.setIn(path, document.createNode([]));
    }
    document.addIn(path, document.createNode(item, { flow: true }));
  };
}

/** Takes an item out of a list, and the list with it if that was the last. */
export function removeItem(path: Path, index: number): Edit {
  return (document) => {
    document.deleteIn([...path, index]);
    const list = document.getIn(path, true);
    if (isSeq(list) && list.items.length === 0) document.deleteIn(path);
  };
}

/** The service takes one state or a list of them. One reads better. */
export function oneOrList(items: unknown[]): unknown {
  return items.length === 1 ? items[0] : items;
}

export function addField(name: string): Edit {
  return (document) =>
    document.setIn(['fields', name], document.createNode({ initial: 'new', states: { new: {} } }));
}

export function addState(field: Field, name: string): Edit {
  return (document) =>
    statesMap(document, field).set(document.createNode(name), document.createNode({}, { flow: true }));
}

export function setStateOption(field: Field, state: State, key: string, value: unknown): Edit {
  return (document) => {
    optionsOf(document, field, state);
    put(fieldPath(field, ...state.place, key), value)(document);
  };
}

/** Inside a parent, it is where entering that parent leads. */
export function setInitial(field: Field, state: State, on: boolean): Edit {
  const outer = state.parents.at(-1);
  if (outer) return setStateOption(field, outer, 'initial', on ? state.key : undefined);
  return (document) => {
    const path = fieldPath(field, 'initial');
    const others = refsAt(document, path).filter((ref) => !refersTo(state, ref));
    put(path, oneOrList(on ? [...others, state.name] : others))(document);
  };
}

/** History keeps the name that was stored. So if that name is `inHistory`, it goes under `was`. */
export function renameState(field: Field, state: State, key: string, inHistory: boolean): Edit {
  const outer = state.parents.at(-1);
  const name = outer ? `${outer.name}.${key}` : key;
  return (document) => {
    const former = itemsOf(state.source.was).filter((ref) => String(ref) !== name);
    setStateOption(field, state, 'was', inHistory ? [...former, state.name] : former)(document);
    if (outer && state.opens) setStateOption(field, outer, 'initial', key)(document);
    const pair = statesMap(document, field, outer).items.find((each) => String(each.key) === state.key);
    if (isScalar(pair?.key)) pair.key.value = key;
    repoint(field, state, name)(document);
  };
}

/** Gives a state, and all inside it, a new path wherever the definition names them. */
export function repoint(field: Field, state: State, name: string): Edit {
  const names = new Map(
    familyOf(field, state).map((each) => [each.name, name + each.name.slice(state.name.length)]),
  );
  return (document) => {
    const ends = field.transitions.flatMap(({ index }) =>
      ['from', 'to', 'otherwise'].map((end) => fieldPath(field, 'transitions', index, end)),
    );
    for (const path of [fieldPath(field, 'initial'), ...ends]) {
      const node = document.getIn(path, true);
      for (const ref of isSeq(node) ? node.items : [node])
        if (isScalar(ref)) ref.value = names.get(String(ref.value)) ?? ref.value;
    }
    visit(document, {
      Scalar(_role, node, ancestors) {
        const keys = ancestors.filter(isPair).map((pair) => String(pair.key));
        if (
          typeof node.value !== 'string' ||
          ['message', 'label', 'meta'].some((each) => keys.includes(each))
        )
          return;
        node.value = renamedIn(node.value, field.name, keys[0] === 'fields' && keys[1] === field.name, names);
      },
    });
  };
}

/** An expression with a state's name replaced where it is compared with the field, or in its own field with `from` or `to`. */
function renamedIn(expression: string, field: string, isOwn: boolean, names: Map<string, string>): string {
  const key = field.replace(/[^\w]/g, '\\$&');
  const held = String.raw`(?<![.\w])(?:state\.${key}|state\[["']${key}["']\]${isOwn ? '|from|to' : ''})(?![.\w])`;
  const texts = String.raw`(?:"[^"]*"|'[^']*'|\[[^\]]*\])`;
  const is = String.raw`\s*(?:[=!]=|in)\s*`;
  return expression.replace(new RegExp(`${held}${is}${texts}|${texts}${is}${held}`, 'g'), (comparison) =>
    comparison.replace(/state\[.*?\]|(["'])(.*?)\1/g, (literal, quote: string, text: string) => {
      const name = names.get(text);
      return name === undefined ? literal : quote + name.replace(/["'\\]/g, '\\$&') + quote;
    }),
  );
}

/** A transition that is left with nowhere to come from or go to goes with the state. */
export function removeState(field: Field, state: State): Edit {
  return (document) => {
    const isGone = (ref: unknown) => familyOf(field, state).some((each) => refersTo(each, ref));
    const starts = refsAt(document, fieldPath(field, 'initial'));
    if (starts.some(isGone))
      put(fieldPath(field, 'initial'), oneOrList(starts.filter((ref) => !isGone(ref))))(document);
    takeOut(field, state)(document);
    for (const { index } of field.transitions.toReversed()) {
      for (const end of ['from', 'to']) {
        const path = fieldPath(field, 'transitions', index, end);
        const refs = refsAt(document, path);
        const kept = refs.filter((ref) => !isGone(ref));
        if (kept.length === refs.length) continue;
        if (kept.length === 0) {
          removeItem(fieldPath(field, 'transitions'), index)(document);
          break;
        }
        put(path, oneOrList(kept))(document);
      }
    }
  };
}

/** Whether a transition is no more than its pairs of states, so that some of them can be taken away. */
export function isPlain(field: Field, index: number): boolean {
  const { source = {}, from = [], to = [], noLoops = [], together } = field.transitions[index] ?? {};
  const loops = from.some((state) => to.includes(state) && !noLoops.includes(state));
  const isSpecial = ['back', 'after', 'at', 'auto', 'every'].some((key) => source[key]);
  // Null is no state, and a parent's way out is not the same as one from each state in it.
  const ends = [...itemsOf(source.from), ...itemsOf(source.to), ...from, ...to];
  const joinsLeaves = ends.every((end) => end === '*' || field.states.some((state) => refersTo(state, end)));
  return !together && !loops && !isSpecial && joinsLeaves;
}

/** Of these steps, the map has just the kept ones. A transition whose sources then lead to different states is split. */
export function keepSteps(field: Field, steps: Arrow[], kept: ReadonlySet<Arrow>): Edit {
  const path = fieldPath(field, 'transitions');
  const dropped = new Set(steps.filter((step) => !kept.has(step)).map(({ id }) => id));
  return (document) => {
    for (const { from, to, transitions } of kept)
      if (transitions.length === 0) append(path, { from, to })(document);
    const list = document.getIn(path, true);
    assertOwn(list);
    for (const { index, source, from, to } of field.transitions.toReversed()) {
      if (!isSeq(list) || !from.some((one) => to.some((other) => dropped.has(arrowId(one, other))))) continue;
      const targetsOf = (one: string) => to.filter((it) => it !== one && !dropped.has(arrowId(one, it)));
      const [first, ...others] = [...Map.groupBy(from, (one) => JSON.stringify(targetsOf(one))).values()]
        .map((sources) => ({ from: oneOrList(sources), to: oneOrList(targetsOf(sources[0] ?? '')) }))
        .filter((ends) => itemsOf(ends.to).length > 0);
      list.items.splice(index + 1, 0, ...others.map((ends) => document.createNode({ ...source, ...ends })));
      if (first) for (const end of ['from', 'to'] as const) put([...path, index, end], first[end])(document);
      else removeItem(path, index)(document);
    }
  };
}

/** Takes a state out of the list that it is in. A parent that is left with none becomes a plain state. */
export function takeOut(field: Field, state: State): Edit {
  const outer = state.parents.at(-1);
  return (document) => {
    const states = statesMap(document, field, outer);
    states.items = states.items.filter(({ key }) => String(key) !== state.key);
    if (!outer) return;
    const [first] = states.items;
    if (state.opens || !first) setStateOption(field, outer, 'initial', first && String(first.key))(document);
    if (!first) setStateOption(field, outer, 'states', undefined)(document);
  };
}

function familyOf(field: Field, state: State): State[] {
  return everyState(field).filter((each) => each === state || each.parents.includes(state));
}

function refersTo({ spellings }: State, ref: unknown): boolean {
  return namesOf(ref).some((name) => spellings.includes(name));
}

function refsAt(document: Document, path: Path): unknown[] {
  const node = document.getIn(path, true);
  return itemsOf(isNode(node) ? node.toJS(document) : undefined);
}

function optionsOf(document: Document, field: Field, state: State): YAMLMap {
  const states = statesMap(document, field, state.parents.at(-1));
  const found = states.get(state.key, true);
  assertOwn(found);
  if (isMap(found)) return found;
  const options = document.createNode({}, { flow: true });
  states.set(state.key, options);
  return options;
}

/** The states of a field or of a parent. A list of names becomes a map, which has room for options. */
export function statesMap(document: Document, field: Field, parent?: State): YAMLMap {
  if (parent) optionsOf(document, field, parent).flow = false;
  const path = fieldPath(field, ...(parent?.place ?? []), 'states');
  const found = document.getIn(path, true);
  if (isMap(found)) return found;
  assertOwn(found);
  const states = new YAMLMap();
  states.commentBefore = isSeq(found) ? found.commentBefore : undefined;
  states.comment = isSeq(found) ? found.comment : undefined;
  for (const key of new Set(namesOf(refsAt(document, path))))
    states.set(document.createNode(key), document.createNode({}, { flow: true }));
  document.setIn(path, states);
  return states;
}

function assertOwn(node: unknown): void {
  if (isAlias(node))
    throw new Error(`This part is shared through the alias *${node.source}. Change it in the YAML.`);
}
