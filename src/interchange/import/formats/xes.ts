import { LIMITS } from '../../../core/values/limits';
import { paced } from '../../../service/runtime/pacing';
import { badLine, tooLong } from '../line-fault';
import type { NamedRow } from './table';
import type { Text } from './text';
import { readXml } from './xml';

/** IEEE XES. Each event is a row, with its trace's attributes under `case:`. */
export async function* xesEvents(text: Text): AsyncGenerator<NamedRow> {
  let [trace, event] = [new Map<string, string>(), new Map<string, string>()];
  /** Events wait here until their trace has a name, which some writers put last. */
  const waiting: NamedRow[] = [];
  /** About how many characters the trace's attributes and the waiting events hold. */
  const held = { trace: 0, event: 0 };
  for await (const elements of readXml(text.chunks())) {
    for (const { name, attributes, parent, line } of elements) {
      if (!parent && name !== 'log')
        throw badLine(line, `this XML is not XES: it begins with <${name}>, not <log>. Export it as CSV.`);
      const { key, value } = attributes;
      const owner = name === 'event' ? name : parent?.name;
      if (owner === 'trace' || owner === 'event')
        held[owner] += 20 + (key?.length ?? 0) + (value?.length ?? 0);
      if (held.trace + held.event > LIMITS.importRowLength)
        throw tooLong(line, 'the event, or the part of its trace before the name,');
      if (name === 'event') {
        waiting.push({ line, values: event });
        event = new Map();
      } else if (key !== undefined && value !== undefined) {
        if (owner === 'trace') trace.set(`case:${key}`, value);
        if (owner === 'event') event.set(key, value);
      }

      const isNamed = trace.has('case:concept:name') || parent?.name !== 'trace';
      if (name !== 'trace' && !(name === 'event' && isNamed)) continue;
      for (const row of waiting.splice(0))
        yield paced(() => ({ ...row, values: new Map([...row.values, ...trace]) }));
      held.event = 0;
      if (name === 'trace') [trace, held.trace] = [new Map<string, string>(), 0];
    }
  }
}
