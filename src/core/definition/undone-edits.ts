// Compares three definitions by what they say, so that an edit is recognised among other changes and however it is laid out.
import { isRecord, listOf, sortedJson } from '../values/json';
import { allStatesOf, type Definition, type TransitionDefinition } from './definition';

/** What `next` would undo of the edits that led from `base` to `edited`, in words. With no base, all of `edited` is an edit. */
export function undoneEdits(base: Definition | undefined, edited: Definition, next: Definition): string[] {
  const [before, now, after] = [clausesOf(base), clausesOf(edited), clausesOf(next)];
  return [
    ...[...now].filter((each) => !before.has(each) && !after.has(each)).map((each) => `lacks ${each}`),
    ...[...before].filter((each) => !now.has(each) && after.has(each)).map((each) => `brings back ${each}`),
  ];
}

function clausesOf(definition: Definition | undefined): Set<string> {
  if (!definition) return new Set();
  const { data = {}, fields, ...settings } = definition;
  return new Set([
    ...clauses('the model', settings),
    ...Object.entries(data).flatMap(([name, declared]) =>
      clauses(`the attribute ${name}`, typeof declared === 'string' ? { type: declared } : declared),
    ),
    ...Object.entries(fields).flatMap(([name, field]) => {
      if (!('states' in field)) return clauses(`the field ${name}`, field);
      const { kind = 'machine', transitions = [] } = field;
      return [
        ...clauses(`the field ${name}`, { ...field, kind, states: undefined, transitions: undefined }),
        ...allStatesOf(field).flatMap(([path, state]) =>
          clauses(`the state "${path}" of ${name}`, { ...state, states: undefined }),
        ),
        ...transitionClauses(name, transitions, kind === 'net'),
      ];
    }),
  ]);
}

/** A machine's transition counts once for each pair of states. Order counts among those that could be taken for each other. */
function transitionClauses(field: string, transitions: TransitionDefinition[], isNet: boolean): string[] {
  const ends = (states: unknown) =>
    isNet ? [listOf(states).map(String).sort().join(' and ')] : [states].flat().map(String);
  const rivals = new Map<string, string[]>();
  return transitions.flatMap(({ name, from, to = 'the state before', ...settings }) =>
    ends(from).flatMap((start) =>
      ends(to).flatMap((end) => {
        const choices = [`to ${end}`, name && `name ${name}`, settings.auto && 'auto'].flatMap((choice) =>
          choice ? `${start}\n${choice}` : [],
        );
        const earlier = [...new Set(choices.flatMap((choice) => rivals.get(choice) ?? []))];
        const title = `the transition ${name ? `"${name}" ` : ''}of ${field} from ${start} to ${end}`;
        let subject = title;
        for (let n = 2; earlier.includes(subject); n++) subject = `${title} (${n})`;
        for (const choice of choices) rivals.set(choice, [...(rivals.get(choice) ?? []), subject]);
        return [...clauses(subject, settings), ...earlier.map((rival) => `${rival} ahead of ${subject}`)];
      }),
    ),
  );
}

/** That something exists, and each of its settings. A list is a setting for each member. */
function clauses(subject: string, settings: object): string[] {
  const within = (path: string, value: unknown): string[] =>
    isRecord(value)
      ? Object.entries(value).flatMap(([key, member]) => within(path ? `${path}.${key}` : key, member))
      : listOf(value).map((member) => `${path}: ${sortedJson(member)} in ${subject}`);
  return [subject, ...within('', settings)];
}
