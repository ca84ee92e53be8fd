import type { Machine } from '../../../core/definition/machine';
import { invalidRequest } from '../../../core/values/errors';
import { ownExportOf, XES_KEYS } from '../../export/layout';
import { isNothing } from '../formats/cell';
import type { Row, Table } from '../formats/table';
import { lineFault, quoted } from '../line-fault';
import type { ImportOptions } from '../options';
import { AttributeNames, wantedField, type WantedField } from './attributes';
import {
  ATTRIBUTE,
  FIELD,
  NEW_VALUE,
  POLYMORPHIC_ID,
  POLYMORPHIC_TYPE,
  stateAttributesAmong,
  wordsOf,
} from './column-names';
import type { Columns } from './columns';
import { conditionsOf } from './plan';

/** Names of a column that may say which attribute a row changes, if its values bear that out. */
const MAYBE_FIELD = /(^|_)(field|attribute|attr|property|column|key|type|action|event|name|change|what)(_|$)/;

const ANY_VALUE = /(^|_)(value|new|to|after)(_|$)/;

/** Which rows are part of an import. One table may hold several kinds of thing, and several of their attributes. */
export interface Selection {
  /** Whether a row is about an entity that is wanted. */
  admits(row: Row): boolean;
  /** The field that an admitted row changes, or undefined if it changes something else. */
  fieldOf(row: Row): string | undefined;
  /** In a log of all attributes, the one that is taken. */
  attribute?: string;
}

const cellOf = ({ cells }: Row, column: number) => cells[column]?.trim().normalize() ?? '';

export async function selectionOf(
  table: Table,
  machine: Machine | undefined,
  options: ImportOptions,
  columns: Columns,
): Promise<Selection> {
  const conditions = conditionsOf(options).map(({ column, value }) => ({
    column: columns.named('where', column),
    value: value.normalize(),
  }));
  const valueFor = (column: number) => conditions.find((condition) => condition.column === column)?.value;
  const own = ownExportOf(table);
  if (own) {
    const column = table.columns.indexOf(own === 'csv' ? 'model' : `case:${XES_KEYS.model}`);
    if (valueFor(column) === undefined)
      conditions.push({ column, value: await modelAmong(table, column, options.model) });
  }
  const kind = kindColumnOf(columns);
  const namesake =
    valueFor(kind) === undefined ? kindNamed(options.model, columns.sampleOf(kind)) : undefined;
  if (namesake !== undefined) conditions.push({ column: kind, value: namesake.normalize() });

  const column =
    own === 'xes' ? table.columns.indexOf(XES_KEYS.field) : fieldColumnOf(columns, columns.of.state);
  const others = conditions.filter((condition) => condition.column !== column);
  const { only } = columns.plan;
  const type = only ? columns.named('where', only.column) : -1;
  const admits = (row: Row) =>
    others.every((condition) => cellOf(row, condition.column) === condition.value) &&
    (!only || only.values.includes(cellOf(row, type)));
  const chosen = valueFor(column);
  const field = wantedField(options, machine);
  const several = severalFields(column, columns, machine, options, own !== undefined);
  const attribute =
    chosen ?? (several || column < 0 ? undefined : await attributeIn(column, table, columns, field, admits));

  const assertOneKind = oneKindOnly(kind, columns);
  const wanted = chosen ?? attribute?.toLowerCase();
  // Jira lets a custom field have the name of its own.
  const origin = wanted === 'status' ? columns.words.indexOf('fieldtype') : -1;
  return {
    admits,
    attribute,
    fieldOf(row) {
      const cell = cellOf(row, column);
      if (wanted !== undefined && (chosen === undefined ? cell.toLowerCase() : cell) !== wanted)
        return undefined;
      if (cellOf(row, origin) === 'custom') return undefined;
      assertOneKind(row);
      return several ? several(row.cells[column]?.trim() ?? '') : field.name;
    },
  };
}

/** An export of one model may be imported under any name. */
async function modelAmong(table: Table, column: number, wanted: string): Promise<string> {
  const models = new Set<string>();
  for await (const batch of table.rows()) {
    for (const row of batch) models.add(cellOf(row, column));
    if (models.has(wanted)) return wanted;
  }
  const [only = wanted, ...others] = [...models].filter(Boolean);
  if (others.length === 0) return only;
  throw invalidRequest('model', `the export holds ${[only, ...others].join(', ')}. Name one of them.`);
}

/** In a table of field and value rows, the column that says which field. Otherwise -1. */
export function fieldColumnOf(columns: Columns, state: readonly number[]): number {
  const { plan, words } = columns;
  if (plan.attribute) return columns.named('where', plan.attribute.column);
  const named = words.findIndex((name) => FIELD.test(name));
  if (named >= 0 || !columns.isNamed(state, NEW_VALUE)) return named;
  const attribute = words.findIndex((name) => ATTRIBUTE.test(name));
  if (attribute >= 0) return attribute;
  return words.findIndex((name, column) => {
    const values =
      MAYBE_FIELD.test(name) && !state.includes(column) ? [...new Set(columns.sampleOf(column))] : [];
    const isPair =
      /^(name|key)$/.test(name) && columns.isNamed(state, /value/) && !columns.of.id.includes(column);
    return values.length > 1 && (isPair || (values.length < 200 && stateAttributesAmong(values).length > 0));
  });
}

/** Where the column names fields of the model, gives the field for each of its values. */
function severalFields(
  column: number,
  columns: Columns,
  machine: Machine | undefined,
  { field }: ImportOptions,
  isOwn: boolean,
) {
  const sampled = new Set(columns.sampleOf(column));
  const areFields =
    sampled.size > 0 && !columns.plan.attribute && [...sampled].every((name) => machine?.findField(name));
  if (!isOwn && !areFields) return undefined;
  // An export of one field may be imported into any.
  const isRenamed = field !== undefined && sampled.size === 1 && !machine?.findField([...sampled].join());
  const [exported = field] = isRenamed ? sampled : [];
  return (name: string) => (field === undefined ? name : name === exported ? field : undefined);
}

/** The attribute that is the state, in a log of changes to all of them. Undefined if the file is not one. */
async function attributeIn(
  column: number,
  table: Table,
  columns: Columns,
  field: WantedField,
  admits: (row: Row) => boolean,
) {
  const { of, plan } = columns;
  const known = plan.attribute?.state;
  if (known !== undefined && !field.isNamed) return known;
  const attributes = new AttributeNames(field);
  const add = (rows: readonly Row[]) => {
    for (const row of rows) if (admits(row)) attributes.add(cellOf(row, column));
  };
  add(columns.sample);
  const isLog =
    plan.attribute !== undefined ||
    columns.isNamed(of.state, NEW_VALUE) ||
    columns.isNamed(of.state, ANY_VALUE);
  for await (const batch of isLog && !attributes.isSettled ? table.rows() : []) {
    add(batch);
    if (attributes.isSettled) break;
  }
  if (!attributes.isSettled && !plan.attribute && (!isLog || attributes.names.size < 2)) return undefined;
  return attributes.choose('where', plan.layout !== undefined, (name) => `${columns.names[column]}=${name}`);
}

function kindColumnOf(columns: Columns): number {
  const { plan, of, words } = columns;
  if (plan.kind !== undefined) return columns.named('where', plan.kind);
  return columns.isNamed(of.id, POLYMORPHIC_ID) ? words.findIndex((name) => POLYMORPHIC_TYPE.test(name)) : -1;
}

/** The kind that has the model's name, as `App\Models\Order` has that of `order`. */
function kindNamed(model: string, kinds: string[]): string | undefined {
  const [only, ...others] = [...new Set(kinds)].filter(
    (kind) => wordsOf(kind.replace(/.*[\\:.]/s, '')) === wordsOf(model),
  );
  return others.length === 0 ? only : undefined;
}

/** Where one table serves many kinds of thing, their ids collide, and their histories would be mixed. */
function oneKindOnly(column: number, { of, names }: Columns): (row: Row) => void {
  if (column < 0) return () => undefined;
  let kind: string | undefined;
  return (row) => {
    const found = cellOf(row, column);
    const lacksState = of.state.length > 0 && of.state.every((state) => isNothing(cellOf(row, state)));
    if (lacksState || found === (kind ??= found)) return;
    const fix = `Choose one with --where '${names[column]}=${kind}'.`;
    throw lineFault(
      'invalid_data',
      row.line,
      `the file mixes ${quoted(kind)} and ${quoted(found)}, whose ids may collide. ${fix}`,
    );
  };
}
