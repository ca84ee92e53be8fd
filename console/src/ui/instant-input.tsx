import { useId, useState } from 'react';
import { useObservable } from '../browser/observable';
import { zone } from '../browser/preferences';
import type { Caption } from './form';
import { instantIn } from './time';

const MINUTE = 60_000;

interface InstantInputProps extends Caption {
  value: string | undefined;
  onChange: (at: string | undefined) => void;
  required?: boolean;
  /** For a toolbar, where only a screen reader is given the label. */
  inline?: boolean;
}

/** Edits an instant as a wall clock in the reader's zone, and shows its offset from UTC. */
export function InstantInput({ label, hint, value, onChange, required, inline }: InstantInputProps) {
  const id = useId();
  const utc = useObservable(zone) === 'utc';
  // Typing passes through other hours and through no value, so the instant that it began from is kept.
  const [edit, setEdit] = useState<{ from: string | undefined; to: string | undefined }>();
  const from = edit && edit.to === value ? edit.from : value;
  const change = (wallClock: string) => {
    const to = utc ? instantIn(wallClock && `${wallClock}Z`) : localInstantAt(wallClock, from);
    setEdit({ from, to });
    onChange(to);
  };
  const offset = utc || !value ? 0 : offsetAt(value);

  return (
    <div className={inline ? 'row tight' : 'labelled instant'}>
      <label htmlFor={id} className={inline ? 'visually-hidden' : undefined}>
        <span>{label}</span>
      </label>
      <input
        id={id}
        aria-describedby={`${id}-offset`}
        type="datetime-local"
        step={1}
        max="9999-12-31T23:59:59"
        required={required}
        value={value ? new Date(Date.parse(value) + offset * MINUTE).toISOString().slice(0, 19) : ''}
        onChange={({ target }) => change(target.value)}
      />
      <span id={`${id}-offset`} className="offset muted small">
        {utc || value ? nameOfOffset(offset) : 'local time'}
      </span>
      {hint && <small>{hint}</small>}
    </div>
  );
}

/** The minutes by which the reader's clock is ahead of UTC. */
function offsetAt(at: string | number): number {
  return -new Date(at).getTimezoneOffset();
}

function nameOfOffset(minutes: number): string {
  const clock = new Date(Math.abs(minutes) * MINUTE).toISOString().slice(11, 16);
  return minutes === 0 ? 'UTC' : `UTC${minutes < 0 ? '−' : '+'}${clock}`;
}

/** When the clocks go back, a wall clock names two instants. This is the one with the offset of `like`. */
function localInstantAt(wallClock: string, like: string | undefined): string | undefined {
  if (!wallClock || !like) return instantIn(wallClock);
  const kept = Date.parse(`${wallClock}Z`) - offsetAt(like) * MINUTE;
  return offsetAt(kept) === offsetAt(like) ? new Date(kept).toISOString() : instantIn(wallClock);
}
