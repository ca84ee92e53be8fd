import type { Change } from 'statebook/client';
import { Icon } from '../ui/icon';
import type { Field } from './outline';
import { StateChip } from './state-chip';

type StepProps = { field: Field | undefined; change: Pick<Change, 'from' | 'to' | 'internal'> };

export function Step({ field, change: { from, to, internal } }: StepProps) {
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

const MARKS = [
  ['forced', 'forced', 'warning', 'It passed over the map and its guards'],
  ['violation', 'violation', 'bad', 'The definition does not allow this step'],
  ['skippedCooldown', 'skipped the cooldown', 'warning', 'It did not wait for the cooldown to end'],
  ['skippedApprovals', 'without approvals', 'warning', 'Force or a timer took it without the votes'],
  ['amended', 'amended', 'info', 'It was corrected, or added, later'],
  ['observed', 'observed', 'info', 'Another writer made it, or another system reported it'],
  ['imported', 'imported', '', 'It comes from an imported history'],
  ['adopted', 'adopted', '', 'It was taken from the row as it stood'],
] as const;

export function Approvers({ approvedBy }: Pick<Change, 'approvedBy'>) {
  return approvedBy && <span className="muted small">approved by {approvedBy.join(', ')}</span>;
}

/** Badges for whatever sets a change apart from an ordinary step. */
export function Marks(marks: Partial<Record<(typeof MARKS)[number][0], boolean>>) {
  return MARKS.filter(([mark]) => marks[mark]).map(([mark, text, tone, meaning]) => (
    <span key={mark} className={`badge ${tone}`} title={meaning}>
      {text}
    </span>
  ));
}
