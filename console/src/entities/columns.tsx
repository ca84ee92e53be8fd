import { useState } from 'react';
import { adjust } from '../browser/route';
import type { Attribute, Outline } from '../machine/outline';
import { Dialog } from '../ui/dialog';
import { Check, toggled } from '../ui/form';
import { dataConditionsIn } from './filter';

const BY_DEFAULT = 4;
/** Stands in the address for no column, which an empty list could not. */
const NONE = ' ';

/** The attributes that get a column: those chosen, or else the indexed first; and always those being asked about. */
export function columnsIn(settings: URLSearchParams, outline: Outline): Attribute[] {
  const { attributes } = outline;
  const usual = attributes.toSorted((a, b) => Number(b.indexed) - Number(a.indexed)).slice(0, BY_DEFAULT);
  const shown = [
    ...(settings.has('show') ? settings.getAll('show') : usual.map(({ name }) => name)),
    ...dataConditionsIn(settings, outline).map(({ attribute }) => attribute),
    /^-?data\.(.*)$/s.exec(settings.get('sort') ?? '')?.[1],
  ];
  return attributes.filter(({ name }) => shown.includes(name));
}

export function ColumnsButton({ outline, columns }: { outline: Outline; columns: Attribute[] }) {
  const [open, setOpen] = useState(false);
  const shown = columns.map(({ name }) => name);
  const toggle = (name: string) => {
    const next = toggled(shown, name);
    adjust({ show: next.length > 0 ? next : NONE });
  };
  if (outline.attributes.length === 0) return null;
  return (
    <>
      <button onClick={() => setOpen(true)}>Columns…</button>
      {open && (
        <Dialog title="Columns" onClose={() => setOpen(false)}>
          {outline.attributes.map(({ name }) => (
            <Check key={name} label={name} checked={shown.includes(name)} onChange={() => toggle(name)} />
          ))}
        </Dialog>
      )}
    </>
  );
}
