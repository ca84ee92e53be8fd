import type { PublishedModel } from 'statebook/client';
import { pickedTenant } from '../browser/route';
import { definitions } from './live';
import { allOf, LARGEST_PAGE } from './paging';
import { type Query, useQuery } from './query';
import { client } from './session';

export const allModels = () => allOf(client.models({ limit: LARGEST_PAGE }));

/** What outlasts the pages has a key of its own, or a new page would take over its request. */
export function useAllModels(key = 'models'): Query<PublishedModel[]> {
  return useQuery([key], allModels, definitions);
}

/** While a tenant is picked, those that it has a part in. */
export function useModels(): Query<PublishedModel[]> {
  const all = useAllModels();
  return pickedTenant === undefined
    ? all
    : { ...all, data: all.data?.filter(({ definition }) => definition.tenants) };
}
