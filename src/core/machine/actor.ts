import { invalidRequest } from '../values/errors';
import { isRecord, jsonFault } from '../values/json';
import type { Actor } from './event';

/** An id as an application has it. A safe integer or a bigint is the same as its decimal text. */
export type Id = string | number | bigint;

/** Whoever acts, such as the application's user. Only `id` and `roles` are stored. */
export interface ActorLike {
  id: Id;
  roles?: readonly string[] | null;
  /** What guards see as `actor.claims`, if it is a JSON object. */
  claims?: unknown;
}

export function idOf(id: Id, path = 'id'): string {
  if (typeof id === 'string') return id;
  if (typeof id === 'bigint' || Number.isSafeInteger(id)) return String(id);
  throw invalidRequest(path, 'must be text, a safe integer or a bigint');
}

/** The log keeps an actor for good, so nothing else of a user's record may come with it. */
export function actorOf(actor: ActorLike): Actor {
  if (!isRecord(actor)) throw invalidRequest('actor', 'must be an object with an id');
  const id = idOf(actor.id, 'actor.id');
  const { roles } = actor;
  if (roles === undefined || roles === null) return withClaims({ id }, actor.claims);
  if (typeof roles !== 'object' || !(Symbol.iterator in roles))
    throw invalidRequest('actor.roles', 'must be a list of names');
  return withClaims({ id, roles: [...roles] }, actor.claims);
}

/** The claims are not enumerable, so no event, fingerprint or answer that is made of the actor can hold them. */
export function withClaims(actor: Actor, claims: unknown): Actor {
  if (!isRecord(claims) || jsonFault(claims, 'claims')) return actor;
  return Object.defineProperty(actor, 'claims', { value: claims });
}
