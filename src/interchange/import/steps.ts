import type { Raw } from '../../core/definition/definition';
import { type Field, findAny, findState, hintAt, leafOf } from '../../core/definition/machine';
import { rawOf } from '../../core/definition/marking';
import { acceptFieldValue } from '../../core/machine/data';
import { messageOf } from '../../core/values/errors';
import type { Json } from '../../core/values/json';
import { jsonTextFault } from '../../portable/numbers';
import { JOINT, NO_STATE, unmarkEmpty } from '../export/layout';
import { badLine, lineFault, quoted } from './line-fault';

/** What is stored for the text of a state column. Refuses what the field has no place for. */
export function rawFor(field: Field, text: string, line: number): Raw {
  if (field.kind === 'value')
    return text === ''
      ? null
      : typed(unmarkEmpty(field, text), line, field, (value) => acceptFieldValue(field, value));
  if (text === NO_STATE || (text === '' && field.kind === 'net')) return null;
  const unknown = (cause: string) => lineFault('unknown_state', line, cause);
  const isList = field.kind === 'net' && !findState(field, text);
  const names = isList ? text.replace(/^\[|"|]$/g, '').split(text.includes(JOINT) ? JOINT : ',') : [text];
  const states = names.map((given) => {
    const name = isList ? given.trim() : given;
    const node = findAny(field, name) ?? findAny(field, name.normalize('NFD'));
    const state = node && leafOf(node);
    if (state) return state;
    if (node) throw unknown(`${quoted(name)} has no initial state. Name one of those inside it.`);
    const declared = field.states.map((each) => each.name);
    const cause = `${field.name} has no state ${quoted(name)}${hintAt(name, declared)}`;
    const note = '(--discover adds states only to a definition that it wrote itself.)';
    throw unknown(`${cause} Add it to the definition. ${note}`);
  });
  return rawOf(field, states);
}

type Typed = { name: string; type: { name: string } };

/** What a cell's text means as a value of a field or an attribute, which `accept` then checks. */
export function typed<T>(text: string, line: number, { name, type }: Typed, accept: (value: Json) => T): T {
  try {
    const isNumber = type.name === 'integer' || type.name === 'number';
    if ((isNumber || type.name === 'json') && typeof jsonTextFault(text) === 'object')
      throw new Error('it has more digits than can be kept; declare the field a decimal');
    if (type.name === 'json') return accept(JSON.parse(text) as Json);
    const isFlag = type.name === 'boolean' && /^(t|true|1|yes|f|false|0|no)$/i.test(text);
    return accept(isNumber ? Number(text) : isFlag ? /^[t1y]/i.test(text) : text);
  } catch (error) {
    throw badLine(line, `${quoted(text)} does not fit ${name}: ${messageOf(error)}.`);
  }
}
