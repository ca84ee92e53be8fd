import type { Abstract, FactoryProvider, Type } from '@nestjs/common';
import { activityAsCsv } from '../interchange/export/activity-csv';
import { changesAsCsv } from '../interchange/export/csv';
import { exportHistory } from '../interchange/export/exporter';
import { importHistory } from '../interchange/import/pipeline/importer';
import { ApiKeys } from '../service/access/api-keys';
import { Activity } from '../service/activity/activity';
import { reportDrift } from '../service/adoption/drift-report';
import { reconcile } from '../service/adoption/reconcile';
import { makeAnchor, signAnchor } from '../service/audit/anchor';
import { proofOf } from '../service/audit/proof';
import { Capture } from '../service/capture/capture';
import { Catalogue } from '../service/catalogue/catalogue';
import { deleteModel } from '../service/publishing/delete-model';
import { Publisher } from '../service/publishing/publisher';
import { assertFitsOneCommit, runInParts } from '../service/commands/batch-parts';
import { Commands } from '../service/commands/commands';
import { PendingEffects } from '../service/effects/pending-effects';
import { Engine } from '../service/engine';
import { Purger } from '../service/purging/purger';
import { Feed } from '../service/queries/feed';
import { Queries } from '../service/queries/queries';
import { Statistics } from '../service/queries/statistics';
import { timeInStates } from '../service/queries/time-in-states';
import { transitionMatching } from '../service/search/bulk-transition';
import { Changes } from '../service/search/changes';
import { Subscriptions } from '../service/subscriptions/subscriptions';
import { Audit, Batches, Drift, Interchange, Models, Stays } from './controllers/use-cases';

function provide<T>(
  token: Type<T> | Abstract<T>,
  useFactory: (engine: Engine) => NoInfer<T>,
): FactoryProvider<T> {
  return { provide: token, inject: [Engine], useFactory };
}

/** The engine's parts, one by one, so that a controller is handed only those that it uses. */
export const USE_CASES = [
  provide(Activity, (engine) => engine.activity),
  provide(ApiKeys, (engine) => engine.apiKeys),
  provide(Capture, (engine) => engine.capture),
  provide(Catalogue, (engine) => engine.catalogue),
  provide(Changes, (engine) => engine.changes),
  provide(Commands, (engine) => engine.commands),
  provide(Feed, (engine) => engine.feed),
  provide(PendingEffects, (engine) => engine.pendingEffects),
  provide(Publisher, (engine) => engine.publisher),
  provide(Purger, (engine) => engine.purger),
  provide(Models, (engine) => ({ delete: (...given) => deleteModel(engine, ...given) })),
  provide(Queries, (engine) => engine.queries),
  provide(Statistics, (engine) => engine.statistics),
  provide(Subscriptions, (engine) => engine.subscriptions),
  provide(Audit, (engine) => ({
    anchor: async (signal) => {
      await engine.capture.recordAll();
      return signAnchor(await makeAnchor(engine.log, signal), engine.signer, engine.clock());
    },
    proof: (...given) => proofOf(engine, ...given),
  })),
  provide(Stays, (engine) => ({
    timeInStates: (ref, field) => timeInStates(engine.queries, ref, field, engine.clock()),
  })),
  provide(Batches, (engine) => ({
    inParts: (commands) => runInParts(engine, commands),
    async atomically(commands) {
      await assertFitsOneCommit(engine, commands);
      return engine.transactions.atomically(commands);
    },
    transitionMatching: (...given) => transitionMatching(engine, ...given),
  })),
  provide(Drift, (engine) => ({
    report: (...given) => reportDrift(engine, ...given),
    reconcile: (...given) => reconcile(engine, ...given),
  })),
  provide(Interchange, (engine) => ({
    importHistory: (...given) => importHistory(engine, ...given),
    exportHistory: (...given) => exportHistory(engine, ...given),
    changesAsCsv: (...given) => changesAsCsv(engine, ...given),
    activityAsCsv: (...given) => activityAsCsv(engine, ...given),
  })),
];
