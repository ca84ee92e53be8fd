import type { Raw } from './definition';
import { findState, type Machine } from './machine';
import { placesOf } from './marking';

/** Two stored places of a net that a definition reads as one state, and the one in force does not. */
export interface MergedPlaces {
  field: string;
  key: string;
  places: [string, string];
  into: string;
}

/** `earlier` holds the published versions, oldest first. A place that has dropped out of them may still be in history. */
export function mergedPlaces(earlier: readonly Machine[], next: Machine): MergedPlaces[] {
  return next.stateFields.flatMap(({ name: field, key, states }) => {
    const versions = earlier.map(({ stateFields }) => stateFields.find((each) => each.key === key));
    const nets = versions.filter((version) => version?.kind === 'net');
    const inForce = versions.at(-1);
    const readNow = (place: string) => (inForce && findState(inForce, place)) ?? place;
    return states.flatMap(({ name: into, spellings }) => {
      const known = spellings.filter((place) => nets.some((net) => net?.spelled.has(place)));
      return known.flatMap((one, n) =>
        known
          .slice(n + 1)
          .filter((other) => readNow(one) !== readNow(other))
          .map((other): MergedPlaces => ({ field, key, places: [one, other], into })),
      );
    });
  });
}

/** Whether a stored state has both places, and so would be in the merged state twice. */
export function holdsBoth(raw: Raw, { places }: MergedPlaces): boolean {
  const held = placesOf(raw).map(String);
  return places.every((place) => held.includes(place));
}
