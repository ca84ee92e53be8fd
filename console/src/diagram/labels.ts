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
  const labels = platesOf(others);
  const lines = others.flatMap(({ trace }) => trace);
  return places
    .map((at) => ({ ...at, ...size }))
    .filter((plate) => !labels.some((label) => touch(plate, label)))
    .map((plate) => ({ plate, covered: lines.filter((point) => touch(plate, point)).length }))
    .sort((a, b) => a.covered - b.covered)[0]?.plate;
}

export function runsUnder({ trace }: Labelled, others: Labelled[]): boolean {
  return platesOf(others).some((plate) => trace.some((point) => touch(plate, point)));
}

/** A label's centre and size. */
type Plate = Point & Size;

function platesOf(all: Labelled[]): Plate[] {
  return all
    .filter(({ arrow }) => !isBare(arrow))
    .map(({ arrow, label }) => ({ ...label, ...sizeOfLabel(arrow) }));
}

function touch(plate: Plate, { x, y, width = 0, height = 0 }: Point & Partial<Size>): boolean {
  return (
    Math.abs(plate.x - x) < (plate.width + width) / 2 + BREATHING &&
    Math.abs(plate.y - y) < (plate.height + height) / 2 + BREATHING
  );
}
