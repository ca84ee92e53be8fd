import type { Attribute, Machine } from '../../../core/definition/machine';
import { invalidRequest, messageOf } from '../../../core/values/errors';
import { type Json, jsonFault, nameFault } from '../../../core/values/json';
import { LIMITS } from '../../../core/values/limits';
import { iso } from '../../../core/values/time';
import { wordsOf } from '../columns/column-names';
import type { Columns } from '../columns/columns';
import { isNothing } from '../formats/cell';
import { lineFault, quoted } from '../line-fault';
import { typed } from '../steps';
import { TimeColumn } from '../time/time-column';

interface DataColumn {
  name: string;
  column: number;
  attribute: Attribute | undefined;
  /** For a date or a time, which may be written in any of the ways that the time column may. */
  times: TimeColumn | undefined;
  /** The size of its largest value so far. */
  bytes: number;
}

/** Turns cells into an entity's data. A declared attribute gets its type, and any other stays text. */
export class DataColumns {
  private constructor(private readonly kept: DataColumn[]) {}

  static async open(columns: Columns, machine: Machine | undefined): Promise<DataColumns> {
    const settings = columns.plan.flags;
    const declared = [...(machine?.attributes.keys() ?? [])];
    const dateFormat = /^(dmy|mdy|ymd)$/.exec(settings.dateFormat ?? '')?.[0];
    const kept: DataColumn[] = [];
    for (const { attribute: given, column } of columns.plan.data) {
      const spelled = declared.find((each) => wordsOf(each) === wordsOf(given));
      const name = declared.includes(given) ? given : (spelled ?? given);
      const isTwice = kept.some((other) => other.name === name);
      const fault = name === '__proto__' ? 'is reserved' : isTwice ? 'is named twice' : nameFault(name);
      if (fault) throw invalidRequest('data', `the attribute ${quoted(name)} ${fault}`);
      const attribute = machine?.attributes.get(name);
      const type = attribute?.type.name;
      const timezone = type === 'date' ? undefined : settings.timezone;
      const times =
        type === 'date' || type === 'datetime'
          ? await TimeColumn.open({ ...settings, timezone, dateFormat }, Infinity)
          : undefined;
      kept.push({ name, column: columns.named('data', column), attribute, times, bytes: 0 });
    }
    return new DataColumns(kept);
  }

  get columns(): number[] {
    return this.kept.map(({ column }) => column);
  }

  /** The row's values as JSON. An empty cell says nothing, and leaves its attribute as it was. */
  read(textIn: (column: number) => string, line: number): string | null {
    if (this.kept.length === 0) return null;
    const entries = this.kept.flatMap((kept) => {
      const text = textIn(kept.column);
      if (isNothing(text)) return [];
      const value = attributeValue(text, kept, line);
      kept.bytes = Math.max(kept.bytes, Buffer.byteLength(JSON.stringify({ [kept.name]: value })));
      return [[kept.name, value] as const];
    });
    if (this.kept.reduce((sum, { bytes }) => sum + bytes, 0) <= LIMITS.dataBytes)
      return entries.length > 0 ? JSON.stringify(Object.fromEntries(entries)) : null;
    const cause = `the columns kept as data are past the data size limit of ${LIMITS.dataBytes} bytes.`;
    throw lineFault('too_large', line, cause);
  }
}

function attributeValue(text: string, { name, attribute, times }: DataColumn, line: number): Json {
  if (!attribute) return text;
  const type = attribute.type.name;
  if (times) {
    times.observe(text, line);
    times.chooseFormat();
    const instant = iso(times.instantOf(text, line));
    return type === 'date' ? (/^\d{4}-\d\d-\d\d/.exec(text)?.[0] ?? instant.slice(0, 10)) : instant;
  }
  try {
    const value = typed(type, text);
    const fault = jsonFault(value, name, 1);
    if (fault) throw new Error(fault.message);
    return attribute.type.accept(value);
  } catch (error) {
    throw lineFault('invalid_data', line, `${quoted(text)} does not fit data.${name}: ${messageOf(error)}.`);
  }
}
