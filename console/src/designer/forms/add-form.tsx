import { useState } from 'react';
import { recordOf } from '../../machine/untyped';
import { Form, TextInput } from '../../ui/form';
import type { Edit } from '../edits';
import { useDesigner } from './context';

interface AddFormProps {
  noun: string;
  example: string;
  /** The map that gets the new key. */
  to: unknown;
  edit: (name: string) => Edit;
}

/** Asks for the name of one more field, attribute or the like. */
export function AddForm({ noun, example, to, edit }: AddFormProps) {
  const designer = useDesigner();
  const [name, setName] = useState('');
  const add = () => {
    if (Object.hasOwn(recordOf(to), name)) return designer.object(`The ${noun} “${name}” is there already.`);
    designer.apply(edit(name));
    setName('');
  };
  return (
    <Form className="row bottom tight" onSubmit={add}>
      <TextInput label={`Another ${noun}`} placeholder={example} required value={name} onChange={setName} />
      <button aria-label={`Add ${noun}`}>Add</button>
    </Form>
  );
}
