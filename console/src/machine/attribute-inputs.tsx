import type { Json, JsonObject } from 'statebook/client';
import { inexact, jsonTextFault } from '../../../src/portable/numbers';
import { Select, TextInput } from '../ui/form';
import { InstantInput } from '../ui/instant-input';
import { LinesInput } from '../ui/lines-input';
import { instantIn } from '../ui/time';
import type { Attribute } from './outline';

/** What has been typed, by attribute. */
export type Typed = Record<string, string>;

type AttributeInputsProps = { attributes: Attribute[]; typed: Typed; onChange: (typed: Typed) => void };

/** One input for each declared attribute, of the kind that suits its type. */
export function AttributeInputs({ attributes, typed, onChange }: AttributeInputsProps) {
  return attributes.map(({ name, type, required }) => (
    <ValueInput
      key={name}
      label={name}
      type={type}
      required={required}
      value={typed[name] ?? ''}
      onChange={(text) => onChange({ ...typed, [name]: text })}
    />
  ));
}

interface ValueInputProps {
  label: string;
  type: string;
  required: boolean;
  value: string;
  onChange: (text: string) => void;
}

export function ValueInput({ label, type, onChange, ...rest }: ValueInputProps) {
  const shared = { ...rest, onChange: (text = '') => onChange(text) };
  switch (type) {
    case 'boolean':
      return <Select label={label} none="Not set" choices={['true', 'false']} {...shared} />;
    case 'datetime':
      return <InstantInput label={label} {...shared} value={instantIn(rest.value)} />;
    case 'date':
      return <TextInput label={label} type="date" {...shared} />;
    case 'integer':
    case 'number':
    case 'decimal':
      return <TextInput label={label} placeholder={type} {...shared} />;
    default:
      return <LinesInput label={label} placeholder={type} {...shared} />;
  }
}

export function valuesOf(attributes: Attribute[], typed: Typed): JsonObject {
  return Object.fromEntries(
    attributes.flatMap(({ name, type }) => {
      if (!typed[name]) return [];
      const value = valueOf(type, typed[name], name);
      if (value === null) throw new Error(`“${name}” cannot be null. Leave it empty for no value.`);
      return [[name, value]];
    }),
  );
}

/** Refuses what would not be sent as it was typed. A word is sent as text, and the service says what the type wants. */
export function valueOf(type: string, text: string, name: string): Json {
  if (['string', 'decimal', 'date', 'datetime'].includes(type)) return text;
  let value: Json;
  try {
    value = JSON.parse(text) as Json;
  } catch (cause) {
    if (/^\s*[[{"]/.test(text)) throw new Error(`“${name}” is not valid JSON.`, { cause });
    return text;
  }
  const fault = jsonTextFault(text);
  if (typeof fault === 'object') throw new Error(`In “${name}”, ${inexact(fault.inexact)}.`);
  return value;
}
