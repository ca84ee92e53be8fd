import type { Change } from 'statebook/client';
import { Icon } from '../ui/icon';
import type { Field } from './outline';
import { StateChip } from './state-chip';

export function Step({
  field,
  change: { from, to, internal },
}: {
  field: Field | undefined;
  change: Pick<Change, 'from' | 'to' | 'internal'>;
}) {
  return (
    <>
      {internal && <span className="muted small">stays in</span>}
      {from !== null && !internal && (
        <>
          <StateChip field={field} value={from} />
          <Icon name="arrow" />
          <span className="visually-hidden">to</span>
        </>
      )}
      <StateChip field={field} value={to} />
    </>
  );
}

/** Badges for whatever sets a change apart from an ordinary step. */
export function Marks({
  forced,
  violation,
  imported,
  amended,
  skippedCooldown,
}: Partial<Record<'forced' | 'violation' | 'imported' | 'amended' | 'skippedCooldown', boolean>>) {
  return (
    <>
      {forced && <span className="badge warning">forced</span>}
      {violation && (
        <span className="badge bad" title="The definition does not allow this step">
          violation
        </span>
      )}
      {skippedCooldown && <span className="badge warning">skipped the cooldown</span>}
      {amended && <span className="badge info">amended</span>}
      {imported && <span className="badge">imported</span>}
    </>
  );
}
