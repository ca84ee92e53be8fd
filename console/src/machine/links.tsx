import type { Address } from 'statebook/client';
import { hrefOf, type Settings } from '../browser/route';
import { useSession } from '../service/session';
import { type Field, type Outline, stateNamed } from './outline';

/** The list behind a state's count, which has the archived in it unless the model has a table. It takes only states that the field still has. */
export function entitiesLink({ model, hasTable }: Outline, field: Field, settings: Settings = {}) {
  const archived = hasTable ? undefined : 'any';
  return (state: string) =>
    stateNamed(field, state) &&
    hrefOf({ page: 'entities', model }, { [`state.${field.name}`]: state, archived, ...settings });
}

/** Among the entities of all tenants, it says whose this is, and leads there. */
export function EntityLink({ model, tenant, id, className }: Address & { className?: string }) {
  const other = useSession().tenant === undefined ? tenant : undefined;
  return (
    <a
      className={className}
      href={hrefOf({ page: 'entity', model, id }, other === undefined ? {} : { tenant: other })}
    >
      {model} {id}
      {other !== undefined && ` of ${other}`}
    </a>
  );
}
