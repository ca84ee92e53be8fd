import type { CompileOptions } from '../../core/definition/compile';
import type { Definition } from '../../core/definition/definition';
import { type FieldKeys, fieldKeysAfter, type KeyedDefinition } from '../../core/definition/field-keys';
import { transitionsOf } from '../../core/definition/inventory';
import { isTimed, type Machine } from '../../core/definition/machine';
import { type MergedPlaces, mergedPlaces } from '../../core/definition/merged-places';
import { everPersonal, type PersonalReach } from '../../core/definition/personal';
import { compilePublished } from '../../core/definition/read-definition';
import { reassignments } from '../../core/definition/reassignment';
import { undoneEdits } from '../../core/definition/undone-edits';
import { withRenamesUndone } from '../../core/definition/undone-renames';
import type { DefinitionEvent } from '../../core/machine/event';
import type { Reassigned } from '../../core/values/errors';
import { sortedJson } from '../../core/values/json';

export type Version = Extract<DefinitionEvent, { type: 'DefinitionPublished' }>;

/** All the published versions of one model, and what follows from them for the next. It never changes. */
export class Lineage {
  private personal: PersonalReach | undefined;

  constructor(
    /** Oldest first. */
    readonly versions: readonly Version[],
    private readonly options: CompileOptions,
  ) {}

  /** What is personal, or has been. */
  get everPersonal(): PersonalReach {
    return (this.personal ??= everPersonal(this.versions.map(({ definition }) => definition)));
  }

  /** When a definition last took a guard off a timer, or changed one. Before that the timer may have been blocked. */
  get guardsChangedAt(): number | undefined {
    const { versions } = this;
    const changed = versions.findLast(({ definition }, index) => {
      const guards = guardsOfTimers(definition);
      return guardsOfTimers(versions[index - 1]?.definition ?? definition).some(
        (each) => !guards.includes(each),
      );
    });
    return changed && Date.parse(changed.recordedAt);
  }

  /** The definitions from a version on, without their transitions. */
  statesSince(version: number): Machine[] {
    return this.versions.slice(version - 1).map((each) => this.compile(statesOnly(each)));
  }

  /** The last definition that had a transition which the one in force has not. */
  lastWith(transition: string): Machine | undefined {
    const last = this.versions.findLast(({ definition }) =>
      transitionsOf(definition).some(({ name }) => name === transition),
    );
    return last && last !== this.versions.at(-1) ? this.compile(last) : undefined;
  }

  /** A definition as it would be published: it keeps the later names of states that it renames back. */
  completed(definition: Definition): Definition {
    return withRenamesUndone(this.versions, definition);
  }

  /** A definition as it would be if it were published now: each field under the key that holds its history. */
  asNext(machine: Machine): { next: Machine; fieldKeys: FieldKeys | undefined } {
    const { definition } = machine;
    const fieldKeys = fieldKeysAfter(this.versions, definition);
    return { next: fieldKeys ? this.compile({ definition, fieldKeys }) : machine, fieldKeys };
  }

  /** The stored values that a definition would read as other states than they have stood for. */
  reassignedBy(next: Machine): Reassigned[] {
    return reassignments(this.statesSince(1).reverse(), next);
  }

  /** The places of nets that a definition would merge. */
  mergedBy(next: Machine): MergedPlaces[] {
    return mergedPlaces(this.statesSince(1), next);
  }

  /** What a definition would undo of all that has changed since an earlier one, in words. */
  editsUndoneBy(next: Definition, since: KeyedDefinition | undefined): string[] {
    const [inForce, definition] = [this.versions.at(-1), this.completed(next)];
    const after = this.compile({ definition, fieldKeys: fieldKeysAfter(this.versions, definition) });
    return inForce ? undoneEdits(since && this.compile(since), this.compile(inForce), after) : [];
  }

  private compile({ definition, fieldKeys }: KeyedDefinition): Machine {
    return compilePublished(definition, 0, this.options, fieldKeys);
  }
}

function guardsOfTimers(definition: Definition): string[] {
  return transitionsOf(definition)
    .flatMap((source) => (isTimed({ source }) ? (source.guards ?? []) : []))
    .map((guard) => sortedJson({ ...guard, code: null, message: null }));
}

/** Compiling transitions is most of the cost, and a long-lived model has many versions. */
function statesOnly({ definition, fieldKeys }: KeyedDefinition): KeyedDefinition {
  const fields = Object.entries(definition.fields).map(
    ([name, field]) => [name, 'states' in field ? { ...field, transitions: [] } : field] as const,
  );
  return { definition: { ...definition, fields: Object.fromEntries(fields) }, fieldKeys };
}
