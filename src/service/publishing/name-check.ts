import { type OtherModels, unmatchedNames } from '../../core/definition/analysis/unmatched-names';
import type { Machine } from '../../core/definition/machine';
import type { DefinitionSource } from '../../core/definition/read-definition';
import { type Fault, InvalidDefinitionError } from '../../core/values/errors';
import { sortedJson } from '../../core/values/json';
import type { Catalogue } from '../catalogue/catalogue';

const MOST_FAULTS = 50;

/**
 * Refuses a definition that has a name which matches nothing, or that would leave another model's rule with one. What is
 * so already is let through, since a program must still start on what it stored. `beside` are published with it.
 */
export function assertNamesMatch(
  catalogue: Catalogue,
  next: Machine,
  source: DefinitionSource,
  beside: readonly Machine[] = [],
): void {
  const inForce = catalogue.find(next.model);
  const text = sortedJson(next.definition);
  if (inForce && sortedJson(inForce.definition) === text) return;
  const coming = new Map([...beside, next].map((machine) => [machine.model, machine]));
  const before: OtherModels = { names: catalogue.models, find: (model) => catalogue.find(model) };
  const after: OtherModels = {
    names: [...before.names, ...coming.keys()],
    find: (model) => coming.get(model) ?? catalogue.find(model),
  };
  const arising = (was: Machine | undefined, is: Machine, models: OtherModels) => {
    const known = was ? unmatchedNames(was, before).map(({ message }) => gistOf(message)) : [];
    return unmatchedNames(is, models).filter(({ message }) => !known.includes(gistOf(message)));
  };

  const isRollback = catalogue.versionsOf(next.model).some((each) => sortedJson(each) === text);
  const own = (isRollback ? [] : arising(inForce, next, after)).map(({ path, message }): Fault => ({
    path: path.join('.'),
    message,
    line: source.lineOf?.(path),
  }));
  const elsewhere = catalogue
    .modelsNaming(next.model)
    .filter((model) => !coming.has(model) && !isRollback)
    .flatMap((model) => {
      const other = catalogue.require(model);
      return arising(other, other, { ...after, names: before.names }).map(({ path, message }) => ({
        path: 'fields',
        message: `would leave ${model} with a name that matches nothing, at ${path.join('.')}: ${message}`,
      }));
    });
  const faults = [...own, ...elsewhere];
  if (faults.length > 0) throw new InvalidDefinitionError(faults.slice(0, MOST_FAULTS));
}

/** The hint depends on what other names there are. */
function gistOf(message: string): string {
  return message.replace(/; did you mean .*/s, '');
}
