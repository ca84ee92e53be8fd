import type { PendingEffect } from '../../core/api/effects';
import {
  type EffectEvent,
  EFFECTS,
  type EntityRef,
  type FailedAttempt,
  type FailureFacts,
} from '../../core/machine/event';
import { messageOf } from '../../core/values/errors';
import { isJsonObject } from '../../core/values/json';
import { iso } from '../../core/values/time';
import { StoreUnavailableError } from '../../store/dialects/errors';
import { storableText } from '../../store/dialects/text';
import { decode } from '../../store/log/codec';
import { noneIfRemoved } from '../../store/log/errors';
import type { Log } from '../../store/log/log';
import { streamPages } from '../../store/log/reading';
import type { Vault } from '../../store/vault/vault';
import type { EffectRef } from '../../store/views/effects/queries';
import type { PersonalData } from '../erasure/personal-data';

const LONGEST_TEXT = 1000;
const SEALED = "The cause is sealed with the entity's personal values";
const ERASED = "The cause is left out, since it may quote the entity's erased values";

/** What becomes known about a try while it runs. It is filled in as it goes, so that one that times out has it too. */
export interface AttemptNotes extends Partial<Omit<FailedAttempt, 'at'>> {
  /** The key of the entity's personal values, if it has any. */
  keyId?: string;
  /** The error is someone else's words, which may quote them. */
  mayQuote?: boolean;
  /** It sent a command that needs this guard, which this process does not have. */
  needs?: string;
  /** The recipients of a mail who have it. */
  served?: number[];
  /** The mail server has the whole text. To give up now would not stop it, and the next try would be a second copy. */
  isHandedOver?: boolean;
}

/**
 * A failure stays in the log for good, and a URL, an answer or an error can hold a personal value in any encoding. So
 * all of it is sealed with the entity's key, and goes when that is erased.
 */
export async function recordFailure(
  vault: Vault,
  cause: unknown,
  notes: AttemptNotes,
  at: number,
): Promise<FailureFacts> {
  const { url = null, status = null, answer = null, keyId, mayQuote, served } = notes;
  const error = storable(messageOf(cause));
  const attempt = { at: iso(at), url: url && storable(url), status, answer: answer && storable(answer) };
  if (keyId === undefined) return { error, attempt, served };
  const dataKey = await vault.find(keyId).catch(() => undefined);
  return {
    error: mayQuote ? SEALED : error,
    attempt: { ...attempt, url: null, answer: null },
    served,
    sealedFailure: dataKey && {
      keyId,
      text: dataKey.close({ error, url: attempt.url, answer: attempt.answer }),
    },
  };
}

/** The last failure among an effect's events up to a version, opened unless its entity has been erased. */
export async function lastFailure(
  { log, personalData }: { log: Log; personalData: PersonalData },
  { effect, ...entity }: EffectRef,
  version: number,
): Promise<Partial<Pick<PendingEffect, 'error' | 'lastAttempt'>>> {
  // The last event may be the start of the next try.
  const stored = await log
    .readStream({ model: EFFECTS, id: effect }, Math.max(version - 2, 0), 2)
    .catch(noneIfRemoved);
  const events = stored.map((each) => decode<EffectEvent>(each));
  const event = events.findLast(({ type }) => type !== 'EffectStarted');
  if (!event || event.type === 'EffectDelivered' || !event.attempt) return {};
  const { attempt, sealedFailure } = event;
  if (
    !sealedFailure &&
    (await personalData.wasErasedAfter(entity, stored[events.indexOf(event)]?.position))
  ) {
    const lastAttempt = { ...attempt, url: null, answer: null };
    return attempt.status === null ? { error: ERASED, lastAttempt } : { lastAttempt };
  }
  const opened = sealedFailure && (await openSealed(personalData, entity, sealedFailure));
  if (!opened) return { lastAttempt: attempt };
  const text = (name: string) => (typeof opened[name] === 'string' ? opened[name] : null);
  return { error: text('error'), lastAttempt: { ...attempt, url: text('url'), answer: text('answer') } };
}

/** The recipients whom earlier tries at a mail have reached. */
export async function servedSoFar(log: Log, { effect }: EffectRef): Promise<number[] | undefined> {
  let served: number[] | undefined;
  for await (const page of streamPages(log, { model: EFFECTS, id: effect }, 0))
    for (const event of page.map((stored) => decode<EffectEvent>(stored)))
      if (event.type !== 'EffectDelivered') served = event.served ?? served;
  return served;
}

/** A key that is lost or damaged must not take the list of effects with it. */
async function openSealed(
  personalData: PersonalData,
  entity: EntityRef,
  { keyId, text }: { keyId: string; text: string },
) {
  try {
    const opened = (await personalData.key(entity, keyId))?.open(text) ?? null;
    return isJsonObject(opened) ? opened : undefined;
  } catch (error) {
    if (error instanceof StoreUnavailableError) throw error;
    return undefined;
  }
}

function storable(text: string): string {
  return storableText(text.slice(0, LONGEST_TEXT));
}
