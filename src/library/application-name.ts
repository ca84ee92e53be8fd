import { readFileSync } from 'node:fs';
import { dirname, join, parse, resolve } from 'node:path';
import { isRecord } from '../core/values/json';

/** The program's package and script, such as `billing/main`: the same for every release, wherever it is installed. */
export function defaultApplication(script = process.argv[1] ?? 'node'): string {
  const { dir, name } = parse(resolve(script));
  // A test runner or a process manager starts the program from a script of its own, and not always the same one.
  const [project = dir, tool] = dir.split(/[\\/]node_modules(?:[\\/]|$)/);
  return (
    [packageAround(project), tool === undefined ? name : undefined].filter(Boolean).join('/') || 'application'
  );
}

function packageAround(folder: string): string | undefined {
  try {
    const manifest: unknown = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    if (isRecord(manifest) && typeof manifest.name === 'string') return manifest.name;
  } catch {
    // There is none here that can be read, so the folder above is asked.
  }
  return dirname(folder) === folder ? undefined : packageAround(dirname(folder));
}
