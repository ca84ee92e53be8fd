import type { Entity } from '../../core/machine/view';
import { sha256 } from '../../store/log/codec';

/**
 * An entity's ETag. It begins with the version, which is all that `If-Match` compares. Where the answer can change while
 * the version does not, a digest of it follows: the past can be erased or amended, a later definition can rename
 * states, and a lock or a pause runs out. One URL also names an entity in each tenant, and another after a purge.
 */
export function entityTag(entity: Entity, definitionVersion: number, mayDiffer = false): string {
  const isSettled =
    definitionVersion === 1 &&
    !mayDiffer &&
    !entity.lock &&
    !entity.pausedUntil &&
    !entity.uncast &&
    entity.tenant === undefined;
  return isSettled
    ? `"${entity.version}"`
    : `"${entity.version}-${sha256(JSON.stringify(entity)).slice(0, 16)}"`;
}
