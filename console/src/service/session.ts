import { createContext, use } from 'react';
import { type Actor, type Identity, StatebookClient } from 'statebook/client';
import { Observable, useObservable } from '../browser/observable';
import { followAddress, pickedTenant } from '../browser/route';
import { deviceStorage, tabStorage } from '../browser/storage';
import { actorName, actorRoles } from '../browser/preferences';
import { queries } from './query';
import { problemIn } from './refusal';

export type Scope = Identity['scopes'][number];

/** A scope, or what concerns the whole store, which a credential that is limited to a tenant or to models cannot do. */
export type Right = Scope | 'publish' | 'operate';

export const credential = new Observable(tabStorage.read('key') ?? deviceStorage.read('key'));

/** Counts the reasons to ask again who is calling: a key was turned away, or a cookie may have changed in another tab. */
export const doubts = new Observable(0);
const doubt = () => doubts.set(doubts.get() + 1);
document.addEventListener('visibilitychange', () => document.hidden || doubt());

/** The server says where the API is: inside an application it need not be beside the console. */
const root = document.querySelector<HTMLMetaElement>('meta[name="statebook-api"]')?.content ?? '.';
const url = new URL(root, location.href).href;

/** The API's reference. Only the service has one. */
export const referenceUrl = document.querySelector<HTMLLinkElement>('link[rel="help"]')?.href;

/** It names no tenant. */
export const storeClient = new StatebookClient({
  url,
  token: credential.get,
  retries: 2,
  async fetch(address, request) {
    const response = await fetch(address, { ...request, cache: 'no-store' });
    if (response.status !== 401) return response;
    // Another tab may have kept the key that replaces this tab's own.
    const kept = deviceStorage.read('key');
    if (kept && kept !== credential.get()) keep(kept, deviceStorage);
    else if (response.url !== `${url}v1/me`) doubt();
    return response;
  },
});

const clientOf = (tenant: string | undefined) =>
  tenant === undefined ? storeClient : storeClient.for(tenant);

export let client = clientOf(pickedTenant);

// No answer is carried over to another tenant, and no action goes on under it.
followAddress((tenant) => {
  if (queries.isMutating()) return false;
  queries.clear();
  client = clientOf(tenant);
  return true;
});

const allTenantsClient = storeClient.for('*');

/** A key replaces the one before it, wherever that was kept. */
function keep(key: string | undefined, storage = tabStorage): void {
  for (const each of [tabStorage, deviceStorage]) each.write('key', each === storage ? key : undefined);
  credential.set(key);
}

/** Who is calling. An application that lets someone into one tenant only answers once that tenant is named. */
export function identityAt(service: StatebookClient): Promise<Identity> {
  return service.me().catch((error: unknown) => {
    if (pickedTenant === undefined || problemIn(error)?.status !== 403) throw error;
    return service.for(pickedTenant).me();
  });
}

/** Keeps a key only once the service has accepted it. */
export async function signIn(key: string, remember: boolean): Promise<void> {
  const [stray] = /[^ -~]/u.exec(key) ?? [];
  if (stray)
    throw new Error(`No key has the character ${stray} in it. Copy the key again, with nothing around it.`);
  await identityAt(new StatebookClient({ url, token: key, retries: 0 }));
  keep(key, remember ? deviceStorage : tabStorage);
}

export const IdentityContext = createContext<Identity>({
  open: false,
  actor: null,
  scopes: [],
  actFor: false,
});

export interface Session {
  identity: Identity;
  may: (right: Right) => boolean;
  /** The credential's own, or else the one that is picked. */
  tenant: string | undefined;
  /** For what may be asked of all tenants together, while there is none. */
  overview: StatebookClient;
  /** The actor to name in commands. With none, the service records the credential's own. */
  actor: Actor | undefined;
  /** Who commands will be recorded under, either way. */
  self: Actor | undefined;
}

export function useSession(): Session {
  const identity = use(IdentityContext);
  const id = useObservable(actorName);
  const roles = useObservable(actorRoles)
    .split(',')
    .flatMap((role) => role.trim() || []);
  const actor = identity.actFor && id ? { id, roles: roles.length > 0 ? roles : undefined } : undefined;
  const tenant = identity.tenant ?? pickedTenant;
  const isLimited = (identity.tenant ?? identity.models) !== undefined;
  const may = (right: Right): boolean =>
    right === 'publish' || right === 'operate'
      ? !isLimited && may(right === 'publish' ? 'admin' : 'read')
      : identity.scopes.includes(right);
  return {
    identity,
    may,
    tenant,
    overview: tenant === undefined ? allTenantsClient : client,
    actor,
    self: actor ?? identity.actor ?? undefined,
  };
}
