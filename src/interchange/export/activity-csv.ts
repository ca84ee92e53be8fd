import type { Act, ActivityFilter } from '../../core/api/activity';
import type { Selection } from '../../core/values/tenants';
import { summaryOf } from '../../portable/act-summary';
import { csvCell } from '../../portable/csv-cell';
import { Activity } from '../../service/activity/activity';
import type { Capture } from '../../service/capture/capture';
import { headerOf } from './csv';

const json = (value: object | undefined) => value && JSON.stringify(value);

const CELLS: Record<string, (act: Act) => string | number | boolean | null | undefined> = {
  recorded_at: (act) => act.recordedAt,
  kind: (act) => act.kind,
  model: (act) => act.model,
  id: (act) => act.id,
  version: (act) => act.version,
  actor: (act) => act.actor?.id,
  comment: (act) => act.comment,
  summary: (act) => summaryOf(act).join('; '),
  occurred_at: (act) => act.occurredAt,
  forced: (act) => act.forced,
  imported: (act) => act.imported,
  observed: (act) => act.observed,
  via: (act) => act.via,
  roles: (act) => act.actor?.roles?.join(),
  changes: (act) => json(act.changes),
  data: (act) => json(act.data),
  meta: (act) => json(act.meta),
  tenant: (act) => act.tenant,
};

/** One row for each act that matches, in the filter's order. A bad filter is refused before there is any text. */
export async function activityAsCsv(
  { activity, capture }: { activity: Activity; capture: Capture },
  filter: ActivityFilter & Selection,
): Promise<AsyncIterable<string>> {
  await capture.recordAll(filter);
  const pages = await activity.all(filter);
  const rowOf = (act: Act) =>
    `${Object.values(CELLS)
      .map((cell) => csvCell(String(cell(act) ?? '')))
      .join()}\r\n`;
  return (async function* () {
    yield headerOf(Object.keys(CELLS));
    for await (const page of pages) yield page.map(rowOf).join('');
  })();
}
