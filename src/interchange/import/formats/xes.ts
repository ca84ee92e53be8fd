import { LIMITS } from '../../../core/values/limits';
import { badLine, tooLong } from '../line-fault';
import type { Text } from './text';
import { type NamedRow, type Table, tableOfRecords } from './table';
import { type Attributes, readXml, type XmlReader } from './xml';

/** IEEE XES. Each event is a row, with its trace's attributes under `case:`. */
export function xesTable(text: Text): Promise<Table> {
  return tableOfRecords(() => readXml(text.chunks(), new XesReader()));
}

class XesReader implements XmlReader<NamedRow> {
  private trace = new Map<string, string>();
  private isShared = false;
  /** Events wait here until their trace has a name, which some writers put last. */
  private events: NamedRow[] = [];
  /** About how many characters the trace's attributes and the waiting events hold. */
  private held = { trace: 0, events: 0 };

  open(name: string, { key, value }: Attributes, within: string[], line: number): void {
    const parent = within.at(-1);
    if (parent === undefined && name !== 'log')
      throw badLine(line, `this XML is not XES: it begins with <${name}>, not <log>.`);
    if (name === 'event') this.events.push({ line, values: new Map() });
    if (name === 'event' || parent === 'event' || parent === 'trace')
      this.held[parent === 'trace' && name !== 'event' ? 'trace' : 'events'] +=
        20 + (key ?? '').length + (value ?? '').length;
    if (this.held.trace + this.held.events > LIMITS.importRowLength)
      throw tooLong(line, 'the event, or the part of its trace before the name,');
    if (key === undefined || value === undefined) return;
    // Rows that have been given out keep the attributes that came before them.
    if (parent === 'trace' && this.isShared) [this.trace, this.isShared] = [new Map(this.trace), false];
    if (parent === 'trace') this.trace.set(`case:${key}`, value);
    if (parent === 'event') this.events.at(-1)?.values.set(key, value);
  }

  close(name: string, _attributes: Attributes, within: string[]): NamedRow[] | undefined {
    const isNamed = this.trace.has('case:concept:name') || !within.includes('trace');
    if (within.length === 1) this.held = { trace: 0, events: 0 };
    if (name !== 'trace' && !(name === 'event' && isNamed)) return undefined;
    const rows = this.events.map(({ line, values }) => ({ line, values, inherited: this.trace }));
    this.events = [];
    this.held.events = 0;
    this.isShared = name !== 'trace';
    if (name === 'trace') this.trace = new Map();
    return rows;
  }
}
