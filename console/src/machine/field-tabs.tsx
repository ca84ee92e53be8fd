import { useSettings } from '../browser/route';
import { type Choice, Select } from '../ui/form';
import { type Field, fieldNamed, machinesOf, type Outline } from './outline';

/** A model's machines, and the one that the address names, or else the first. */
export function useMachines(outline: Outline): [all: Field[], chosen: Field | undefined] {
  const machines = machinesOf(outline);
  return [machines, fieldNamed(machines, useSettings().get('field')) ?? machines[0]];
}

interface FieldChoice {
  fields: Field[];
  current: Field | undefined;
  onChoose: (field: Field | undefined) => void;
}

/** Chooses among a model's fields in a form. With only one there is nothing to show. */
export function FieldSelect({ fields, current, onChoose }: FieldChoice) {
  if (fields.length < 2) return null;
  const choices = fields.map(({ name, label }): Choice => [name, label]);
  const choose = (name: string) => onChoose(fields.find((each) => each.name === name));
  return <Select label="Field" value={current?.name ?? ''} choices={choices} onChange={choose} />;
}

/** The same above a page. */
export function FieldTabs({
  fields,
  current,
  onChoose,
}: Omit<FieldChoice, 'onChoose'> & { onChoose: (name: string) => void }) {
  if (fields.length < 2) return null;
  return (
    <div className="tabs" role="group" aria-label="Field">
      {fields.map(({ name, label }) => (
        <button key={name} type="button" aria-pressed={name === current?.name} onClick={() => onChoose(name)}>
          {label}
        </button>
      ))}
    </div>
  );
}
