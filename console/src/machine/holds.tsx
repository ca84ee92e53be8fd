import { useEffect } from 'react';
import type { Entity } from 'statebook/client';
import { refresh } from '../service/live';
import { Icon } from '../ui/icon';
import { useTimeFormat } from '../ui/time';

/** Badges for whatever sets an entity apart from the ordinary run. */
export function Holds({ entity }: { entity: Entity }) {
  const { lock, paused, pausedUntil, archived, erased, legalHold } = entity;
  const format = useTimeFormat();
  const [end] = [lock?.until, pausedUntil].sort();
  // No event tells that a lock or a pause has run out. The service's clock may be behind, so it is asked until it agrees.
  useEffect(() => {
    if (!end) return;
    const timer = setInterval(() => Date.parse(end) <= Date.now() && refresh(), 2000);
    return () => clearInterval(timer);
  }, [end]);
  return (
    <>
      {lock && (
        <span className="badge warning" title={`Until ${format(lock.until)}`}>
          <Icon name="lock" />
          locked by {lock.by}
        </span>
      )}
      {paused && (
        <span className="badge warning">paused{pausedUntil && ` until ${format(pausedUntil)}`}</span>
      )}
      {legalHold && (
        <span className="badge warning" title="It cannot be purged or erased">
          legal hold
        </span>
      )}
      {archived && <span className="badge">archived</span>}
      {erased && <span className="badge">erased</span>}
    </>
  );
}
