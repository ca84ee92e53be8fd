import { type ComponentProps, type ReactNode, useState } from 'react';
import { refine, refineAsTyped, useSettings } from '../browser/route';
import { Select, TextInput } from './form';

/** `inForce` is how many filters are set. */
type FilterPanelProps = { layout: 'stack' | 'inputs'; inForce: number; children: ReactNode };

/** Filters above a list. On a phone they would fill the screen before the first row, so there they fold away. */
export function FilterPanel({ layout, inForce, children }: FilterPanelProps) {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <div className="filters-toggle">
        <button aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          {isOpen ? 'Hide filters' : 'Show filters'}
          {inForce > 0 && <span className="badge info">{inForce} set</span>}
        </button>
      </div>
      <div className={`filters ${layout}`} role="group" aria-label="Filters" data-open={isOpen}>
        {children}
      </div>
    </>
  );
}

type FilterProps = { by: string } & Omit<ComponentProps<typeof Select>, 'value' | 'onChange'>;

/** Chooses the setting `by` of the address. */
export function Filter({ by, ...rest }: FilterProps) {
  return <Select {...rest} value={useSettings().get(by) ?? ''} onChange={(next) => refine({ [by]: next })} />;
}

export function TextFilter({ by, ...rest }: { by: string; label: string; placeholder: string }) {
  const onChange = (text: string) => refineAsTyped({ [by]: text });
  return <TextInput {...rest} maxLength={200} value={useSettings().get(by) ?? ''} onChange={onChange} />;
}
