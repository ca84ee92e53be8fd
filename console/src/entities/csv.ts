import type { Entity, Json } from 'statebook/client';
import { csvCell } from '../../../src/portable/csv-cell';
import type { Outline } from '../machine/outline';
import { textOf } from '../ui/format';

/** It starts with a byte order mark, without which Excel misreads anything beyond ASCII. */
export function headerOf({ fields, attributes }: Outline): string {
  const states = fields.flatMap(({ name }) => [name, `${name} since`]);
  return '\uFEFF' + line(['id', 'version', ...states, ...attributes.map(({ name }) => name), 'other data']);
}

export function rowOf({ fields, attributes }: Outline, { id, version, state, since, data }: Entity): string {
  const states = fields.flatMap(({ name }) => [state[name], since[name]]);
  const other = Object.entries(data).filter(([key]) => !attributes.some(({ name }) => name === key));
  const values = attributes.map(({ name }) => data[name]);
  return line([id, version, ...states, ...values, other.length > 0 ? Object.fromEntries(other) : null]);
}

function line(values: (Json | undefined)[]): string {
  return `${values.map(cell).join(',')}\r\n`;
}

/** A negative number is no formula, and is left for the spreadsheet to add up. */
function cell(value: Json | undefined): string {
  const text = value === null ? '' : textOf(value);
  return /^-\d+(\.\d+)?$/.test(text) ? text : csvCell(text);
}
