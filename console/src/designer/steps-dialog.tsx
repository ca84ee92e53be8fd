import { useState } from 'react';
import { pickedTenant } from '../browser/route';
import { arrowsOf } from '../diagram/graph';
import { type Field, stateNamed } from '../machine/outline';
import { useQuery } from '../service/query';
import { client } from '../service/session';
import { Dialog } from '../ui/dialog';
import { Check, toggled } from '../ui/form';
import { counted } from '../ui/format';
import { Notice, Pending } from '../ui/notices';
import { type Edit, isPlain, keepSteps } from './edits';

interface StepsDialogProps {
  model: string;
  field: Field;
  onKeep: (edit: Edit) => void;
  onClose: () => void;
}

/** How often each step has been taken in all time, and an offer to narrow the draft's map to those that have. */
export function StepsDialog({ model, field, onKeep, onClose }: StepsDialogProps) {
  const report = useQuery(['steps', model, field.name], () =>
    client.durations(model, { field: field.name, waiting: false }),
  );
  const [flipped, setFlipped] = useState<string[]>([]);
  const [showsAll, showAll] = useState(false);
  const nameOf = (state: string) => stateNamed(field, state)?.name ?? state;
  const taken = report.data?.transitions.map((it) => ({ ...it, from: nameOf(it.from), to: nameOf(it.to) }));
  const plain = field.transitions.map(({ index }) => isPlain(field, index));
  const steps = arrowsOf(field, taken)
    .filter(({ from, to, transitions: ways }) => from !== to && ways.every((at) => plain[at]))
    .map((step) => ({ ...step, isOff: step.transitions.length === 0 }))
    .sort((a, b) => b.weight - a.weight);
  const kept = new Set(steps.filter((it) => (it.weight > 0 && !it.isOff) !== flipped.includes(it.id)));
  const untaken = steps.filter(({ weight }) => weight === 0).length;
  const run = () => (onKeep(keepSteps(field, steps, kept)), onClose());
  const confirm = taken && { label: `Keep ${counted(kept.size, 'step')}`, run };
  return (
    <Dialog title="The steps that really happen" confirm={confirm} onClose={onClose}>
      <p className="muted">
        The draft will allow only those that are ticked. Once you publish it, Statebook refuses the others, or
        marks them as violations if another writer makes them. Timers and other special transitions stay.
      </p>
      {pickedTenant !== undefined && (
        <Notice tone="warning">
          These are only the steps of {pickedTenant}, and all tenants share the machine.
        </Notice>
      )}
      {!taken && <Pending query={report} />}
      {(taken ? steps : []).slice(0, showsAll ? undefined : steps.length - untaken).map((step) => (
        <Check
          key={step.id}
          label={`${step.from} → ${step.to}: ${counted(step.weight, 'time')}${step.isOff ? ', off the map' : ''}`}
          checked={kept.has(step)}
          onChange={() => setFlipped(toggled(flipped, step.id))}
        />
      ))}
      {taken && untaken > 0 && (
        <button type="button" aria-expanded={showsAll} onClick={() => showAll(!showsAll)}>
          {showsAll ? 'Hide' : 'Show'} {counted(untaken, 'step')} never taken
        </button>
      )}
    </Dialog>
  );
}
