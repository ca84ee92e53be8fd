import type { Attribute } from '../../../core/definition/machine';
import { invalidRequest, messageOf } from '../../../core/values/errors';
import { type Json, jsonFault, nameFault } from '../../../core/values/json';
import { iso } from '../../../core/values/time';
import { jsonTextFault } from '../../../portable/numbers';
import { wordsOf } from '../columns/column-names';
import type { Columns } from '../columns/columns';
import { badLine, quoted } from '../line-fault';
import { TimeColumn } from '../time/time-column';

/** A column that is kept, as an attribute of the entity's data or of an event's `meta`. */
export interface KeptColumn {
  name: string;
  column: number;
  /** Without it, the value is the cell's text. */
  read?: (text: string, line: number) => Json;
}

/** Refuses a number that is, or may be, written with a decimal comma or with its thousands apart. */
export function assertNumber(text: string, line: number, type: { name: string }, columns: Columns): void {
  if (!/^(decimal|number|integer)$/.test(type.name)) return;
  const advice = 'Write numbers with a decimal point and no thousands separator, as in 1234.50.';
  if (/\d,\d/.test(text)) throw badLine(line, `the number ${quoted(text)} has a comma. ${advice}`);
  if (!columns.suggestsDecimalComma || !/^[+-]?[1-9]\d{0,2}\.\d{3}$/.test(text)) return;
  const cause = `the number ${text} is ambiguous: the file's semicolons or other numbers suggest a decimal comma.`;
  throw badLine(line, `${cause} Write ${text.replace('.', '')}, or ${text}0 if it is a fraction.`);
}

type Typed = { name: string; type: { name: string } };

/** What a cell's text means as a value of a field or an attribute, which `accept` then checks. */
export function typed<T>(text: string, line: number, { name, type }: Typed, accept: (value: Json) => T): T {
  try {
    const isNumber = type.name === 'integer' || type.name === 'number';
    if ((isNumber || type.name === 'json') && typeof jsonTextFault(text) === 'object')
      throw new Error('it has more digits than can be kept; declare the field a decimal');
    if (type.name === 'json') return accept(JSON.parse(text) as Json);
    const isFlag = type.name === 'boolean' && /^(t|true|1|yes|f|false|0|no)$/i.test(text);
    return accept(isNumber ? Number(text) : isFlag ? /^[t1y]/i.test(text) : text);
  } catch (error) {
    throw badLine(line, `${quoted(text)} does not fit ${name}: ${messageOf(error)}.`);
  }
}

/** The columns of `--data`. A declared attribute gets its type, and any other stays text. */
export async function dataColumns(columns: Columns): Promise<KeptColumn[]> {
  const { machine, data } = columns.plan;
  const declared = [...(machine?.attributes.keys() ?? [])];
  const kept: KeptColumn[] = [];
  for (const { attribute: given, column } of data) {
    const spelled = declared.find((each) => wordsOf(each) === wordsOf(given));
    const name = declared.includes(given) ? given : (spelled ?? given);
    const isTwice = kept.some((other) => other.name === name);
    const fault = name === '__proto__' ? 'is reserved' : isTwice ? 'is named twice' : nameFault(name);
    if (fault) throw invalidRequest('data', `the attribute ${quoted(name)} ${fault}`);
    const attribute = machine?.attributes.get(name);
    const read = attribute && (await readerFor(name, attribute, columns));
    kept.push({ name, column: columns.named('data', column), read });
  }
  return kept;
}

/** A date or a time may be written in any of the ways that the time column may. */
async function readerFor(name: string, { type }: Attribute, columns: Columns) {
  const settings = columns.plan.flags;
  const dateFormat = /^(dmy|mdy|ymd)$/.exec(settings.dateFormat ?? '')?.[0];
  const timezone = type.name === 'date' ? undefined : settings.timezone;
  const times = await TimeColumn.open({ ...settings, timezone, dateFormat }, Infinity);
  const accept = (value: Json) => {
    const fault = jsonFault(value, name, 1);
    if (fault) throw new Error(fault.message);
    return type.accept(value);
  };
  return (text: string, line: number): Json => {
    assertNumber(text, line, type, columns);
    if (!type.name.startsWith('date')) return typed(text, line, { name: `data.${name}`, type }, accept);
    times.observe(text, line);
    const instant = iso(times.instantOf(text, line));
    return type.name === 'date' ? (/^\d{4}-\d\d-\d\d/.exec(text)?.[0] ?? instant.slice(0, 10)) : instant;
  };
}
