import { Observable } from './observable';
import { deviceStorage } from './storage';

function preference(name: string, fallback: string): Observable<string> {
  const cell = new Observable(deviceStorage.read(name) ?? fallback);
  cell.watch(() => deviceStorage.write(name, cell.get()));
  return cell;
}

const systemIsDark = matchMedia('(prefers-color-scheme: dark)');

/** `light` or `dark`. It follows the system until the reader chooses. */
export const theme = preference('theme', systemIsDark.matches ? 'dark' : 'light');

/** `local` or `utc`. */
export const zone = preference('zone', 'local');

/** Whom to act as, where the service takes the caller's word for it. Roles are joined by commas. */
export const actorName = preference('actor', '');
export const actorRoles = preference('roles', '');

const showTheme = () => document.documentElement.setAttribute('data-theme', theme.get());
theme.watch(showTheme);
showTheme();
systemIsDark.addEventListener('change', ({ matches }) => {
  if (deviceStorage.read('theme') !== undefined) return;
  theme.set(matches ? 'dark' : 'light');
  deviceStorage.write('theme', undefined);
});
