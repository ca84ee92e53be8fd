import type { ChangeSources } from './changes';
import { csvExport } from './csv';
import { type HistoryStore, jsonlExport } from './jsonl';
import { xesExport } from './xes';

export const EXPORT_FORMATS = ['jsonl', 'csv', 'xes'] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

const WRITERS = { jsonl: jsonlExport, csv: csvExport, xes: xesExport };

/**
 * The history of one model, or of all, as it stands when the first piece is asked for. An unknown model is refused
 * before there is any text.
 */
export async function exportHistory(
  parts: ChangeSources & HistoryStore,
  format: ExportFormat,
  model?: string,
): Promise<AsyncIterable<string>> {
  await parts.catalogue.refresh();
  if (model !== undefined) parts.catalogue.require(model);
  return WRITERS[format](parts, model);
}
