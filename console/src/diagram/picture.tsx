import { flushSync } from 'react-dom';
import { createRoot } from 'react-dom/client';
import { useAction } from '../service/action';
import { download } from '../ui/download';
import { Icon } from '../ui/icon';
import { Failure } from '../ui/notices';
import { Arrows } from './arrows';
import { Frames } from './frames';
import type { Graph } from './graph';
import type { Layout } from './layout';
import { StateBox } from './state-box';

interface Drawing {
  graph: Graph;
  layout: Layout;
}

/** What the style sheet gives a drawing, and a file has to carry for itself. */
const PAINT = ['fill', 'stroke', 'stroke-width', 'stroke-dasharray', 'opacity'];
const TYPE = ['font-family', 'font-size', 'font-weight', 'text-anchor'];

/** Browsers refuse a canvas with a longer side. */
const MOST_PIXELS = 8192;

export function PictureButtons({ name, ...drawing }: Drawing & { name: string }) {
  const action = useAction();
  const button = (format: string, make: (drawing: Drawing) => Blob | Promise<Blob>) => (
    <button
      type="button"
      className="quiet"
      aria-label={`Export ${format}`}
      onClick={() => action.run(async () => download(`${name}.${format.toLowerCase()}`, await make(drawing)))}
    >
      <Icon name="download" />
      {format}
    </button>
  );
  return (
    <>
      <Failure error={action.error} />
      {button('PNG', pngOf)}
      {button('SVG', svgOf)}
    </>
  );
}

function Picture({ graph, layout }: Drawing) {
  const { x, y, width, height } = layout.bounds;
  return (
    <svg className="picture" viewBox={`${x} ${y} ${width} ${height}`} width={width} height={height}>
      <rect className="picture-ground" {...layout.bounds} />
      <Frames graph={graph} layout={layout} />
      <Arrows arrows={graph.arrows} layout={layout} />
      {graph.boxes.map((box) => {
        const rect = layout.boxes.get(box.state.name);
        return (
          rect && (
            <g key={box.state.name} transform={`translate(${rect.x} ${rect.y})`}>
              <StateBox box={box} width={rect.width} height={rect.height} />
            </g>
          )
        );
      })}
    </svg>
  );
}

function svgOf(drawing: Drawing): Blob {
  const stage = document.body.appendChild(document.createElement('div'));
  const root = createRoot(stage);
  try {
    flushSync(() => root.render(<Picture {...drawing} />));
    for (const element of stage.querySelectorAll('rect, circle, path, polygon, text, tspan')) {
      const style = getComputedStyle(element);
      const properties = element instanceof SVGTextContentElement ? ['fill', ...TYPE] : PAINT;
      for (const property of properties) element.setAttribute(property, style.getPropertyValue(property));
      element.removeAttribute('style');
    }
    const markup = new XMLSerializer().serializeToString(stage.firstChild ?? stage);
    // XML has no way to write these characters, and a label may hold them.
    const legal = markup.toWellFormed().replace(/[\p{Cc}\uFFFE\uFFFF]/gu, ' ');
    return new Blob([legal], { type: 'image/svg+xml' });
  } finally {
    root.unmount();
    stage.remove();
  }
}

async function pngOf(drawing: Drawing): Promise<Blob> {
  const { width, height } = drawing.layout.bounds;
  const image = new Image();
  image.src = URL.createObjectURL(svgOf(drawing));
  try {
    await image.decode();
    const scale = Math.min(2, MOST_PIXELS / Math.max(width, height));
    const canvas = new OffscreenCanvas(Math.floor(width * scale), Math.floor(height * scale));
    canvas.getContext('2d')?.drawImage(image, 0, 0, canvas.width, canvas.height);
    return await canvas.convertToBlob({ type: 'image/png' });
  } finally {
    URL.revokeObjectURL(image.src);
  }
}
