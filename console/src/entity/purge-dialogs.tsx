import { useState } from 'react';
import type { Entity } from 'statebook/client';
import { useGo } from '../browser/route';
import { useQuery } from '../service/query';
import { client, useSession } from '../service/session';
import { Dialog } from '../ui/dialog';
import { Check, TextArea } from '../ui/form';
import { counted } from '../ui/format';
import { Notice, Pending } from '../ui/notices';

type Props = { entity: Entity; onClose: () => void };

/** Places a legal hold, or releases the one that the entity had when this opened. */
export function HoldDialog({ entity, onClose }: Props) {
  const [{ model, id, legalHold }] = useState(entity);
  const { actor } = useSession();
  const run = (idempotencyKey: string, comment: string) =>
    client[legalHold ? 'release' : 'hold'](model, id, {
      actor,
      comment: comment || undefined,
      idempotencyKey,
    }).then(onClose);
  return (
    <Dialog
      title={legalHold ? `Release the hold on ${id}` : `Put ${id} under a legal hold`}
      needsComment={false}
      confirm={{ label: legalHold ? 'Release' : 'Hold', run }}
      onClose={onClose}
    >
      <p className="muted">
        {legalHold
          ? 'It can then be purged and erased. If its retention has run out, it is purged at once.'
          : 'It cannot be purged or erased until the hold is released. All else goes on.'}
      </p>
    </Dialog>
  );
}

/** It says how much would go, and purges only the version that the reader saw. */
export function PurgeDialog({ entity, onClose }: Props) {
  const [{ model, id, version: expectedVersion }] = useState(entity);
  const { actor } = useSession();
  const go = useGo();
  const [comment, setComment] = useState('');
  const [isSure, setSure] = useState(false);
  const preview = useQuery(['purge', model, id, expectedVersion], () =>
    client.purge(model, id, { comment: 'A dry run', children: true, dryRun: true }),
  );
  const { entities = 1, events = 0 } = preview.data ?? {};
  const run = async () => {
    await client.purge(model, id, { actor, comment, expectedVersion, children: entities > 1 });
    go({ page: 'activity' }, { model, kind: 'purge' });
  };
  return (
    <Dialog
      title={`Purge ${id}`}
      confirm={{ label: 'Purge', run, dangerous: true, disabled: !isSure }}
      onClose={onClose}
    >
      {preview.data ? (
        <>
          <Notice tone="bad">
            This removes {id}
            {entities > 1 && ` and its ${counted(entities - 1, 'descendant')}`}, with{' '}
            {counted(events, 'event')}. It cannot be undone.
          </Notice>
          <TextArea
            label="Comment"
            hint="Required. It is kept for good, so do not name the entity."
            rows={3}
            required
            value={comment}
            onChange={setComment}
          />
          <Check label="Purge it for good" checked={isSure} onChange={setSure} />
        </>
      ) : (
        <Pending query={preview} />
      )}
    </Dialog>
  );
}
