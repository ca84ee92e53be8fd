import type { ProjectorOptions, ReadModels } from '../../store/projector/read-models';
import { dropAbandoned } from '../../store/projector/rebuild';
import type { Logger } from './logger';
import { Poller } from './poller';

const IDLE_MS = 1000;
const TIDY_EVERY_MS = 60_000;
/**
 * How many events make a step. A small one pauses requests briefly, and its garbage dies young. SQLite writes whole pages,
 * on a thread of its own, and needs a larger one to share them.
 */
const STEP_EVENTS = { server: 1000, embedded: 4000 };

/** Decides when the read models are brought up to date with no query asking. */
export class Projector {
  readonly poller: Poller;
  private readonly step: number;
  private recorded = 0;
  private tidiedAt = -Infinity;

  constructor(readModels: ReadModels, logger: Logger, { projector }: ProjectorOptions) {
    this.step =
      projector === 'elsewhere'
        ? Infinity
        : STEP_EVENTS[readModels.database.dialect.isEmbedded ? 'embedded' : 'server'];
    this.poller = new Poller('Projection', IDLE_MS, logger, async (signal) => {
      this.recorded = 0;
      await readModels.keepUp(signal);
      if (performance.now() < this.tidiedAt + TIDY_EVERY_MS) return;
      this.tidiedAt = performance.now();
      await dropAbandoned(readModels.database);
    });
  }

  /** Hears of each event that this process records. */
  noteRecorded(events: number): void {
    if ((this.recorded += events) >= this.step) this.poller.wake();
  }
}
