import { flagsForNested } from '../columns/advice';
import { DEED, NEW_STATE, NEW_VALUE } from '../columns/column-names';
import type { Columns } from '../columns/columns';
import type { Verdicts } from '../columns/verdicts';
import { isStructured } from '../formats/cell';
import { quoted } from '../line-fault';
import type { Grouping } from './evidence';

/** What an audit trail says was done to a record, which is not a state of it. */
const OPERATION =
  /^((creat|updat|delet|restor)(e|ed)|(insert|destroy|touch|edit)(ed)?|modif(y|ied)|[iud+~-])$/i;
const UPDATE = /^(updated?|edit(ed)?|modif(y|ied)|[u~])$/i;
const SERIALISED_PHP = /^[aO]:\d+:[{"]/;
const PLAIN_NAME = /^(status|state|activity|concept_name)$/;
/** In fewer rows than this beyond each entity's first, a state may well not have changed. */
const LEAST_REPEATS = 10;

/** Why a column cannot be the state. */
interface StateFault {
  kind: 'constant' | 'content';
  reason: string;
}

/** A state that never changes within an entity is the present one, and JSON or "update" is no state at all. */
export function checkState(entities: Grouping, holdsStates: boolean, verdicts: Verdicts): void {
  const { columns } = verdicts;
  const { of, rivals } = columns;
  if (columns.originOf('state') === 'layout') return;
  const faultOf = (state: number[]) => stateFault(state, entities, holdsStates, columns);
  const byLength = rivals.state.toSorted((a, b) => columns.quoted([a]).length - columns.quoted([b]).length);
  const guesses = byLength.length > 0 ? byLength.map((column) => [column]) : [of.state];
  const faults = guesses.map(faultOf);
  const fault = faults.find(Boolean);
  if (!fault) return checkAgainstCells(verdicts);

  const isUsable = (column: number) =>
    !columns.isNamed([column], /^name$/) && !faultOf([column]) && entities.shareOf([column]) > 0.5;
  const better =
    possibleStates(columns)
      .map((rank) => rank.filter(isUsable))
      .find((rank) => rank.length > 0) ?? [];
  const isPlain = columns.isNamed(guesses.flat(), PLAIN_NAME) || columns.isNamed(of.state, NEW_STATE);
  const isWeak =
    fault.kind === 'constant' && entities.repeats < LEAST_REPEATS && !isOfEntity(guesses.flat(), columns);
  const [only] = better;
  const isGuess = columns.originOf('state') === 'name';
  if (
    isGuess &&
    fault.kind === 'constant' &&
    only !== undefined &&
    better.length === 1 &&
    !(isWeak && (isPlain || rivals.state.length > 0))
  )
    return verdicts.take('state', only, fault.reason);
  if (rivals.state.length > 0 && (isWeak || faults.filter((each) => !each).length > 1)) return;
  if (isWeak && better.length === 0) return;
  const flags = flagsForNested(columns.paths)?.flags ?? columns.flagsFor('state', better);
  verdicts.doubt(
    'state',
    fault.reason,
    flags ? `Give ${flags}.` : 'Name the column of the history with --state.',
  );
}

/** The columns that could be the state, in ranks. The last has names that are too vague to be guessed from. */
export function possibleStates(columns: Columns): number[][] {
  const vague = [...columns.names.keys()].filter(
    (column) => columns.isNamed([column], NEW_VALUE) || columns.isNamed([column], /^(event_)?type$/),
  );
  return [...columns.ranks('state'), vague];
}

/** A column such as "action" is the state only for want of a better one, and a cell of changes may hold that. */
function checkAgainstCells(verdicts: Verdicts): void {
  const { columns } = verdicts;
  const { state } = columns.of;
  const isVague =
    columns.originOf('state') === 'name' && !columns.isOfMembers && columns.isNamed(state, DEED);
  const nested = isVague ? flagsForNested(columns.paths) : undefined;
  if (nested)
    verdicts.doubt(
      'state',
      `the state could be in ${columns.quoted(state)} or within another column`,
      `Give ${columns.flagsFor('state', state)}, or ${nested.flags}.`,
    );
}

/** Old values that do not follow from the new ones mean that the rows of an entity are not its one history. */
export function checkOldValues(entities: Grouping, verdicts: Verdicts): void {
  const { columns } = verdicts;
  const steps = brokenSteps(entities, columns);
  if (!steps) return;
  const { id, state } = columns.of;
  verdicts.doubt(
    columns.originOf('id') === 'name' ? 'id' : 'state',
    `in ${steps.broken} of ${steps.of} changes, ${columns.quoted([steps.old])} is not a value that ${columns.quoted(state)} had for the same ${columns.quoted(id)}`,
    'Is that the wrong id, or are several attributes mixed? Choose with --id or --where.',
  );
}

export function brokenSteps(entities: Grouping, columns: Columns) {
  const old = columns.oldOf(columns.of.state);
  if (old === undefined) return undefined;
  const steps = entities.breaks(old, columns.of.state);
  return steps.broken >= 2 && steps.broken > steps.of / 5 ? { old, ...steps } : undefined;
}

function stateFault(
  state: number[],
  entities: Grouping,
  holdsStates: boolean,
  columns: Columns,
): StateFault | undefined {
  const name = columns.quoted(state);
  const values = entities.valuesOf(state);
  const structured = holdsStates
    ? values.find((text) => isStructured(text) || SERIALISED_PHP.test(text))
    : undefined;
  if (structured !== undefined)
    return {
      kind: 'content',
      reason: `${name} holds values such as ${quoted(structured)}, which are not states`,
    };

  const operations = values.filter((text) => OPERATION.test(text));
  const update = operations.find((text) => UPDATE.test(text));
  const isCalledState = columns.isNamed(state, /(^|_)(status|state)(_|$)|^concept_name$/);
  if (!isCalledState && update !== undefined && operations.length > values.length / 2)
    return {
      kind: 'content',
      reason: `${name} says what was done to a record, such as ${quoted(update)}, and not its state`,
    };

  if (!entities.varies(state) && (entities.repeats > 0 || isOfEntity(state, columns)))
    return {
      kind: 'constant',
      reason: `${name} never changes within an entity, so it is the present state and not the history`,
    };
  return undefined;
}

/** Whether a column lies in the object that describes the entity, as `issue.state` beside `issue.number` does. */
function isOfEntity(state: number[], { names, of, rivals, isOfMembers }: Columns): boolean {
  const outer = /^[^.]+\./.exec(names[of.id[0] ?? -1] ?? '')?.[0];
  const isWithin = (column: number) => outer !== undefined && names[column]?.startsWith(outer);
  return !isOfMembers && state.some(isWithin) && ![...of.at, ...rivals.at].some(isWithin);
}
