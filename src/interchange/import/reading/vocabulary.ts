import type { Raw } from '../../../core/definition/definition';
import { stateNameFault } from '../../../core/definition/definition-shape';
import { type Field, findAny, hintAt, leafOf, type StateField } from '../../../core/definition/machine';
import { rawOf } from '../../../core/definition/marking';
import { acceptFieldValue } from '../../../core/machine/data';
import { LIMITS } from '../../../core/values/limits';
import { JOINT, NO_STATE, unmarkEmpty } from '../../export/layout';
import type { Columns } from '../columns/columns';
import { isNothing } from '../formats/cell';
import { badLine, lineFault, quoted } from '../line-fault';
import { assertNumber, typed } from './data-columns';

const PUNCTUATION = /[\s_.,;!]|(?<=\p{L})-/gu;

/** Checks each row's state against the definition, or when discovering gathers those that it lacks. */
export class Vocabulary {
  /** The fields that the file speaks of, each with the states that are new to it, in the order of the file. */
  readonly added = new Map<string, Set<string>>();

  constructor(private readonly columns: Columns) {}

  admit(name: string, state: string, line: number): void {
    const { plan, own } = this.columns;
    const { discover } = plan.flags;
    const field = discover ? plan.machine?.fields.get(name) : plan.machine?.field(name);
    let added = this.added.get(name);
    if (!added) this.added.set(name, (added = new Set()));
    // Only Statebook's own export may say that a machine's field has no state.
    if (added.has(state) || (state === NO_STATE && own)) return;

    if (field?.kind === 'value') assertNumber(state, line, field.type, this.columns);
    if (field && (field.kind !== 'machine' || nodeIn(field, state))) return void rawFor(field, state, line);
    const refuse = (cause: string) => lineFault('unknown_state', line, cause);
    const skip = 'To pass over such rows, give --skip-empty';
    const none = `${state}, a database's word for none. ${skip}; to keep it as a state, declare it`;
    if (state === '' || (isNothing(state) && !own))
      throw refuse(`the state is ${state === '' ? `empty. ${skip}` : none}.`);
    const fault = stateNameFault(state);
    if (fault) throw refuse(`${quoted(state)} cannot be a state: ${fault}.`);
    if (field && !discover) return void rawFor(field, state, line);
    if (added.add(state).size + (field?.states.length ?? 0) <= LIMITS.states) return;
    const cause = `there are more than ${LIMITS.states} different states. Name the right column with --state.`;
    throw badLine(line, cause);
  }

  /** Groups of states that differ only in letter case, width or punctuation: most likely one state, mistyped. */
  lookalikes(): string[][] {
    return [...this.added].flatMap(([name, added]) => {
      const declared =
        this.columns.plan.machine?.stateFields.find((field) => field.name === name)?.states ?? [];
      const groups = new Map<string, string[]>();
      for (const state of [...declared.map((each) => each.name), ...added]) {
        const key = state.normalize('NFKC').toLowerCase().replace(PUNCTUATION, '');
        groups.set(key, [...(groups.get(key) ?? []), state]);
      }
      return [...groups.values()].filter((group) => group.length > 1 && group.some((it) => added.has(it)));
    });
  }
}

/** What is stored for the text of a state column. Refuses what the field has no place for. */
export function rawFor(field: Field, text: string, line: number): Raw {
  if (text === '' && field.kind !== 'machine') return null;
  if (field.kind === 'value')
    return typed(unmarkEmpty(field, text), line, field, (value) => acceptFieldValue(field, value));
  if (text === NO_STATE) return null;
  const unknown = (cause: string) => lineFault('unknown_state', line, cause);
  const isList = field.kind === 'net' && !field.spelled.has(text);
  const names = isList ? text.replace(/^\[|"|]$/g, '').split(text.includes(JOINT) ? JOINT : ',') : [text];
  const states = names.map((given) => {
    const name = isList ? given.trim() : given;
    const node = nodeIn(field, name);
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

function nodeIn(field: StateField, name: string) {
  return findAny(field, name) ?? findAny(field, name.normalize('NFD'));
}
