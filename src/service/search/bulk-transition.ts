import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { BulkBody, BulkProgress, BulkResult } from '../../core/api/bulk';
import { isVote, type Result } from '../../core/api/commands';
import type { Filter } from '../../core/api/search';
import type { Machine } from '../../core/definition/machine';
import type { Command } from '../../core/machine/command';
import { invalidRequest, isRefusal, publicMessageOf, StatebookError } from '../../core/values/errors';
import { isRecord } from '../../core/values/json';
import type { Category } from '../../core/values/tenants';
import { sha256 } from '../../store/log/codec';
import type { Catalogue } from '../catalogue/catalogue';
import { runInParts } from '../commands/batch-parts';
import { fingerprintOf, formsOf } from '../commands/idempotency';
import { usualSpellingOf } from '../commands/respelling';
import { assertWellFormed } from '../commands/well-formed';
import { currentHookRun } from '../hooks/hook-run';
import { BulkReceipt, type ReceiptParts } from './bulk-receipt';
import { Forecast } from './bulk-forecast';
import type { EntitySearch } from './entity-search';
import { bulkTurns } from './tenant-turns';

export interface BulkOptions {
  onProgress?: (progress: BulkProgress) => void;
  /** Stops the run after the entities that are being moved. */
  signal?: AbortSignal;
}

type Parts = Parameters<typeof runInParts>[0] & ReceiptParts & { search: EntitySearch };

type Transition = Extract<Command, { op: 'transition' }>;

const AT_ONCE = 500;
const MOST_REFUSALS = 1000;
/** How often an entity that keeps changing is matched against the filter again. */
const MOST_TRIES = 5;

/**
 * Sends one transition to every entity that matches, in the order of their ids, each as a command of its own. An
 * entity moves only from the version that matched, so one that left the filter meanwhile is left alone.
 */
export async function transitionMatching(
  parts: Parts,
  model: Category,
  filter: Filter,
  body: BulkBody & { via?: string },
  options: BulkOptions = {},
): Promise<BulkResult> {
  const machine = await parts.catalogue.currentFor(model);
  if (!narrows(filter))
    throw invalidRequest('', `needs at least one filter, so that a slip cannot move every ${machine.model}`);
  const command = commandFor(machine, parts.catalogue, body);
  const { idempotencyKey: key, dryRun } = body;
  const receipt = key === undefined ? undefined : new BulkReceipt(parts, machine, { key, command, filter });
  const first = await receipt?.firstResult();
  if (first) return dryRun ? { ...first, dryRun } : first;
  const result = await moveEach(parts, machine, filter, command, options);
  return receipt && !dryRun ? receipt.leave(result) : result;
}

async function moveEach(
  parts: Parts,
  machine: Machine,
  filter: Filter,
  command: Transition,
  { onProgress, signal }: BulkOptions,
): Promise<BulkResult> {
  const result: BulkResult = {
    changed: 0,
    unchanged: 0,
    refused: 0,
    refusals: [],
    ...(command.dryRun && { dryRun: true }),
  };
  const forecast = command.dryRun ? new Forecast(machine, command.force === true) : undefined;
  const find = (query: object) =>
    parts.search.find(machine, { ...filter, sort: 'id', limit: AT_ONCE, ...query });

  let total = 0;
  for (let cursor: string | null | undefined; cursor !== null; await yieldToEventLoop()) {
    signal?.throwIfAborted();
    const page = await find({ cursor, count: onProgress && cursor === undefined });
    if (page.total !== undefined) onProgress?.({ done: 0, total: (total = page.total) });
    for (let hits = page.items, tries = 1; hits.length > 0; tries++) {
      const commands = hits.map(({ id, version }) => ({ ...command, id, expectedVersion: version }));
      const outcomes: (StatebookError | boolean)[] = [];
      // In a transaction or a hook, the move ahead of it might be waiting for this very one.
      const inLine = parts.session || currentHookRun() ? undefined : machine.tenant;
      await bulkTurns.run(parts.readModels, inLine, async () => {
        for await (const part of runInParts(parts, commands)) {
          outcomes.push(...part.map(outcomeOf));
          for (const each of part) {
            if (each.status !== 'fulfilled') continue;
            forecast?.add(each.value);
            if (isVote(each.value)) result.voted = (result.voted ?? 0) + 1;
          }
        }
      });
      const refusals = outcomes.map((outcome) => (typeof outcome === 'boolean' ? undefined : outcome));
      if (result.changed + result.unchanged + result.refused === 0) assertNotTheRequestsFault(refusals);
      const overtaken: string[] = [];
      hits.forEach(({ id }, n) => {
        const [outcome, refusal] = [outcomes[n], refusals[n]];
        if (refusal?.code === 'version_conflict' && tries < MOST_TRIES) overtaken.push(id);
        else if (outcome === true) result.changed++;
        // An earlier run under the same key has moved it, from another version.
        else if (!refusal || refusal.code === 'idempotency_key_reused') result.unchanged++;
        else if (result.refused++ < MOST_REFUSALS)
          result.refusals.push({
            ...refusal.facts,
            id,
            code: refusal.code,
            detail: publicMessageOf(refusal),
          });
      });
      hits = overtaken.length > 0 ? (await find({ id: overtaken })).items : [];
    }
    const done = result.changed + result.unchanged + result.refused;
    onProgress?.({ done, total: Math.max(total, done) });
    cursor = page.next;
  }
  return { ...result, ...forecast?.figures };
}

function commandFor(machine: Machine, catalogue: Catalogue, body: BulkBody): Transition {
  const { model, tenant } = machine;
  const command: Transition = { ...body, op: 'transition', model, tenant, id: 'any' };
  if (command.expectedVersion !== undefined)
    throw invalidRequest('expectedVersion', 'is of one entity, and cannot be given for many');
  assertWellFormed(command);
  const { idempotencyKey: given } = body;
  if (given === undefined) return command;
  // With the request folded into the key, finding the key on an entity means that this very request has moved it.
  const keyOf = (form: Command) => sha256(given + fingerprintOf(form)).slice(0, 32);
  const idempotencyKey = keyOf(usualSpellingOf(command, machine));
  const others = new Set([...formsOf(command, machine, catalogue)].map(keyOf));
  others.delete(idempotencyKey);
  return { ...command, idempotencyKey, formerKeys: [...others] };
}

/** An instant, or leaving in the archived, picks out nobody. */
function narrows({ state, notState, data, search, archived, ...rest }: Filter): boolean {
  const isGiven = (value: unknown): boolean =>
    isRecord(value) ? Object.values(value).some(isGiven) : value !== undefined;
  const { id, path, enteredBefore, dueBefore, parent, role, awaiting, lockedBy, unlocked, finished } = rest;
  const excluded = Object.values(notState ?? {}).flat();
  return (
    Boolean(search) ||
    archived === true ||
    [
      state,
      data,
      id,
      path,
      enteredBefore,
      dueBefore,
      parent,
      role,
      awaiting,
      lockedBy,
      unlocked,
      finished,
      ...excluded,
    ].some(isGiven)
  );
}

/** Whether it changed, or why not. A store that is away or overloaded says nothing about an entity, and ends the run. */
function outcomeOf(outcome: PromiseSettledResult<Result>): StatebookError | boolean {
  if (outcome.status === 'fulfilled') return outcome.value.changed;
  const reason: unknown = outcome.reason;
  if (isRefusal(reason) && reason.code !== 'overloaded') return reason;
  throw reason;
}

/** A mistyped state or a missing comment is refused once, not for each entity. */
function assertNotTheRequestsFault(refusals: (StatebookError | undefined)[]): void {
  const fault = refusals.find(
    (refusal) => refusal?.code.startsWith('unknown_') || refusal?.code === 'invalid_request',
  );
  if (fault && refusals.every((refusal) => refusal && refusal.code !== 'version_conflict')) throw fault;
}
