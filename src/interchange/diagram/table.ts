import {
  type Field,
  isParent,
  type Machine,
  type Parent,
  type State,
  type StateField,
} from '../../core/definition/machine';
import { asWritten, isFromAnyState, keepsWildcards, oneLine, rolesOf, rulesOf } from './graph';
import { columnsOf } from './text-width';

/** For a terminal: each field's states, then its transitions. */
export function toTable(machine: Machine): string {
  return [...machine.fields.values()].map((field) => sectionOf(machine.model, field)).join('\n\n');
}

function sectionOf(model: string, field: Field): string {
  const title = oneLine(`${model}.${field.name}`);
  if (field.kind === 'value') return `${title}: any ${oneLine(field.type.name)}`;
  const joint = field.kind === 'net' ? ' + ' : ', ';
  const isShort = keepsWildcards(field);
  const names = (states: readonly (State | Parent)[]) => states.map(({ name }) => name);
  const transitions = asWritten(field).map(({ transition, from, to }) => [
    transition.name ?? '-',
    [
      ...(transition.fromNull ? ['null'] : []),
      ...(isShort && isFromAnyState(transition) ? ['*'] : names(from)),
    ].join(joint),
    transition.source.back ? '(back)' : names(to).join(joint),
    rulesOf(transition).join(', '),
  ]);
  const states = [...new Set(field.states.flatMap((state) => [...state.parents, state]))];
  return [
    field.kind === 'net' ? `${title} (net)` : title,
    aligned([['State', 'Notes'], ...states.map((state) => [state.name, notesOn(field, state)])]),
    aligned([['Transition', 'From', 'To', 'Rules'], ...transitions]),
  ].join('\n\n');
}

function notesOn(field: StateField, state: State | Parent): string {
  return [
    ...(field.initial.some((start) => start === state) ? ['initial'] : []),
    ...(isParent(state) && state.initial ? [`starts in ${state.initial.name}`] : []),
    ...(state.source.final ? ['final'] : []),
    ...(state.retired ? ['retired'] : []),
    ...(isParent(state) || state.value === state.name ? [] : [`value ${state.value}`]),
    ...rolesOf(state.roles),
  ].join(', ');
}

function aligned(given: string[][]): string {
  const [head = [], ...rows] = given.map((row) => row.map(oneLine));
  const widths = head.map((_, n) => Math.max(...[head, ...rows].map((row) => columnsOf(row[n] ?? ''))));
  const padded = (cell: string, n: number) => cell + ' '.repeat((widths[n] ?? 0) - columnsOf(cell));
  return [head, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((row) => row.map(padded).join('  ').trimEnd())
    .join('\n');
}
