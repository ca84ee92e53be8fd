import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type YAMLMap } from 'yaml';
import { slipIn } from '../../../core/definition/pasted-text';
import { LIMITS } from '../../../core/values/limits';
import { guessConstant } from './php-constant';
import { entriesOf, itemsOf, refuse, type Scalar, scalar, type Section, type Setting } from './setting';

/** Aliases of aliases can make a small file expand without end. */
const MOST_SETTINGS = 200_000;

/** Reads YAML as Symfony does: with anchors, merge keys, `!php/const` and `!php/enum`. */
export function readYaml(text: string): Setting {
  const lines = new LineCounter();
  // Before Symfony 3.4 a colon followed the tag.
  const document = parseDocument(text.replaceAll('!php/const:', '!php/const '), {
    lineCounter: lines,
    uniqueKeys: false,
    prettyErrors: false,
  });
  // Older configs leave `%parameter%` and `@service` unquoted, which is not YAML but has only one reading.
  const error = document.errors.find(({ code }) => code !== 'BAD_SCALAR_START');
  if (error) {
    const fault = slipIn(text) ?? { ...lines.linePos(error.pos[0]), message: error.message };
    refuse(fault, fault.message);
  }

  // Indented with no-break spaces, the text still parses, as a flat list of strange keys.
  const slip = /^\u00A0/m.test(text) ? slipIn(text) : undefined;
  if (slip) refuse(slip, slip.message);

  let count = 0;
  const read = (node: unknown, depth: number, near: number): Setting => {
    const line = isNode(node) && node.range ? lines.linePos(node.range[0]).line : near;
    if (++count > MOST_SETTINGS || depth > LIMITS.jsonDepth) {
      refuse({ line }, 'the settings expand too far; look for an alias that repeats itself');
    }
    const inner = (child: unknown) => read(child, depth + 1, line);
    if (isAlias(node)) {
      return inner(
        node.resolve(document) ?? refuse({ line }, `no anchor "&${node.source}" comes before this`),
      );
    }
    if (isSeq(node)) return { kind: 'list', line, items: node.items.map(inner) };
    if (isMap(node)) return sectionOf(node, line, inner);
    if (!isScalar(node)) return { ...scalar('', line), value: null };

    const { value, source = '', tag } = node;
    if (tag === '!php/const' || tag === '!php/enum') return guessConstant(source, line);
    const isLiteral = value === null || typeof value === 'boolean' || typeof value === 'number';
    return isLiteral ? { ...scalar(source, line), value } : scalar(source, line);
  };
  return read(document.contents, 0, 1);
}

function sectionOf(node: YAMLMap, line: number, read: (node: unknown) => Setting): Section {
  const entries = new Map<string, [Scalar, Setting]>();
  const written = new Set<string>();
  for (const pair of node.items) {
    const key = read(pair.key);
    const value = read(pair.value);
    if (key.kind !== 'scalar') refuse(key, 'a key must be text');
    if (key.text === '<<') {
      for (const entry of itemsOf(value).flatMap(entriesOf)) {
        if (!entries.has(entry[0].text)) entries.set(entry[0].text, entry);
      }
    } else {
      if (written.has(key.text)) refuse(key, `the key "${key.text}" is given twice`);
      written.add(key.text);
      entries.set(key.text, [key, value]);
    }
  }
  return { kind: 'section', line, entries: [...entries.values()] };
}
