import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Vault } from '../commands/vault';
import type { Log } from '../log/log';
import { allPages } from '../log/reading';
import type { Database } from '../sql/database';
import { SqliteDatabase } from '../sql/sqlite-database';
import { type Anchor, AnchorCheck } from './anchor';
import { ChainCheck } from './chains';
import type { Finding, Report } from './finding';
import { compareWithReplay } from './replay-check';

const MOST_LISTED = 1000;

export interface Verification {
  ok: boolean;
  events: number;
  /** False if there are none, as before their first use. */
  readModelsCompared: boolean;
  findings: Finding[];
  /** Findings past the first thousand. */
  unlisted: number;
}

/** Checks the log against itself and an anchor, and the read models against the log. It changes nothing. */
export async function verify(
  store: { log: Log; vault: Vault; readDatabase: Database },
  anchor?: Anchor,
): Promise<Verification> {
  const { log, vault, readDatabase } = store;
  const findings: Finding[] = [];
  let unlisted = 0;
  const report: Report = (finding) => (findings.length < MOST_LISTED ? findings.push(finding) : unlisted++);

  const folder = await mkdtemp(join(tmpdir(), 'statebook-verify-'));
  const scratch = await SqliteDatabase.open(join(folder, 'replay.db'), 'read models');
  try {
    const chains = await ChainCheck.start({ log, vault, scratch }, report);
    const anchored = anchor && new AnchorCheck(anchor, report);
    let events = 0;
    for await (const page of allPages(log)) {
      await chains.add(page);
      for (const event of page) anchored?.add(event);
      events += page.length;
    }
    anchored?.end();
    const readModelsCompared = await compareWithReplay(log, readDatabase, scratch, report);
    return { ok: findings.length === 0, events, readModelsCompared, findings, unlisted };
  } finally {
    await scratch.close();
    await rm(folder, { recursive: true, force: true });
  }
}
