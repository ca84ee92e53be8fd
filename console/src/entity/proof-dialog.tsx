import { useState } from 'react';
import type { Entity } from 'statebook/client';
import { client } from '../service/session';
import { Dialog } from '../ui/dialog';
import { download } from '../ui/download';
import { Check } from '../ui/form';

export function ProofDialog({ entity: { model, id }, onClose }: { entity: Entity; onClose: () => void }) {
  const [personal, setPersonal] = useState(false);
  const save = async () => {
    download(`${model}-${id}.proof.jsonl`, await (await client.proof(model, id, { personal })).blob());
    onClose();
  };
  return (
    <Dialog title={`Proof of ${id}`} confirm={{ label: 'Download', run: save }} onClose={onClose}>
      <p className="muted">
        One signed file with its whole history up to now, and the definitions that it ran under. Whoever has
        the public key can check it with <code>statebook verify FILE --public-key PEM</code>.
      </p>
      <Check label="Include personal values" checked={personal} onChange={setPersonal} />
    </Dialog>
  );
}
