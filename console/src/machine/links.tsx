import type { EntityRef } from 'statebook/client';
import { hrefOf, type Settings } from '../browser/route';
import { type Field, stateNamed } from './outline';

/** The list behind a state's count, which has the archived in it too. It takes only states that the field still has. */
export function entitiesLink(model: string, field: Field, settings: Settings = {}) {
  return (state: string) =>
    stateNamed(field, state) &&
    hrefOf({ page: 'entities', model }, { [`state.${field.name}`]: state, archived: 'any', ...settings });
}

export function EntityLink({ model, id, className }: EntityRef & { className?: string }) {
  return (
    <a className={className} href={hrefOf({ page: 'entity', model, id })}>
      {model} {id}
    </a>
  );
}
