import { type Command, InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../../core/values/errors';
import { isDay, parseInstant } from '../../core/values/time';
import { Engine } from '../../service/engine';
import { addressOf, DEFAULT_STORE, type StoreOptions } from '../../store/store';
import { UsageError } from '../output/outcome';

export interface StoreFlags extends StoreOptions {
  signingKey?: string[];
  json?: boolean;
}

/** A flag that can also be given as a variable: `--read-store` is `STATEBOOK_READ_STORE`. */
export function setting(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.env(`STATEBOOK_${option.name().replaceAll('-', '_').toUpperCase()}`);
}

export function signingKeyFlag(): Option {
  return setting(
    '--signing-key <file>',
    'an Ed25519 private key in PEM, which signs anchors and proofs; repeat it to rotate',
  ).argParser(listed);
}

export function withJson(command: Command): Command {
  return command.option('--json', 'print the result as one JSON value');
}

export function withStore(command: Command): Command {
  return withJson(command)
    .addOption(
      setting(
        '--store <url>',
        'where the events live: the path of a SQLite file, postgres://… or esdb://…',
      ).default(DEFAULT_STORE),
    )
    .addOption(setting('--read-store <url>', 'where the read models live, if not beside the events'))
    .hook('preAction', (_parent, called) => {
      for (const name of ['store', 'readStore'] as const)
        called.setOptionValueWithSource(
          name,
          storeUrl(called.opts<StoreFlags>()[name]),
          called.getOptionValueSource(name) ?? 'default',
        );
    });
}

export interface TenantFlag {
  tenant?: string;
}

/** It has no variable, since one left in a shell would silently narrow a backup. */
export function withTenantFlag(command: Command, mayBeAll = false): Command {
  return command.option(
    '--tenant <name>',
    `the tenant, for a model that has them${mayBeAll ? "; '*' for all" : ''}`,
  );
}

/** A plain path is a SQLite file. Not a parser of commander's, whose error would repeat the URL with its password. */
export function storeUrl(given: string | undefined): string | undefined {
  if (given === undefined) return undefined;
  // A mistyped URL or a connection string must not become the name of a new file.
  const url = /^[\w+-]{2,}:|:\/\/|@.*\/|=/.test(given) && !/^[./]/.test(given) ? given : `sqlite:${given}`;
  try {
    addressOf(url);
    return url;
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}

/** A time with its offset, or a date for the start of that day in UTC. */
export function instant(text: string): string {
  if (isDay(text)) return `${text}T00:00:00Z`;
  if (parseInstant(text) !== undefined) return text;
  throw new InvalidArgumentError(
    'It must be a date such as 2025-03-01, or a time with an offset such as 2025-03-01T09:30:00Z.',
  );
}

/** Gathers a flag that is repeated, and whose values may hold commas. */
export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

/** Gathers a flag that is repeated, or lists values with commas. */
export function listed(text: string, earlier: string[] = []): string[] {
  return [
    ...earlier,
    ...text
      .split(',')
      .map((part) => part.trim())
      .filter(Boolean),
  ];
}

/** Does one job on a store, with nothing running in the background. */
export async function onStore<T>(
  { store, readStore, shareFile, signingKey }: StoreFlags,
  mode: 'existing' | 'any',
  work: (engine: Engine) => Promise<T>,
): Promise<T> {
  const engine = await Engine.open({
    store,
    readStore,
    shareFile,
    signingKey,
    mustExist: mode === 'existing',
  });
  try {
    return await work(engine);
  } finally {
    await engine.close();
  }
}
