import { distance } from 'fastest-levenshtein';
import { BUILT_IN_TYPES, type ValueType } from '../../values/casts';
import type { Path } from '../../values/shape';
import type { Attribute, Machine } from '../machine';
import type { Remark } from './remark';

/** What other languages call the built-in types. */
const SYNONYMS = new Map([
  ['str', 'string'],
  ['text', 'string'],
  ['int', 'integer'],
  ['float', 'number'],
  ['double', 'number'],
  ['bool', 'boolean'],
  ['timestamp', 'datetime'],
]);

/** The guards, effects and casts that a definition names and only an application can supply. */
export function outsideNames(machine: Machine): Remark[] {
  const remarks = aboutAttributes(machine.attributes, ['data']);
  for (const field of machine.fields.values()) {
    if (field.kind === 'value') {
      remarks.push(...aboutType(field.type, ['fields', field.name, 'type']));
      continue;
    }
    const written = new Map(field.transitions.map(({ source, input }) => [source, input]));
    [...written].forEach(([source, input], index) => {
      const path = ['fields', field.name, 'transitions', index];
      remarks.push(...aboutAttributes(input ?? new Map(), [...path, 'input']));
      for (const kind of ['guard', 'effect'] as const) {
        source[`${kind}s`]?.forEach((part, n) => {
          if ('use' in part) remarks.push(needsCode(kind, part.use, [...path, `${kind}s`, n, 'use']));
        });
      }
    });
  }
  return remarks;
}

function aboutAttributes(attributes: ReadonlyMap<string, Attribute>, path: Path): Remark[] {
  return [...attributes].flatMap(([name, { type }]) => aboutType(type, [...path, name]));
}

function aboutType({ name, known }: ValueType, path: Path): Remark[] {
  if (known) return [];
  const given = name.toLowerCase();
  const meant = SYNONYMS.get(given) ?? BUILT_IN_TYPES.find((type) => isMisspelling(given, type));
  if (meant === undefined) return [needsCode('cast', name, path)];
  return [{ code: 'unknown_type', path, message: `unknown type "${name}"; did you mean "${meant}"?` }];
}

/** Two slips turn a short word into an unrelated one, unless they only swap its letters. */
function isMisspelling(given: string, type: string): boolean {
  const letters = (word: string) => [...word].sort().join('');
  return distance(given, type) <= (type.length > 4 || letters(given) === letters(type) ? 2 : 1);
}

function needsCode(kind: 'guard' | 'effect' | 'cast', name: string, path: Path): Remark {
  return {
    code: 'needs_code',
    path,
    message: `the ${kind} "${name}" is code: only an application that registers it can publish this definition`,
  };
}
