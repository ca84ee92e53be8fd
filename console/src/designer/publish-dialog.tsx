import { type ReactNode, useState } from 'react';
import type { Publication } from 'statebook/client';
import { hrefOf } from '../browser/route';
import { definitions } from '../service/live';
import { useQuery } from '../service/query';
import { client } from '../service/session';
import { Dialog } from '../ui/dialog';
import { Check } from '../ui/form';
import { Notice, Pending } from '../ui/notices';
import { counted } from '../ui/format';
import './designer.css';

type Change = NonNullable<Publication['changes']>[number];

const TONES: Record<Change['kind'], string> = {
  added: 'good',
  removed: 'bad',
  retired: 'warning',
  renamed: 'info',
  changed: 'info',
};

interface PublishDialogProps {
  model: string;
  text: string;
  /** The version that the draft began from; 0 for a new model. */
  base: number;
  /** What publishes it. */
  send: (terms: { expectedVersion: number; confirmPurge?: number }) => Promise<unknown>;
  onDone: () => void;
  onClose: () => void;
  children?: ReactNode;
}

/** What publishing would change and whom that affects, asked afresh, and the button that does it. */
export function PublishDialog({ model, text, base, send, onDone, onClose, children }: PublishDialogProps) {
  const ask = () => client.publish(model, text, { dryRun: true });
  const preview = useQuery(['publication', model, text], ask, definitions);
  const {
    version = base + 1,
    changed = false,
    changes = [],
    stranded = {},
    warnings = [],
    purges = 0,
  } = preview.data ?? {};
  const homeless = Object.entries(stranded).flatMap(([field, states]) =>
    Object.entries(states).map(([state, count]) => ({ field, state, count })),
  );
  const traps = warnings.some(({ entities }) => entities > 0);
  const [replaced, setReplaced] = useState(base);
  const [confirmPurge, setConfirmPurge] = useState<number>();
  const publish = () => send({ expectedVersion: replaced, confirmPurge }).then(onDone);

  return (
    <Dialog
      title={`Publish ${model}, version ${version}`}
      confirm={{
        label: traps ? 'Publish anyway' : 'Publish',
        dangerous: traps || purges > 0,
        run: publish,
        disabled:
          !preview.data ||
          (changed && version > replaced + 1) ||
          homeless.length > 0 ||
          purges > (confirmPurge ?? 0),
      }}
      onClose={onClose}
    >
      {!preview.data && <Pending query={preview} />}
      {changed && version > base + 1 && (
        <Notice tone="warning">
          {base === 0
            ? 'A model of this name exists already.'
            : `Version ${version - 1} was published after you began.`}
          <Check
            label={`Replace version ${version - 1}, with the changes below`}
            checked={version === replaced + 1}
            onChange={(isOn) => setReplaced(isOn ? version - 1 : base)}
          />
        </Notice>
      )}
      {homeless.length > 0 && (
        <Notice tone="bad">
          <div>
            <b>This would leave entities without a state.</b>
            {homeless.map(({ field, state, count }) => (
              <p key={`${field} ${state}`}>
                <a href={hrefOf({ page: 'entities', model }, { [`state.${field}`]: state, archived: 'any' })}>
                  {counted(count, 'entity')}
                </a>{' '}
                in “{state}”.
              </p>
            ))}
            <p>Mark the state as retired instead of removing it, or move them on first.</p>
          </div>
        </Notice>
      )}
      {purges > 0 && (
        <Notice tone="bad">
          <div className="stack">
            <b>With this “retain”, {counted(purges, 'entity')} would be purged at once.</b>
            <Check
              label="Purge them for good"
              checked={purges <= (confirmPurge ?? 0)}
              onChange={(isOn) => setConfirmPurge(isOn ? purges : undefined)}
            />
          </div>
        </Notice>
      )}
      {warnings.length > 0 && (
        <Notice tone="warning">
          <div className="stack">
            <b>{counted(warnings.length, 'warning')}</b>
            {warnings.map(({ message, entities }, index) => (
              <p key={index}>
                {entities > 0 && <b>{counted(entities, 'entity')} would be caught: </b>}
                {message}.
              </p>
            ))}
          </div>
        </Notice>
      )}
      {preview.data && changes.length === 0 && (
        <p className="muted">
          {changed
            ? 'Only the order or the spelling changes. No entity is affected.'
            : 'This is the definition in force.'}
        </p>
      )}
      <ul className="changes" aria-label="Changes">
        {changes.map(({ kind, what, name, was, entities }, index) => (
          <li key={index}>
            <span className={`badge ${TONES[kind]}`}>{kind}</span>
            <span>
              <span className="muted">{what}</span> {was && `${was} → `}
              {name}
            </span>
            {entities > 0 && <span className="muted small">affects {counted(entities, 'entity')}</span>}
          </li>
        ))}
      </ul>
      {children}
    </Dialog>
  );
}
