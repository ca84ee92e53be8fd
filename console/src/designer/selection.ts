import { everyState, type Field, type State } from '../machine/outline';
import { fieldPath } from './edits';
import type { Lines, Path, Source } from './source';

/** A state or a transition of the field that is on the canvas. */
export type Selection = { kind: 'state'; name: string } | { kind: 'transition'; index: number };

export function linesOf(source: Source, field: Field, selection: Selection): Lines | undefined {
  if (selection.kind === 'transition')
    return source.linesOf(fieldPath(field, 'transitions', selection.index));
  const state = everyState(field).find(({ name }) => name === selection.name);
  const [byKey, byIndex] = state ? placesOf(field, state) : [];
  return (byKey && source.linesOf(byKey)) ?? (byIndex && source.linesOf(byIndex));
}

/** Where a state is if it is written in a map, and if in a list. */
function placesOf(field: Field, state: State): Path[] {
  const index = everyState(field)
    .filter(({ parents }) => parents.at(-1) === state.parents.at(-1))
    .indexOf(state);
  return [fieldPath(field, ...state.place), fieldPath(field, ...state.place.slice(0, -1), index)];
}

export function selectionAt(source: Source, field: Field, line: number): Selection | undefined {
  const everything = [
    ...[...field.states, ...field.parents.toReversed()].map(({ name }): Selection => ({
      kind: 'state',
      name,
    })),
    ...field.transitions.map(({ index }): Selection => ({ kind: 'transition', index })),
  ];
  return everything.find((selection) => covers(linesOf(source, field, selection), line));
}

export function covers(lines: Lines | undefined, line: number): boolean {
  return lines !== undefined && lines[0] <= line && line <= lines[1];
}

/** The state that a warning's path names. Its line would not do: a list of states may be all on one. */
export function stateAt(field: Field, path: string): Selection | undefined {
  const state = field.states.find((each) => placesOf(field, each).some((place) => place.join('.') === path));
  return state && { kind: 'state', name: state.name };
}
