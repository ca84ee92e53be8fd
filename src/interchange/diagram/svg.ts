import type { Box } from '../../portable/ranked-layout';
import type { Graph, Layout, Point } from './graph';
import { FONT, layOut, textWidth } from './layout';

const MARGIN = 24;
const TITLE_HEIGHT = 36;
const INK = '#1f2933';
const LINE = '#616e7c';
const PAPER = '#ffffff';

const ARROW = `<marker id="arrow" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="8" markerHeight="8" orient="auto"><path d="M0 0L10 5L0 10z" fill="${LINE}"/></marker>`;

/** A picture that stands alone, with no script, style sheet or font to fetch. Fields are side by side. */
export function toSvg(model: string, graphs: Graph[]): string {
  const parts: string[][] = [];
  let width = MARGIN;
  let height = 0;
  for (const graph of graphs) {
    const layout = layOut(graph);
    const title = `${model}: ${graph.title}`;
    parts.push([
      `<g transform="translate(${round(width)} ${MARGIN + TITLE_HEIGHT})">`,
      `<text y="${FONT.size - TITLE_HEIGHT}" font-weight="bold" text-anchor="start">${escaped(title)}</text>`,
      ...layout.frames.map((frame) =>
        rectOf(frame, `rx="16" fill="${LINE}" fill-opacity="0.07" stroke="${LINE}"`),
      ),
      ...layout.edges.map(
        ({ points }) =>
          `<path d="${curveOf(points)}" fill="none" stroke="${LINE}" marker-end="url(#arrow)"/>`,
      ),
      ...layout.edges.flatMap((edge) => [...backingOf(edge), ...textOf(edge)]),
      ...layout.nodes.flatMap((node) => [...outlineOf(node), ...textOf(node)]),
      '</g>',
    ]);
    width += Math.max(layout.width, textWidth([title])) + MARGIN;
    height = Math.max(height, layout.height + TITLE_HEIGHT + 2 * MARGIN);
  }
  const [w, h] = [width, height].map(Math.ceil);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${w}" height="${h}" viewBox="0 0 ${w} ${h}" role="img" font-family="Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="${FONT.size}" text-anchor="middle" fill="${INK}">`,
    `<title>${escaped(model)}</title>`,
    `<defs>${ARROW}</defs>`,
    `<rect width="${w}" height="${h}" fill="${PAPER}"/>`,
    ...parts.flat(),
    '</svg>',
  ].join('\n');
}

function outlineOf(node: Layout['nodes'][number]): string[] {
  switch (node.shape) {
    case 'start':
      return [rectOf(node, `rx="${node.width / 2}"`)];
    case 'step':
      return [rectOf(node, `fill="#f0f2f5" stroke="${LINE}"`)];
    case 'parent':
      return [rectOf(node, `rx="6" fill="#d9dee5"`)];
    case 'state':
      return [rectOf(node, `rx="12" fill="#e8f1fd" stroke="${INK}"`)];
    case 'retired':
      return [rectOf(node, `rx="12" fill="${PAPER}" stroke="${LINE}" stroke-dasharray="4 3"`)];
    case 'final':
      return [
        rectOf(node, `rx="12" fill="#e6f6ec" stroke="${INK}"`),
        rectOf(
          { ...node, width: node.width - 6, height: node.height - 6 },
          `rx="9" fill="none" stroke="${INK}"`,
        ),
      ];
  }
}

/** Paper behind each line of a label and no wider, so that it hides as little of the arrows as it can. */
function backingOf({ x, y, lines }: Point & { lines: string[] }): string[] {
  const height = FONT.lineHeight;
  return lines.map((line, n) =>
    rectOf(
      { x, y: y + (n - (lines.length - 1) / 2) * height, width: textWidth([line]) + 4, height },
      `fill="${PAPER}"`,
    ),
  );
}

function rectOf({ x, y, width, height }: Box, style: string): string {
  return `<rect x="${round(x - width / 2)}" y="${round(y - height / 2)}" width="${round(width)}" height="${round(height)}" ${style}/>`;
}

function textOf({ x, y, lines }: Point & { lines: string[] }): string[] {
  const firstBaseline = y - ((lines.length - 1) * FONT.lineHeight) / 2 + FONT.size / 3;
  return lines.map((line, n) => {
    const colour = n > 0 ? ` fill="${LINE}"` : '';
    return `<text x="${round(x)}" y="${round(firstBaseline + n * FONT.lineHeight)}"${colour}>${escaped(line)}</text>`;
  });
}

/** The route with its corners rounded: each bend is the control point of a curve between two midpoints. */
function curveOf(points: Point[]): string {
  const at = ({ x, y }: Point) => `${round(x)} ${round(y)}`;
  const between = (a: Point, b: Point) => at({ x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 });
  const pieces = points.map((point, n) => {
    const next = points[n + 1];
    if (!next) return `L${at(point)}`;
    return n === 0 ? `M${at(point)}L${between(point, next)}` : `Q${at(point)} ${between(point, next)}`;
  });
  return pieces.join('');
}

function round(value: number): number {
  return Math.round(value * 10) / 10;
}

function escaped(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}
