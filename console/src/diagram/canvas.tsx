import { Background, ReactFlow, type Viewport, ViewportPortal } from '@xyflow/react';
import { type KeyboardEvent, useState } from 'react';
import { IconButton } from '../ui/icon';
import type { Size } from '../ui/size';
import { type ArrowLink, Arrows } from './arrows';
import { centreOf, type Point } from './curves';
import './diagram.css';
import { Frames } from './frames';
import { type Arrow, type Graph, isCrowded } from './graph';
import { type Layout, zoomToFit } from './layout';
import { StateNode, type StateNodeType } from './state-node';

const NODE_TYPES = { state: StateNode };
const ZOOM = { least: 0.05, most: 3, step: 1.3 };
const PAN_KEYS = new Map([
  ['ArrowLeft', { x: 60, y: 0 }],
  ['ArrowRight', { x: -60, y: 0 }],
  ['ArrowUp', { x: 0, y: 60 }],
  ['ArrowDown', { x: 0, y: -60 }],
]);

/** The strip at the bottom that a fitted picture leaves to the zoom buttons. */
export const BUTTON_ROOM = 26;

export interface Editing {
  onPickState: (name: string) => void;
  onPickArrow: (arrow: Arrow) => void;
  onPickNothing: () => void;
  onMove: (name: string, to: Point) => void;
  onConnect: (from: string, to: string) => void;
}

interface CanvasProps {
  graph: Graph;
  layout: Layout;
  frame: Size;
  hrefOf?: (state: string) => string | undefined;
  linkOf?: ArrowLink;
  editing?: Editing;
  onFold: (parent: string) => void;
}

/** A laid-out graph, to pan and zoom. It keeps itself fitted to the frame until the reader moves it. */
export function Canvas({ graph, layout, frame, hrefOf, linkOf, editing, onFold }: CanvasProps) {
  const [chosen, choose] = useState<Viewport>();
  const [spotlight, setSpotlight] = useState<string>();
  const centredOn = ({ x, y }: Point, zoom: number) => ({
    x: frame.width / 2 - x * zoom,
    y: frame.height / 2 - y * zoom,
    zoom,
  });
  const room = { ...frame, height: frame.height - BUTTON_ROOM };
  const fitted = centredOn(centreOf(layout.bounds), Math.max(ZOOM.least, zoomToFit(layout, room)));
  const viewport = chosen ?? { ...fitted, y: fitted.y - BUTTON_ROOM / 2 };
  const zoomBy = (factor: number) => {
    const { x, y, zoom } = viewport;
    const middle = { x: (frame.width / 2 - x) / zoom, y: (frame.height / 2 - y) / zoom };
    choose(centredOn(middle, Math.min(ZOOM.most, Math.max(ZOOM.least, zoom * factor))));
  };

  const pan = (event: KeyboardEvent) => {
    const step = PAN_KEYS.get(event.key);
    if (!step || !chosen) return;
    event.preventDefault();
    choose({ ...chosen, x: chosen.x + step.x, y: chosen.y + step.y });
  };

  // The library puts ids into selectors, which a state's own name could break.
  const idOf = (name: string) => encodeURIComponent(name.toWellFormed());
  const nameOf = decodeURIComponent;
  const nodes = graph.boxes.flatMap((box): StateNodeType | [] => {
    const { name } = box.state;
    const rect = layout.boxes.get(name);
    if (!rect) return [];
    const { x, y, ...size } = rect;
    const onPick = editing && (() => editing.onPickState(name));
    const data = {
      box,
      size,
      axis: layout.axis,
      href: hrefOf?.(name),
      onPick,
      onFold: () => onFold(name),
      onSpotlight: setSpotlight,
    };
    return {
      id: idOf(name),
      type: 'state',
      position: { x, y },
      ...size,
      measured: size,
      data,
    };
  });
  // Among many arrows, those of the selected state could not be followed otherwise.
  const selected =
    editing && isCrowded(graph.arrows)
      ? graph.boxes.find(({ tone }) => tone === 'strong')?.state.name
      : undefined;
  // A picture that is wholly in view has nowhere to pan to, and would only trap a finger that scrolls the page.
  const pannable = editing !== undefined || chosen !== undefined;

  return (
    <div className="canvas" data-pannable={pannable} onKeyDown={pan} style={{ height: frame.height }}>
      <ReactFlow
        nodes={nodes}
        nodeTypes={NODE_TYPES}
        viewport={viewport}
        onViewportChange={(next) => isApart(next, viewport) && choose(next)}
        minZoom={ZOOM.least}
        maxZoom={ZOOM.most}
        panOnDrag={pannable}
        zoomOnScroll={editing !== undefined}
        preventScrolling={editing !== undefined}
        zoomOnDoubleClick={false}
        nodesDraggable={editing !== undefined}
        nodesConnectable={editing !== undefined}
        nodesFocusable={false}
        elementsSelectable={false}
        connectOnClick={false}
        autoPanOnConnect={false}
        nodeDragThreshold={4}
        deleteKeyCode={null}
        panActivationKeyCode={null}
        disableKeyboardA11y
        onNodeDragStart={() => choose(viewport)}
        onNodeDrag={(_event, { id, position }) => editing?.onMove(nameOf(id), position)}
        onConnect={({ source, target }) => editing?.onConnect(nameOf(source), nameOf(target))}
        onPaneClick={({ target }) =>
          target instanceof Element && !target.closest('.arrow') && editing?.onPickNothing()
        }
      >
        <Background gap={20} />
        <ViewportPortal>
          <svg className="arrows" aria-hidden={!linkOf}>
            <Frames graph={graph} layout={layout} />
            <Arrows
              arrows={graph.arrows}
              layout={layout}
              spotlight={spotlight ?? selected}
              onPick={editing?.onPickArrow}
              linkOf={linkOf}
            />
          </svg>
        </ViewportPortal>
      </ReactFlow>
      <div className="zoom" role="group" aria-label="Zoom">
        <IconButton icon="minus" label="Zoom out" onClick={() => zoomBy(1 / ZOOM.step)} />
        <IconButton icon="plus" label="Zoom in" onClick={() => zoomBy(ZOOM.step)} />
        <IconButton icon="fit" label="Fit to view" onClick={() => choose(undefined)} />
      </div>
    </div>
  );
}

function isApart(a: Viewport, b: Viewport): boolean {
  return Math.hypot(a.x - b.x, a.y - b.y) > 0.5 || Math.abs(a.zoom - b.zoom) > 0.001;
}
