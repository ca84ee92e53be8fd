import type { ImportSuggestion } from '../../core/api/imports';
import { type Fault, InvalidRequestError } from '../../core/values/errors';

/** A word as it can be pasted into a shell. */
export function shellWord(word: string): string {
  return /^[\w.,=:/-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

export const whereFlag = (column: string, value: string) => flagsOf({ where: [`${column}=${value}`] });

/** A suggestion as the command's flags. */
export function flagsOf({ skipEmpty, ...columns }: ImportSuggestion): string {
  const flags = Object.entries(columns).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => `--${name} ${shellWord(value)}`),
  );
  return [...flags, ...(skipEmpty ? ['--skip-empty'] : [])].join(' ');
}

/** A refusal that the user can settle with flags. It carries the likeliest ones, for the user to confirm. */
export function question(faults: readonly Fault[], suggestion: ImportSuggestion): InvalidRequestError {
  const answered = Object.entries(suggestion).flatMap(([name, value]) => (value ? [name] : []));
  if ((suggestion.at?.length ?? 0) > 1) answered.push('state');
  const open = faults.filter(({ path }) => !answered.includes(path)).map(({ path }) => `--${path}`);
  const advice = open[0]
    ? `Name it with ${open.join(' and ')}`
    : `If this is right, give ${flagsOf(suggestion)}`;
  const advised = faults.slice(-1).map((last) => ({ ...last, message: `${last.message}. ${advice}` }));
  const error = new InvalidRequestError([...faults.slice(0, -1), ...advised]);
  if (open.length === 0) Object.assign(error.facts, { suggestion });
  return error;
}
