import { AsyncResource } from 'node:async_hooks';
import { Mutex, Semaphore } from 'async-mutex';
import type { CaptureBacklog } from '../../core/api/backlog';
import { type Command, isDryRun } from '../../core/machine/command';
import type { DecisionContext } from '../../core/machine/draft';
import { arrivalsOf, type EntityRef, streamName } from '../../core/machine/event';
import { isRefusal, messageOf, refusal } from '../../core/values/errors';
import { nameFault } from '../../core/values/json';
import {
  type Category,
  categoryOf,
  EVERY_TENANT,
  isSelected,
  modelOf,
  partsOf,
  type Selection,
  tenantFault,
  tenantOf,
  WHOLE_STORE,
} from '../../core/values/tenants';
import { type Clock, iso } from '../../core/values/time';
import { StoreUnavailableError } from '../../store/dialects/errors';
import { appendForCertain } from '../../store/log/certain-append';
import type { Append, Log, StreamReader } from '../../store/log/log';
import type { Captured, OutsideChanges } from '../../store/log/outside-changes';
import { readTimeline } from '../../store/log/read-timeline';
import { sharedRead } from '../../store/log/reading';
import { inBackground } from '../../store/projector/projection';
import type { ReadModels } from '../../store/projector/read-models';
import type { Vault } from '../../store/vault/vault';
import { hasHadPurge } from '../../store/views/purges/queries';
import type { Catalogue } from '../catalogue/catalogue';
import { afterCommit, type AfterCommitParts, awaitsCommit } from '../commands/after-commit';
import type { Decided } from '../commands/decide-events';
import { LOST_RACE, type LostRace, retryLostRaces } from '../commands/races';
import { Recording } from '../commands/recording';
import type { Seen, Session } from '../commands/session';
import { type Advanced, type EntityLoader, fromSnapshot, type Loaded } from '../entities/entity-loader';
import type { StoreGuardEvaluator } from '../hooks/guard-evaluator';
import type { Logger } from '../runtime/logger';
import { eventsFor, hasStatelessChange, isAheadOf } from './captured-events';
import { formerValuesIn, replaceFormerValues } from './former-values';

/** Small enough that what a page allocates is still young when it is collected. */
const PAGE = 500;
/** How many entities are read one by one at a time. More would take the connections that commands need. */
const ONE_BY_ONE = 16;

interface Parts extends AfterCommitParts {
  log: Log;
  catalogue: Catalogue;
  entities: EntityLoader;
  readModels: ReadModels;
  vault: Vault;
  evaluator: StoreGuardEvaluator;
  clock: Clock;
  logger: Logger;
  onAppended(events: number): void;
}

interface Page {
  changes: Captured[];
  /** By `streamName`. */
  guesses: Map<string, Loaded>;
  /** The range of the queue that it covers. */
  after: number;
  last: number;
}

type Appending = Pick<Session, 'append' | 'transaction'>;

/**
 * Turns what the triggers of `outside: record` have queued into events. A change leaves the queue only after its event
 * is committed. So whoever loads an entity first, and reads the queue second, misses none and repeats none.
 */
export class Capture {
  private readonly turns = new Mutex();
  private readonly settling = new Semaphore(ONE_BY_ONE);
  /** A guard's query may set this work off, and it is no part of that guard or its transaction. */
  private readonly scope = new AsyncResource('statebook.capture');
  private readonly announcing = new Set<Promise<void>>();
  private readonly sharedPass = sharedRead(() => this.drainUntil());
  private lastCause: string | undefined;
  private isClosed = false;

  /** It waits for no open transaction: that may be waiting for the query that waits for this. */
  private readonly session: Appending = {
    append: async (append: Append, next?: Advanced) => {
      const { log, entities } = this.parts;
      const position = await appendForCertain(log, { ...append, isImpatient: true });
      if (position === undefined) return LOST_RACE;
      if (next && entities.cached(append)) entities.remember(append, next);
      return { position };
    },
  };

  constructor(private readonly parts: Parts) {}

  /** Records every change that was committed before the call, or those of one tenant. Undefined if no model has any to record. */
  drain(tenant?: string): Promise<void> | undefined {
    const { catalogue, log } = this.parts;
    const [models, queue] = [catalogue.recordingModels, log.tables?.outside];
    if (!queue || models.length === 0) return undefined;
    if (tenant === undefined || tenant === EVERY_TENANT) return this.sharedPass();
    const categories = models.map((model) => categoryOf(model, tenant));
    return this.scope.runInAsyncScope(() => this.drainCategories(queue, categories));
  }

  /** For a reading that is kept or handed over. Refuses it if a change that was committed before the call is left out of the log. */
  async recordAll(among: Selection = WHOLE_STORE): Promise<void> {
    const { catalogue, log } = this.parts;
    const queue = log.tables?.outside;
    await catalogue.refresh();
    const until = queue && catalogue.recordingModels.length > 0 ? await queue.last() : 0;
    if (!queue || until === 0) return;
    const failure = await failureOf(this.drain(among.tenant));
    for (let after: number | undefined = 0; after !== undefined;) {
      const changes: Captured[] = await queue.page(catalogue.recordingModels, after, until, PAGE);
      for (const { ref } of byEntity(changes).values())
        if (isSelected(among, ref.model)) await this.assertRecorded(queue, ref, until, failure);
      after = changes.at(-1)?.seq;
    }
  }

  /** The same for one entity. */
  async recordAllOf(ref: EntityRef): Promise<void> {
    const queue = this.queueFor(ref.model);
    if (!queue) return;
    const until = await queue.last();
    await this.assertRecorded(queue, ref, until, await failureOf(this.drainEntity(ref)));
  }

  /** A row that can never be an entity is no part of history, and must not stand in the way of every backup. */
  private async assertRecorded(
    queue: OutsideChanges,
    ref: EntityRef,
    until: number,
    failure: string | undefined,
  ): Promise<void> {
    if (this.faultOf(ref)) return;
    const changes = (await queue.of(ref.model, ref.id, PAGE)).filter(({ seq }) => seq <= until);
    if (changes.length === 0) return;
    if ((await this.decide(ref, await this.parts.entities.load(ref), changes)).length === 0) return;
    const left = `Another writer's change of ${modelOf(ref.model)} "${ref.id}" waits in the queue, and would be left out.`;
    throw failure === undefined
      ? refusal(
          'overloaded',
          `${left} An open transaction or a definition that is being published may hold it up; the log names any other cause. Try again shortly.`,
        )
      : new StoreUnavailableError(`${failure}. ${left} Recording it takes a store that can be written to.`);
  }

  /** Like `drain`, for work in the background. */
  drainUntil(signal?: AbortSignal): Promise<void> {
    return this.turns.runExclusive(() => this.scope.runInAsyncScope(() => this.pass(signal)));
  }

  /** Like `drain`, for one entity, however long the queue is. */
  async drainEntity(ref: EntityRef): Promise<void> {
    const queue = this.queueFor(ref.model);
    if (queue && (await queue.of(ref.model, ref.id, 1)).length > 0)
      await this.scope.runInAsyncScope(() => this.settle(queue, ref));
  }

  /** Loads an entity for a command, with every change that its row has had. */
  async load(session: Session, ref: EntityRef, command: Command): Promise<Seen> {
    for (let isFirst = true; ; isFirst = false) {
      const seen = await session.load(ref, command);
      const { captured = [], isSnapshot } = seen.row ?? {};
      if (captured.length === 0 || isCreatedBy(command, seen)) return seen;
      let decided = await this.decide(ref, seen, captured, session);
      if (decided.length === 0) return seen;

      // What others have committed is recorded apart, so that queries see it while the command's transaction is open.
      if (isFirst && !isSnapshot && !captured[0]?.isOwn) await this.drainEntity(ref);
      else if (!isDryRun(command)) await this.append(ref, seen, decided, session);
      else {
        let loaded: Loaded = seen;
        for (; decided.length > 0; decided = await this.decide(ref, loaded, captured, session))
          loaded = (await this.prepare(ref, loaded, decided, session)).latest;
        return { ...seen, ...loaded };
      }
    }
  }

  /** Undefined if no model records. */
  async backlog(): Promise<CaptureBacklog | undefined> {
    const { catalogue, log } = this.parts;
    if (catalogue.recordingModels.length === 0 || !log.tables) return undefined;
    const { changes, since } = await log.tables.outside.backlog();
    return { changes, since: since === null ? null : iso(since) };
  }

  /** What is still in the queue is left to the next process. */
  async close(): Promise<void> {
    this.isClosed = true;
    await this.turns.waitForUnlock();
    await Promise.all(this.announcing);
  }

  private queueFor(model: Category): OutsideChanges | undefined {
    const { catalogue, log } = this.parts;
    return catalogue.recordingModels.includes(modelOf(model)) ? log.tables?.outside : undefined;
  }

  /** A few changes go ahead of the queue, so that they do not wait behind another tenant's large statement. */
  private async drainCategories(queue: OutsideChanges, categories: Category[]): Promise<void> {
    const changes = await queue.page(categories, 0, Number.MAX_SAFE_INTEGER, PAGE);
    if (changes.length === 0 || this.isClosed) return;
    if (changes.length === PAGE) return this.sharedPass();
    await this.parts.catalogue.refresh();
    await Promise.all([...byEntity(changes).values()].map(({ ref }) => this.settle(queue, ref)));
  }

  private async pass(signal: AbortSignal | undefined): Promise<void> {
    const { catalogue, readModels, log } = this.parts;
    const queue = log.tables?.outside;
    if (!queue || catalogue.recordingModels.length === 0 || this.isClosed) return;
    // An entity's earlier changes were committed before any later one got its number, so up to here none is missing.
    const until = await queue.last();
    if (until > 0) await catalogue.refresh();
    const held = new Set<string>();
    // The database reads the next page and removes the last while this one is decided.
    let reading = until > 0 ? this.pageAfter(queue, 0, until) : undefined;
    let removing: Promise<void> | undefined;
    try {
      for (let page; (page = await reading) && !this.isClosed && !signal?.aborted;) {
        reading = page.last < until ? inBackground(this.pageAfter(queue, page.last, until)) : undefined;
        const done = await this.recordPage(queue, page, held);
        await removing;
        if (done.length > 0) removing = inBackground(queue.remove(done));
        await readModels.waitForProjector(done.length);
      }
      await removing;
    } finally {
      await Promise.allSettled([reading, removing]);
    }
  }

  private async pageAfter(queue: OutsideChanges, after: number, until: number): Promise<Page | undefined> {
    const listed = await queue.page(this.parts.catalogue.recordingModels, after, until, PAGE);
    const last = listed.at(-1)?.seq;
    return last === undefined ? undefined : this.withGuesses(queue, { changes: listed, after, last });
  }

  /** A change that is still in the queue after its entity was guessed at is either in that guess, or yet to be recorded. */
  private async withGuesses(
    queue: OutsideChanges,
    { changes, after, last }: Omit<Page, 'guesses'>,
  ): Promise<Page> {
    const guesses = await this.guessesAt(changes);
    const waiting = new Set(await queue.seqs(after, last));
    return { changes: changes.filter(({ seq }) => waiting.has(seq)), guesses, after, last };
  }

  /** Returns the changes that are recorded and still in the queue. An entity that has to wait is added to `held`. */
  private async recordPage(queue: OutsideChanges, page: Page, held: Set<string>): Promise<number[]> {
    const done: number[] = [];
    const recordOnGuesses = async ({ changes: all, guesses }: Page) => {
      const left = await allEnded(
        [...byEntity(all)].map(async ([name, { ref, changes }]) => {
          if (held.has(name)) return [];
          const guess = guesses.get(name);
          if (!guess || !(await this.recordOnGuess(ref, guess, changes))) return changes;
          done.push(...changes.map(({ seq }) => seq));
          return [];
        }),
      );
      return left.flat();
    };
    let changes = await recordOnGuesses(page);
    // Rows that are changed again and again are ahead of their snapshots.
    if (byEntity(changes).size > ONE_BY_ONE) {
      await this.parts.readModels.catchUp();
      changes = await recordOnGuesses(await this.withGuesses(queue, { ...page, changes }));
    }
    await allEnded(
      [...byEntity(changes)].map(async ([name, { ref }]) => {
        if (!(await this.settling.runExclusive(() => this.settle(queue, ref)))) held.add(name);
      }),
    );
    return done;
  }

  /** A large statement would push every other entity out of the cache, so these are not kept there. */
  private async guessesAt(changes: Captured[]): Promise<Map<string, Loaded>> {
    const { entities, readModels } = this.parts;
    const refs = new Map<string, EntityRef>();
    for (const { model, id } of changes)
      if (!this.faultOf({ model, id })) refs.set(streamName({ model, id }), { model, id });
    const snapshots = await readModels.snapshots([...refs.values()]);
    return new Map(
      [...refs].map(([name, ref]) => [
        name,
        newerOf(entities.cached(ref), fromSnapshot(snapshots.get(name))),
      ]),
    );
  }

  /** False unless an append has proved the guess, and has taken all the changes. */
  private async recordOnGuess(ref: EntityRef, guess: Loaded, changes: Captured[]): Promise<boolean> {
    const last = changes.at(-1);
    if (!last || formerValuesIn(this.parts.catalogue.machineFor(ref.model), last).length > 0) return false;
    const decided = await this.decide(ref, guess, changes);
    if (decided.at(-1)?.plain.captured?.seq !== last.seq || this.wouldWait(ref, decided)) return false;
    return this.append(ref, guess, decided, this.session).then(
      (outcome) => outcome !== LOST_RACE,
      (error: unknown) => this.leave(ref, error),
    );
  }

  /** Empties the queue of one entity's changes. False if they have to wait. */
  private async settle(queue: OutsideChanges, ref: EntityRef): Promise<boolean> {
    const { entities, catalogue } = this.parts;
    const fault = this.faultOf(ref);
    if (fault) return this.leave(ref, refusal('invalid_data', `A row's ${fault}.`));
    const recordSome = async (tries: number) => {
      if (tries > 0) await catalogue.refresh();
      const loaded = await entities.load(ref);
      const changes = await queue.of(ref.model, ref.id, PAGE);
      const decided = await this.decide(ref, loaded, changes);
      if (this.wouldWait(ref, decided)) return 'held';
      if (decided.length > 0 && (await this.append(ref, loaded, decided, this.session)) === LOST_RACE)
        return LOST_RACE;
      // With no append to prove it, another process may have taken an earlier change between the two reads.
      const isUnproved = decided.length === 0 && changes.length > 0;
      if (isUnproved && versionOf(await entities.load(ref)) !== versionOf(loaded)) return LOST_RACE;
      const last = decided.at(-1)?.plain.captured?.seq ?? Infinity;
      const done = changes.map(({ seq }) => seq).filter((seq) => seq <= last);
      const isLast = done.length === changes.length && changes.length < PAGE;
      const entity = decided.at(-1)?.open ?? loaded.entity;
      const hasMoved = isLast && entity && !(await replaceFormerValues(this.parts, entity, changes));
      if (hasMoved && versionOf(await entities.load(ref)) !== entity.version) return LOST_RACE;
      if (done.length > 0) await queue.remove(done);
      return isLast ? 'done' : 'more';
    };
    try {
      for (;;) {
        const outcome = await retryLostRaces(() => `${modelOf(ref.model)} "${ref.id}"`, recordSome);
        if (outcome !== 'more') return outcome === 'done';
      }
    } catch (error) {
      return this.leave(ref, error);
    }
  }

  /** Why a row cannot be an entity. */
  private faultOf({ model, id }: EntityRef): string | undefined {
    const tenant = tenantOf(model);
    const [ofId, ofTenant] = [nameFault(id), tenant === undefined ? undefined : tenantFault(tenant)];
    if (ofId ?? ofTenant) return ofId ? `id ${ofId}` : `tenant ${ofTenant}`;
    return this.parts.catalogue.knows(model)
      ? undefined
      : 'change was captured before "tenants" was switched';
  }

  /** The publisher of a definition that drops states is itself waiting for a query. */
  private wouldWait({ model }: EntityRef, decided: Decided[]): boolean {
    return this.parts.catalogue.wouldStrand(modelOf(model), () =>
      decided.flatMap(({ plain }) => arrivalsOf(plain)),
    );
  }

  /** One entity's trouble holds up no other. Its changes stay in the queue. */
  private leave({ model, id }: EntityRef, error: unknown): false {
    if (!isRefusal(error)) throw error;
    const isBusy = error.code === 'overloaded';
    const cause = messageOf(error);
    if (!isBusy && cause !== this.lastCause) {
      this.lastCause = cause;
      this.parts.logger.warn(
        { ...partsOf(model), id, cause },
        'A change of a bound row cannot be recorded, and stays in the queue',
      );
    }
    return false;
  }

  private async decide(
    { model, id }: EntityRef,
    { entity }: Loaded,
    changes: readonly Captured[],
    streams: StreamReader = this.parts.log,
  ): Promise<Decided[]> {
    const { catalogue, readModels, evaluator, clock } = this.parts;
    const machine = catalogue.machineFor(model);
    const context: DecisionContext = {
      machine,
      id,
      entity,
      data: entity?.data ?? {},
      clock: clock(),
      evaluator,
    };
    if (entity && isAheadOf(entity, changes)) {
      const timeline = await readTimeline(streams, { model, id }, { version: entity.version });
      // A guess or a dry run may have events that the stream lacks.
      if (timeline.version === entity.version) context.timeline = timeline;
    }
    const versions = () => catalogue.versionsOf(modelOf(model));
    const decided = eventsFor(changes, context, versions);
    if (entity || !decided[0]?.plain.adopted || !hasStatelessChange(changes, machine, versions))
      return decided;
    // Only a change of state may bring a purged entity back, and nothing tells that row from one that was never adopted.
    const mayBePurged = await readModels.readLogged((database) => hasHadPurge(database, model));
    return mayBePurged ? eventsFor(changes, context, versions, { mayBePurged }) : decided;
  }

  private async prepare(ref: EntityRef, loaded: Loaded, decided: Decided[], session: Appending) {
    const recording = new Recording(this.parts, session, ref, loaded);
    // They hold no personal value, so none can fail for want of a key.
    for (const { plain } of decided) await recording.add(plain);
    return recording;
  }

  private async append(
    ref: EntityRef,
    loaded: Loaded,
    decided: Decided[],
    session: Appending,
  ): Promise<LostRace | undefined> {
    const { parts, announcing } = this;
    const recording = await this.prepare(ref, loaded, decided, session);
    const appended = await recording.append();
    if (appended === LOST_RACE) return LOST_RACE;
    parts.onAppended(decided.length);
    if (!awaitsCommit(parts, recording)) return undefined;

    const announce = async (position: string) => {
      const { entity } = recording.latest;
      const data =
        entity?.sealed && parts.hooks.hasAny(recording.machine, ['after'])
          ? await parts.vault.reveal(entity)
          : undefined;
      await afterCommit(parts, undefined, { recording, decided, data }, position);
    };
    if (appended.whenCommitted) return void appended.whenCommitted(announce);
    // Nobody waits for listeners, since a listener's own query waits for this.
    const announced: Promise<void> = this.scope
      .runInAsyncScope(announce, undefined, appended.position)
      .catch((error: unknown) =>
        parts.logger.warn(
          { ...partsOf(ref.model), id: ref.id, cause: messageOf(error) },
          'Listeners were not told of a change',
        ),
      )
      .finally(() => announcing.delete(announced));
    announcing.add(announced);
    return undefined;
  }
}

/** A transaction that inserts a row and then creates its entity means one creation, and the command's has the data. */
function isCreatedBy(command: Command, { entity, row }: Seen): boolean {
  const [first, second] = row?.captured ?? [];
  return command.op === 'create' && !entity && first?.isOwn === true && first.before === null && !second;
}

function newerOf(cached: Loaded | undefined, snapshot: Loaded): Loaded {
  return cached && versionOf(cached) >= versionOf(snapshot) ? cached : snapshot;
}

const versionOf = ({ entity }: Loaded) => entity?.version ?? 0;

function byEntity(changes: readonly Captured[]): Map<string, { ref: EntityRef; changes: Captured[] }> {
  const entities = new Map<string, { ref: EntityRef; changes: Captured[] }>();
  for (const change of changes) {
    const name = streamName(change);
    const entity = entities.get(name) ?? { ref: { model: change.model, id: change.id }, changes: [] };
    entities.set(name, entity);
    entity.changes.push(change);
  }
  return entities;
}

/** Why the store could not be written to, if it could not. */
async function failureOf(recording: Promise<void> | undefined): Promise<string | undefined> {
  try {
    return void (await recording);
  } catch (error) {
    return error instanceof StoreUnavailableError ? error.reason : messageOf(error);
  }
}

/** Like `Promise.all`, but nothing is still running when it fails. */
async function allEnded<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}
