import { SaxesParser } from 'saxes';
import { messageOf } from '../../../core/values/errors';
import { LIMITS } from '../../../core/values/limits';
import { guessConstant } from './php-constant';
import { refuse, scalar, type Scalar, type Section, type Setting } from './setting';

export interface XmlElement {
  name: string;
  /** It is in another namespace than the document's own, by its prefix. */
  isPrefixed: boolean;
  line: number;
  attributes: [name: string, value: string][];
  children: XmlElement[];
  text: string;
}

/** XML repeats an element where YAML has a list under its plural. */
const PLURALS = new Map([
  ['workflow', 'workflows'],
  ['place', 'places'],
  ['transition', 'transitions'],
]);

/** Reads Symfony's XML into the settings that the same config would have in YAML. */
export function readXml(root: XmlElement): Setting {
  const configs = descendants(root).filter(({ children }) =>
    children.some(({ name }) => name === 'workflow'),
  );
  const children = configs.flatMap((config) => config.children.filter(({ name }) => name === 'workflow'));
  return settingOf({ ...root, children });
}

/** An element with no name, around the document's own. */
export function parseXml(text: string): XmlElement {
  // Prefixes are dropped rather than resolved, so that a fragment without its declarations reads too.
  const parser = new SaxesParser();
  const root: XmlElement = { name: '', isPrefixed: false, line: 1, attributes: [], children: [], text: '' };
  const open = [root];
  let ownPrefix: string | undefined;
  const current = () => open.at(-1) ?? root;
  parser.on('opentag', ({ name, attributes }) => {
    if (open.length > LIMITS.jsonDepth) parser.fail('the elements are nested too deeply');
    const prefix = name.slice(0, name.indexOf(':') + 1);
    ownPrefix ??= prefix;
    const element: XmlElement = {
      isPrefixed: prefix !== ownPrefix,
      name: name.slice(name.indexOf(':') + 1),
      line: parser.line,
      attributes: Object.entries(attributes).filter(([key]) => !/^xmlns$|:/.test(key)),
      children: [],
      text: '',
    };
    current().children.push(element);
    open.push(element);
  });
  parser.on('closetag', () => open.pop());
  parser.on('text', (part) => (current().text += part));
  parser.on('cdata', (part) => (current().text += part));
  try {
    // The text is already decoded, and people paste comments above the declaration.
    parser.write(text.replace(/<\?xml\s[^>]*\?>/, (declaration) => declaration.replace(/./g, ''))).close();
  } catch (error) {
    refuse(parser, `the XML is not well-formed: ${messageOf(error).replace(/^\d+:\d+: /, '')}`);
  }
  return root;
}

export function descendants(element: XmlElement): XmlElement[] {
  return [element, ...element.children.flatMap(descendants)];
}

function settingOf({ line, attributes, children, text }: XmlElement): Setting {
  const value = valueOf(text.trim(), line);
  if (attributes.length === 0 && children.length === 0) return value;

  const entries: Section['entries'] = attributes.map(([key, given]) => [
    scalar(key, line),
    scalar(given, line),
  ]);
  if (value.value !== null) entries.push([scalar('value', line), value]);
  for (const name of new Set(children.map((child) => child.name))) {
    const items = children.filter((child) => child.name === name).map(settingOf);
    const only = items.length === 1 && !PLURALS.has(name) ? items[0] : undefined;
    const at = items[0]?.line ?? line;
    entries.push([scalar(PLURALS.get(name) ?? name, at), only ?? { kind: 'list', line: at, items }]);
  }
  return { kind: 'section', line, entries };
}

function valueOf(text: string, line: number): Scalar {
  const constant = /^!php\/(?:const|enum)\s+(\S+)$/.exec(text)?.[1];
  if (constant !== undefined) return guessConstant(constant, line);
  return { ...scalar(text, line), value: text === '' ? null : text };
}
