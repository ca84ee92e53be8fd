import { appendFileSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ImportPreview, ImportResult } from '../../../core/api/imports';
import { invalidRequest } from '../../../core/values/errors';
import type { Adopted, Adoption, PastEnd } from '../../../service/adoption/adoption';
import { ScratchMap } from '../../../store/dialects/sqlite/scratch-map';
import { Input } from '../formats/input';
import type { ImportOptions } from '../options';
import { importHistory, type ImportParts } from './importer';

export type HistorySource = { file: Parameters<typeof Input.open>[0] } | { sql: string };

/**
 * Imports a table's past, and then adopts its rows. Both are checked before either is stored. The import starts no
 * timer, so none fires in a state that the row has since left; the adoption starts them.
 */
export async function adoptWithHistory(
  parts: ImportParts,
  adoption: Adoption,
  source: HistorySource,
  options: ImportOptions,
): Promise<Adopted & { history: ImportResult | ImportPreview }> {
  const input = await ('sql' in source ? answerTo(parts, source.sql) : Input.open(source.file));
  const ends = new ScratchMap<PastEnd[]>();
  const load = (onEnds?: ImportOptions['onEnds']) =>
    importHistory(parts, input, { ...options, timers: 'none', isBeforeAdoption: true, onEnds });
  try {
    if (options.dryRun) {
      const history = await load((id, last) => ends.set(id, last));
      const { total: _total, ...foreseen } = await adoption.check((id) => ends.get(id));
      return { ...foreseen, history };
    }
    const { total } = await adoption.check();
    const history = await load();
    return { ...(await adoption.run(total)), history };
  } finally {
    ends.close();
    await input.close();
  }
}

/** A query's rows, as a file of JSON Lines. */
async function answerTo({ log }: ImportParts, sql: string): Promise<Input> {
  const folder = await mkdtemp(join(tmpdir(), 'statebook-'));
  const path = join(folder, 'history.jsonl');
  try {
    let rows = 0;
    await log.tables?.select(sql, (page) => {
      rows += page.length;
      appendFileSync(path, `${page.join('\n')}\n`);
    });
    if (rows === 0) throw invalidRequest('history-sql', 'gave no rows');
    return await Input.open(path);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
