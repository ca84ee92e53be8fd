import type { Machine } from '../../../core/definition/machine';
import { refusal } from '../../../core/values/errors';
import { assertTenant, EVERY_TENANT, hasNoTenants, tenantFault } from '../../../core/values/tenants';
import { wordsOf } from '../columns/column-names';
import type { Columns } from '../columns/columns';
import { unmixed } from '../columns/selection';
import { shellWord, whereFlag } from '../flags';
import { isNothing } from '../formats/cell';
import type { Row } from '../formats/table';
import { badLine, lineFault, quoted } from '../line-fault';
import type { ImportOptions } from '../options';

const TENANT_COLUMN = /^(case_)?tenant(_id)?$/;

/** Whether an import is into tenants. Refuses flags that do not fit the model, if there is one yet. */
export function isIntoTenants(machine: Machine | undefined, options: ImportOptions): boolean {
  const { tenant, tenantColumn } = options;
  const isNamed = tenant !== undefined && tenant !== EVERY_TENANT;
  if (isNamed) assertTenant(tenant);
  const isInto = isNamed || Boolean(tenantColumn);
  if (machine && !machine.hasTenants && isInto) throw hasNoTenants(machine.model);
  if (isInto || !machine?.hasTenants) return isInto;
  const advice = "Name the file's with --tenant, or the column that holds each row's with --tenant-column.";
  throw refusal('tenant_required', `${machine.model} has tenants. ${advice}`);
}

/** Gives each row its tenant, and sees to it that the rows of several never end up in one. */
export function tenantReader(columns: Columns, cellOf: (row: Row, column: number) => string) {
  const { tenant, tenantColumn } = columns.plan.flags;
  const named = tenant === EVERY_TENANT ? undefined : tenant;
  const bound = columns.plan.machine?.definition.table?.tenant;
  const holdsTenants = (name: string, column: number) =>
    (TENANT_COLUMN.test(name) || (bound && name === wordsOf(bound))) && !columns.of.id.includes(column);
  const mayMix = tenantColumn === undefined;
  const column = columns.of.tenant?.[0] ?? (mayMix ? columns.words.findIndex(holdsTenants) : -1);
  const name = columns.names[column] ?? '';
  const alternative = `, or keep them apart with --tenant-column ${shellWord(name)}. If they are no tenants, give --tenant-column ''`;
  const assertOneTenant = unmixed('the tenants ', name, alternative);
  return (row: Row): string | undefined => {
    if (mayMix && column >= 0) assertOneTenant(cellOf(row, column), row.line);
    if (mayMix || column < 0) return named;
    const cell = cellOf(row, column);
    const fault = (columns.own ? cell === '' : isNothing(cell)) ? 'is missing' : tenantFault(cell);
    if (fault) throw badLine(row.line, `the tenant ${fault}.`);
    if (named === undefined || cell === named) return cell;
    const cause = `the row is of ${quoted(cell)}, and the import is into ${quoted(named)}.`;
    throw lineFault('forbidden', row.line, `${cause} Take only its rows with ${whereFlag(name, named)}.`);
  };
}
