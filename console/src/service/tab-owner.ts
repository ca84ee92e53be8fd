import type { Identity } from 'statebook/client';
import { actorName, actorRoles } from '../browser/preferences';
import { deviceStorage, tabStorage } from '../browser/storage';

/** A browser has one user at a time. A tab notes whom it serves, and so finds out even if it was away when they left. */
const [USER, OWNER] = [`user.${location.pathname}`, `owner.${location.pathname}`];
const presentOwner = () => `${deviceStorage.read('signedOut')} ${deviceStorage.read(USER)}`;

/** Drops all that the tab holds, in storage, in its address and in memory, but for the next user's key. */
function startAfresh(key?: string): Promise<never> {
  const owner = key && presentOwner();
  const wipe = () => (tabStorage.clear(), tabStorage.write('key', key), tabStorage.write(OWNER, owner));
  wipe();
  addEventListener('pagehide', wipe);
  history.replaceState(null, '', location.hash.split('?')[0] || '#/');
  location.reload();
  return new Promise(() => undefined);
}

const hasLostOwner = () => (tabStorage.read(OWNER) ?? presentOwner()) !== presentOwner();
for (const event of ['pageshow', 'storage'])
  addEventListener(event, () => hasLostOwner() && void startAfresh());

/** For the tabs of a browser that forbids storage. */
const tabs = new BroadcastChannel(USER);
tabs.onmessage = () => void startAfresh();

function changeUser(user: string | undefined): void {
  if (!user || deviceStorage.read(USER)) for (const each of [actorName, actorRoles]) each.set('');
  deviceStorage.write(USER, user);
}

/** Resolves only if what the tab holds is this user's. */
export async function admit({ actor, tenant }: Identity): Promise<void> {
  if (hasLostOwner()) await startAfresh();
  const user = JSON.stringify([actor?.id, tenant]);
  if (user !== deviceStorage.read(USER)) changeUser(user);
  if (hasLostOwner()) await startAfresh(tabStorage.read('key'));
  tabStorage.write(OWNER, presentOwner());
}

export function signOut(): void {
  deviceStorage.write('key', undefined);
  deviceStorage.write('signedOut', String(Date.now()));
  changeUser(undefined);
  tabs.postMessage('signed out');
  void startAfresh();
}
