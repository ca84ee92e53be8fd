import { invalidRequest } from '../core/values/errors';
import { isRecord } from '../core/values/json';
import { assertKnownKeys, type KeysOf } from '../core/values/known-names';
import { is } from '../core/values/shape';
import type { EngineOptions } from '../service/engine';
import type { Hook } from '../service/hooks/hooks';
import type { Transaction } from '../store/log/transaction';
import { DEFAULT_STORE } from '../store/store';
import { flag } from './handle/arguments';
import type { Context } from './handle/context';
import type { Model } from './model/model';

export interface StatebookOptions extends EngineOptions {
  /** Models to publish at start: from `defineModel`, or the paths of definition files and folders. */
  models?: readonly (Model | string)[];
  /** Guards and effects that definitions name with `use`, and hooks for any model. */
  hooks?: readonly Hook[];
  /** False leaves effects and timers to other processes on the same store. */
  background?: boolean;
  /** Gives the actor, the meta and the tenant of calls that name none. Effects and timers never ask it. */
  context?: () => Context | undefined | null;
  /** Gives the application's current transaction, if it has one. Every call to a handle then joins it. */
  transaction?: () => Transaction | undefined | null;
}

export const STATEBOOK_OPTIONS: KeysOf<StatebookOptions> = {
  store: true,
  readStore: true,
  mustExist: flag,
  shareFile: flag,
  models: true,
  hooks: true,
  background: flag,
  projector: true,
  context: true,
  transaction: true,
  casts: true,
  authorizer: true,
  application: true,
  hookTimeoutMs: true,
  queryTimeoutMs: true,
  confirmPurge: is(
    (value) => isRecord(value) && Object.values(value).every(Number.isSafeInteger),
    'must give a number for each model, as in { claim: 120 }',
  ),
  clock: true,
  logger: true,
  webhookSecret: true,
  signingKey: is(
    (value) => [value ?? []].flat().every((key) => typeof key === 'string'),
    'must be PEM text or a path, or a list of them',
  ),
  smtp: true,
  mailFrom: true,
  effectAttempts: true,
  effectTimeoutMs: true,
};

export function checkOptions(options: StatebookOptions): void {
  assertKnownKeys(options, STATEBOOK_OPTIONS, 'option');
  if ('store' in options && options.store === undefined) {
    throw invalidRequest(
      'store',
      `is undefined. Is a variable missing from the environment? To use ${DEFAULT_STORE}, leave the option out`,
    );
  }
}

/** Those of Statebook's own options that are among other settings, such as the flags of a command. */
export function optionsAmong(settings: StatebookOptions): StatebookOptions {
  return Object.fromEntries(
    Object.entries(settings).filter(
      ([key, value]) => Object.hasOwn(STATEBOOK_OPTIONS, key) && value !== undefined,
    ),
  );
}
