import { useState } from 'react';
import { useGo } from '../browser/route';
import { AttributeInputs, type Typed, valuesOf } from '../machine/attribute-inputs';
import type { Outline } from '../machine/outline';
import { client, useSession } from '../service/session';
import { Dialog } from '../ui/dialog';
import { type Choice, Select, TextInput } from '../ui/form';

export function CreateDialog({ outline, onClose }: { outline: Outline; onClose: () => void }) {
  const { model, attributes, fields } = outline;
  const { actor } = useSession();
  const go = useGo();
  const [id, setId] = useState('');
  const [state, setState] = useState<Typed>({});
  const [typed, setTyped] = useState<Typed>({});

  const create = async (idempotencyKey: string) => {
    const { entity } = await client.create(model, {
      id: id || undefined,
      state: Object.fromEntries(Object.entries(state).filter(([, name]) => name)),
      data: valuesOf(attributes, typed),
      actor,
      idempotencyKey,
    });
    go({ page: 'entity', model, id: entity.id });
  };

  return (
    <Dialog title={`New ${model}`} confirm={{ label: 'Create', run: create }} onClose={onClose}>
      <TextInput label="Id" hint="One is made up if you leave this empty." value={id} onChange={setId} />
      {fields.map(({ name, label, kind, states }) => {
        const starts = states
          .filter(({ initial }) => initial)
          .map((start): Choice => [start.name, start.label]);
        return (
          kind === 'machine' &&
          starts.length > 1 && (
            <Select
              key={name}
              label={label}
              none="The default"
              choices={starts}
              value={state[name] ?? ''}
              onChange={(value) => setState({ ...state, [name]: value })}
            />
          )
        );
      })}
      <AttributeInputs attributes={attributes} typed={typed} onChange={setTyped} />
    </Dialog>
  );
}
