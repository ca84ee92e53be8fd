import { Document, isMap, isNode, isPair, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';
import type { Fault } from 'statebook/client';
import { keepScalars } from '../../../src/portable/yaml-scalars';
import { explain } from '../service/refusal';

export type Path = (string | number)[];

/** From the first line to the last, counted from 1. */
export type Lines = readonly [first: number, last: number];

const STYLE = { lineWidth: 0 };

/**
 * A definition as text, which is the designer's only state. Edits are made on its syntax tree, so comments, order
 * and the keys that no form knows all come through.
 */
export class Source {
  readonly value: unknown;
  /** Faults of syntax. With any, there is no value. */
  readonly faults: Fault[] = [];
  private readonly document: Document;
  private readonly counter = new LineCounter();

  constructor(readonly text: string) {
    this.document = parseDocument(text, { lineCounter: this.counter, merge: true, prettyErrors: false });
    const report = (at: number, message: string) =>
      this.faults.push({ path: '', line: this.lineAt(at), message });
    for (const { pos, message } of this.document.errors) report(pos[0], message);
    keepScalars(this.document, report);
    try {
      this.value = this.faults.length === 0 ? this.document.toJS() : undefined;
    } catch (error) {
      this.faults.push({ path: '', message: explain(error) });
    }
  }

  /** The text after a change. */
  edited(change: (document: Document) => void): string {
    const copy = this.document.clone();
    change(copy);
    return copy.toString(STYLE);
  }

  linesOf(path: Path): Lines | undefined {
    const parent = this.document.getIn(path.slice(0, -1), true);
    const key = isMap(parent)
      ? parent.items.find((pair) => String(pair.key) === path.at(-1))?.key
      : undefined;
    const node = this.document.getIn(path, true);
    const [start, end] = [isNode(key) ? key : node, isNode(node) ? node : key].map((each) =>
      isNode(each) ? each.range : undefined,
    );
    return start && end ? [this.lineAt(start[0]), this.lineAt(Math.max(start[0], end[1] - 1))] : undefined;
  }

  private lineAt(offset: number): number {
    return this.counter.linePos(offset).line;
  }
}

/** YAML as a person would write it, with the small things on one line. */
export function yamlOf(definition: unknown): string {
  const document = new Document(definition, { aliasDuplicateObjects: false });
  visit(document, {
    Collection(role, node, ancestors) {
      const parent = ancestors.at(-1);
      const holder = ancestors.findLast(isPair);
      const isFlat = node.items.every((item) => isScalar(isPair(item) ? item.value : item));
      const isSection =
        isPair(parent) && isMap(node) && ['data', 'states', 'fields'].includes(String(holder?.key));
      if (role !== null && isFlat && !isSection && JSON.stringify(node).length < (isSeq(node) ? 40 : 36))
        node.flow = true;
      if (isSeq(node) && node.items.length === 0) node.flow = true;
    },
  });
  return document.toString(STYLE);
}
