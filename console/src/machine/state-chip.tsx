import type { Json } from 'statebook/client';
import { textOf } from '../ui/format';
import { type Field, NO_COLOR, stateNamed } from './outline';

export function Swatch({ color }: { color: string }) {
  return <span className="swatch" style={{ background: color }} />;
}

/** A field's value as a list of names: none, one, or the marked places of a net. */
export function placesIn(field: Field | undefined, value: Json | undefined): string[] {
  if (value === null || value === undefined) return [];
  return (Array.isArray(value) && field?.kind !== 'value' ? value : [value]).map(textOf);
}

export function StateChip({ field, value }: { field: Field | undefined; value: Json | undefined }) {
  const names = placesIn(field, value);
  if (names.length === 0) return <span className="muted">none</span>;
  return (
    <span className="chips">
      {names.map((name) => {
        const state = field && stateNamed(field, name);
        return (
          <span key={name} className="chip">
            <Swatch color={state?.color ?? NO_COLOR} />
            {state?.label ?? name}
          </span>
        );
      })}
    </span>
  );
}

interface StateTogglesProps {
  field: Pick<Field, 'states'>;
  label: string;
  on: string[];
  onToggle: (name: string) => void;
}

/** States to switch on and off. */
export function StateToggles({ field, label, on, onToggle }: StateTogglesProps) {
  return (
    <div className="chips" role="group" aria-label={label}>
      {field.states.map((state) => (
        <button
          key={state.name}
          type="button"
          className="chip"
          aria-pressed={on.includes(state.name)}
          onClick={() => onToggle(state.name)}
        >
          <Swatch color={state.color} />
          {state.label}
        </button>
      ))}
    </div>
  );
}
