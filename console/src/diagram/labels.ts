import type { Size } from '../ui/size';
import type { Point } from './curves';
import type { Arrow } from './graph';
import { ARROW_FONT, widthOf } from './lettering';

export const LABEL = { height: 20, padding: 7, widest: 150, roomForCount: 30 };
const BREATHING = 4;

/** An arrow's label where it is for now, and points along its line. */
export interface Labelled {
  arrow: Arrow;
  label: Point;
  trace: Point[];
}

export function isBare({ label, count }: Arrow): boolean {
  return label === '' && count === undefined;
}

/** The room to keep. It is the same whatever the count, so that counts can change and nothing moves. */
export function sizeOfLabel({ label, count }: Arrow): Size {
  const text =
    Math.min(widthOf(label, ARROW_FONT), LABEL.widest) + (count === undefined ? 0 : LABEL.roomForCount);
  return { width: text + 2 * LABEL.padding, height: LABEL.height };
}

/** Of the places that touch no other label, the first that covers the least of the other lines. */
export function clearestOf(places: Point[], arrow: Arrow, others: Labelled[]): Point | undefined {
  if (isBare(arrow)) return places[0];
  const size = sizeOfLabel(arrow);
  const labels = others
    .filter((other) => !isBare(other.arrow))
    .map((other) => ({ ...other.label, ...sizeOfLabel(other.arrow) }));
  const lines = others.flatMap(({ trace }) => trace);
  const touches = (at: Point, { x, y, width = 0, height = 0 }: Point & Partial<Size>) =>
    Math.abs(at.x - x) < (size.width + width) / 2 + BREATHING &&
    Math.abs(at.y - y) < (size.height + height) / 2 + BREATHING;

  return places
    .filter((at) => !labels.some((label) => touches(at, label)))
    .map((at) => ({ at, covered: lines.filter((point) => touches(at, point)).length }))
    .sort((a, b) => a.covered - b.covered)[0]?.at;
}
