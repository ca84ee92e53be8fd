import { useRef, useState } from 'react';
import { refine, useSettings } from '../browser/route';
import { ValueInput } from '../machine/attribute-inputs';
import { DataValue } from '../machine/data-value';
import type { Outline } from '../machine/outline';
import { Form, Select } from '../ui/form';
import { Icon } from '../ui/icon';
import { COMPARISONS, dataConditionsIn, isPast } from './filter';

/** The conditions on data that are in force, and a form for one more. */
export function DataFilters({ outline }: { outline: Outline }) {
  const settings = useSettings();
  const attributes = outline.attributes.filter(({ personal }) => !personal);
  const [name, setName] = useState<string>();
  const [suffix, setSuffix] = useState('');
  const [value, setValue] = useState('');
  const add = useRef<HTMLButtonElement>(null);
  const attribute = attributes.find((each) => each.name === name) ?? attributes[0];
  if (!attribute) return null;

  const submit = () => {
    const setting = `data.${attribute.name}${suffix}`;
    refine({ [setting]: suffix ? value : [...new Set([...settings.getAll(setting), value])] });
    setValue('');
  };
  const remove = (setting: string) => {
    refine({ [setting]: undefined });
    add.current?.focus();
  };
  return (
    <Form className="inputs" aria-label="Filter on data" onSubmit={submit}>
      {isPast(settings) ? (
        <span className="muted small">
          In the past, data cannot be filtered or sorted, and a search looks only at ids.
        </span>
      ) : (
        <>
          <Select
            label="Attribute"
            choices={attributes.map((each) => each.name)}
            value={attribute.name}
            onChange={(next) => (setName(next), setValue(''))}
          />
          <Select label="Comparison" choices={[...COMPARISONS]} value={suffix} onChange={setSuffix} />
          <ValueInput label="Value" type={attribute.type} required value={value} onChange={setValue} />
          <button ref={add}>Add filter</button>
        </>
      )}
      {dataConditionsIn(settings, outline).map(({ setting, attribute: filtered, comparison, values }) => (
        <button key={setting} type="button" className="chip in-force" onClick={() => remove(setting)}>
          <span className="visually-hidden">Remove the filter</span> {filtered} {comparison}{' '}
          <DataValue of={outline} name={filtered} value={values.join(' or ')} />
          <Icon name="close" />
        </button>
      ))}
    </Form>
  );
}
