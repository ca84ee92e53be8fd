import { LIMITS } from '../../../core/values/limits';
import { badLine, tooLong } from '../line-fault';
import type { Chunks } from './text';

export type Attributes = Record<string, string | undefined>;

/** Names come without their namespace prefix. `within` are the elements around, and `line` is where the parser stands. */
export interface XmlReader<Item> {
  open?(name: string, attributes: Attributes, within: string[], line: number): void;
  /** May return what the element amounts to. `text` is what stands after its last tag within. */
  close?(name: string, attributes: Attributes, within: string[], text: string): Item[] | undefined | void;
}

const MOST_DEPTH = 100;

/** Streams a document through a reader. No DTD is read, so no entity is fetched or expanded. */
export async function* readXml<Item>(chunks: Chunks, reader: XmlReader<Item>): AsyncGenerator<Item> {
  const { SaxesParser } = await import('saxes');
  const parser = new SaxesParser();
  const items: Item[] = [];
  let blankLines = 0;
  /** The parser gathers each tag and each text whole. */
  let gathered = 0;
  const within: string[] = [];
  let content = '';
  const line = () => parser.line + blankLines;
  parser.on('opentag', ({ name, attributes }) => {
    [gathered, content] = [0, ''];
    const local = name.slice(name.indexOf(':') + 1);
    reader.open?.(local, attributes, within, line());
    if (within.push(local) > MOST_DEPTH)
      throw badLine(line(), `the XML is nested more than ${MOST_DEPTH} deep.`);
  });
  parser.on('text', (text) => (content += text));
  parser.on('cdata', (text) => (content += text));
  parser.on('closetag', ({ attributes }) => {
    const name = within.pop() ?? '';
    for (const item of reader.close?.(name, attributes, within, content) ?? []) items.push(item);
    [gathered, content] = [0, ''];
  });
  parser.on('error', ({ message }) => {
    throw badLine(line(), `the XML is not well-formed: ${message.replace(/^\d+:\d+: /, '')}`);
  });

  for await (const chunk of chunks) {
    // XML allows nothing before its declaration, but a file that was pasted often has a blank line there.
    const text: string = parser.position > 0 ? chunk : chunk.trimStart();
    blankLines += chunk.slice(0, chunk.length - text.length).split('\n').length - 1;
    if ((gathered += text.length) > LIMITS.importRowLength) throw tooLong(line(), 'a value');
    parser.write(text);
    yield* items.splice(0);
  }
  parser.close();
}
