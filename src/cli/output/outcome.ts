import { once } from 'node:events';

/** The command was called wrongly. Exit 2. */
export class UsageError extends Error {}

/** The command ran, and has already reported what it found. Exit 1. */
export class Finding extends Error {}

/** Prints a result to standard output: as one JSON value, or for people. */
export function present(flags: { json?: boolean }, value: unknown, forPeople: string): void {
  process.stdout.write(`${flags.json ? JSON.stringify(value) : printable(forPeople)}\n`);
}

export function warn(message: string): void {
  process.stderr.write(`${printable(message)}\n`);
}

/** Users' text must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(
    /[^\P{Cc}\n\t]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function counted(count: number, singular: string, plural = `${singular}s`): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? singular : plural}`;
}

/** Writes a stream to standard output, no faster than it is read. */
export async function print(pieces: AsyncIterable<string | Uint8Array>): Promise<void> {
  for await (const piece of pieces) if (!process.stdout.write(piece)) await once(process.stdout, 'drain');
}
