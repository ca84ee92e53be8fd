import { useState } from 'react';
import type { Entity } from 'statebook/client';
import { AccountDialog } from '../access/account';
import { valueOf } from '../machine/attribute-inputs';
import type { Outline } from '../machine/outline';
import { placesIn, StateToggles } from '../machine/state-chip';
import { useAction, useSettled } from '../service/action';
import { client, useSession } from '../service/session';
import { Dialog } from '../ui/dialog';
import { toggled } from '../ui/form';
import { Icon, IconButton } from '../ui/icon';
import { InstantInput } from '../ui/instant-input';
import { LinesInput } from '../ui/lines-input';
import { Failure } from '../ui/notices';
import { FieldSelect } from '../machine/field-tabs';
import { HoldDialog, PurgeDialog } from './purge-dialogs';
import { useSeenEntity } from './seen-entity';

interface ControlsProps {
  outline: Outline;
  entity: Entity;
}

/** What can be done to an entity off its map: lock, pause, correct, hold or purge it. */
export function Controls({ outline, entity }: ControlsProps) {
  const { model, id, lock, paused, version } = entity;
  const { may, actor, self } = useSession();
  const action = useAction(version);
  const holds = `${lock?.by} ${paused}`;
  const busy = useSettled(holds) !== holds || action.busy;
  const [dialog, open] = useState<'actor' | 'pause' | 'correction' | 'hold' | 'purge'>();
  const close = () => open(undefined);
  const send = (command: 'lock' | 'unlock' | 'pause' | 'resume', force?: true) => () =>
    busy ||
    action.run((idempotencyKey) =>
      client[command](model, id, {
        actor,
        idempotencyKey: `${command}-${idempotencyKey}`,
        ...(force && { force }),
      }),
    );
  const mayUnlock = lock?.by === self?.id && may('write');
  // A lock is somebody's, so a reader who has no name yet is asked for one.
  const take = self ? send('lock') : () => open('actor');

  return (
    <div className="row">
      <Failure error={action.error} />
      {/* One button for all three, so that it keeps the focus as it changes. */}
      {may(lock && !mayUnlock ? 'admin' : 'write') && (
        <button aria-disabled={busy} onClick={!lock ? take : send('unlock', !mayUnlock || undefined)}>
          {!lock && <Icon name="lock" />}
          {!lock ? (self ? 'Lock' : 'Lock…') : mayUnlock ? 'Unlock' : 'Break the lock'}
        </button>
      )}
      {may('write') && (
        <button aria-disabled={busy} onClick={send(paused ? 'resume' : 'pause')}>
          <Icon name={paused ? 'play' : 'pause'} />
          {paused ? 'Resume' : 'Pause'}
        </button>
      )}
      {may('write') && <IconButton icon="clock" label="Pause until a time" onClick={() => open('pause')} />}
      {may('admin') && (
        <>
          <button onClick={() => open('correction')}>Correct…</button>
          <button onClick={() => open('hold')}>
            {entity.legalHold ? 'Release the hold…' : 'Legal hold…'}
          </button>
          {!entity.legalHold && <button onClick={() => open('purge')}>Purge…</button>}
        </>
      )}
      {dialog === 'hold' && <HoldDialog entity={entity} onClose={close} />}
      {dialog === 'purge' && <PurgeDialog entity={entity} onClose={close} />}
      {dialog === 'actor' && <AccountDialog onClose={close} />}
      {dialog === 'pause' && <PauseDialog entity={entity} onClose={close} />}
      {dialog === 'correction' && <CorrectionDialog outline={outline} entity={entity} onClose={close} />}
    </div>
  );
}

function PauseDialog({ entity, onClose }: { entity: Entity; onClose: () => void }) {
  const { actor } = useSession();
  const [until, setUntil] = useState(entity.pausedUntil);
  const pause = (idempotencyKey: string) =>
    client.pause(entity.model, entity.id, { until, actor, idempotencyKey }).then(onClose);
  return (
    <Dialog title={`Pause ${entity.id}`} confirm={{ label: 'Pause', run: pause }} onClose={onClose}>
      <InstantInput
        label="Until"
        hint="Transitions, changes of data and timers wait until then."
        required
        value={until}
        onChange={setUntil}
      />
    </Dialog>
  );
}

function CorrectionDialog({
  outline: { fields },
  entity: opened,
  onClose,
}: ControlsProps & { onClose: () => void }) {
  const { entity, send } = useSeenEntity(opened);
  const [field, setField] = useState(fields[0]);
  const [chosen, setChosen] = useState<string[]>();
  if (!field) return null;
  const places = chosen ?? placesIn(field, entity.state[field.name]);
  const [first = ''] = places;

  const correct = async (key: string, comment: string) => {
    const to = field.kind === 'net' ? places : field.type ? valueOf(field.type, first, field.name) : first;
    const body = { field: field.name, to, force: true, comment };
    await send(key, (details) => client.transition(entity.model, entity.id, { ...body, ...details }));
    onClose();
  };

  return (
    <Dialog
      title="Correct the state"
      needsComment
      confirm={{ label: 'Force', run: correct, dangerous: true, disabled: !chosen }}
      onClose={onClose}
    >
      <p className="muted">
        A correction skips the map and the guards, and is marked as forced in the history.
      </p>
      <FieldSelect
        fields={fields}
        current={field}
        onChoose={(next) => (setField(next), setChosen(undefined))}
      />
      {field.kind === 'value' ? (
        <LinesInput
          label="Value"
          placeholder={field.type}
          value={first}
          onChange={(text) => setChosen([text])}
        />
      ) : (
        <StateToggles
          field={field}
          label="State"
          on={places}
          onToggle={(name) => setChosen(field.kind === 'net' ? toggled(places, name) : [name])}
        />
      )}
    </Dialog>
  );
}
