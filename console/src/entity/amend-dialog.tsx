import { useState } from 'react';
import type { Entity } from 'statebook/client';
import { valueOf } from '../machine/attribute-inputs';
import { FieldSelect } from '../machine/field-tabs';
import type { Field } from '../machine/outline';
import { placesIn, StateChip } from '../machine/state-chip';
import { useQuery } from '../service/query';
import { client } from '../service/session';
import { Dialog } from '../ui/dialog';
import { Check, Select } from '../ui/form';
import { InstantInput } from '../ui/instant-input';
import { LinesInput } from '../ui/lines-input';
import { Failure, Notice } from '../ui/notices';
import { isEqual, useSeenEntity } from './seen-entity';
import type { Step } from './timeline';

interface AmendDialogProps {
  entity: Entity;
  /** Those that may be amended. */
  fields: Field[];
  /** Left out to add a step that was missed. */
  step: Step | undefined;
  onAmended: () => void;
  onClose: () => void;
}

export function AmendDialog({ entity: opened, fields, step, onAmended, onClose }: AmendDialogProps) {
  const { entity, send } = useSeenEntity(opened);
  const [field, setField] = useState(fields.find(({ name }) => name === step?.field) ?? fields[0]);
  const [was = ''] = placesIn(field, step?.to);
  const [to, setTo] = useState(was);
  const [occurredAt, setOccurredAt] = useState(step?.occurredAt);
  const [isVoid, setVoid] = useState(false);

  const isCreation = step?.version === 1;
  const says = {
    // Stating it again is what brings back a step that was voided.
    to: to === was && !step?.void ? undefined : to,
    occurredAt: occurredAt === step?.occurredAt ? undefined : occurredAt,
  };
  const { model, id } = entity;
  const body = () => ({
    field: field?.name,
    version: step?.version,
    ...(isVoid
      ? { void: true }
      : { ...says, to: says.to && valueOf(field?.type ?? 'string', to, 'It led to') }),
  });
  const isStated = isVoid || (step ? (says.to ?? says.occurredAt) !== undefined : Boolean(to && occurredAt));
  const preview = useQuery(['amendment', model, id, entity.version, field?.name, isVoid, says], async () =>
    isStated
      ? (await client.amend(model, id, { ...body(), comment: 'A preview', dryRun: true })).entity
      : undefined,
  );
  if (!field) return null;
  const [now, then] = [entity.state[field.name], preview.data?.state[field.name]];
  const amend = (key: string, comment: string) =>
    send(key, (details) => client.amend(model, id, { ...body(), comment, ...details })).then(onAmended);

  return (
    <Dialog
      title={step ? `Amend version ${step.version}` : 'Add a step that was missed'}
      needsComment
      confirm={{
        label: 'Amend',
        run: amend,
        dangerous: true,
        disabled: !isStated || preview.stale,
      }}
      onClose={onClose}
    >
      <p className="muted">
        Reports will follow the amendment. What was first recorded stays in the history, and no guard or
        effect runs.
      </p>
      {!step && (
        <FieldSelect fields={fields} current={field} onChoose={(next) => (setField(next), setTo(''))} />
      )}
      {step && !isCreation && !step.void && (
        <Check label="It did not happen" checked={isVoid} onChange={setVoid} />
      )}
      {!isVoid &&
        (field.kind === 'value' ? (
          <LinesInput label="It led to" placeholder={field.type} required value={to} onChange={setTo} />
        ) : (
          <Select
            label="It led to"
            required
            value={to}
            choices={[
              ...new Map([
                [was, was || 'Choose a state'],
                ...field.states.map(({ name, label }) => [name, label] as const),
              ]),
            ]}
            onChange={setTo}
          />
        ))}
      {!isVoid && !isCreation && (
        <InstantInput label="It happened on" required value={occurredAt} onChange={setOccurredAt} />
      )}
      <Failure error={preview.error} />
      {then !== undefined && (
        <Notice tone={isEqual(then, now) ? 'info' : 'warning'}>
          <span>
            The present state {isEqual(then, now) ? 'stays' : 'changes to'}{' '}
            <StateChip field={field} value={then} />
          </span>
        </Notice>
      )}
    </Dialog>
  );
}
