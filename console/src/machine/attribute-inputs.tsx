import type { Json, JsonObject } from 'statebook/client';
import { Labelled, Select, TextInput } from '../ui/form';
import { InstantInput } from '../ui/time';
import type { Attribute } from './outline';

/** What has been typed, by attribute. */
export type Typed = Record<string, string>;

/** One input for each declared attribute, of the kind that suits its type. */
export function AttributeInputs({
  attributes,
  typed,
  onChange,
}: {
  attributes: Attribute[];
  typed: Typed;
  onChange: (typed: Typed) => void;
}) {
  return attributes.map(({ name, type, required }) => {
    const shared = {
      required,
      value: typed[name] ?? '',
      onChange: (text = '') => onChange({ ...typed, [name]: text }),
    };
    switch (type) {
      case 'boolean':
        return <Select key={name} label={name} choices={[['', 'Not set'], 'true', 'false']} {...shared} />;
      case 'datetime':
        return (
          <Labelled key={name} label={name}>
            <InstantInput {...shared} />
          </Labelled>
        );
      case 'date':
        return <TextInput key={name} label={name} type="date" {...shared} />;
      default:
        return <TextInput key={name} label={name} placeholder={type} {...shared} />;
    }
  });
}

export function valuesOf(attributes: Attribute[], typed: Typed): JsonObject {
  return Object.fromEntries(
    attributes.flatMap(({ name, type }) => (typed[name] ? [[name, valueOf(type, typed[name])]] : [])),
  );
}

/** Text that does not parse is sent as it is, and the service says what the type wants. */
export function valueOf(type: string, text: string): Json {
  if (['string', 'decimal', 'date', 'datetime'].includes(type)) return text;
  try {
    const parse: (text: string) => Json = JSON.parse;
    return parse(text);
  } catch {
    return text;
  }
}
