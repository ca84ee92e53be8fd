import { setTimeout as sleep } from 'node:timers/promises';
import type { Append, Log } from '../log/log';
import type { Casts } from '../machine/casts';
import type { Surroundings } from '../machine/compile';
import type { Definition } from '../machine/definition';
import { hasPlaceFor } from '../machine/difference';
import { refusal } from '../machine/errors';
import {
  type DefinitionEvent,
  type DefinitionFacts,
  DEFINITIONS,
  type RecordedChange,
} from '../machine/event';
import type { Machine } from '../machine/machine';
import { compilePublished } from '../machine/read-definition';
import { didYouMean } from '../machine/shape';
import { FollowedStream } from './followed-stream';
import type { Clock } from './runtime';

export interface PublishedModel {
  model: string;
  version: number;
  definition: Definition;
}

/** A definition that takes states away, waiting to see whether any entity is in them. */
interface Proposal {
  machine: Machine;
  until: number;
}

/** The published definitions, as this instance last saw them. */
export class Catalogue {
  readonly stream: FollowedStream<DefinitionFacts>;
  /** Given with an append, this makes it fail if any definition has changed since the decision. */
  proviso: NonNullable<Append['provided']> = { ...DEFINITIONS, version: 0 };
  private proposal: Proposal | undefined;
  private readonly versions = new Map<string, Definition[]>();
  private readonly compiled = new Map<string, Machine>();

  constructor(
    log: Log,
    private readonly clock: Clock,
    private readonly surroundings: Surroundings,
  ) {
    this.stream = new FollowedStream(log, DEFINITIONS, clock, (event) => this.apply(event));
  }

  refresh(): Promise<void> {
    return this.stream.refresh();
  }

  addCasts(casts: Casts): void {
    this.surroundings.casts = { ...this.surroundings.casts, ...casts };
    this.compiled.clear();
  }

  get models(): string[] {
    return [...this.versions.keys()].sort();
  }

  find(model: string): Machine | undefined {
    const compiled = this.compiled.get(model);
    if (compiled) return compiled;
    const versions = this.versions.get(model) ?? [];
    const definition = versions.at(-1);
    if (!definition) return undefined;
    const machine = compilePublished(definition, versions.length, this.surroundings);
    this.compiled.set(model, machine);
    return machine;
  }

  require(model: string): Machine {
    const machine = this.find(model);
    if (machine) return machine;
    throw refusal(
      'model_not_found',
      `There is no model "${model}"${didYouMean(model, this.models) || '. Publish its definition first.'}`,
    );
  }

  /** The definition in force, whichever instance published it. */
  async current(model: string): Promise<Machine> {
    await this.refresh();
    return this.require(model);
  }

  published(model: string, version = this.require(model).version): PublishedModel {
    const definition = this.versions.get(model)?.[version - 1];
    if (definition) return { model, version, definition };
    throw refusal(
      'model_not_found',
      `${model} has no version ${version}; the latest is ${this.require(model).version}.`,
    );
  }

  /** Whether changes enter a state that an open proposal takes away. They must wait for its outcome. */
  wouldStrand(model: string, changes: readonly RecordedChange[] = []): boolean {
    const next = this.proposal?.machine;
    return next?.model === model && !changes.every(({ field, to }) => hasPlaceFor(next, field, to));
  }

  /** Waits until no proposal is open, withdrawing one whose publisher has gone. */
  async settled(): Promise<void> {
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
    this.proviso = { ...DEFINITIONS, version: event.version };
    this.proposal =
      event.type === 'DefinitionProposed'
        ? {
            machine: compilePublished(event.definition, 0, this.surroundings),
            until: Date.parse(event.until),
          }
        : undefined;
    if (event.type !== 'DefinitionPublished') return;
    const { model } = event.definition;
    this.versions.set(model, [...(this.versions.get(model) ?? []), event.definition]);
    this.compiled.delete(model);
  }
}
