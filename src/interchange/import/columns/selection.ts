import { EVERY_TENANT, tenantFault } from '../../../core/values/tenants';
import { XES_KEYS } from '../../export/layout';
import { shellWord, whereFlag } from '../flags';
import { isNothing } from '../formats/cell';
import type { Row } from '../formats/table';
import { badLine, lineFault, quoted } from '../line-fault';
import { namesakes, namesIn, stateAmong } from './attributes';
import { NAMES, stateAttributesAmong, wordsOf } from './column-names';
import type { Columns } from './columns';

/** Names of a column that may say which attribute a row changes, if its values bear that out. */
const MAYBE_FIELD = /(^|_)(field|attribute|attr|property|column|key|type|action|event|name|change|what)(_|$)/;

const ANY_VALUE = /(^|_)(value|new|to|after)(_|$)|^newvalue$/;

const cellOf = ({ cells }: Row, column: number) => cells[column]?.trim().normalize() ?? '';

/**
 * Which rows are part of an import: one table may hold several kinds of thing, and several of their attributes. `admits`
 * says whether a row's entity is wanted, and `fieldOf` which field it changes, if any.
 */
export async function selectionOf(columns: Columns) {
  const { of, plan, table, own } = columns;
  const conditions = plan.where.map(({ column, value }) => [columns.named('where', column), value] as const);
  const valueFor = (column: number) => conditions.find(([other]) => other === column)?.[1];
  const kind = kindColumnOf(columns);
  if (kind >= 0 && valueFor(kind) === undefined) {
    const { model } = plan.flags;
    const kinds = await namesIn(table, model, columns.sampleOf(kind), own && ((row) => [cellOf(row, kind)]));
    const [namesake, ...rivals] = kinds.includes(model) ? [model] : namesakes(kinds, model);
    if (namesake !== undefined && rivals.length === 0) conditions.push([kind, namesake.normalize()]);
  }

  const column = own === 'xes' ? table.columns.indexOf(XES_KEYS.field) : fieldColumnOf(columns, of.state);
  const [type = -1] = of.type ?? [];
  const hasState = (row: Row) => of.state.some((it) => !of.otherwise?.includes(it) && cellOf(row, it));
  const admits = (row: Row) =>
    conditions.every(([other, value]) => other === column || cellOf(row, other) === value) &&
    (type < 0 || hasState(row) || plan.layout?.types?.test(cellOf(row, type)) === true);
  const told = valueFor(column);
  const several = severalFields(column, columns);
  const attribute = told ?? (several || column < 0 ? undefined : await attributeIn(column, columns, admits));

  const assertOneKind = unmixed('', table.columns[kind] ?? '', '. To keep all, add that column to --id');
  const wanted = told === undefined ? attribute?.toLowerCase().split('|') : [told];
  // Jira lets a custom field have the name of its own.
  const origin = wanted?.includes('status') ? columns.words.indexOf('fieldtype') : -1;
  const fieldOf = (row: Row) => {
    const cell = cellOf(row, column);
    if (wanted && !wanted.includes(told === undefined ? cell.toLowerCase() : cell)) return undefined;
    if (cellOf(row, origin) === 'custom') return undefined;
    const isStateless = () => of.state.length > 0 && of.state.every((it) => isNothing(cellOf(row, it)));
    if (kind >= 0 && !isStateless()) assertOneKind(cellOf(row, kind), row.line);
    return several ? several(row.cells[column]?.trim() ?? '') : plan.field;
  };
  return { admits, attribute, fieldOf };
}

/** Gives each row its tenant, and sees to it that the rows of several never end up in one. */
export function tenantReader(columns: Columns, cellOf: (row: Row, column: number) => string) {
  const { tenant, tenantColumn } = columns.plan.flags;
  const named = tenant === EVERY_TENANT ? undefined : tenant;
  const bound = columns.plan.machine?.definition.table?.tenant;
  const holdsTenants = (name: string, column: number) =>
    (NAMES.tenant.test(name) || (bound && name === wordsOf(bound))) && !columns.of.id.includes(column);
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

/** Refuses a second value in a column that says whose ids the rows have: which kind's, or which tenant's. */
function unmixed(what: string, column: string, alternative = '') {
  let only: string | undefined;
  return (value: string, line: number): void => {
    if (value === (only ??= value)) return;
    const cause = `the file mixes ${what}${quoted(only)} and ${quoted(value)}, whose ids may collide.`;
    throw badLine(line, `${cause} Choose one with ${whereFlag(column, only)}${alternative}.`);
  };
}

/** In a table of field and value rows, the column that says which field. Otherwise -1. */
export function fieldColumnOf(columns: Columns, state: readonly number[]): number {
  const { of, words } = columns;
  const named = of.attribute?.[0] ?? words.findIndex((name) => NAMES.field.test(name));
  if (named >= 0 || columns.plan.layout) return named;
  const attribute = words.findIndex((name) => NAMES.attribute.test(name));
  if (attribute >= 0 && columns.is(state, ANY_VALUE)) return attribute;
  return words.findIndex((name, column) => {
    const mayBe = columns.is(state, 'newValue') ? MAYBE_FIELD.test(name) : column === attribute;
    const values =
      mayBe && ![...state, ...of.id].includes(column) ? [...new Set(columns.sampleOf(column))] : [];
    const isPair = /^(name|key)$/.test(name) && columns.is(state, /value/);
    return values.length > 1 && (isPair || (values.length < 200 && stateAttributesAmong(values).length > 0));
  });
}

/** Where the column names only fields of the model, gives the field for each of its values. */
function severalFields(column: number, columns: Columns) {
  const { plan, names, own } = columns;
  const [{ field }, { machine }] = [plan.flags, plan];
  const sampled = [...new Set(columns.sampleOf(column))];
  const isField = (name: string) => own || name === plan.field || machine?.findField(name);
  if (!own && (sampled.length === 0 || plan.layout || !sampled.every(isField))) return undefined;
  // An export of one field may be imported into any.
  const exported = sampled.length === 1 && !machine?.findField(sampled.join()) ? sampled[0] : field;
  return (name: string) => {
    if (field !== undefined) return name === exported ? field : undefined;
    return isField(name) ? name : stateAmong([...sampled, name], plan, false, `${names[column]}=`);
  };
}

/** The attribute that is the state, in a log of changes to all of them. Undefined if the file is not one. */
async function attributeIn(column: number, columns: Columns, admits: (row: Row) => boolean) {
  const { of, plan, table, sample } = columns;
  if (plan.layout?.field && plan.flags.field === undefined) return plan.layout.field;
  const read = (row: Row) => (admits(row) ? [cellOf(row, column)].filter(Boolean) : []);
  const isLog = plan.layout !== undefined || columns.is(of.state, ANY_VALUE);
  const names = await namesIn(table, plan.field, sample.flatMap(read), isLog ? read : undefined);
  // Beside a column of states, `field` may only describe the entity.
  const isPlain = !isLog && (plan.names.state !== undefined || !columns.varies([column]));
  if (!of.attribute?.length && (names.length < 2 || isPlain) && namesakes(names, plan.field).length === 0)
    return undefined;
  const isKnown = plan.layout !== undefined || names.length === 1;
  return stateAmong(names, plan, isKnown, `${columns.names[column]}=`);
}

/** The models of Statebook's own export are kinds too, and an export of one may be imported under any name. */
function kindColumnOf(columns: Columns): number {
  const { of, words, table, own } = columns;
  const isKind = (it: number) =>
    (columns.is(of.id, 'sharedId') && columns.is(it, 'ownerType', 'table')) ||
    (columns.is(of.id, 'bareKey') && columns.is(it, 'table'));
  const kind = own
    ? table.columns.indexOf(own === 'csv' ? 'model' : `case:${XES_KEYS.model}`)
    : (of.kind?.[0] ?? words.findIndex((_, it) => isKind(it)));
  // An id that has the kind in it collides with no other.
  return of.id.includes(kind) ? -1 : kind;
}
