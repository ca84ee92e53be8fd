import { appendFileSync } from 'node:fs';
import type { ImportPreview, ImportResult } from '../../../core/api/imports';
import { invalidRequest } from '../../../core/values/errors';
import type { Adopted, Adoption, PastEnd } from '../../../service/adoption/adoption';
import { ScratchMap } from '../../../store/dialects/sqlite/scratch-map';
import { keyOf } from '../../../store/spool/observation';
import { Input } from '../formats/input';
import type { ImportOptions } from '../options';
import type { ImportParts } from '../writing/survey';
import { importHistory } from './importer';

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
      const history = await load((entity, last) => ends.set(keyOf(entity), last));
      return { ...(await adoption.dryRun((row) => ends.get(keyOf(row)))), history };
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
function answerTo({ log }: ImportParts, sql: string): Promise<Input> {
  return Input.written(async (file) => {
    await log.tables?.select(sql, (page) => appendFileSync(file.fd, page.map((row) => `${row}\n`).join('')));
    if ((await file.stat()).size === 0) throw invalidRequest('history-sql', 'gave no rows');
  });
}
