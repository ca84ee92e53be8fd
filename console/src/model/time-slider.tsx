import { useEffect, useState } from 'react';
import type { Timeline } from 'statebook/client';
import { Icon } from '../ui/icon';
import { InstantInput } from '../ui/instant-input';
import { useTimeFormat } from '../ui/time';
import { Span } from './span';

const STEPS = 400;
const PLAY = { steps: 4, everyMs: 120 };

interface TimeProps {
  points: Timeline['points'];
  /** Undefined is the present. */
  at: string | undefined;
  onChange: (at: string | undefined) => void;
}

/** Moves the whole page in time. It stays in view under a diagram that is taller than the window. */
export function TimeSlider({ points, at, onChange }: TimeProps) {
  const span = new Span(points);
  const format = useTimeFormat();
  return (
    <div className="time-bar">
      <div className="row apart">
        <h2>Over time</h2>
        <div className="row tight">
          <TimeControls points={points} at={at} onChange={onChange} />
        </div>
      </div>
      <input
        className="time-slider"
        type="range"
        aria-label="Time"
        aria-valuetext={at ? format(at) : 'Now'}
        max={STEPS}
        value={Math.round(span.shareOf(at) * STEPS)}
        onChange={({ target }) => onChange(span.instantAt(target.valueAsNumber / STEPS))}
      />
    </div>
  );
}

/** Plays the history, goes to an exact instant, or returns to the present. */
function TimeControls({ points, at, onChange }: TimeProps) {
  const span = new Span(points);
  const [started, setStarted] = useState(false);
  const playing = started && at !== undefined;

  useEffect(() => {
    if (!playing) return setStarted(false);
    const timer = setTimeout(
      () => onChange(span.instantAt(span.shareOf(at) + PLAY.steps / STEPS)),
      PLAY.everyMs,
    );
    return () => clearTimeout(timer);
  }, [playing, at]);

  const play = () => {
    onChange(at ?? span.instantAt(0));
    setStarted(!playing);
  };
  return (
    <>
      <button onClick={play}>
        <Icon name={playing ? 'pause' : 'play'} />
        {playing ? 'Pause' : 'Play'}
      </button>
      <InstantInput end inline label="As of" value={at} onChange={onChange} />
      <button disabled={at === undefined} onClick={() => onChange(undefined)}>
        Now
      </button>
    </>
  );
}
