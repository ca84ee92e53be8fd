import { useSettings } from '../browser/route';
import { type Choice, Select, Tabs } from '../ui/form';
import { type Field, fieldNamed, machinesOf, type Outline } from './outline';

/** A model's machines, and the one that the address names, or else the first. */
export function useMachines(outline: Outline): [all: Field[], chosen: Field | undefined] {
  const machines = machinesOf(outline);
  return [machines, fieldNamed(machines, useSettings().get('field')) ?? machines[0]];
}

interface FieldChoice<Chosen = Field | undefined> {
  fields: Field[];
  current: Field | undefined;
  onChoose: (field: Chosen) => void;
}

/** Chooses among a model's fields in a form. With only one there is nothing to show. */
export function FieldSelect({ fields, current, onChoose }: FieldChoice) {
  if (fields.length < 2) return null;
  const choices = fields.map(({ name, label }): Choice => [name, label]);
  const choose = (name: string) => onChoose(fields.find((each) => each.name === name));
  return <Select label="Field" value={current?.name ?? ''} choices={choices} onChange={choose} />;
}

/** The same above a page. */
export function FieldTabs({ fields, current, onChoose }: FieldChoice<string>) {
  const choices = fields.map(({ name, label }): [string, string] => [name, label]);
  return (
    fields.length > 1 && <Tabs label="Field" value={current?.name} choices={choices} onChange={onChoose} />
  );
}
