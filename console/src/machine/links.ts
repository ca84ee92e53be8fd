import { hrefOf, type Settings } from '../browser/route';
import { type Field, stateNamed } from './outline';

/** The list behind a state's count, which has the archived in it too. It takes only states that the field still has. */
export function entitiesLink(model: string, field: Field, settings: Settings = {}) {
  return (state: string) =>
    stateNamed(field, state) &&
    hrefOf({ page: 'entities', model }, { [`state.${field.name}`]: state, archived: 'any', ...settings });
}
