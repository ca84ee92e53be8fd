import type { PublishedModel } from 'statebook/client';
import { definitions } from './live';
import { allOf, LARGEST_PAGE } from './paging';
import { type Query, useQuery } from './query';
import { client } from './session';

export function useModels(): Query<PublishedModel[]> {
  return useQuery(['models'], () => allOf(client.models({ limit: LARGEST_PAGE })), definitions);
}
