/** The time from a model's first event to its last, which the slider and the chart share as one scale. */
export class Span {
  readonly start: number;
  readonly length: number;

  constructor(points: { at: string }[]) {
    this.start = Date.parse(points[0]?.at ?? '');
    this.length = Date.parse(points.at(-1)?.at ?? '') - this.start;
  }

  /** How far along an instant is, from 0 to 1. The present is the end. */
  shareOf(at: string | undefined): number {
    return at === undefined ? 1 : Math.min(1, Math.max(0, (Date.parse(at) - this.start) / this.length));
  }

  instantAt(share: number): string | undefined {
    return share >= 1 ? undefined : new Date(this.start + Math.max(0, share) * this.length).toISOString();
  }
}
