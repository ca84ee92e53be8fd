import { type MouseEvent, useState } from 'react';
import type { Timeline } from 'statebook/client';
import { adjust, useSettings } from '../browser/route';
import type { Field, State } from '../machine/outline';
import { StateToggles, Swatch } from '../machine/state-chip';
import { toggled } from '../ui/form';
import { useSize } from '../ui/size';
import { Time, useTimeFormat } from '../ui/time';
import { formatCount, shortCount } from '../ui/format';
import { Span } from './span';

const PLOT = { top: 8, height: 150, axis: 24 };
const TICK_SPACING = 170;
const DAY = 86_400_000;

interface ChartProps {
  field: Field;
  points: Timeline['points'];
  at: string | undefined;
  onPick: (at: string | undefined) => void;
}

/** Counts by state over time, stacked. The states table has the same figures for any one instant. */
export function CountsChart({ field, points, at, onPick }: ChartProps) {
  const [element, { width }] = useSize();
  const [pointed, setPointed] = useState<number>();
  const hidden = useSettings().getAll('hide');
  const format = useTimeFormat();
  const span = new Span(points);

  const shown = field.states.filter(({ name }) => !hidden.includes(name));
  const bands = stacked(shown, points);
  const { step, ceiling } = scaleFor(Math.max(1, ...(bands.at(-1)?.tops ?? [])));
  const y = (count: number) => PLOT.top + PLOT.height * (1 - count / ceiling);
  const edge = (counts: number[]) =>
    points.map(
      (point, i) => `${(span.shareOf(point.at) * width).toFixed(1)},${y(counts[i] ?? 0).toFixed(1)}`,
    );
  const levels = Array.from({ length: ceiling / step }, (_, i) => step * (i + 1));
  const gaps = Math.max(1, Math.floor(width / TICK_SPACING));
  const precision = span.length / gaps > DAY ? 'day' : span.length > DAY / 2 ? 'minute' : 'clock';
  const shareAt = ({ clientX, currentTarget }: MouseEvent) =>
    (clientX - currentTarget.getBoundingClientRect().left) / width;
  const nearest = pointed === undefined ? undefined : points[Math.round(pointed * (points.length - 1))];

  return (
    <div className="chart">
      <div
        ref={element}
        className="chart-plot"
        onMouseMove={(event) => setPointed(shareAt(event))}
        onMouseLeave={() => setPointed(undefined)}
        onClick={(event) => onPick(span.instantAt(shareAt(event)))}
      >
        <svg
          width={width}
          height={PLOT.top + PLOT.height + PLOT.axis}
          role="img"
          aria-label="Entities by state over time"
        >
          {levels.map((level) => (
            <line key={level} className="chart-grid" x2={width} y1={y(level)} y2={y(level)} />
          ))}
          {bands.map(({ state, tops, bottoms }) => (
            <polygon
              key={state.name}
              className="chart-band"
              style={{ fill: state.color }}
              points={[...edge(tops), ...edge(bottoms).reverse()].join(' ')}
            />
          ))}
          {at && (
            <rect
              className="chart-future"
              x={span.shareOf(at) * width}
              width={(1 - span.shareOf(at)) * width}
              height={y(0)}
            />
          )}
          {at && (
            <line
              className="chart-cursor"
              x1={span.shareOf(at) * width}
              x2={span.shareOf(at) * width}
              y2={y(0)}
            />
          )}
          {levels.map((level) => (
            <text key={level} className="chart-level" y={y(level) + 13}>
              {shortCount(level)}
            </text>
          ))}
          {Array.from({ length: gaps + 1 }, (_, i) => (
            <text
              key={i}
              x={(i / gaps) * width}
              y={y(0) + 17}
              textAnchor={i === 0 ? 'start' : i === gaps ? 'end' : 'middle'}
            >
              {format(span.start + (i / gaps) * span.length, precision)}
            </text>
          ))}
        </svg>
        {nearest && <Readout point={nearest} states={shown} share={span.shareOf(nearest.at)} />}
      </div>
      <StateToggles
        field={field}
        label="States in the chart"
        on={shown.map(({ name }) => name)}
        onToggle={(name) => adjust({ hide: toggled(hidden, name) })}
      />
    </div>
  );
}

function Readout({
  point,
  states,
  share,
}: {
  point: Timeline['points'][number];
  states: State[];
  share: number;
}) {
  const counts = new Map(Object.entries(point.counts));
  return (
    <div
      className="chart-readout"
      data-side={share > 0.5 ? 'left' : 'right'}
      style={{ left: `${share * 100}%` }}
    >
      <Time at={point.at} />
      {states
        .filter(({ name }) => counts.has(name))
        .map(({ name, label, color }) => (
          <div key={name}>
            <Swatch color={color} />
            <span className="clipped">{label}</span>
            <b>{formatCount(counts.get(name) ?? 0)}</b>
          </div>
        ))}
    </div>
  );
}

/** Final states go on top: they only grow, and would otherwise lift the work in progress off the axis. */
function stacked(states: State[], points: Timeline['points']) {
  const counts = points.map((point) => new Map(Object.entries(point.counts)));
  let tops = points.map(() => 0);
  return states
    .toSorted((a, b) => Number(a.final) - Number(b.final))
    .map((state) => {
      const bottoms = tops;
      tops = bottoms.map((below, i) => below + (counts[i]?.get(state.name) ?? 0));
      return { state, bottoms, tops };
    });
}

/** At most five grid lines, at round numbers. */
function scaleFor(most: number) {
  const magnitude = 10 ** Math.max(0, Math.floor(Math.log10(most / 5)));
  const step = magnitude * ([1, 2, 5].find((factor) => most <= 5 * factor * magnitude) ?? 10);
  return { step, ceiling: Math.ceil(most / step) * step };
}
