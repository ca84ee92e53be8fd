import { setTimeout as sleep } from 'node:timers/promises';
import type { PublishedModel } from '../../core/api/models';
import type { CompileOptions } from '../../core/definition/compile';
import type { Definition, TransitionDefinition } from '../../core/definition/definition';
import { hasPlaceFor } from '../../core/definition/difference';
import type { KeyedDefinition } from '../../core/definition/field-keys';
import { transitionsOf } from '../../core/definition/inventory';
import { isTimed, type Machine, rolesFor, type Transition } from '../../core/definition/machine';
import { placesOf } from '../../core/definition/marking';
import { holdsBoth, type MergedPlaces } from '../../core/definition/merged-places';
import { compilePublished } from '../../core/definition/read-definition';
import {
  type CodeRule,
  type DefinitionEvent,
  type DefinitionFacts,
  DEFINITIONS,
  type Origin,
  type RecordedChange,
} from '../../core/machine/event';
import type { Casts } from '../../core/values/casts';
import { didYouMean } from '../../core/values/did-you-mean';
import { type Reassigned, refusal } from '../../core/values/errors';
import {
  assertTenant,
  type Category,
  categoryOf,
  EVERY_TENANT,
  type ModelName,
  modelOf,
  type Selection,
  tenantOf,
  tenantRequired,
} from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import { FollowedStream } from '../../store/log/followed-stream';
import type { Append, Log } from '../../store/log/log';
import { Lineage } from './lineage';

/** A definition that takes states away, waiting to see whether any entity is in them. */
interface Proposal {
  machine: Machine;
  until: number;
  deletes?: true;
  reassigned?: Reassigned[];
  merged?: MergedPlaces[];
}

const NO_RULES = new Map<string, CodeRule[]>();

/** The published definitions, as this instance last saw them. */
export class Catalogue {
  readonly stream: FollowedStream<DefinitionFacts>;
  /** Given with an append, this makes it fail if any definition has changed since the decision. */
  precondition: NonNullable<Append['precondition']> = { ...DEFINITIONS, version: 0 };
  /** The models whose tables have `outside: record`. */
  recordingModels: string[] = [];
  /** The models that may have a state with `retain`. */
  retainingModels: ModelName[] = [];
  private proposal: Proposal | undefined;
  private readonly lineages = new Map<string, Lineage>();
  /** By model: the last version that a process started with, and the applications' rules in code. */
  private readonly started = new Map<string, number>();
  private readonly rules = new Map<string, Map<string, CodeRule[]>>();
  private readonly everyRule = new Set<string>();
  /** Their versions are kept, and a new definition goes on from them. */
  private readonly deleted = new Set<string>();
  private readonly timed = new Set<string>();
  private readonly compiled = new Map<string, Machine>();

  constructor(
    log: Log,
    private readonly clock: Clock,
    private readonly compileOptions: CompileOptions,
  ) {
    this.stream = new FollowedStream(log, DEFINITIONS, clock, (event) => this.apply(event));
  }

  refresh(): Promise<void> {
    return this.stream.refresh();
  }

  addCasts(casts: Casts): void {
    this.compileOptions.casts = { ...this.compileOptions.casts, ...casts };
    this.compiled.clear();
  }

  /** The custom casts that this process has. */
  get castNames(): string[] {
    return Object.keys(this.compileOptions.casts ?? {}).sort();
  }

  /** Whether any model has a timer or an `auto` transition. */
  get hasTimers(): boolean {
    return this.timed.size > 0;
  }

  get models(): ModelName[] {
    return [...this.lineages.keys()].filter((model) => !this.deleted.has(model)).sort();
  }

  /** The models in which a transition names one of these roles, itself or through the state that it leaves. */
  modelsFor(roles: readonly string[]): string[] {
    const isNamed = (transition: Transition) =>
      rolesFor(transition, transition.from).some((role) => roles.includes(role));
    return this.models.filter((model) =>
      this.require(model).stateFields.some(({ transitions }) => transitions.some(isNamed)),
    );
  }

  find(model: ModelName): Machine | undefined {
    const compiled = this.compiled.get(model);
    if (compiled) return compiled;
    const { versions } = this.lineageOf(model);
    const last = versions.at(-1);
    if (!last || this.deleted.has(model)) return undefined;
    const machine = compilePublished(last.definition, versions.length, this.compileOptions, last.fieldKeys);
    const earlier: Machine[] = [];
    machine.predecessorsAfter = (version) =>
      versions
        .slice(version, -1)
        .map(
          ({ definition, definitionVersion: n, fieldKeys }) =>
            (earlier[n] ??= compilePublished(definition, n, this.compileOptions, fieldKeys)),
        );
    this.compiled.set(model, machine);
    return machine;
  }

  require(model: ModelName): Machine {
    const machine = this.find(model);
    if (machine) return machine;
    throw refusal(
      'model_not_found',
      `There is no model "${model}"${didYouMean(model, this.models) || '. Publish its definition first.'}`,
    );
  }

  /** The definition in force, whichever instance published it. */
  async current(model: ModelName): Promise<Machine> {
    await this.refresh();
    return this.require(model);
  }

  /** The machine for the entities of a category. Refuses a tenant that is missing, malformed or of no use. */
  machineFor(category: Category): Machine {
    return this.require(modelOf(category)).within(tenantOf(category));
  }

  /** The same by the definition in force. */
  async currentFor(category: Category): Promise<Machine> {
    await this.refresh();
    return this.machineFor(category);
  }

  /** The machines of a question about many entities, which may be about all tenants. */
  select({ model, tenant, models }: Selection): Machine[] {
    const names = (model === undefined ? this.models : [model]).filter(
      (name) => models?.includes(name) ?? true,
    );
    const machines = names.map((name) => this.require(name));
    if (tenant === EVERY_TENANT) return machines.map(({ everywhere }) => everywhere);
    if (tenant === undefined) {
      // To leave such a model out would pass for "nothing has happened there".
      const needy = machines.find(({ hasTenants }) => hasTenants);
      if (needy) throw tenantRequired(needy.model, true);
      return machines;
    }
    assertTenant(tenant);
    return machines
      .filter(({ hasTenants }) => hasTenants || model !== undefined)
      .map((machine) => this.machineFor(categoryOf(machine.model, tenant)));
  }

  /** False if the model is not known here, or not with that need of a tenant. Another instance may have published it since. */
  knows(category: Category): boolean {
    return this.find(modelOf(category))?.hasTenants === (tenantOf(category) !== undefined);
  }

  lineageOf(model: ModelName): Lineage {
    return this.lineages.get(model) ?? new Lineage([], this.compileOptions);
  }

  /** Every published definition of a model, oldest first. */
  versionsOf(model: ModelName): readonly Definition[] {
    return this.lineageOf(model).versions.map(({ definition }) => definition);
  }

  /** Who put the definition in force there. One that a process has since started with is that process's. */
  originOf(model: ModelName): Origin | undefined {
    const { versions } = this.lineageOf(model);
    return this.started.get(model) === versions.length ? 'start' : versions.at(-1)?.origin;
  }

  /** The last definition that a process started with and put in force. */
  lastStarted(model: ModelName): KeyedDefinition | undefined {
    return this.lineageOf(model).versions[(this.started.get(model) ?? 0) - 1];
  }

  /** The rules that applications have in code for a model, by application. */
  rulesOf(model: ModelName): ReadonlyMap<string, readonly CodeRule[]> {
    return this.rules.get(model) ?? NO_RULES;
  }

  get modelsWithRules(): string[] {
    return [...this.rules.keys()];
  }

  get ruleCount(): number {
    return this.everyRule.size;
  }

  /** Of every rule that has ever been declared. */
  get ruleIds(): string[] {
    return [...this.everyRule];
  }

  /** The other models whose guards or effects name this one. */
  modelsNaming(model: ModelName): string[] {
    const names = ({ guards = [], effects = [] }: TransitionDefinition) =>
      guards.some((guard) => 'components' in guard && guard.components.model === model) ||
      effects.some((effect) => 'command' in effect && effect.command.model === model);
    const isNaming = (other: string) => this.versionsOf(other).slice(-1).flatMap(transitionsOf).some(names);
    return this.models.filter((other) => other !== model && isNaming(other));
  }

  published(model: ModelName, version = this.require(model).version): PublishedModel {
    const definition = this.lineageOf(model).versions[version - 1]?.definition;
    if (definition && !this.deleted.has(model)) return { model, version, definition };
    throw refusal(
      'model_not_found',
      `${model} has no version ${version}; the latest is ${this.require(model).version}.`,
    );
  }

  /** Whether changes enter a state that an open proposal takes away, or two that it merges. They must wait for its outcome. */
  wouldStrand(model: ModelName, changes: () => Pick<RecordedChange, 'field' | 'to'>[]): boolean {
    const { proposal } = this;
    if (proposal?.machine.model !== model) return false;
    if (proposal.deletes ?? proposal.machine.hasTenants !== this.find(model)?.hasTenants) return true;
    const reassigned = (proposal.reassigned ??= this.lineageOf(model).reassignedBy(proposal.machine));
    const merged = (proposal.merged ??= this.lineageOf(model).mergedBy(proposal.machine));
    return changes().some(
      ({ field, to }) =>
        !hasPlaceFor(proposal.machine, field, to) ||
        merged.some((merge) => merge.key === field && holdsBoth(to, merge)) ||
        reassigned.some(
          (each) =>
            each.field === proposal.machine.storedAs(field)?.name &&
            placesOf(to).map(String).includes(each.value),
        ),
    );
  }

  /** Waits until no proposal is open, withdrawing one whose publisher has gone. */
  async proposalClosed(): Promise<void> {
    while (this.proposal) {
      if (this.proposal.until < this.clock()) {
        await this.stream.append(this.stream.head, { type: 'DefinitionWithdrawn' });
      } else {
        await sleep(10);
        await this.refresh();
      }
    }
  }

  private apply(event: DefinitionEvent): void {
    this.precondition = { ...DEFINITIONS, version: event.version };
    this.proposal =
      event.type === 'DefinitionProposed'
        ? {
            machine: compilePublished(event.definition, 0, this.compileOptions, event.fieldKeys),
            until: Date.parse(event.until),
            deletes: event.deletes,
          }
        : undefined;
    if (event.type === 'DefinitionAdopted') this.started.set(event.of, this.versionsOf(event.of).length);
    if (event.type === 'RulesDeclared') {
      for (const [model, rules] of Object.entries(event.rules)) {
        this.rules.set(model, new Map(this.rules.get(model)).set(event.application, rules));
        for (const { id } of rules) this.everyRule.add(id);
      }
    }
    if (event.type === 'ModelDeleted') {
      this.deleted.add(event.of);
      for (const known of [this.compiled, this.started, this.rules, this.timed]) known.delete(event.of);
      this.recordingModels = this.recordingModels.filter((other) => other !== event.of);
      this.retainingModels = this.retainingModels.filter((other) => other !== event.of);
    }
    if (event.type !== 'DefinitionPublished') return;
    const { model } = event.definition;
    this.deleted.delete(model);
    this.retainingModels = this.retainingModels.filter((other) => other !== model);
    if (JSON.stringify(event.definition.fields).includes('"retain":')) this.retainingModels.push(model);
    this.lineages.set(model, new Lineage([...this.lineageOf(model).versions, event], this.compileOptions));
    this.compiled.delete(model);
    if ((event.origin ?? (event.actor ? 'hand' : 'start')) === 'start')
      this.started.set(model, event.definitionVersion);
    this.recordingModels = this.recordingModels.filter((other) => other !== model);
    if (event.definition.table?.outside === 'record') this.recordingModels.push(model);
    if (transitionsOf(event.definition).some((source) => isTimed({ source }) || source.auto))
      this.timed.add(model);
    else this.timed.delete(model);
  }
}
