import { LIMITS } from '../../../core/values/limits';
import { badLine, tooLong } from '../line-fault';
import type { Chunks } from './text';

export interface XmlElement {
  /** Without its namespace prefix. */
  name: string;
  attributes: Record<string, string | undefined>;
  /** What stands after its last tag within. */
  text: string;
  line: number;
  parent?: XmlElement;
}

const MOST_DEPTH = 100;

/** A document's elements in batches, each after those within it. No DTD is read, so no entity is fetched or expanded. */
export async function* readXml(chunks: Chunks): AsyncGenerator<XmlElement[]> {
  const { SaxesParser } = await import('saxes');
  const parser = new SaxesParser();
  const [open, closed] = [new Array<XmlElement>(), new Array<XmlElement>()];
  let blankLines = 0;
  /** The parser gathers each tag and each text whole. */
  let gathered = 0;
  let content = '';
  const line = () => parser.line + blankLines;
  parser.on('opentag', ({ name, attributes }) => {
    [gathered, content] = [0, ''];
    const local = name.slice(name.indexOf(':') + 1);
    if (open.push({ name: local, attributes, text: '', line: line(), parent: open.at(-1) }) > MOST_DEPTH)
      throw badLine(line(), `the XML is nested more than ${MOST_DEPTH} deep.`);
  });
  parser.on('text', (text) => (content += text));
  parser.on('cdata', (text) => (content += text));
  parser.on('closetag', () => {
    const element = open.pop();
    if (element) closed.push(Object.assign(element, { text: content }));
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
    yield closed.splice(0);
  }
  parser.close();
}
