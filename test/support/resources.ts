import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const pending = { test: [], file: [] };
let lifetime = 'test';

/** Runs when the test ends, latest first. */
export function onEnd(release) {
  pending[lifetime].unshift(release);
}

export async function cleanUp(ended) {
  for (const release of pending[ended].splice(0)) await release();
}

/** `beforeAll`, with what it opens kept until the end of the file. */
export function beforeAllKeeping(setUp, timeout?) {
  beforeAll(async () => {
    lifetime = 'file';
    try {
      await setUp();
    } finally {
      lifetime = 'test';
    }
  }, timeout);
}

export function tempFolder(parent = tmpdir()) {
  const folder = mkdtempSync(join(parent, 'statebook-test-'));
  onEnd(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function tempFile(name, content) {
  const path = join(tempFolder(), name);
  writeFileSync(path, content);
  return path;
}

/** Repeats assertions until they hold. */
export async function eventually(assert, patienceMs = 20_000) {
  for (const deadline = Date.now() + patienceMs; ; await sleep(20)) {
    try {
      return await assert();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

export const ROOT = join(__dirname, '../..');

/** The folder of public logs and workflows. Tests that need it use `withData`, and are skipped without it. */
export const DATA = process.env.STATEBOOK_TEST_DATA ?? '';
export const withData = DATA ? describe : describe.skip;
