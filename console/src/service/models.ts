import type { PublishedModel } from 'statebook/client';
import { pickedTenant } from '../browser/route';
import { definitions } from './live';
import { allOf, LARGEST_PAGE } from './paging';
import { type Query, useQuery } from './query';
import { client } from './session';

export function useAllModels(): Query<PublishedModel[]> {
  return useQuery(['models'], () => allOf(client.models({ limit: LARGEST_PAGE })), definitions);
}

/** While a tenant is picked, those that it has a part in. */
export function useModels(): Query<PublishedModel[]> {
  const all = useAllModels();
  return pickedTenant === undefined ? all : { ...all, data: all.data?.filter(({ definition }) => definition.tenants) };
}
