import { Cell } from './cell';
import { deviceMemory } from './memory';

function preference(name: string, fallback: string): Cell<string> {
  const cell = new Cell(deviceMemory.read(name) ?? fallback);
  cell.watch(() => deviceMemory.write(name, cell.get()));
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
  if (deviceMemory.read('theme') !== undefined) return;
  theme.set(matches ? 'dark' : 'light');
  deviceMemory.write('theme', undefined);
});
