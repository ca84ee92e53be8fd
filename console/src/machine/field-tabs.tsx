import type { Field } from './outline';

/** Chooses among a model's machines. With only one there is nothing to show. */
export function FieldTabs({
  fields,
  current,
  onChoose,
}: {
  fields: Field[];
  current: Field | undefined;
  onChoose: (name: string) => void;
}) {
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
