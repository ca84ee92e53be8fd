import type { Raw } from '../../core/definition/definition';
import { type Field, findState, type ValueField } from '../../core/definition/machine';
import { rawOf } from '../../core/definition/marking';
import { acceptFieldValue } from '../../core/machine/data';
import { didYouMean } from '../../core/values/did-you-mean';
import { messageOf } from '../../core/values/errors';
import type { Json } from '../../core/values/json';
import { jsonTextFault } from '../../core/values/numbers';
import { JOINT, NO_STATE } from '../export/layout';
import { lineFault, quoted } from './line-fault';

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
