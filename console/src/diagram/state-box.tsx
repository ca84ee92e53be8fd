import type { Size } from '../ui/size';
import { counted, formatCount, shortCount } from '../ui/format';
import type { Box } from './graph';
import { clipped, STATE_FONT, widthOf } from './text-metrics';

/** What a parent's name leaves to the button that folds it. */
export const FOLD_ROOM = 22;
const INSET = 12;
const TEXT_START = 29;
/** Any stronger, and the text on it would be hard to read. */
const MOST_HEAT = 0.55;

/** A state, in SVG so that the page and an exported picture are one drawing. */
export function StateBox({ box, width, height }: { box: Box } & Size) {
  const { state, count, note, heat, flag, tone = 'plain' } = box;
  const figure =
    box.figure ?? (count === undefined ? '' : (count < 100_000 ? formatCount : shortCount)(count));
  const line = figure ? 19 : height / 2;
  const roomForNote = width - 2 * INSET - widthOf(figure, '600 20px') - 6;
  return (
    <g
      className="box"
      data-tone={tone}
      data-retired={state.retired}
      data-fold={box.fold}
      data-vacant={count === 0}
      data-heat={heat?.of}
    >
      <rect className="box-frame" width={width} height={height} rx={10} />
      {heat && (
        <rect
          className="box-heat"
          width={width}
          height={height}
          rx={10}
          style={{ opacity: MOST_HEAT * heat.level }}
        />
      )}
      {(state.end || state.source.final === true) && (
        <rect className="box-final" x={3.5} y={3.5} width={width - 7} height={height - 7} rx={7} />
      )}
      {state.initial ? (
        <path d={`M${INSET},${line - 6}l11,6l-11,6z`} style={{ fill: state.color }} />
      ) : (
        <circle cx={INSET + 5} cy={line} r={5} style={{ fill: state.color }} />
      )}
      <text className="box-name" x={TEXT_START} y={line + 5}>
        {clipped(state.ownLabel, STATE_FONT, width - TEXT_START - INSET - (box.fold ? FOLD_ROOM : 0))}
      </text>
      {figure && (
        <text className="box-count" x={INSET} y={height - 13}>
          {figure}
        </text>
      )}
      {figure && note && (
        <text className="box-note" x={width - INSET} y={height - 14}>
          {clipped(note, '400 12.5px', roomForNote)}
        </text>
      )}
      {flag && (
        <text className="box-flag" x={width - 4} y={-5}>
          {flag}
        </text>
      )}
    </g>
  );
}

/** The same facts, for a screen reader and a tooltip. */
export function describeBox({ state, count, figure, note, flag }: Box): string {
  return [
    state.label,
    count !== undefined && counted(count, 'entity'),
    figure,
    note,
    flag,
    state.initial && 'initial',
    state.final && 'final',
    state.retired && 'retired',
  ]
    .filter(Boolean)
    .join(', ');
}
