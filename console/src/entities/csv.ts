import type { Entity, Json } from 'statebook/client';
import { csvCell } from '../../../src/portable/csv-cell';
import type { Outline } from '../machine/outline';
import { textOf } from '../ui/format';

/** Entities as CSV. It starts with a byte order mark, without which Excel misreads anything beyond ASCII. */
export class EntitySheet {
  private readonly lines: string[];

  constructor(private readonly outline: Outline) {
    const fields = outline.fields.flatMap(({ name }) => [name, `${name} since`]);
    this.lines = [
      '\uFEFF' +
        line(['id', 'version', ...fields, ...outline.attributes.map(({ name }) => name), 'other data']),
    ];
  }

  get rows(): number {
    return this.lines.length - 1;
  }

  add({ id, version, state, since, data }: Entity): void {
    const { fields, attributes } = this.outline;
    const other = Object.entries(data).filter(([key]) => !attributes.some(({ name }) => name === key));
    this.lines.push(
      line([
        id,
        version,
        ...fields.flatMap(({ name }) => [state[name], since[name]]),
        ...attributes.map(({ name }) => data[name]),
        other.length > 0 ? Object.fromEntries(other) : null,
      ]),
    );
  }

  toBlob(): Blob {
    return new Blob(this.lines, { type: 'text/csv;charset=utf-8' });
  }
}

function line(values: (Json | undefined)[]): string {
  return `${values.map(cell).join(',')}\r\n`;
}

/** A negative number is no formula, and is left for the spreadsheet to add up. */
function cell(value: Json | undefined): string {
  const text = value === null ? '' : textOf(value);
  return /^-\d+(\.\d+)?$/.test(text) ? text : csvCell(text);
}
