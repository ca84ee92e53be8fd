import type { Page, TenantSize } from 'statebook/client';
import { type Query, useQuery } from '../service/query';
import { storeClient } from '../service/session';

/** More than these are reached by their name. */
const LISTED = 200;

export function useTenants(): Query<Page<TenantSize>> {
  return useQuery(
    ['tenants'],
    () => storeClient.tenants({ limit: LISTED }),
    ({ type, tenant }) => type === 'Created' && tenant !== undefined,
  );
}
