import { Handle, type Node, type NodeProps, Position } from '@xyflow/react';
import { IconButton } from '../ui/icon';
import type { Size } from '../ui/size';
import type { Axis } from './curves';
import type { Box } from './graph';
import { describeBox, StateBox } from './state-box';

export type StateNodeType = Node<
  {
    box: Box;
    size: Size;
    axis: Axis;
    href?: string;
    onPick?: () => void;
    onFold: () => void;
    onSpotlight: (name: string | undefined) => void;
  },
  'state'
>;

/** A state on the canvas. A parent has a button that folds it. */
export function StateNode(props: NodeProps<StateNodeType>) {
  const { box, onFold } = props.data;
  const isOpen = box.fold === 'open';
  return (
    <>
      <StateFace {...props} />
      {box.fold && (
        <div className="fold nodrag">
          <IconButton
            icon={isOpen ? 'minus' : 'plus'}
            label={`${isOpen ? 'Fold' : 'Unfold'} ${box.state.label}`}
            onClick={onFold}
          />
        </div>
      )}
    </>
  );
}

/** A link, a button or only a picture, with handles where it can be connected. */
function StateFace({ data, isConnectable }: NodeProps<StateNodeType>) {
  const { box, size, axis, href, onPick, onSpotlight } = data;
  const light = () => onSpotlight(box.state.name);
  const dim = () => onSpotlight(undefined);
  const shared = {
    className: 'state',
    title: describeBox(box),
    children: (
      <>
        <span className="visually-hidden">{describeBox(box)}</span>
        <svg {...size} aria-hidden>
          <StateBox box={box} {...size} />
        </svg>
      </>
    ),
  };
  const spotlit = { onMouseEnter: light, onMouseLeave: dim, onFocus: light, onBlur: dim };

  if (href) return <a {...shared} {...spotlit} href={href} draggable={false} />;
  if (!onPick) return <div {...shared} {...spotlit} />;
  return (
    <>
      <button {...shared} type="button" aria-pressed={box.tone === 'strong'} onClick={onPick} />
      {isConnectable && (
        <>
          <Handle type="target" position={Position.Top} className="drop-zone" isConnectableStart={false} />
          {box.state.source.final !== true && (
            <Handle
              type="source"
              position={axis === 'x' ? Position.Right : Position.Bottom}
              title="Drag to another state to connect them"
            />
          )}
        </>
      )}
    </>
  );
}
