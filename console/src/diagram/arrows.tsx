import { shortCount } from '../ui/format';
import { headOf, type Point } from './curves';
import type { Arrow } from './graph';
import { LABEL } from './labels';
import type { Layout } from './layout';
import { ARROW_FONT, clipped, widthOf } from './text-metrics';

const THINNEST = 1.25;
const THICKEST = 7;

export type ArrowLink = (arrow: Arrow) => { href: string; title: string } | undefined;

interface ArrowsProps {
  arrows: Arrow[];
  layout: Layout;
  /** A state whose arrows stand out while the others fade. */
  spotlight?: string;
  onPick?: (arrow: Arrow) => void;
  linkOf?: ArrowLink;
}

/** Every line, and then every label, so that no line runs over a label. */
export function Arrows({ arrows, layout, spotlight, onPick, linkOf }: ArrowsProps) {
  // Against a floor, so that a single step is not drawn as a highway.
  const busiest = Math.max(20, ...arrows.map(({ weight }) => weight));
  const drawn = arrows.flatMap((arrow) => {
    const curve = layout.curves.get(arrow.id);
    const shared = {
      'data-tone': arrow.isStart ? 'faint' : (arrow.tone ?? 'plain'),
      'data-off-map': arrow.transitions.length === 0 && !arrow.isStart,
      'data-faded': spotlight !== undefined && arrow.from !== spotlight && arrow.to !== spotlight,
      onClick: onPick && !arrow.isStart ? () => onPick(arrow) : undefined,
    };
    return curve ? { arrow, curve, shared, link: linkOf?.(arrow) } : [];
  });

  return (
    <>
      {drawn.map(({ arrow, curve, shared, link }) => {
        const width = THINNEST + (THICKEST - THINNEST) * Math.sqrt(Math.min(1, (arrow.count ?? 0) / busiest));
        return (
          <g
            key={arrow.id}
            className="arrow"
            aria-hidden
            {...shared}
            {...(link && { onClick: () => location.assign(link.href) })}
          >
            {(onPick ?? link) && <path className="arrow-reach" d={curve.path} />}
            <path className="arrow-line" d={curve.path} strokeWidth={width} />
            <polygon className="arrow-head" points={headOf(curve, 3.5 + width * 0.6)} />
          </g>
        );
      })}
      {drawn.map(({ arrow, curve, shared, link }) => (
        <g key={arrow.id} className="arrow" {...shared}>
          {link ? (
            <a href={link.href} aria-label={[wordsOn(arrow).join(''), link.title].filter(Boolean).join(': ')}>
              <title>{link.title}</title>
              <Label arrow={arrow} at={curve.label} />
            </a>
          ) : (
            <Label arrow={arrow} at={curve.label} />
          )}
        </g>
      ))}
    </>
  );
}

/** What its label reads. A link's name starts with the same, so that it can be called by voice. */
function wordsOn({ label, count }: Arrow): [name: string, count: string] {
  const name = clipped(label, ARROW_FONT, LABEL.widest);
  return [name, count ? `${name && ' '}${shortCount(count)}` : ''];
}

function Label({ arrow, at }: { arrow: Arrow; at: Point }) {
  const [name, count] = wordsOn(arrow);
  if (!name && !count) return null;
  const width = widthOf(name, ARROW_FONT) + widthOf(count, '600 13px') + 2 * LABEL.padding;
  return (
    <g transform={`translate(${at.x} ${at.y})`}>
      <rect
        className="arrow-plate"
        x={-width / 2}
        y={-LABEL.height / 2}
        width={width}
        height={LABEL.height}
        rx={LABEL.height / 2}
      />
      <text className="arrow-name" y={4}>
        {name}
        <tspan className="arrow-count">{count}</tspan>
      </text>
    </g>
  );
}
