import type { Publication } from '../../core/api/models';
import { remarksOn } from '../../core/definition/analysis/check';
import { findState, type Machine } from '../../core/definition/machine';
import type { DefinitionSource } from '../../core/definition/read-definition';
import type { Path } from '../../core/values/shape';

interface Occupied {
  key: string;
  stored: string;
  count: number;
}

/** What `check` would say of a definition's flow, with how many entities each dead end would catch. */
export function warningsFor(
  machine: Machine,
  source: DefinitionSource | undefined,
  occupancy: readonly Occupied[],
): NonNullable<Publication['warnings']> {
  const caughtAt = (path: Path) => {
    const field = machine.stateFields.find((each) => each.name === path[1]);
    const state = field?.states.find(({ place }) => place === path);
    return occupancy
      .filter((each) => field && each.key === field.key && findState(field, each.stored) === state)
      .reduce((sum, { count }) => sum + count, 0);
  };
  // Whether code and casts are there is known here, and has been checked.
  return remarksOn(machine)
    .filter(({ code }) => code !== 'needs_code' && code !== 'unknown_type')
    .map(({ code, path, message }) => ({
      code,
      path: path.join('.'),
      line: source?.lineOf?.(path),
      message,
      entities: code === 'dead_end' ? caughtAt(path) : 0,
    }))
    .sort((a, b) => b.entities - a.entities || (a.line ?? 0) - (b.line ?? 0));
}
