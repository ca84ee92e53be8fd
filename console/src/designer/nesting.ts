import { isMap } from 'yaml';
import type { Field, State } from '../machine/outline';
import { itemsOf } from '../machine/untyped';
import { type Edit, fieldPath, put, repoint, setStateOption, statesMap, takeOut } from './edits';

export function pathIn(parent: State | undefined, key: string): string {
  return parent ? `${parent.name}.${key}` : key;
}

/** Puts a new state inside another. The first takes over what is stored under that one's name, if it is `inHistory`. */
export function addInside(field: Field, parent: State, key: string, inHistory: boolean): Edit {
  return (document) => {
    const { value, final, was } = parent.source;
    const heir = { value, final, was: inHistory ? [...itemsOf(was), parent.name] : was };
    if (!parent.isParent) {
      for (const option of ['value', 'final', 'was'])
        setStateOption(field, parent, option, undefined)(document);
      setStateOption(field, parent, 'initial', key)(document);
    }
    const options = document.createNode(parent.isParent ? {} : heir, { flow: true });
    statesMap(document, field, parent).set(document.createNode(key), options);
  };
}

/** Moves a state into a parent, or out of all. It is a rename, so the name that it had goes under `was` if it is `inHistory`. */
export function moveState(field: Field, state: State, parent: State | undefined, inHistory: boolean): Edit {
  const name = pathIn(parent, state.key);
  return (document) => {
    const former = itemsOf(state.source.was).filter((ref) => String(ref) !== name);
    setStateOption(field, state, 'was', inHistory ? [...former, state.name] : former)(document);
    const states = statesMap(document, field, state.parents.at(-1));
    const pair = states.items.find(({ key }) => String(key) === state.key);
    if (!pair || !isMap(pair.value)) return;
    statesMap(document, field, parent).items.push(pair);
    if (parent && !parent.isParent) put(fieldPath(field, ...parent.place, 'initial'), state.key)(document);
    takeOut(field, state)(document);
    repoint(field, state, name)(document);
  };
}
