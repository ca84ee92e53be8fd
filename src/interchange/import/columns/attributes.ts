import type { Machine } from '../../../core/definition/machine';
import type { ImportSuggestion } from '../../../core/api/imports';
import { nameFault } from '../../../core/values/json';
import type { ImportSettings } from '../options';
import { question } from '../flags';
import { quoted } from '../line-fault';
import { stateAttributesAmong, wordsOf } from './column-names';

const DEFAULT_FIELD = 'status';
const MOST_ATTRIBUTES = 2000;

/** The field that an import is into. */
export interface WantedField {
  name: string;
  /** `--field` names it. */
  isNamed: boolean;
}

export function wantedField({ field }: ImportSettings, machine: Machine | undefined): WantedField {
  const [only, ...others] = machine?.fields.keys() ?? [];
  return {
    name: field ?? (others.length === 0 ? only : undefined) ?? DEFAULT_FIELD,
    isNamed: field !== undefined,
  };
}

/** The attributes whose changes a file records, one of which is the state. */
export class AttributeNames {
  readonly names = new Set<string>();
  private namesake: string | undefined;

  constructor(
    private readonly field: WantedField,
    names: readonly string[] = [],
  ) {
    for (const name of names) this.add(name);
  }

  add(name: string): void {
    if (this.names.has(name) || this.names.size >= MOST_ATTRIBUTES || nameFault(name)) return;
    this.names.add(name);
    if (wordsOf(name) === wordsOf(this.field.name)) this.namesake ??= name;
  }

  /** Whether one has the field's own name, so that no other could be meant. */
  get isSettled(): boolean {
    return this.namesake !== undefined;
  }

  /** The one with the field's name, or in a known system the only one that is a state. Otherwise it asks. */
  choose(path: 'state' | 'where', isKnownSystem: boolean, answerFor: (name: string) => string): string {
    const { field } = this;
    const likely = stateAttributesAmong([...this.names]);
    const mayStandIn = isKnownSystem && (!field.isNamed || stateAttributesAmong([field.name]).length > 0);
    const chosen = this.namesake ?? (mayStandIn && likely.length === 1 ? likely[0] : undefined);
    if (chosen !== undefined) return chosen;
    const listed =
      (likely.length > 1 ? likely : [...this.names]).slice(0, 20).map(quoted).join(', ') || 'nothing';
    const example = likely[0] === undefined ? `, as in ${answerFor('NAME')}` : '';
    const message = `the file records changes of ${listed}, and it is not certain which is the state${example}`;
    const suggestion: ImportSuggestion = likely[0] === undefined ? {} : { [path]: [answerFor(likely[0])] };
    throw question([{ path, message }], suggestion);
  }
}
