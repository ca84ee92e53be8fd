import { inventoryOf } from '../../core/definition/inventory';
import { chancesOf } from '../../core/machine/outlook';
import { DEFINITIONS, type EntityRef } from '../../core/machine/event';
import { RECHECK_MS } from '../../core/machine/timers';
import { LIMITS } from '../../core/values/limits';
import { tenantOf } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import type { Database } from '../../store/dialects/database';
import { type Log, START } from '../../store/log/log';
import { anyCheckpoint } from '../../store/projector/checkpoint';
import type { Vault } from '../../store/vault/vault';
import { waitsAfter } from '../../store/views/timers/queries';
import { withoutRow } from '../binding/drift';
import { Catalogue } from '../catalogue/catalogue';
import { regrouped } from '../entities/parent-stays';
import type { Finding, Report } from './finding';

const MOST_REPORTED = 500;

/** When the timers look at an entity again cannot be replayed. But it must not be later than a transition comes due. */
export async function checkWaits(
  store: { log: Log; vault: Vault; readDatabase: Database },
  clock: Clock,
  report: Report,
): Promise<void> {
  const { log, vault, readDatabase: database } = store;
  const catalogue = new Catalogue(log, clock, {});
  await catalogue.refresh();
  const { head } = catalogue.stream;
  const [published] = await log.readStream(DEFINITIONS, Math.max(head.version - 1, 0), 1);
  // Rows that were made for an earlier definition are about to be made again.
  if (!published || ((await anyCheckpoint(database))?.position ?? START) < published.position) return;
  for (const model of catalogue.models) {
    const machine = catalogue.require(model);
    const suspects: Finding[] = [];
    for (
      let rows = await waitsAfter(database, model);
      rows.length > 0;
      rows = await waitsAfter(database, model, rows.at(-1))
    ) {
      const late: (Finding & EntityRef)[] = [];
      for (const { model: category, id, version, entity, until, needs, blockedAt } of rows) {
        const data = await vault.reveal(entity).catch(() => undefined);
        const isErasedSince = entity.sealed !== undefined && data === entity.data;
        if (!data || isErasedSince || entity.version !== version) continue;
        const own = machine.for(tenantOf(category));
        const latest = Math.max(
          Math.min(...chancesOf(own, id, await regrouped(log, own, id, entity), data)),
          // The clock of the process that found it blocked may be ahead of this one.
          Math.max(clock(), blockedAt ?? 0) + RECHECK_MS + LIMITS.clockSkewMs,
        );
        const isLate =
          until === null ||
          until > latest ||
          (needs !== null &&
            !catalogue.ruleIds.includes(needs) &&
            !Object.values(inventoryOf(machine.definition)).some((names) => names.has(needs)));
        if (isLate)
          late.push({
            kind: 'read_model',
            model: category,
            id,
            version,
            message: 'one of its timers would not fire when it is due; "statebook rebuild" sets it again',
          });
      }
      // With no row, a timer has nothing to fire for.
      const named = late.map((finding) => ({ id: finding.id, tenant: tenantOf(finding.model), finding }));
      const waiting = new Set((await withoutRow(log, machine, named)).map(({ finding }) => finding));
      suspects.push(...late.filter((each) => !waiting.has(each)).slice(0, MOST_REPORTED - suspects.length));
    }
    if (suspects.length === 0) continue;
    await catalogue.refresh();
    if (catalogue.require(model).version === machine.version) suspects.forEach(report);
  }
}
