import { StatebookError } from '../../core/values/errors';
import { partsOf } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import type { Database } from '../../store/dialects/database';
import { SqliteDatabase } from '../../store/dialects/sqlite/database';
import { Leases } from '../../store/leases/leases';
import type { Log, StoredEvent } from '../../store/log/log';
import { allPages } from '../../store/log/reading';
import { openIncidents } from '../../store/projector/incidents';
import { compareWithReplay, reportLoss } from '../../store/projector/replay-comparison';
import { Vault, type VaultEntry } from '../../store/vault/vault';
import { undisturbed } from '../purging/long-readings';
import type { Anchor } from './anchor';
import { checkColumns } from './column-check';
import type { Finding, Report } from './finding';
import { HistoryCheck } from './history-check';
import { checkWaits } from './wait-check';

const MOST_LISTED = 1000;

export interface Verification {
  ok: boolean;
  events: number;
  /** False if there are none, as before their first use. */
  readModelsCompared: boolean;
  findings: Finding[];
  /** Findings past the first thousand. */
  unlisted: number;
  /** What could not be checked, has been put right since and is not acknowledged, or waits for `adopt`. It does not count against `ok`. */
  notices: string[];
}

interface Verified {
  log: Log;
  vault: Vault;
  readDatabase: Database;
  durableDatabase?: Database;
  leases?: Leases;
  clock?: Clock;
}

class Findings {
  readonly listed: Finding[] = [];
  private unlisted = 0;

  readonly report: Report = (finding) =>
    this.listed.length < MOST_LISTED
      ? this.listed.push({ ...finding, ...(finding.model && partsOf(finding.model)) })
      : this.unlisted++;

  verdict(events: number, readModelsCompared: boolean, notices: string[] = []): Verification {
    const { listed: findings, unlisted } = this;
    return { ok: findings.length === 0, events, readModelsCompared, findings, unlisted, notices };
  }
}

/** Checks the log against itself, the vault and an anchor, and the read models against the log. It changes nothing. */
export function verify(store: Verified, anchor?: Anchor): Promise<Verification> {
  return undisturbed(
    store,
    () => verifyOnce(store, anchor),
    ({ ok }) => ok,
  );
}

async function verifyOnce(store: Verified, anchor?: Anchor): Promise<Verification> {
  const { log, vault, readDatabase, durableDatabase = readDatabase, clock = Date.now } = store;
  const findings = new Findings();
  const { report } = findings;
  const history = new HistoryCheck({ log, vault, anchor }, report);
  const scratch = SqliteDatabase.scratch();
  try {
    for await (const page of allPages(log)) for (const event of page) await history.add(event);
    await history.end();
    for await (const stream of log.removedStreams?.() ?? [])
      report({ kind: 'removed', ...stream, message: 'its stream was deleted or truncated on the server' });
    if (durableDatabase !== readDatabase) await reportLoss(log, durableDatabase, report);
    const readModelsCompared = await compareWithReplay(log, readDatabase, scratch, report);
    const notices: string[] = [];
    if (findings.listed.every(({ kind }) => kind === 'read_model')) await checkColumns(log, report, notices);
    // It trusts the snapshots and the definitions.
    if (readModelsCompared && findings.listed.length === 0) await checkWaits(store, clock, report);

    for (const { kind, noticedAt, message } of await openIncidents(durableDatabase)) {
      const text = `at ${noticedAt}, ${message}. If a restore or a failover explains it, run "statebook acknowledge"`;
      if (kind === 'history_lost') report({ kind: 'incident', message: text });
      else notices.push(text);
    }
    return findings.verdict(history.events, readModelsCompared, notices);
  } finally {
    history.close();
    await scratch.close();
  }
}

/** Checks a history that is in no store. Its keys are checked if it has any: an auditor may be given none. */
export async function verifyExport(
  source: { events(): AsyncIterable<Omit<StoredEvent, 'position'>[]>; vault(): AsyncIterable<VaultEntry[]> },
  anchor?: Anchor,
): Promise<Verification> {
  const findings = new Findings();
  const keys = SqliteDatabase.scratch();
  let vault: Vault | undefined;
  let history: HistoryCheck | undefined;
  try {
    for await (const entries of source.vault()) {
      await (vault ??= new Vault(keys)).prepare();
      await vault.restore(entries);
    }
    history = new HistoryCheck({ vault, anchor }, findings.report);
    for await (const page of source.events()) for (const event of page) await history.add(event);
    await history.end();
  } catch (error) {
    if (!(error instanceof StatebookError)) throw error;
    findings.report({ kind: 'changed', message: error.message });
  } finally {
    history?.close();
    await keys.close();
  }
  return findings.verdict(history?.events ?? 0, false, history?.notices);
}
