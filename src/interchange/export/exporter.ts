import { WHOLE_STORE } from '../../core/values/tenants';
import type { ChangeSources } from './changes';
import { csvExport } from './csv';
import { type ExportSelection, type HistoryStore, jsonlExport } from './jsonl';
import { xesExport } from './xes';

export const EXPORT_FORMATS = ['jsonl', 'csv', 'xes'] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

const WRITERS = { jsonl: jsonlExport, csv: csvExport, xes: xesExport };

/**
 * The history of the entities selected, as it stands when the first piece is asked for. An unknown model, or a
 * captured change that cannot be recorded, is refused before there is any text.
 */
export async function exportHistory(
  parts: ChangeSources & HistoryStore,
  format: ExportFormat,
  among: ExportSelection = WHOLE_STORE,
): Promise<AsyncIterable<string>> {
  await parts.catalogue.refresh();
  parts.catalogue.select(among);
  await parts.capture.recordAll(among);
  return WRITERS[format](parts, among);
}
