import { useMemo, useState, useSyncExternalStore } from 'react';
import { Observable, useObservable } from './observable';

export type ModelRoute =
  | { page: 'machine' | 'entities' | 'analysis' | 'drift' | 'designer'; model: string }
  | { page: 'entity'; model: string; id: string };

export type Route =
  { page: 'home' | 'models' | 'new' | 'import' | 'activity' | 'effects' | 'health' } | ModelRoute;

/** What follows the `?`. An empty value is left out. */
export type Settings = Record<string, string | string[] | undefined>;

/** Browsers ration changes of address, and a slider makes many. */
const SETTLE_MS = 120;

const address = new Observable(location.hash);
let settling: { timer: number; write: () => void } | undefined;
/** The settings that the last step was typed into. */
let typing: string | undefined;

/** The tenant in the address. */
export let pickedTenant = tenantIn(location.hash);

export const usePickedTenant = () => useSyncExternalStore(address.watch, () => pickedTenant);

/** Where `turnTo` cannot leave one tenant for another, the console is loaded afresh. */
export function followAddress(turnTo: (tenant: string | undefined) => boolean): void {
  addEventListener('hashchange', () => {
    clearTimeout(settling?.timer);
    settling = typing = undefined;
    const tenant = tenantIn(location.hash);
    if (tenant !== pickedTenant && !turnTo(tenant)) return location.reload();
    pickedTenant = tenant;
    address.set(location.hash);
  });
}

export function hrefOf(route: Route, settings: Settings = {}): string {
  return withSettings(`#/${segmentsOf(route).map(encodeURIComponent).join('/')}`, {
    tenant: pickedTenant,
    ...settings,
  });
}

/** The present view for another tenant, or with empty text for all. An entity and a cursor belong to the tenant that is left. */
export function hrefInTenant(tenant: string): string {
  const [path] = split(address.get());
  const [list] = /^#\/models\/[^/]+\/entities(?=\/)/.exec(path) ?? [];
  return withSettings(list ?? address.get(), { tenant, cursor: undefined });
}

/** Leads on from the present page once some work is done, unless the reader has left that page meanwhile. */
export function useGo(): (route: Route, settings?: Settings) => void {
  const [[from]] = useState(split(location.hash));
  return (route, settings) => {
    if (split(location.hash)[0] === from) location.hash = hrefOf(route, settings);
  };
}

/** The present address with some of its settings changed. */
export function hrefWith(settings: Settings): string {
  return withSettings(address.get(), settings);
}

/** Changes settings in place, adding no step for the Back button. */
export function adjust(settings: Settings): void {
  address.set(hrefWith(settings));
  clearTimeout(settling?.timer);
  // A link may have been followed whose `hashchange` has not come yet. Its address must stand.
  const { hash } = location;
  const write = () => {
    settling = undefined;
    if (location.hash === hash) history.replaceState(null, '', address.get());
  };
  settling = { timer: window.setTimeout(write, SETTLE_MS), write };
}

/** Changes a filter or the order, as a step that Back undoes. A cursor belongs to the filter that it came from. */
export function refine(settings: Settings): void {
  const href = hrefWith({ ...settings, cursor: undefined });
  typing = undefined;
  if (href === address.get()) return;
  clearTimeout(settling?.timer);
  settling?.write();
  history.pushState(null, '', href);
  address.set(href);
}

/** The same for a filter that changes with each key, where all the typing is one step. */
export function refineAsTyped(settings: Settings): void {
  const [names, before] = [Object.keys(settings).join(), address.get()];
  if (typing === names) return adjust({ ...settings, cursor: undefined });
  refine(settings);
  if (address.get() !== before) typing = names;
}

/** The address as the router reads it. It decodes once and only in part, so escapes are doubled for `decodeURIComponent`. */
export function usePath(): [path: string, navigate: (href: string) => void] {
  const [path] = split(useObservable(address));
  return [path.slice(1).replaceAll('%', '%25'), (href) => location.replace(href)];
}

export function useSettings(): URLSearchParams {
  const [, query] = split(useObservable(address));
  return useMemo(() => new URLSearchParams(query), [query]);
}

function tenantIn(href: string): string | undefined {
  const name = new URLSearchParams(split(href)[1]).get('tenant')?.trim();
  return name && name !== '*' && !/\p{Cc}/u.test(name) ? name : undefined;
}

function split(href: string): [path: string, query: string] {
  const [path = '', ...query] = href.split('?');
  return [path || '#/', query.join('?')];
}

function withSettings(href: string, settings: Settings): string {
  const [path, before] = split(href);
  const query = new URLSearchParams(before);
  for (const [name, values] of Object.entries(settings)) {
    query.delete(name);
    for (const value of [values].flat()) if (value) query.append(name, value);
  }
  return query.size > 0 ? `${path}?${query.toString().replaceAll('%3A', ':')}` : path;
}

function segmentsOf(route: Route): string[] {
  if (!('model' in route)) return route.page === 'home' ? [] : [route.page];
  if (route.page === 'entity') return ['models', route.model, 'entities', route.id];
  return route.page === 'machine' ? ['models', route.model] : ['models', route.model, route.page];
}
