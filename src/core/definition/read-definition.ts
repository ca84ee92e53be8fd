import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';
import { keepScalars } from '../../portable/yaml-scalars';
import { type Fault, InvalidDefinitionError, messageOf, refusal } from '../values/errors';
import { isRecord, jsonFault } from '../values/json';
import { LIMITS } from '../values/limits';
import type { Path, Report } from '../values/shape';
import { type CompileOptions, Compiler } from './compile';
import type { Definition } from './definition';
import { definitionShape } from './definition-shape';
import type { FieldKeys } from './field-keys';
import type { Machine } from './machine';
import { slipIn } from './pasted-text';
import { checkPersonal } from './personal';
import { decodeText } from './text-file';

/** A definition that has been read but not checked, and the way back to the lines it came from. */
export interface DefinitionSource {
  value: unknown;
  lineOf?(path: Path): number | undefined;
  /** A slip in the text that still parses, and is the likely cause of any fault. */
  slip?: Fault;
}

const MOST_FAULTS = 50;

/** Reads YAML or JSON, which is a subset of it. */
export function readDefinition(file: Uint8Array | string): DefinitionSource {
  assertSize(file.length);
  const text = decodeText(file);
  const lines = new LineCounter();
  const document = parse(text, lines);
  const lineAt = (offset: number) => lines.linePos(offset).line;
  const faults: Fault[] = [...document.errors, ...document.warnings].map(({ pos, message }) => ({
    path: '',
    line: lineAt(pos[0]),
    message: inOurWords(message),
  }));
  const slip = slipIn(text);
  if (slip && faults.length > 0) faults.unshift(slip);
  if (faults.length > 0) throw new InvalidDefinitionError(faults.slice(0, MOST_FAULTS));

  let value: unknown;
  try {
    keepSpellings(document, (offset, message) => faults.push({ path: '', line: lineAt(offset), message }));
    value = document.toJS({ maxAliasCount: LIMITS.yamlAliases });
  } catch (error) {
    faults.push({ path: '', message: inOurWords(messageOf(error)) });
  }
  if (faults.length > 0) throw new InvalidDefinitionError(faults.slice(0, MOST_FAULTS));
  if (isPublished(value))
    return { value: value.definition, lineOf: (path) => lineAt(offsetOf(document, ['definition', ...path])) };
  return { value, slip, lineOf: (path) => lineAt(offsetOf(document, path)) };
}

/** Whether it is a definition as the API gives it, wrapped with its model and version. */
function isPublished(value: unknown): value is { definition: object } {
  return (
    isRecord(value) &&
    isRecord(value.definition) &&
    value.model === value.definition.model &&
    Object.keys(value).every((key) => ['model', 'version', 'definition', 'changed'].includes(key))
  );
}

function parse(text: string, lineCounter: LineCounter): Document {
  try {
    // The library's own check for repeated keys takes quadratic time; `keepSpellings` does it instead.
    return parseDocument(text, { lineCounter, merge: true, uniqueKeys: false, prettyErrors: false });
  } catch (error) {
    throw new InvalidDefinitionError([{ path: '', message: inOurWords(messageOf(error)) }]);
  }
}

/** The library gives up on these in its own way, without naming a limit. */
function inOurWords(message: string): string {
  if (/alias count/i.test(message))
    return `aliases expand past the YAML alias limit of ${LIMITS.yamlAliases}`;
  return /call stack/i.test(message)
    ? `it is nested past the JSON depth limit of ${LIMITS.jsonDepth}`
    : message;
}

function keepSpellings(document: Document, report: (offset: number, message: string) => void): void {
  keepScalars(document, report);
  visit(document, {
    Scalar(_role, node) {
      if (node.type === 'PLAIN' && node.source?.startsWith('\u00A0'))
        report(node.range?.[0] ?? 0, 'a name or value begins with a no-break space; type a plain one');
    },
    Map(_role, node) {
      const seen = new Set<string | undefined>();
      for (const { key } of node.items) {
        if (!isScalar(key)) report(node.range?.[0] ?? 0, 'a key must be text; put templates in quotes');
        else if (seen.has(key.source)) report(key.range?.[0] ?? 0, `the key "${key.source}" is given twice`);
        else seen.add(key.source);
      }
    },
  });
}

/** Where the path leads, or the last place on the way that the text has. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => String(key) === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const mark = pair?.key ?? node;
    if (!isNode(mark)) break;
    offset = mark.range?.[0] ?? offset;
  }
  return offset;
}

function assertSize(bytes: number): void {
  if (bytes > LIMITS.definitionBytes) {
    throw refusal(
      'too_large',
      `The definition is past the definition size limit of ${LIMITS.definitionBytes} bytes.`,
    );
  }
}

/** Checks and compiles a definition. Throws `InvalidDefinitionError` with every fault found. */
export function compile(source: DefinitionSource, compileOptions: CompileOptions = {}): Machine {
  const faults: Fault[] = [];
  const report: Report = (path, message) => {
    if (faults.length === 0 && source.slip) faults.push(source.slip);
    if (faults.length < MOST_FAULTS)
      faults.push({ path: path.join('.'), message, line: source.lineOf?.(path) });
  };
  definitionShape(source.value, [], report);
  const unstorable = faults.length === 0 ? jsonFault(source.value, '') : undefined;
  if (unstorable) report(unstorable.path.split('.'), unstorable.message);
  if (faults.length > 0) throw new InvalidDefinitionError(faults);

  const text = JSON.stringify(source.value);
  assertSize(text.length);
  const machine = new Compiler(compileOptions, report).machine(JSON.parse(text) as Definition, 0);
  if (compileOptions.isNew) checkPersonal(machine, compileOptions.inForce, report);
  if (faults.length > 0) throw new InvalidDefinitionError(faults);
  return machine;
}

/** Compiles a definition from the log. It was checked when it was published, and must always load. */
export function compilePublished(
  definition: Definition,
  version: number,
  { casts }: CompileOptions,
  keys?: FieldKeys,
): Machine {
  return new Compiler({ casts }, () => undefined).machine(definition, version, keys);
}
