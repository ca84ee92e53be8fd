import type { Raw } from '../../core/definition/definition';
import { isInitial, isSameState } from '../../core/definition/legality';
import {
  type Field,
  findState,
  type StateField,
  type Transition,
  type ValueField,
} from '../../core/definition/machine';
import { enabledAt, fire, placesOf, rawOf } from '../../core/definition/marking';
import { acceptFieldValue } from '../../core/machine/data';
import type { RecordedChange } from '../../core/machine/event';
import { didYouMean } from '../../core/values/did-you-mean';
import { messageOf } from '../../core/values/errors';
import type { Json } from '../../core/values/json';
import { jsonTextFault } from '../../core/values/numbers';
import { JOINT, NO_STATE } from '../export/layout';
import { lineFault, quoted } from './line-fault';

/** What the definition makes of a step. */
export type StepMarks = Pick<RecordedChange, 'transition' | 'renewed' | 'violation'>;

/** What is stored for the text of a state column. Refuses what the field has no place for. */
export function rawFor(field: Field, text: string, line: number): Raw {
  if (field.kind === 'value') return valueFor(field, text, line);
  if (text === NO_STATE || (text === '' && field.kind === 'net')) return null;
  if (text === '') throw lineFault('unknown_state', line, 'the state is empty.');
  const isList = field.kind === 'net' && !findState(field, text);
  const names = isList ? text.replace(/^\[|"|]$/g, '').split(text.includes(JOINT) ? JOINT : ',') : [text];
  const states = names.map((given) => {
    const name = isList ? given.trim() : given;
    const state = findState(field, name) ?? findState(field, name.normalize('NFD'));
    if (state) return state;
    const hint = didYouMean(
      name,
      field.states.map((each) => each.name),
    );
    throw lineFault(
      'unknown_state',
      line,
      `${field.name} has no state ${quoted(name)}${hint} Add it to the definition. (--discover adds states only to a definition that it wrote itself.)`,
    );
  });
  return rawOf(field, states);
}

/** Judges a step by the map alone, since no guard applies to the past. Undefined for a mere repeat. */
export function judge(field: Field, from: Raw, to: Raw, previous?: Raw): StepMarks | undefined {
  const isRepeat = isSameState(field, from, to);
  if (field.kind === 'value' || (from === null && isRepeat)) return isRepeat ? undefined : {};
  const fired = firings(field, from, previous).find((transitions) =>
    isSameState(field, fire(field, from, transitions), to),
  );
  if (fired) {
    const consumed = field.kind === 'net' ? fired.flatMap((each) => each.from.map(({ value }) => value)) : [];
    const renewed = placesOf(to).filter((place) => consumed.includes(place));
    return { transition: fired[0]?.name ?? undefined, renewed: renewed.length > 0 ? renewed : undefined };
  }
  if (isRepeat) return undefined;
  return from === null && isInitial(field, to) ? {} : { violation: true };
}

/** Where a field starts when an entity is created and nothing is said about it. */
export function initialOf(field: Field): Raw {
  if (field.kind === 'value') return acceptFieldValue(field, field.initial);
  return rawOf(field, field.kind === 'net' ? field.initial : field.initial.slice(0, 1));
}

/** Each transition that could be taken, and in a net each set that one name would fire together. */
function firings(field: StateField, from: Raw, previous: Raw | undefined): Transition[][] {
  const enabled = enabledAt(field, from, previous);
  const alone = enabled.map((transition) => [transition]);
  if (field.kind === 'machine') return alone;
  return [
    ...alone,
    ...enabled.map(({ name }) => enabled.filter((other) => name !== null && other.name === name)),
  ].filter((transitions) => transitions.length > 0);
}

function valueFor(field: ValueField, text: string, line: number): Raw {
  try {
    return text === '' ? null : acceptFieldValue(field, typed(field.type.name, text));
  } catch (error) {
    throw lineFault('invalid_data', line, `${quoted(text)} does not fit: ${messageOf(error)}.`);
  }
}

/** What a cell's text means as a value of a type. */
export function typed(type: string, text: string): Json {
  const fault = ['json', 'integer', 'number'].includes(type) ? jsonTextFault(text) : undefined;
  if (typeof fault === 'object')
    throw new Error('it has more digits than can be kept; declare the field a decimal');
  if (type === 'json') return JSON.parse(text) as Json;
  if (type === 'integer' || type === 'number') return Number(text);
  if (type === 'boolean' && /^(t|true|1|yes|f|false|0|no)$/i.test(text)) return /^[t1y]/i.test(text);
  return text;
}
