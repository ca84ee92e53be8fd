import { Area, Bar, CartesianGrid, ComposedChart, ReferenceLine, Tooltip, XAxis, YAxis } from 'recharts';
import type { Period } from 'statebook/client';
import { figureOf, type State } from '../machine/outline';
import { formatShare, shortCount } from '../ui/format';
import { useTimeFormat } from '../ui/time';
import { DAY } from './period';
import { Span } from './span';

export interface PlotProps {
  label: string;
  states: State[];
  points: { at: string; counts: Record<string, number> }[];
  write: (figure: number) => string;
  /** Draws each point as a bar of shares, for the period in UTC that begins then. */
  every?: Period;
  /** The instant to mark. */
  at?: string;
  onPick?: (at: string | undefined) => void;
}

export default function Plot({ label, states, points, write, every, at, onPick }: PlotProps) {
  const format = useTimeFormat();
  const span = new Span(points);
  const dateOf = (instant: string) =>
    format(
      instant,
      every ? (every === 'month' ? 'month' : 'date') : span.length > 5 * DAY ? 'day' : 'minute',
    );
  const Series = every ? Bar : Area;
  return (
    <ComposedChart
      responsive
      aria-label={label}
      data={points}
      stackOffset={every ? 'expand' : 'none'}
      onClick={({ activeLabel }) =>
        activeLabel && onPick?.(span.instantAt(span.shareOf(String(activeLabel))))
      }
    >
      <CartesianGrid vertical={false} stroke="var(--line)" />
      <XAxis dataKey="at" tickFormatter={dateOf} minTickGap={48} interval="preserveStartEnd" />
      <YAxis width={44} allowDecimals={Boolean(every)} tickFormatter={every ? formatShare : shortCount} />
      <Tooltip
        isAnimationActive={false}
        labelFormatter={(instant) =>
          typeof instant === 'string' && (every ? dateOf(instant) : format(instant))
        }
        formatter={(figure) => write(Number(figure))}
      />
      {states.map(({ name, label: text, color }) => (
        <Series
          key={name}
          name={text}
          stackId="all"
          fill={color}
          fillOpacity={0.85}
          stroke="none"
          isAnimationActive={false}
          dataKey={({ counts }: PlotProps['points'][number]) => figureOf(counts, name) ?? 0}
        />
      ))}
      {at && (
        <ReferenceLine
          x={points[Math.round(span.shareOf(at) * (points.length - 1))]?.at}
          stroke="var(--ink)"
        />
      )}
    </ComposedChart>
  );
}
