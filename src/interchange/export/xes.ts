import { isEntityStream } from '../../core/machine/event';
import { isSelected, partsOf, type Selection } from '../../core/values/tenants';
import type { StoredEvent } from '../../store/log/log';
import { allPages, streamPages } from '../../store/log/reading';
import { type ChangeSources, ChangeReader, type FlatChange } from './changes';
import { XES_KEYS } from './layout';

/** The standard's schema declares its elements in no namespace, and refuses a log that has one. */
const PREAMBLE = `<?xml version="1.0" encoding="UTF-8"?>
<log xes.version="1849.2016" xes.features="">
  <extension name="Concept" prefix="concept" uri="http://www.xes-standard.org/concept.xesext"/>
  <extension name="Time" prefix="time" uri="http://www.xes-standard.org/time.xesext"/>
  <extension name="Organizational" prefix="org" uri="http://www.xes-standard.org/org.xesext"/>
  <global scope="trace">
    <string key="concept:name" value=""/>
  </global>
  <global scope="event">
    <string key="concept:name" value=""/>
    <date key="time:timestamp" value="1970-01-01T00:00:00.000Z"/>
  </global>
  <classifier name="State" keys="concept:name"/>
`;

/** What XML 1.0 cannot hold in any form. */
const NOT_XML = /[^\t\n\r -\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;

/** IEEE 1849: a trace for each entity, in the order of their creation, and an event for each change of state. */
export async function* xesExport(parts: ChangeSources, among: Selection): AsyncGenerator<string> {
  const reader = await ChangeReader.open(parts);
  yield PREAMBLE;
  for await (const page of allPages(parts.log, undefined, reader.head)) {
    for (const event of page) {
      if (event.version === 1 && isEntityStream(event) && isSelected(among, event.model))
        yield* traceOf(parts, event, reader);
    }
    // Also after a page of other models, so that the reader's side gets a turn.
    yield '';
  }
  yield '</log>\n';
}

async function* traceOf(
  { log }: ChangeSources,
  first: StoredEvent,
  reader: ChangeReader,
): AsyncGenerator<string> {
  const { model, tenant } = partsOf(first.model);
  yield `  <trace>\n    ${attribute('string', 'concept:name', first.id)}\n    ${attribute('string', XES_KEYS.model, model)}\n`;
  if (tenant !== undefined) yield `    ${attribute('string', 'tenant', tenant)}\n`;
  for await (const page of streamPages(log, first)) {
    yield* reader.textOf(
      page.filter(({ position }) => position <= reader.head),
      eventOf,
    );
  }
  yield '  </trace>\n';
}

function eventOf({ to, occurredAt, actor, field, transition, comment, violation }: FlatChange): string {
  const attributes = [
    attribute('string', 'concept:name', to),
    attribute('date', 'time:timestamp', occurredAt),
    actor && attribute('string', 'org:resource', actor.id),
    attribute('string', XES_KEYS.field, field),
    transition && attribute('string', 'transition', transition),
    comment && attribute('string', 'comment', comment),
    violation && attribute('boolean', 'violation', 'true'),
  ];
  return `    <event>\n      ${attributes.filter(Boolean).join('\n      ')}\n    </event>\n`;
}

/** A parser would turn a raw tab or line break in an attribute into a space. */
function attribute(type: 'string' | 'date' | 'boolean', key: string, value: string): string {
  const escaped = value
    .replace(NOT_XML, '\uFFFD')
    .replace(/[&<>"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);
  return `<${type} key="${key}" value="${escaped}"/>`;
}
