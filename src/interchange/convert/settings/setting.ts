import { InvalidDefinitionError } from '../../../core/values/errors';
import type { Json } from '../../../core/values/json';

/** A piece of a PHP application's configuration. YAML and XML are both read into this. */
export type Setting = Scalar | { kind: 'list'; line: number; items: Setting[] } | Section;

export interface Scalar {
  kind: 'scalar';
  line: number;
  value: string | number | boolean | null;
  /** As it was spelled, which is what counts for a name: `007`, `no`. */
  text: string;
  /** The PHP constant or enum case whose value `text` is a guess at. */
  constant?: string;
}

export interface Section {
  kind: 'section';
  line: number;
  entries: [key: Scalar, value: Setting][];
}

export function scalar(text: string, line: number): Scalar {
  return { kind: 'scalar', line, value: text, text };
}

/** Refuses the file because of what it says at one place. */
export function refuse({ line }: { line?: number }, message: string): never {
  throw new InvalidDefinitionError([{ path: '', line, message }]);
}

/** Symfony reads `initial-marking` as `initial_marking`. */
export function optionName({ text }: Scalar): string {
  return text.replaceAll('-', '_');
}

export function entriesOf(setting: Setting | undefined): Section['entries'] {
  return setting?.kind === 'section' ? setting.entries : [];
}

/** The first of these options that is set. */
export function option(setting: Setting | undefined, ...names: string[]): Setting | undefined {
  return entriesOf(setting).find(([key, value]) => names.includes(optionName(key)) && !isBlank(value))?.[1];
}

export function textOf(setting: Setting | undefined): string | undefined {
  return setting?.kind === 'scalar' ? setting.text : undefined;
}

/** A list's items; anything else stands for a list of one. */
export function itemsOf(setting: Setting | undefined): Setting[] {
  if (setting === undefined) return [];
  return setting.kind === 'list' ? setting.items : [setting];
}

export function isBlank(setting: Setting): boolean {
  return setting.kind === 'scalar' && setting.value === null;
}

export function jsonOf(setting: Setting): Json {
  switch (setting.kind) {
    case 'scalar':
      return setting.constant ?? setting.value;
    case 'list':
      return setting.items.map(jsonOf);
    case 'section':
      return Object.fromEntries(setting.entries.map(([key, value]) => [key.text, jsonOf(value)]));
  }
}
