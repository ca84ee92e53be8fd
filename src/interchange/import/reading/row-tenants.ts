import type { Machine } from '../../../core/definition/machine';
import { refusal } from '../../../core/values/errors';
import { assertTenant, EVERY_TENANT, hasNoTenants, tenantFault } from '../../../core/values/tenants';
import { wordsOf } from '../columns/column-names';
import type { Columns } from '../columns/columns';
import { shellWord } from '../flags';
import { isNothing } from '../formats/cell';
import type { Row } from '../formats/table';
import { lineFault, quoted } from '../line-fault';
import type { ImportOptions } from '../options';

const TENANT_COLUMN = /^(case_)?tenant(_id)?$/;

/** Whether an import is into tenants. Refuses flags that do not fit the model, if there is one yet. */
export function isIntoTenants(
  machine: Machine | undefined,
  { tenant, tenantColumn }: ImportOptions,
): boolean {
  const isNamed = tenant !== undefined && tenant !== EVERY_TENANT;
  if (isNamed) assertTenant(tenant);
  const isInto = isNamed || Boolean(tenantColumn);
  if (machine && !machine.hasTenants && isInto) throw hasNoTenants(machine.model);
  if (machine?.hasTenants && !isInto)
    throw refusal(
      'tenant_required',
      `${machine.model} has tenants. Name the file's with --tenant, or the column that holds each row's with --tenant-column.`,
    );
  return isInto;
}

/** Gives each row its tenant, and sees to it that the rows of several never end up in one. */
export class RowTenants {
  private readonly named: string | undefined;
  /** A column that was not asked for, and that looks as if it held tenants. Otherwise -1. */
  private readonly unasked: number;
  private only: string | undefined;

  constructor(
    private readonly columns: Columns,
    machine: Machine | undefined,
    private readonly cellOf: (row: Row, column: number) => string,
  ) {
    const { tenant, tenantColumn } = columns.plan.flags;
    this.named = tenant === EVERY_TENANT ? undefined : tenant;
    const bound = machine?.definition.table?.tenant;
    const holdsTenants = (name: string) => TENANT_COLUMN.test(name) || (bound && name === wordsOf(bound));
    const mayMix = tenantColumn === undefined && (columns.own ?? this.named) !== undefined;
    this.unasked = mayMix ? columns.words.findIndex(holdsTenants) : -1;
  }

  of(row: Row): string | undefined {
    const { named, columns } = this;
    const [column] = columns.of.tenant ?? [];
    if (column === undefined) {
      if (this.unasked >= 0) this.assertUnmixed(row);
      return named;
    }
    const tenant = this.cellOf(row, column);
    const isNone = columns.own ? tenant === '' : isNothing(tenant);
    const fault = isNone ? 'is missing' : tenantFault(tenant);
    if (fault) throw lineFault('invalid_data', row.line, `the tenant ${fault}.`);
    if (tenant === (named ?? tenant)) return tenant;
    const cause = `the row is of ${quoted(tenant)}, and the import is into ${quoted(named ?? '')}.`;
    throw lineFault(
      'forbidden',
      row.line,
      `${cause} Take only its rows with ${this.where(column, named ?? '')}.`,
    );
  }

  private assertUnmixed(row: Row): void {
    const { unasked, columns } = this;
    const tenant = this.cellOf(row, unasked);
    if (tenant === (this.only ??= tenant)) return;
    const cause = `the file mixes the tenants ${quoted(this.only)} and ${quoted(tenant)}, whose ids may collide.`;
    const name = shellWord(columns.names[unasked] ?? '');
    const advice = `Choose one with ${this.where(unasked, this.only)}, or keep them apart with --tenant-column ${name}. If they are no tenants, give --tenant-column ''.`;
    throw lineFault('invalid_data', row.line, `${cause} ${advice}`);
  }

  private where(column: number, tenant: string): string {
    return `--where ${shellWord(`${this.columns.names[column]}=${tenant}`)}`;
  }
}
