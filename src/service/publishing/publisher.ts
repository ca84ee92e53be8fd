import type { Publication } from '../../core/api/models';
import type { CompileOptions } from '../../core/definition/compile';
import { type Difference, differences, hasPlaceFor, narrows } from '../../core/definition/difference';
import { findState, type Machine, presentName } from '../../core/definition/machine';
import { compile, type DefinitionSource } from '../../core/definition/read-definition';
import type { Origin } from '../../core/machine/event';
import { retainedIn } from '../../core/machine/purge';
import {
  DefinitionConflictError,
  InvalidDefinitionError,
  messageOf,
  type Reassigned,
  StatebookError,
  type Stranded,
} from '../../core/values/errors';
import { own, sortedJson } from '../../core/values/json';
import type { Clock } from '../../core/values/time';
import { LATEST_FORMAT } from '../../store/log/codec';
import type { Author } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import { outlastWriters } from '../../store/log/open-writers';
import type { ReadModels } from '../../store/projector/read-models';
import { wasEverHeld } from '../../store/views/history/queries';
import { countExpired, type Expiry } from '../../store/views/purges/queries';
import { countNow } from '../../store/views/states/queries';
import { ColumnUpdate } from '../binding/column-update';
import { checkTable } from '../binding/table-check';
import { Triggers } from '../binding/triggers';
import type { Catalogue } from '../catalogue/catalogue';
import { LOST_RACE, type LostRace } from '../commands/races';
import { expiriesOf } from '../purging/retention-sweep';
import type { Logger } from '../runtime/logger';
import { assertMergesApart } from './merge-check';
import { assertNamesMatch } from './name-check';
import { changeDefinitions, type Turn } from './proposals';
import { warningsFor } from './warnings';

export interface PublishOptions extends Author {
  /** The model that the definition must be of. */
  model?: string;
  dryRun?: boolean;
  /** How many entities a new `retain` may purge at once. */
  confirmPurge?: number;
  /** The version that it may replace, or 0 for none. A definition that is in force already meets any. */
  expectedVersion?: number;
  /** A person by default. */
  origin?: Origin;
  /** Definitions that are published with it, and that it may name. */
  beside?: readonly Machine[];
  /** Says why this publisher may not name a webhook. */
  webhookObjection?: (url: string) => string | undefined;
  /** The same for a table. */
  tableObjection?: (name: string) => string | undefined;
}

/** Publishes definitions, and never one that would leave an entity in a state that it does not have. */
export class Publisher {
  private readonly withColumnsUpdated = new WeakSet<Machine>();
  private readonly triggers: Triggers;

  constructor(
    private readonly catalogue: Catalogue,
    private readonly readModels: ReadModels,
    private readonly compileOptions: CompileOptions,
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly logger: Logger,
    /** `confirmPurge` for the definitions that this process starts with, by model. */
    private readonly confirmedAtStart: Readonly<Record<string, number>> = {},
  ) {
    this.triggers = new Triggers(log.tables, () => readModels.drain());
  }

  async publish(source: DefinitionSource, options: PublishOptions = {}): Promise<Publication> {
    await this.catalogue.refresh();
    const next = await this.checkWithTable(source, options);
    const publication = await this.inTurn((turn) => this.publishIn(turn, next, options, source));
    const drifted = options.dryRun ? undefined : await this.updateColumns(next.model);
    return drifted === undefined ? publication : { ...publication, drifted };
  }

  /** Publishes what `choose` gives, if anything. It is asked again if a definition is published meanwhile. */
  async publishChoice(
    model: string,
    choose: () => Promise<DefinitionSource | undefined>,
    beside?: readonly Machine[],
  ) {
    const options = { origin: 'start', confirmPurge: own(this.confirmedAtStart, model) } as const;
    const publication = await this.inTurn(async (turn) => {
      const source = await choose();
      return source && this.publishIn(turn, await this.checkWithTable(source, { model, beside }), options);
    });
    if (publication) await this.updateColumns(model).catch((error: unknown) => this.putOff(model, error));
    return publication;
  }

  private inTurn<T>(attempt: (turn: Turn) => Promise<T | LostRace>): Promise<T> {
    const { log, catalogue, clock } = this;
    return changeDefinitions({ log, catalogue, clock }, attempt);
  }

  private async publishIn(
    turn: Turn,
    checked: Machine,
    options: PublishOptions,
    source?: DefinitionSource,
  ): Promise<Publication | LostRace> {
    const { catalogue } = this;
    const { next, fieldKeys } = catalogue.lineageOf(checked.model).asNext(checked);
    const { model, definition } = next;
    const keys = fieldKeys && { format: LATEST_FORMAT, fieldKeys };
    const author = { actor: options.actor, via: options.via };
    const before = catalogue.find(model);
    const changed = sortedJson(before?.definition ?? null) !== sortedJson(definition);
    const publication = {
      model,
      version: catalogue.versionsOf(model).length + Number(changed),
      definition,
      changed,
    };
    if (changed) assertReplaces(model, publication.version - 1, options.expectedVersion);
    const purges = await this.purgedAtOnce(before, next);
    if (options.dryRun)
      return { ...publication, ...(await this.preview(before, next, source)), ...(purges > 0 && { purges }) };
    assertPurgeConfirmed(model, purges, options.confirmPurge);
    if (!changed) return publication;

    const mayConflict =
      before &&
      (before.hasTenants !== next.hasTenants ||
        narrows(before, next) ||
        catalogue.lineageOf(next.model).mergedBy(next).length > 0 ||
        catalogue.lineageOf(next.model).reassignedBy(next).length > 0);
    const head = mayConflict
      ? await turn.propose({ definition, ...keys, ...author }, () => this.assertNoConflict(before, next))
      : turn.head;
    if (head === LOST_RACE) return LOST_RACE;
    const facts = {
      type: 'DefinitionPublished',
      definition,
      definitionVersion: publication.version,
      origin: options.origin ?? 'hand',
      ...keys,
      ...author,
    } as const;
    try {
      await this.triggers.prepare(before, next);
      if (await catalogue.stream.append(head, facts)) return publication;
    } catch (error) {
      await this.triggers.ensure(await catalogue.current(model)).catch(() => undefined);
      throw error;
    }
    return LOST_RACE;
  }

  /** Finishes what publishers that were stopped have left to do to bound rows. */
  async resumeColumnUpdates(signal: AbortSignal): Promise<void> {
    if (this.catalogue.models.some((model) => this.catalogue.versionsOf(model).at(-1)?.table?.outside))
      await this.catalogue.refresh();
    for (const model of this.catalogue.models)
      await this.updateColumns(model, signal).catch((error: unknown) => this.putOff(model, error));
  }

  /** Returns how many rows differ from history, or undefined if none had to be looked at. */
  private async updateColumns(model: string, signal?: AbortSignal): Promise<number | undefined> {
    const { catalogue, readModels, log, clock, logger } = this;
    const machine = catalogue.require(model);
    await this.triggers.ensure(machine).catch((error: unknown) => {
      if (error instanceof StatebookError)
        error.message = `Version ${machine.version} of ${model} is published, but its table lacks the trigger. ${error.message}`;
      throw error;
    });
    if (this.withColumnsUpdated.has(machine)) return undefined;
    const update = await ColumnUpdate.pendingFor({ catalogue, readModels, log, clock }, model);
    if (!update) return void this.withColumnsUpdated.add(machine);
    // What they have written under the earlier definition shows only once they commit.
    const isFinal = await outlastWriters(this.log, model);
    try {
      const { drifted, unadopted } = await update.run({ isFinal, signal });
      if (unadopted > 0)
        logger.warn(
          { model, rows: unadopted },
          'A column that was bound later holds values that history does not have yet. Run "statebook adopt"',
        );
      if (drifted > 0)
        logger.warn({ model, rows: drifted }, 'Bound columns differ from history. Run "statebook reconcile"');
      return drifted;
    } catch (error) {
      if (error instanceof StatebookError)
        error.message = `Version ${machine.version} of ${model} is published, but its rows are not all updated. ${error.message.replace(/\.?$/, '.')} Publish it again to finish.`;
      throw error;
    }
  }

  private putOff(model: string, error: unknown): void {
    this.logger.warn({ model, cause: messageOf(error) }, 'The update of bound columns will be tried again');
  }

  private async checkWithTable(source: DefinitionSource, options: PublishOptions): Promise<Machine> {
    const machine = this.check(source, options);
    await checkTable(
      machine,
      this.catalogue.find(machine.model),
      source,
      this.log.tables,
      options.tableObjection,
    );
    await this.triggers.check(this.catalogue.find(machine.model), machine);
    return machine;
  }

  /** Code that the definition in force already names may live in another process, and stays allowed. */
  check(source: DefinitionSource, { model, webhookObjection, beside }: PublishOptions): Machine {
    const options: CompileOptions = {
      casts: this.compileOptions.casts,
      inForce: model === undefined ? undefined : this.catalogue.find(model),
      isNew: true,
      objection: (kind, name) =>
        kind === 'webhook' ? webhookObjection?.(name) : this.compileOptions.objection?.(kind, name),
    };
    const given = compile(source, options);
    if (model !== undefined && given.model !== model) {
      const message = `is "${given.model}", but it is being published as "${model}"`;
      throw new InvalidDefinitionError([{ path: 'model', message, line: source.lineOf?.(['model']) }]);
    }
    const value = this.catalogue.lineageOf(given.model).completed(given.definition);
    const machine = value === given.definition ? given : compile({ ...source, value }, options);
    assertNamesMatch(this.catalogue, machine, source, beside);
    return machine;
  }

  /** How many entities are past a `retain` that is new or shorter. */
  private async purgedAtOnce(before: Machine | undefined, next: Machine): Promise<number> {
    const now = this.clock();
    const expiriesIn = (machine: Machine) =>
      retainedIn(machine).flatMap((retained) => expiriesOf(retained, now));
    const coming = expiriesIn(next);
    if (!before) return 0;
    const former = expiriesIn(before);
    // With one fewer, an entity that waited for it in another field is due.
    const covers = (some: Expiry[], { field, state, upTo }: Expiry) =>
      some.some((each) => each.field === field && each.state === state && each.upTo >= upTo);
    const hasLostOne = former.some(
      (old) =>
        !covers(coming, { ...old, upTo: -Infinity }) && coming.some(({ field }) => field !== old.field),
    );
    const fresh = hasLostOne ? coming : coming.filter((expiry) => !covers(former, expiry));
    return fresh.length === 0
      ? 0
      : this.readModels.read((database) => countExpired(database, next.model, fresh));
  }

  /** An entity's tenant is part of its name in the log, which is never rewritten. */
  private async assertKeepsTenancy(
    before: Machine | undefined,
    { model, hasTenants }: Machine,
  ): Promise<void> {
    if (!before || before.hasTenants === hasTenants) return;
    const { total } = await this.readModels.read((database) =>
      countNow(database, before.everywhere.category, ''),
    );
    if (total === 0) return;
    const into = hasTenants
      ? 'with "tenants: true", and import the file into it with --tenant or --tenant-column'
      : 'without tenants, and import the file into it';
    throw new StatebookError(
      'definition_conflict',
      `"tenants" cannot be switched ${hasTenants ? 'on' : 'off'}, since ${model} has ${total} ${total === 1 ? 'entity' : 'entities'}. To move them, run "statebook export --model ${model} --format csv", publish a model of another name ${into}.`,
      { stranded: {} },
    );
  }

  private async assertNoConflict(before: Machine, next: Machine): Promise<void> {
    await this.assertKeepsTenancy(before, next);
    await assertMergesApart(this.catalogue, this.readModels, next);
    const { stranded, reassigned } = await this.conflicts(next, await this.occupancy(before));
    if (Object.keys(stranded).length > 0 || reassigned)
      throw new DefinitionConflictError(stranded, next.model, reassigned);
  }

  /** A value that passes to another state is a conflict if any entity holds it, or ever has. */
  private async conflicts(next: Machine, occupancy: Occupied[]) {
    const reassigned: Reassigned[] = [];
    for (const candidate of this.catalogue.lineageOf(next.model).reassignedBy(next)) {
      const { key } = next.field(candidate.field);
      if (
        await this.readModels.readBoth((database) =>
          wasEverHeld(database, next.everywhere.category, key, candidate.value),
        )
      )
        reassigned.push(candidate);
    }
    return {
      stranded: strandedBy(next, occupancy, reassigned),
      reassigned: reassigned.length > 0 ? reassigned : undefined,
    };
  }

  private async preview(before: Machine | undefined, next: Machine, source: DefinitionSource | undefined) {
    await this.assertKeepsTenancy(before, next);
    await assertMergesApart(this.catalogue, this.readModels, next);
    const occupancy = before ? await this.occupancy(before) : [];
    const countOf = counterOf(before, next, occupancy);
    const changes = differences(before, next).map((difference) => ({
      ...difference,
      entities: countOf(difference),
    }));
    return {
      changes,
      warnings: warningsFor(next, source, occupancy),
      ...(await this.conflicts(next, occupancy)),
    };
  }

  private occupancy(machine: Machine): Promise<Occupied[]> {
    return this.readModels.read(async (database) => {
      const occupied: Occupied[] = [];
      for (const field of machine.fields.values()) {
        const { counts } = await countNow(database, machine.everywhere.category, field.key);
        for (const [stored, count] of counts) {
          const name = presentName(field, stored);
          const isState = hasPlaceFor(machine, field.key, stored);
          if (count > 0) occupied.push({ field: field.name, key: field.key, stored, name, count, isState });
        }
      }
      return occupied;
    });
  }
}

function assertReplaces(model: string, actual: number, expected = actual): void {
  if (actual === expected) return;
  const message = `Version ${actual} of ${model} is in force, and ${expected} was expected, so nothing was done.`;
  throw new StatebookError('version_conflict', message, { expected, actual });
}

export function assertPurgeConfirmed(model: string, purges = 0, confirmed = 0): void {
  if (purges <= confirmed) return;
  throw new StatebookError(
    'definition_conflict',
    `With this "retain", ${purges} ${purges === 1 ? 'entity' : 'entities'} of ${model} would be purged at once, for good. To go ahead, confirm that number: with --confirm-purge ${purges}, ?confirmPurge=${purges}, or the option confirmPurge: { ${JSON.stringify(model)}: ${purges} }.`,
    { purges },
  );
}

interface Occupied {
  field: string;
  key: string;
  stored: string;
  name: string;
  count: number;
  /** False for what another writer has put in a column, and the definition in force has no place for. */
  isState: boolean;
}

function strandedBy(next: Machine, occupancy: Occupied[], reassigned: Reassigned[]): Stranded {
  const fields = new Map<string, Map<string, number>>();
  for (const { field, key, stored, name, count } of occupancy.filter(({ isState }) => isState)) {
    const isKept = !reassigned.some(
      (each) => each.field === next.storedAs(key)?.name && each.value === stored,
    );
    if (isKept && hasPlaceFor(next, key, stored)) continue;
    const states = fields.get(field) ?? new Map<string, number>();
    fields.set(field, states.set(name, (states.get(name) ?? 0) + count));
  }
  return Object.fromEntries([...fields].map(([field, states]) => [field, Object.fromEntries(states)]));
}

/** Tells how many entities a difference bears on, in a time that does not grow with the number of states. */
function counterOf(
  before: Machine | undefined,
  next: Machine,
  occupancy: Occupied[],
): (difference: Difference) => number {
  const fields = new Map(
    before?.stateFields.map((field) => [
      field.key,
      { field, unfinished: 0, counts: new Map<string, number>() },
    ]),
  );
  for (const { key, name, count } of occupancy) {
    const tally = fields.get(key);
    tally?.counts.set(name, (tally.counts.get(name) ?? 0) + count);
    if (tally && !findState(tally.field, name)?.final) tally.unfinished += count;
  }
  return ({ field = '', states = [], allStatesBut }) => {
    const tally = fields.get(next.fields.get(field)?.key ?? '');
    if (!tally) return 0;
    const sum = (names: string[]) => names.reduce((total, name) => total + (tally.counts.get(name) ?? 0), 0);
    if (!allStatesBut) return sum(states);
    return tally.unfinished - sum(allStatesBut.filter((name) => !findState(tally.field, name)?.final));
  };
}
