import { type Attribute, attributesOf, type Field } from '../../machine/outline';
import { Setting } from '../../machine/setting';
import { isRecord, recordOf } from '../../machine/untyped';
import { Check, Select } from '../../ui/form';
import { put } from '../edits';
import type { Path } from '../source';
import { AddForm } from './add-form';
import { useDesigner } from './context';
import { Entry } from './entry';

const TYPES = ['string', 'integer', 'number', 'decimal', 'boolean', 'date', 'datetime', 'json'];

/** A model's data and a transition's input are declared alike, with different options. */
const KINDS = {
  data: {
    title: 'Data',
    noun: 'attribute',
    example: 'customer',
    flags: { index: 'Indexed', personal: 'Personal', required: 'Required' },
  },
  input: {
    title: 'Input',
    noun: 'input',
    example: 'reason',
    flags: { keep: 'Kept for effects', personal: 'Personal', required: 'Required' },
  },
};

interface DataFormProps {
  kind: keyof typeof KINDS;
  /** Of the model or the transition. */
  within: Path;
  data: unknown;
}

export function DataForm({ kind, within, data }: DataFormProps) {
  const designer = useDesigner();
  const { title, noun, example, flags } = KINDS[kind];
  const path = [...within, kind];
  const declared = recordOf(data);
  const attributes = attributesOf(data);
  // A bare type has no room for options, so the first one turns it into a map.
  const set =
    ({ name, type }: Attribute, key: string) =>
    (value: string | boolean) =>
      designer.apply(
        isRecord(declared[name])
          ? put([...path, name, key], value || undefined)
          : put([...path, name], key === 'type' ? value : { type, [key]: value }),
      );
  return (
    <div className="labelled rules">
      <span>{title}</span>
      {attributes.map((attribute) => {
        const { name, type } = attribute;
        return (
          <Entry
            key={name}
            name={`${noun} ${name}`}
            title={name}
            onRemove={() => designer.apply(put(attributes.length > 1 ? [...path, name] : path, undefined))}
          >
            <Select
              label="Type"
              value={type}
              choices={[...new Set([...TYPES, type])]}
              onChange={set(attribute, 'type')}
            />
            <div className="row">
              {Object.entries(flags).map(([key, label]) => (
                <Check
                  key={key}
                  label={label}
                  checked={recordOf(declared[name])[key] === true}
                  onChange={set(attribute, key)}
                />
              ))}
            </div>
          </Entry>
        );
      })}
      <AddForm noun={noun} example={example} to={data} edit={(name) => put([...path, name], 'string')} />
    </div>
  );
}

/** The application's table, whose columns follow the fields. */
export function TableForm({ table, field }: { table: unknown; field: Field }) {
  const designer = useDesigner();
  const { name, id, columns } = recordOf(table);
  const rename = (text: string) =>
    designer.apply(
      text && isRecord(table)
        ? put(['table', 'name'], text)
        : put(['table'], text && { name: text, id: 'id', columns: { [field.name]: field.name } }),
    );
  return (
    <>
      <Setting
        label="Bound table"
        hint="One of your own, whose column is kept equal to the state."
        code
        value={name}
        onCommit={rename}
      />
      {isRecord(table) && (
        <div className="pair">
          <Setting label="Id column" code value={id} onCommit={designer.at('table', 'id')} />
          <Setting
            label="State column"
            code
            value={recordOf(columns)[field.name]}
            onCommit={designer.at('table', 'columns', field.name)}
          />
        </div>
      )}
    </>
  );
}
