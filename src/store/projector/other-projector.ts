import { setTimeout as sleep } from 'node:timers/promises';
import type { Position } from '../log/log';

const POLL_MS = 10;
/** How long the checkpoint may stand still, and how long this process then does the work before it waits again. */
const PATIENCE_MS = 3000;
const STAND_IN_MS = 30_000;

/** The projector of another process, as seen by one that would rather not project. */
export class OtherProjector {
  private absentUntil = 0;

  constructor(
    private readonly checkpoint: () => Promise<{ position: Position }>,
    private readonly onAbsent: () => void,
  ) {}

  /** Where it has got to once it has moved on. Undefined if it does not, and the caller must stand in. */
  async moveFrom(reached: Position): Promise<Position | undefined> {
    const since = performance.now();
    if (since < this.absentUntil) return undefined;
    for (; performance.now() < since + PATIENCE_MS; await sleep(POLL_MS)) {
      const { position } = await this.checkpoint();
      if (position !== reached) return position;
    }
    this.absentUntil = performance.now() + STAND_IN_MS;
    this.onAbsent();
    return undefined;
  }
}
