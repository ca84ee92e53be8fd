import type { ImportSuggestion } from '../../core/api/imports';
import { type Fault, InvalidRequestError } from '../../core/values/errors';

/** A word as it can be pasted into a shell. */
export function shellWord(word: string): string {
  return /^[\w.,=:/-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** A suggestion as the command's flags. */
export function flagsOf({ skipEmpty, ...columns }: ImportSuggestion): string {
  const flags = Object.entries(columns).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => `--${name} ${shellWord(value)}`),
  );
  return [...flags, ...(skipEmpty ? ['--skip-empty'] : [])].join(' ');
}

/** A refusal that the user can settle with flags. It carries the likeliest ones, for the user to confirm. */
export function question(faults: readonly Fault[], suggestion: ImportSuggestion): InvalidRequestError {
  const answered = (path: string) =>
    Object.entries(suggestion).some(([name, value]) => name === path && value);
  const isWide = !suggestion.state && (suggestion.at?.length ?? 0) > 1;
  const open = faults.filter(({ path }) => !answered(path) && !(isWide && path === 'state'));
  const advice =
    open.length > 0
      ? `Name it with ${open.map(({ path }) => `--${path}`).join(' and ')}`
      : `If this is right, give ${flagsOf(suggestion)}`;
  const error = new InvalidRequestError(
    faults.map((fault) =>
      fault === faults.at(-1) ? { ...fault, message: `${fault.message}. ${advice}` } : fault,
    ),
  );
  if (open.length === 0) Object.assign(error.facts, { suggestion });
  return error;
}
