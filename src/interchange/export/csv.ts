import type { ChangeFilter } from '../../core/api/search';
import { transitionsOf } from '../../core/definition/inventory';
import { Machine } from '../../core/definition/machine';
import { type Address, isEntityStream } from '../../core/machine/event';
import { isSelected, type Selection } from '../../core/values/tenants';
import { csvCell } from '../../portable/csv-cell';
import type { Capture } from '../../service/capture/capture';
import type { Catalogue } from '../../service/catalogue/catalogue';
import type { Changes } from '../../service/search/changes';
import { allPages } from '../../store/log/reading';
import { type ChangeSources, ChangeReader, flatChange, type FlatChange } from './changes';
import { CSV_COLUMNS } from './layout';

/** The audit trail also has the marks that an import has no use for. */
const AUDIT_COLUMNS = [...CSV_COLUMNS, 'imported', 'via', 'roles', 'amended', 'adopted', 'observed'] as const;

const APPROVAL_COLUMNS = ['approved_by', 'skipped_approvals'] as const;

type Column = (typeof AUDIT_COLUMNS | typeof APPROVAL_COLUMNS)[number] | 'tenant';

/** Excel takes a file for UTF-8 only if it begins with this. */
const BYTE_ORDER_MARK = '\uFEFF';

/** One row for each change of state, in the order of the log. */
export async function* csvExport(parts: ChangeSources, among: Selection): AsyncGenerator<string> {
  const reader = await ChangeReader.open(parts);
  const columns = withTenantColumn(CSV_COLUMNS, parts.catalogue.select(among));
  yield headerOf(columns);
  for await (const page of allPages(parts.log, undefined, reader.head)) {
    const wanted = page.filter((stored) => isEntityStream(stored) && isSelected(among, stored.model));
    yield* reader.textOf(wanted, (change, ref) => rowOf(columns, ref, change));
  }
}

/** One row for each change that matches, in the filter's order. A bad filter is refused before there is any text. */
export async function changesAsCsv(
  { changes, catalogue, capture }: { changes: Changes; catalogue: Catalogue; capture: Capture },
  filter: ChangeFilter & Selection,
): Promise<AsyncIterable<string>> {
  await capture.recordAll(filter);
  const pages = await changes.all(filter);
  const machines = catalogue.select(filter);
  const everHadApprovals = machines.some(({ model, version }) =>
    Array.from({ length: version }, (_, n) => catalogue.published(model, n + 1)).some(({ definition }) =>
      transitionsOf(definition).some(({ approvals }) => approvals),
    ),
  );
  const columns = withTenantColumn(
    [...AUDIT_COLUMNS, ...(everHadApprovals ? APPROVAL_COLUMNS : [])],
    machines,
  );
  return (async function* () {
    yield headerOf(columns);
    for await (const page of pages)
      yield page
        .map((change) => rowOf(columns, change, flatChange(catalogue.find(change.model), change)))
        .join('');
  })();
}

function withTenantColumn(columns: readonly Column[], machines: Machine[]): readonly Column[] {
  return machines.some(({ hasTenants }) => hasTenants) ? [...columns, 'tenant'] : columns;
}

export function headerOf(columns: readonly string[]): string {
  return `${BYTE_ORDER_MARK}${columns.join()}\r\n`;
}

function rowOf(columns: readonly Column[], { model, tenant, id }: Address, change: FlatChange): string {
  const cells: Record<Column, string | number | boolean | null | undefined> = {
    model,
    tenant,
    id,
    field: change.field,
    state: change.to,
    occurred_at: change.occurredAt,
    actor: change.actor?.id,
    previous_state: change.from,
    transition: change.transition,
    comment: change.comment,
    duration_ms: change.durationMs,
    violation: change.violation,
    version: change.version,
    recorded_at: change.recordedAt,
    forced: change.forced,
    meta: change.meta && JSON.stringify(change.meta),
    imported: change.imported,
    via: change.via,
    amended: change.amended,
    adopted: change.adopted,
    observed: change.observed,
    approved_by: change.approvedBy?.join(),
    skipped_approvals: change.skippedApprovals,
    roles: change.actor?.roles?.join(),
  };
  return `${columns.map((column) => csvCell(String(cells[column] ?? ''))).join()}\r\n`;
}
