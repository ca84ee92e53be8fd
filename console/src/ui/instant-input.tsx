import { type ChangeEvent, useId, useState } from 'react';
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
  /** It means the end of the second that is typed, or with no time the end of the day. */
  end?: boolean;
}

/** Edits an instant as a wall clock in the reader's zone, and shows its offset from UTC. */
export function InstantInput({ label, hint, value, onChange, required, inline, end }: InstantInputProps) {
  const id = useId();
  const utc = useObservable(zone) === 'utc';
  // Typing passes through other hours and through no value, so the instant that it began from is kept.
  const [edit, setEdit] = useState<{
    from?: string;
    to?: string;
    date: string;
    time: string;
    utc: boolean;
  }>();
  const offset = utc || !value ? 0 : offsetAt(value);
  const shown = value ? new Date(Date.parse(value) + offset * MINUTE).toISOString() : '';
  const typed =
    edit && edit.to === value && edit.utc === utc
      ? edit
      : { from: value, date: shown.slice(0, 10), time: shown.slice(11, 19) };
  const change =
    (part: 'date' | 'time') =>
    ({ target }: ChangeEvent<HTMLInputElement>) => {
      const next = { ...typed, [part]: target.value };
      const { from, date, time } = next;
      const clock = time ? time.padEnd(8, ':00') : end ? '23:59:59' : '00:00:00';
      const wallClock = date && `${date}T${clock}${end ? '.999' : ''}`;
      const to = utc ? instantIn(wallClock && `${wallClock}Z`) : localInstantAt(wallClock, from);
      setEdit({ from, to, date, time, utc });
      onChange(to);
    };

  // Two inputs, since one for both reports nothing at all until each of its parts is filled in.
  return (
    <div className={inline ? 'row tight' : 'labelled instant'}>
      <label htmlFor={id} className={inline ? 'visually-hidden' : undefined}>
        {label}{' '}
      </label>
      <div className="row tight clock">
        <input
          id={id}
          type="date"
          max="9999-12-31"
          required={required}
          value={typed.date}
          onChange={change('date')}
        />
        <input
          type="time"
          step={1}
          aria-label={`${label}, time`}
          aria-describedby={`${id}-offset`}
          value={typed.time}
          onChange={change('time')}
        />
      </div>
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
