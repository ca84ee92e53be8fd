// The use cases that are functions, as tokens that a controller can be injected with.
import type { Anchor } from '../../core/api/anchor';
import type { Result } from '../../core/api/commands';
import type { TimeInStates } from '../../core/api/time-in-states';
import type { Command } from '../../core/machine/command';
import type { EntityRef } from '../../core/machine/event';
import { activityAsCsv } from '../../interchange/export/activity-csv';
import type { changesAsCsv } from '../../interchange/export/csv';
import type { exportHistory } from '../../interchange/export/exporter';
import type { importHistory } from '../../interchange/import/pipeline/importer';
import type { reportDrift } from '../../service/adoption/drift-report';
import type { reconcile } from '../../service/adoption/reconcile';
import { proofOf } from '../../service/audit/proof';
import { deleteModel } from '../../service/publishing/delete-model';
import type { transitionMatching } from '../../service/search/bulk-transition';

/** A function that has been given its first argument. */
type Bound<Use> = Use extends (parts: never, ...rest: infer Rest) => infer Answer
  ? (...rest: Rest) => Answer
  : never;

export abstract class Batches {
  abstract inParts(commands: readonly Command[]): AsyncIterable<PromiseSettledResult<Result>[]>;
  abstract atomically(commands: Command[]): Promise<Result[]>;
  abstract transitionMatching: Bound<typeof transitionMatching>;
}

export abstract class Interchange {
  abstract importHistory: Bound<typeof importHistory>;
  abstract exportHistory: Bound<typeof exportHistory>;
  abstract changesAsCsv: Bound<typeof changesAsCsv>;
  abstract activityAsCsv: Bound<typeof activityAsCsv>;
}

export abstract class Drift {
  abstract report: Bound<typeof reportDrift>;
  abstract reconcile: Bound<typeof reconcile>;
}

export abstract class Audit {
  abstract anchor(signal: AbortSignal): Promise<Anchor>;
  abstract proof: Bound<typeof proofOf>;
}

export abstract class Stays {
  abstract timeInStates(ref: EntityRef, field?: string): Promise<TimeInStates>;
}

export abstract class Models {
  abstract delete: Bound<typeof deleteModel>;
}
