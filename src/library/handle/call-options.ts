import { actorOf, type Id, idOf } from '../../core/machine/actor';
import type { Command, CommandDetails } from '../../core/machine/command';
import { invalidRequest } from '../../core/values/errors';
import { isPlain, isRecord, type JsonObject } from '../../core/values/json';
import { assertKnownKeys, type KeysOf, type KnownKeys } from '../../core/values/known-names';
import { is } from '../../core/values/shape';
import { assertTenant } from '../../core/values/tenants';
import { currentTenant } from '../../service/hooks/current-tenant';
import type { Model } from '../model/model';
import { isoOf, snapshotOf } from '../model/translation';
import type { AsOf, Details, MoveOptions } from '../model/typed';
import { flag } from './arguments';
import { type Context, isBackground } from './context';
import type { CreateOptions, ListOptions } from './option-types';
import type { ActivityOptionsOf, ChangeOptionsOf, FilterOf, SegmentOf } from './search-options';

const comment = is((value) => typeof (value ?? '') === 'string', 'must be text');
const models = is((value) => Array.isArray(value ?? []), 'must be a list');

const DETAILS: KeysOf<Details> = {
  actor: true,
  comment,
  meta: true,
  occurredAt: true,
  expectedVersion: true,
  idempotencyKey: true,
  onRepeat: is((value) => value === 'throw' || value === 'return', 'must be "throw" or "return"'),
};
const AS_OF: KeysOf<AsOf> = { at: true, knownAt: true };
const CREATE: KeysOf<CreateOptions<Model>> = {
  ...DETAILS,
  id: true,
  state: true,
  data: true,
  parent: true,
  force: flag,
};
const MOVE: KeysOf<MoveOptions<Model>> = {
  ...DETAILS,
  data: true,
  dryRun: flag,
  force: flag,
  skipCooldown: flag,
};
const FILTER: KeysOf<FilterOf<Model>> = {
  ...AS_OF,
  state: true,
  notState: true,
  data: true,
  id: true,
  search: true,
  path: true,
  enteredBefore: true,
  dueBefore: true,
  parent: true,
  role: true,
  awaiting: true,
  lockedBy: true,
  unlocked: flag,
  finished: flag,
  archived: true,
};
const LIST: KeysOf<ListOptions> = { ...FILTER, limit: true, cursor: true, sort: true, count: flag };
const SEGMENT: KeysOf<SegmentOf<Model>> = { id: true, parent: true, data: true };
const ACTIVITY: KeysOf<ActivityOptionsOf<Model>> = {
  ...SEGMENT,
  actor: true,
  kind: true,
  since: true,
  until: true,
  order: true,
  limit: true,
  cursor: true,
  count: flag,
};
const CHANGES: KeysOf<ChangeOptionsOf<Model>> = {
  ...SEGMENT,
  field: true,
  actor: true,
  from: true,
  to: true,
  transition: true,
  forced: flag,
  violation: flag,
  observed: flag,
  since: true,
  until: true,
  knownAt: true,
  order: true,
  limit: true,
  cursor: true,
};

/** The options of each kind of call to a handle. */
export const OPTIONS = {
  create: CREATE,
  move: { ...MOVE, input: true, field: true },
  transitions: { actor: true, comment, meta: true, input: true, field: true },
  actions: { actor: true, meta: true },
  amend: { ...DETAILS, dryRun: flag, field: true, version: true, void: flag, to: true },
  update: { ...DETAILS, dryRun: flag, force: flag },
  pause: { ...DETAILS, dryRun: flag, until: true },
  plain: { ...DETAILS, dryRun: flag },
  lock: { ...DETAILS, dryRun: flag, force: flag, ttl: true },
  get: { ...AS_OF, version: true },
  asOf: AS_OF,
  bulk: { ...MOVE, input: true, field: true, onProgress: true, signal: true },
  counts: { ...AS_OF, ...SEGMENT },
  durations: {
    ...SEGMENT,
    from: true,
    to: true,
    every: true,
    waiting: flag,
    spent: flag,
    calendar: true,
    knownAt: true,
  },
  proof: { personal: flag },
  purge: { comment, children: flag, dryRun: flag, expectedVersion: true, actor: true },
  purgeTenant: { comment, dryRun: flag, actor: true },
  reconcile: { take: true, comment, dryRun: flag, actor: true, onDifference: true },
  adopt: { timezone: true, dryRun: flag, at: true, data: true, actor: true, onProgress: true },
  paths: { ...AS_OF, limit: true },
  paging: { limit: true, cursor: true },
  subscribe: { name: true, models, version: true, reset: true, handle: true },
  filter: FILTER,
  list: LIST,
  changes: CHANGES,
  allChanges: { ...CHANGES, model: true, tenant: true },
  activity: ACTIVITY,
  allActivity: { ...ACTIVITY, model: true, tenant: true },
  events: { after: true, model: true, tenant: true, limit: true, cursor: true },
} satisfies Record<string, KnownKeys>;

/** Reads the options of a handle's calls. What it returns shares nothing that the caller could go on to change. */
export class CallOptions {
  constructor(private readonly context: (() => Context | undefined | null) | undefined) {}

  check(given: object | undefined, known: KnownKeys): void {
    assertKnownKeys(given, known, 'option of this call');
  }

  /** A list takes a filter that is undefined as not given. Here that would move more entities than were meant. */
  checkBulk(filter: object): void {
    assertKnownKeys(filter, OPTIONS.filter, 'filter');
    assertNoGaps(filter, '');
  }

  /** The tenant of a call that names none: that of the entity whose hook or effect is running, or else the context's. */
  tenant(): string | undefined {
    const given = currentTenant() ?? (this.context && !isBackground() ? this.context()?.tenant : undefined);
    return given === undefined || given === null ? undefined : tenantIn(given);
  }

  /** What every command carries, with the context's actor and meta where the call names none. */
  details(
    given: (Details & { dryRun?: boolean }) | undefined,
    known: KnownKeys,
  ): CommandDetails & Pick<Command, 'metaFromContext' | 'onRepeat'> & { dryRun?: boolean } {
    this.check(given, known);
    const { comment, occurredAt, expectedVersion, idempotencyKey, onRepeat, dryRun, ...own } = given ?? {};
    const context = this.context && !isBackground() ? this.context() : undefined;
    const actor = own.actor === undefined ? context?.actor : own.actor;
    const meta = own.meta === undefined ? context?.meta : own.meta;
    if (!isRecord(meta ?? {})) throw invalidRequest('meta', 'must be an object');
    return {
      actor: actor ? actorOf(actor) : undefined,
      comment: comment ?? undefined,
      meta: snapshotOf(meta ?? undefined) as JsonObject | undefined,
      metaFromContext: (own.meta === undefined && meta !== undefined) || undefined,
      occurredAt: isoOf(occurredAt),
      expectedVersion,
      idempotencyKey,
      onRepeat,
      dryRun,
    };
  }
}

export function tenantIn(given: Id): string {
  const tenant = idOf(given, 'tenant');
  assertTenant(tenant);
  return tenant;
}

/** It looks as deep as the bounds of a range, as in `data.total.gte`. */
function assertNoGaps(filter: object, prefix: string, depth = 0): void {
  for (const [key, value] of Object.entries<unknown>({ ...filter })) {
    const path = prefix + key;
    if (value === undefined)
      throw invalidRequest(
        path,
        'is undefined, and without it more entities would move. Give a value, or leave it out',
      );
    if (typeof value !== 'object' || value === null || depth === 2) continue;
    if (!Array.isArray(value) && !isPlain(value)) continue;
    if (depth > 0 && !Array.isArray(value) && Object.keys(value).length === 0)
      throw invalidRequest(path, 'has no bounds, and so would match every value');
    assertNoGaps(value, `${path}.`, depth + 1);
  }
}
