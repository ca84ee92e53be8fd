import { type ReactNode, useEffect, useMemo, useRef } from 'react';
import { useSize } from '../ui/size';
import type { ArrowLink } from './arrows';
import { BUTTON_ROOM, Canvas } from './canvas';
import type { Axis } from './curves';
import { useFolding } from './folding';
import { type Graph, isCrowded } from './graph';
import { type Layout, layOut, zoomToFit } from './layout';
import { PictureButtons } from './picture';

/** Lays a graph out again only when its shape changes, or when a crowded one first has traffic to go by. */
export function useLayout(graph: Graph, axis: Axis): Layout {
  const shape = JSON.stringify([
    graph.boxes.map(({ state }) => [state.name, state.label, state.initial]),
    graph.arrows.map(({ id, label }) => [id, label]),
    isCrowded(graph.arrows) && graph.arrows.some(({ weight }) => weight > 0),
  ]);
  return useMemo(() => layOut(graph, axis), [shape, axis]);
}

interface DiagramProps {
  graph: Graph;
  /** What an exported picture's file is called. */
  name: string;
  hrefOf?: (state: string) => string | undefined;
  linkOf?: ArrowLink;
  caption?: ReactNode;
}

const LEGIBLE = 0.8;
/** Rather than shrink below this, a picture scrolls sideways, unless it would be several screens wide. */
const SMALLEST = 0.7;
const WIDEST = 2400;
/** On a narrower frame it is always shown whole, since most of it would be out of sight. */
const PHONE = 640;
const HEIGHT = { least: 200, usual: 720, most: 2400 };

/** A graph to read. It flows across or down, whichever suits its frame, and is as tall as that needs. */
export function Diagram({ graph: whole, name, hrefOf, linkOf, caption }: DiagramProps) {
  const [element, { width }] = useSize();
  const [graph, fold] = useFolding(whole);
  const wide = useLayout(graph, 'x');
  const tall = useLayout(graph, 'y');
  // A long machine gets more of the page before it is shrunk beyond reading.
  const room = { width, height: Math.min(HEIGHT.most, Math.max(HEIGHT.usual, tall.bounds.height * LEGIBLE)) };
  // Across takes less of the page, so it wins for as long as it can be read.
  const layout = zoomToFit(wide, room) >= Math.min(LEGIBLE, zoomToFit(tall, room)) ? wide : tall;
  const frameWidth = Math.round(
    Math.max(width, width < PHONE ? 0 : Math.min(WIDEST, layout.bounds.width * SMALLEST)),
  );
  const zoom = zoomToFit(layout, { ...room, width: frameWidth });
  const height = Math.round(Math.max(HEIGHT.least, layout.bounds.height * zoom + BUTTON_ROOM));
  const scroller = useRef<HTMLDivElement>(null);
  useEffect(() => void scroller.current?.scrollTo({ left: (frameWidth - width) / 2 }), [frameWidth, width]);

  return (
    <div ref={element}>
      <div ref={scroller} className="scroller">
        <div style={{ width: frameWidth > width ? frameWidth : undefined }}>
          {width > 0 && (
            <Canvas
              graph={graph}
              layout={layout}
              frame={{ width: frameWidth, height }}
              hrefOf={hrefOf}
              linkOf={linkOf}
              onFold={fold}
            />
          )}
        </div>
      </div>
      <div className="row apart diagram-foot">
        <div className="row small muted">{caption}</div>
        <div className="row">
          <PictureButtons graph={graph} layout={layout} name={name} />
        </div>
      </div>
    </div>
  );
}
