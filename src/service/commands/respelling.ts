// A rename leaves a request what it was. Its fingerprint is of the names as they were written, so a repeat that does not
// match is tried in the other names that its fields and states have had. A value such as a decimal has too many
// spellings to try, so a request is also known by the usual spelling of its values.
import { type Field, findState, type Machine } from '../../core/definition/machine';
import type { Command, Move } from '../../core/machine/command';
import { ValueType } from '../../core/values/casts';
import { isJsonObject, type Json, type JsonObject } from '../../core/values/json';

/** Bounds the work for a request that names many states which were each renamed. */
const MOST_SPELLINGS = 4096;

export const INSTANT = new ValueType('datetime', {});

/** A value as its type usually spells it. Anything else is returned as it is. */
export function usualValue(value: Json, type: ValueType | undefined): Json {
  try {
    return type && typeof value !== 'object' ? type.usual(value) : value;
  } catch {
    return value;
  }
}

/** The command with each typed value in its usual spelling. It is the very same if they all are. */
export function usualSpellingOf(command: Command, machine: Machine): Command {
  let isRespelt = false;
  const usual = (value: Json, type: ValueType | undefined): Json => {
    const spelt = usualValue(value, type);
    isRespelt ||= spelt !== value;
    return spelt;
  };
  const each = (values: JsonObject, typeOf: (name: string) => ValueType | undefined) =>
    Object.fromEntries(Object.entries(values).map(([name, value]) => [name, usual(value, typeOf(name))]));
  const fieldType = (name: string | undefined) => {
    const field = name === undefined ? machine.onlyField() : machine.findField(name);
    return field?.kind === 'value' ? field.type : undefined;
  };
  const target = ({ field, to }: Move) => (to === undefined ? to : usual(to, fieldType(field)));
  const respelt = {
    occurredAt: command.occurredAt && usual(command.occurredAt, INSTANT),
    to: 'to' in command ? target(command) : undefined,
    changes:
      'changes' in command ? command.changes?.map((move) => ({ ...move, to: target(move) })) : undefined,
    state: 'state' in command ? command.state && each(command.state, fieldType) : undefined,
    data:
      'data' in command
        ? command.data && each(command.data, (name) => machine.attributes.get(name)?.type)
        : undefined,
    ...('input' in command &&
      isJsonObject(command.input) && {
        input: each(command.input, (name) => inputType(command, name, machine)),
      }),
  };
  return isRespelt ? Object.assign({}, command, respelt) : command;
}

/** Undefined unless the transitions that a command could mean agree on it. */
function inputType({ transition }: Move, member: string, machine: Machine): ValueType | undefined {
  const types = machine.stateFields
    .flatMap(({ transitions }) => transitions)
    .filter(({ name }) => transition === undefined || name === transition)
    .flatMap(({ input }) => input?.get(member)?.type ?? []);
  return types.every(({ name }) => name === types[0]?.name) ? types[0] : undefined;
}

/** The ways to write a command. */
export function spellingsOf(command: Command, machine: Machine): Command[] {
  switch (command.op) {
    case 'create':
      return spellingsOfStates(command.state, machine).map((state) => ({ ...command, state }));
    case 'amend':
      return spellingsOfMove(command, machine);
    case 'transition': {
      const lists =
        command.changes && combinations(command.changes.map((each) => spellingsOfMove(each, machine)));
      return lists?.map((changes) => ({ ...command, changes })) ?? spellingsOfMove(command, machine);
    }
    default:
      return [command];
  }
}

/** The ways to write states by field. */
export function spellingsOfStates(
  states: Record<string, Json> | undefined,
  machine: Machine,
): (Record<string, Json> | undefined)[] {
  if (!states) return [states];
  const moves = Object.entries(states).map(([field, to]) => spellingsOfMove({ field, to }, machine));
  return combinations(moves).map((each) => Object.fromEntries(each.map(({ field, to }) => [field, to])));
}

function spellingsOfMove<Given extends Move>(move: Given, machine: Machine): Given[] {
  const field = move.field === undefined ? machine.onlyField() : machine.findField(move.field);
  if (!field) return [move];
  const names = move.field === undefined ? [undefined] : [field.name, ...field.formerNames];
  const targets = move.to === undefined ? [undefined] : spellingsOfTarget(move.to, field);
  return names.flatMap((name) => targets.map((to) => ({ ...move, field: name, to })));
}

function spellingsOfTarget(to: Json, field: Field): Json[] {
  if (field.kind === 'value') return [to];
  if (Array.isArray(to)) return combinations(to.map((place) => spellingsOfTarget(place, field)));
  const texts = findState(field, to)?.spellings ?? [];
  return [...new Set([to, ...texts, ...texts.filter((text) => String(Number(text)) === text).map(Number)])];
}

/** Each way to pick one from every list. */
function combinations<T>(choices: T[][]): T[][] {
  return choices.reduce<T[][]>(
    (begun, next) => begun.flatMap((picked) => next.map((one) => [...picked, one])).slice(0, MOST_SPELLINGS),
    [[]],
  );
}
