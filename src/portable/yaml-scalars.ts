import { type Document, isMap, isPair, visit } from 'yaml';
import { inexact, isKeptExactly } from './numbers';

/** Keys whose values are names or prose, where `007` and `true` mean what they spell. */
const SPELLED = new Set([
  'states',
  'state',
  'initial',
  'otherwise',
  'from',
  'to',
  'was',
  'name',
  'roles',
  'label',
  'code',
  'if',
]);

/** Makes a definition's keys and names the text that they spell, and reports each number that would be read as another. */
export function keepScalars(document: Document, report: (offset: number, message: string) => void): void {
  visit(document, {
    Scalar(role, node, ancestors) {
      const { value, source = '' } = node;
      if (typeof value === 'string' || typeof value === 'symbol') return;
      const keys = ancestors.filter(isPair).map(({ key }) => String(key));
      const holder = ancestors.findLast(isMap);
      const spelled = SPELLED.has(keys.at(-1) ?? '') && !keys.includes('meta') && !keys.includes('with');
      const exact = value === null || (Number.isSafeInteger(value) && JSON.stringify(value) === source);
      if (role === 'key' || (spelled && !exact && !holder?.has('type'))) node.value = source;
      else if (/^[-+]?\.?\d[\d.]*(e[-+]?\d+)?$/i.test(source) && !isKeptExactly(source))
        report(node.range?.[0] ?? 0, inexact(source));
    },
  });
}
