import { inventoryOf } from '../../core/definition/inventory';
import { chancesOf } from '../../core/machine/automatic';
import { DEFINITIONS } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { LIMITS } from '../../core/values/limits';
import type { Clock } from '../../core/values/time';
import { type Log, START } from '../../store/log/log';
import { SNAPSHOT_COLUMNS, type SnapshotRow, withSnapshots } from '../../store/views/entities/snapshots';
import { LIVE, tablesNamed } from '../../store/views/tables';
import { anyCheckpoint } from '../../store/projector/witness';
import type { Database } from '../../store/dialects/database';
import type { Vault } from '../../store/vault/vault';
import { Catalogue } from '../catalogue/catalogue';
import { RECHECK_MS } from '../timers/timers';
import type { Finding, Report } from './finding';

const PAGE = 500;

interface Wait extends SnapshotRow {
  until: number | null;
  needs: string | null;
}

/** When the timers look at an entity again cannot be replayed. But it must not be later than a transition comes due. */
export async function checkWaits(
  store: { log: Log; vault: Vault; readDatabase: Database },
  clock: Clock,
  report: Report,
): Promise<void> {
  const { log, vault, readDatabase: database } = store;
  const tables = tablesNamed(LIVE);
  const { waits, entities } = tables;
  const catalogue = new Catalogue(log, clock, {});
  await catalogue.refresh();
  const { head } = catalogue.stream;
  const [published] = await log.readStream(DEFINITIONS, Math.max(head.version - 1, 0), 1);
  // Rows that were made for an earlier definition are about to be made again.
  if (!published || ((await anyCheckpoint(database, tables))?.position ?? START) < published.position) return;
  for (const model of catalogue.models) {
    const machine = catalogue.require(model);
    const suspects: Finding[] = [];
    for (let after: string | undefined = ''; after !== undefined;) {
      const found: Wait[] = await database.query<Wait>({
        sql: `SELECT w.until, w.needs, ${SNAPSHOT_COLUMNS} FROM ${waits.name} w CROSS JOIN ${entities.name} e
              WHERE w.model = ? AND w.id > ? AND e.model = w.model AND e.id = w.id ORDER BY w.id LIMIT ${PAGE}`,
        params: [model, after],
      });
      const rows: (Wait & { entity: EntityState })[] = await withSnapshots(database, tables, model, found);
      for (const { id, version, entity, until, needs } of rows) {
        const data = await vault.reveal(entity).catch(() => undefined);
        const isErasedSince = entity.sealed !== undefined && data === entity.data;
        if (!data || isErasedSince || entity.version !== version) continue;
        const latest = Math.max(
          Math.min(...chancesOf(machine, id, entity, data)),
          clock() + RECHECK_MS + LIMITS.clockSkewMs,
        );
        const isLate =
          until === null ||
          until > latest ||
          (needs !== null &&
            !catalogue.ruleIds.includes(needs) &&
            !Object.values(inventoryOf(machine.definition)).some((names) => names.has(needs)));
        if (isLate && suspects.length < PAGE)
          suspects.push({
            kind: 'read_model',
            model,
            id,
            version,
            message: `its row of ${waits.name} puts off a timer`,
          });
      }
      after = rows.at(-1)?.id;
    }
    if (suspects.length === 0) continue;
    await catalogue.refresh();
    if (catalogue.require(model).version === machine.version) suspects.forEach(report);
  }
}
