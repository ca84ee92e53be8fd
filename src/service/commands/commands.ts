import type { Result } from '../../core/api/commands';
import type { Machine } from '../../core/definition/machine';
import { type Command, isDryRun } from '../../core/machine/command';
import type { DecisionContext } from '../../core/machine/draft';
import { arrivalsOf, type EntityEvent, type EntityRef } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { changesMade, viewEntity } from '../../core/machine/view';
import { isRefusal, refusal, StatebookError } from '../../core/values/errors';
import type { JsonObject } from '../../core/values/json';
import type { Clock } from '../../core/values/time';
import { type Append, type Log, type Position, START, type StreamReader } from '../../store/log/log';
import { readTimeline } from '../../store/log/read-timeline';
import type { ReadModels } from '../../store/projector/read-models';
import type { Vault } from '../../store/vault/vault';
import { agreesWith, EntityRow } from '../binding/entity-row';
import type { Catalogue } from '../catalogue/catalogue';
import { withLeftovers } from '../erasure/leftovers';
import type { PersonalData } from '../erasure/personal-data';
import type { Shredder } from '../erasure/shredder';
import type { StoreGuardEvaluator } from '../hooks/guard-evaluator';
import { assertHookMayRecord, isDeciding } from '../hooks/hook-run';
import type { Hooks } from '../hooks/hooks';
import { stepsOf } from '../hooks/recorded-steps';
import { about, traced } from '../runtime/tracing';
import { Autocommit } from './autocommit';
import { assertNoLoop, causation } from './causation';
import type { Advanced, EntityLoader, Loaded } from './entity-loader';
import { EntityQueue } from './entity-queue';
import { Idempotency, newId } from './idempotency';
import { type Decided, decideEvents, Recording } from './recording';
import {
  type AppendOutcome,
  LOST_RACE,
  type LostRace,
  type Seen,
  type Session,
  type WhenCommitted,
} from './session';
import { assertWellFormed } from './well-formed';

interface Parts {
  log: Log;
  catalogue: Catalogue;
  entities: EntityLoader;
  readModels: ReadModels;
  vault: Vault;
  personalData: PersonalData;
  shredder: Shredder;
  hooks: Hooks;
  evaluator: StoreGuardEvaluator;
  clock: Clock;
  /** Hears of each event that this process commits. Listeners wait for what it returns. */
  onRecorded(event: EntityEvent): Promise<void> | undefined;
}

/** How one try at a command ended. */
type Outcome = Recorded | Answered | { kind: 'refused'; refusal: StatebookError } | LostRace;

interface Recorded {
  kind: 'recorded';
  result: Result;
  machine: Machine;
  /** The command's own, and those of the automatic steps after it. `data` is open. */
  events: { event: EntityEvent; entity: EntityState; data: JsonObject }[];
  whenCommitted: WhenCommitted | undefined;
}

/** A dry run, a repeat, or a command that changes nothing. */
interface Answered {
  kind: 'answered';
  result: Result;
  /** The command has a key that nothing has recorded yet. */
  needsReceipt?: boolean;
}

const MOST_RACES = 200;

/** The write path: load, decide, append; and on a lost race, all of it again. */
export class Commands {
  /** Where the commands that commit by themselves stand in line. */
  readonly lines = new EntityQueue();
  private readonly autocommit: Session;
  private readonly idempotency: Idempotency;

  constructor(private readonly parts: Parts) {
    this.autocommit = new Autocommit(parts, this.lines);
    this.idempotency = new Idempotency(parts);
  }

  get queued(): number {
    return this.lines.size;
  }

  async drained(): Promise<void> {
    await this.lines.drained();
    await this.parts.hooks.drained();
  }

  execute(command: Command, session = this.autocommit): Promise<Result> {
    const attributes = () => ({ ...about(command), 'statebook.command': command.op });
    const result = traced('statebook.command', attributes, () => this.run(command, session));
    return command.op === 'erase'
      ? result.then((erased) => withLeftovers(erased, this.parts.catalogue, session))
      : result;
  }

  /** Why no transition would be taken now, whatever the rules say: the entity's row is gone or has drifted. */
  async rowRefusal(ref: EntityRef, session = this.autocommit): Promise<StatebookError | undefined> {
    const { catalogue } = this.parts;
    if (!catalogue.require(ref.model).definition.table) return undefined;
    const question = { op: 'transition', ...ref, dryRun: true } as const;
    try {
      const seen = await this.load(question, ref, session);
      const row = EntityRow.of(question, catalogue.require(ref.model), ref, seen);
      return void (await row?.check({ streams: session, catalogue }));
    } catch (error) {
      if (isRefusal(error)) return error;
      throw error;
    }
  }

  private async run(command: Command, session: Session): Promise<Result> {
    const outcome = await this.inLine(command, session).catch(async (error: unknown) => {
      await this.parts.hooks.refused(command, error);
      throw error;
    });
    if (outcome.kind !== 'recorded') {
      // The erasure that it repeats may have found the vault locked.
      if (command.op === 'erase' && !session.transaction)
        await this.parts.shredder.finish(outcome.result.entity);
      return outcome.result;
    }
    // This is out of the entity's line, so that listeners can send it further commands.
    if (outcome.whenCommitted)
      outcome.whenCommitted((position) => this.afterCommit(command, outcome, position));
    else await this.afterCommit(command, outcome, outcome.result.position);
    return outcome.result;
  }

  private async inLine(command: Command, session: Session): Promise<Recorded | Answered> {
    assertWellFormed(command);
    const ref = { model: command.model, id: command.id ?? newId(command) };
    const work = () => this.handle(command, ref, session);
    // A dry run is a query. It must not stand behind a command that waits for an open transaction.
    if (isDryRun(command) && !session.transaction) return this.lines.runAtOnce(work);
    if (!isDeciding(ref)) return session.queue.run(ref, work);
    // The entity's line is held by the command whose hook has sent this one.
    if (isDryRun(command)) return work();
    throw refusal(
      'hook_deadlock',
      `A guard or before hook of ${ref.model} "${ref.id}" cannot send it a command, since it is waiting for that hook. Return the data from a before hook, or use an after hook.`,
    );
  }

  private async handle(command: Command, ref: EntityRef, session: Session): Promise<Recorded | Answered> {
    const { catalogue, readModels } = this.parts;
    const lagging = readModels.admit(1);
    if (lagging) await lagging;
    if (!catalogue.find(ref.model)) await catalogue.current(ref.model);

    const evaluator = this.parts.evaluator.within(session.transaction);
    const guess = session.guess?.(ref, command);
    let isGuess = guess !== undefined;
    let loaded: Seen = await (guess ?? this.load(command, ref, session));
    for (let races = 0; races < MOST_RACES; races++, isGuess = false) {
      const { precondition } = catalogue;
      const outcome = await evaluator
        .tentatively(() => this.attempt(command, ref, loaded, session), isRecorded)
        .catch(asRefused);
      if (outcome.kind === 'recorded') return outcome;

      // Only an append proves a guess right. Any other answer needs a state that was read after the command came.
      const fresh = isGuess || outcome.kind === 'lost race' ? await this.load(command, ref, session) : loaded;
      const wasRight =
        !isGuess ||
        (fresh.entity?.hash === loaded.entity?.hash &&
          catalogue.precondition === precondition &&
          agreesWith(catalogue.require(ref.model), fresh.entity, fresh.row));
      loaded = fresh;
      if (outcome.kind === 'lost race' || !wasRight) continue;
      if (outcome.kind === 'refused') throw outcome.refusal;
      if (!outcome.needsReceipt || (await this.leaveReceipt(command, ref, loaded, session))) return outcome;
      loaded = await this.load(command, ref, session);
    }
    throw refusal(
      'overloaded',
      `${ref.model} "${ref.id}" is changing too fast for this command to get its turn.`,
    );
  }

  /** A row that differs may only be newer than the entity that was read with it. It counts once the entity has stood still. */
  private async load(command: Command, ref: EntityRef, session: Session): Promise<Seen> {
    for (let earlier: Seen | undefined; ;) {
      const seen = await session.load(ref, command);
      const { entity, row } = seen;
      const hasStoodStill = row?.isLocked === true || (earlier && earlier.entity?.hash === entity?.hash);
      if (hasStoodStill || agreesWith(this.parts.catalogue.require(ref.model), entity, row)) return seen;
      earlier = seen;
    }
  }

  private async attempt(command: Command, ref: EntityRef, loaded: Seen, session: Session): Promise<Outcome> {
    const { catalogue, vault, clock } = this.parts;
    const evaluator = this.parts.evaluator.within(session.transaction);
    const { precondition } = catalogue;
    const machine = catalogue.require(ref.model);
    if (command.idempotencyKey !== undefined) {
      const result = await this.idempotency.firstResult(command, machine, ref, loaded, session);
      if (result) return { kind: 'answered', result };
    }

    const { entity } = loaded;
    let row = EntityRow.of(command, machine, ref, loaded);
    if (loaded.row) await row?.check({ streams: session, catalogue });
    // An erasure needs no key, so one that is lost or damaged does not stand in its way.
    const data = entity?.sealed && command.op !== 'erase' ? await vault.reveal(entity) : (entity?.data ?? {});
    const dryRun = isDryRun(command);
    const context: DecisionContext = { machine, id: ref.id, entity, data, clock: clock(), evaluator, dryRun };
    if (command.op === 'amend' && entity)
      context.timeline = await readTimeline(session, ref, { version: entity.version });
    if (command.op === 'reconcile') context.drift = row?.drift;
    const decided = await traced(
      'statebook.decide',
      () => about(ref),
      () => decideEvents(command, context),
    );
    if (!entity && loaded.row?.rows.length === 0 && evaluator.listensTo(ref.model)) {
      // A before hook may have inserted it.
      row = EntityRow.of(command, machine, ref, { entity, row: (await session.load(ref, command)).row });
      await row?.check({ streams: session, catalogue });
    }
    const update = row?.updateFor(decided.map(({ plain }) => plain));
    if (decided.length === 0 || dryRun) return unrecorded(command, context, decided, session);

    if (
      catalogue.wouldStrand(
        ref.model,
        decided.flatMap(({ plain }) => arrivalsOf(plain)),
      )
    ) {
      await catalogue.proposalClosed();
      return LOST_RACE;
    }
    const cause = causation.getStore();
    if (cause) for (const { plain } of decided) plain.cause = assertNoLoop(cause);
    return this.record(decided, context, loaded, { session, precondition, row: update });
  }

  private async record(
    decided: Decided[],
    { machine, id, entity, clock }: DecisionContext,
    loaded: Loaded,
    { session, precondition, row }: { session: Session } & Pick<Append, 'precondition' | 'row'>,
  ): Promise<Recorded | LostRace> {
    const recording = new Recording(this.parts.vault, session.transaction?.number);
    let appended: AppendOutcome = LOST_RACE;
    let last: Advanced | undefined;
    try {
      if (await recording.add(decided, machine, loaded)) last = recording.events.at(-1)?.next;
      assertHookMayRecord();
      const append = {
        model: machine.model,
        id,
        expectedVersion: entity?.version ?? 0,
        previous: entity?.hash ?? null,
        events: recording.events.map(({ encoded }) => encoded),
        precondition,
        row,
      };
      if (last)
        appended = await traced(
          'statebook.commit',
          () => about(append),
          () => session.append(append, last),
        );
    } catch (error) {
      // After any other failure the events may have been stored, and then they need their keys.
      if (error instanceof StatebookError && !session.transaction) await recording.discard();
      throw error;
    }
    if (appended.kind === 'lost race' || !last) {
      await recording.discard();
      return LOST_RACE;
    }
    if (recording.newKeys.length > 0) appended.whenDropped?.(() => recording.discard());

    const events = recording.events.map(({ event, next: { entity: after } }, index) => ({
      event,
      entity: after,
      data: after.sealed ? (decided[index]?.open.data ?? {}) : after.data,
    }));
    const view = viewEntity(machine, id, last.entity, events.at(-1)?.data ?? {}, clock);
    const result = {
      changed: true,
      entity: view,
      changes: changesMade(
        machine,
        decided.map(({ plain }) => plain),
      ),
      position: appended.position,
    };
    return { kind: 'recorded', result, machine, events, whenCommitted: appended.whenCommitted };
  }

  /** False if the entity has moved meanwhile, or the same key has been used. */
  private async leaveReceipt(
    command: Command,
    ref: EntityRef,
    { entity }: Loaded,
    session: Session,
  ): Promise<boolean> {
    const { idempotencyKey: key } = command;
    if (key === undefined || !entity) return true;
    const receipt = await this.idempotency.receipt(command, key, ref, entity, this.parts.clock());
    // A transaction keeps the entities that it has loaded from moving.
    const precondition = session.transaction
      ? this.parts.catalogue.precondition
      : { ...ref, version: entity.version };
    return (await session.append({ ...receipt, precondition })).kind === 'appended';
  }

  private async afterCommit(
    command: Command,
    { machine, events }: Recorded,
    position: Position,
  ): Promise<void> {
    const { hooks, shredder, log } = this.parts;
    for (const { event } of events)
      if (event.keyId !== undefined) this.parts.vault.noteUsedIfNew(event.keyId);
    const earlier = events.flatMap(({ event }) => this.parts.onRecorded(event) ?? []);
    if (earlier.length > 0) await Promise.all(earlier);
    const [first] = events;
    if (!first) return;
    const { event: head } = first;
    const keyId = head.type === 'Erased' ? head.keyId : undefined;
    const shredding = keyId === undefined ? undefined : shredder.finish(head, keyId);
    if (!hooks.listensTo(machine.model)) return shredding;

    // All of them take their place in line at once, or a later command's would be heard between them.
    const steps = events.flatMap(({ event, entity, data }, index) => {
      const input = command.op === 'transition' && index === 0 ? (command.input ?? null) : null;
      return event.adopted ? [] : stepsOf(machine, event, entity, data, position, input);
    });
    const findPositions = async () => {
      const stored = await log.readStream(head, head.version - 1, events.length).catch(() => []);
      for (const step of steps) step.position = stored[step.version - head.version]?.position ?? position;
    };
    await Promise.all([shredding, hooks.announce(steps, events.length > 1 ? findPositions : undefined)]);
  }
}

/** The answer to a command that changes nothing, or to a dry run of one that would lead to `after`. */
async function unrecorded(
  command: Command,
  context: DecisionContext,
  decided: Decided[],
  streams: StreamReader,
): Promise<Answered> {
  const { machine, id, entity, data, clock, dryRun } = context;
  if (!entity) throw new Error('Only a creation has no entity, and it always appends.');
  const shown = decided.at(-1)?.open ?? { ...entity, data };
  const [last] = await streams.readStream({ model: machine.model, id }, entity.version - 1, 1);
  const result: Result = {
    changed: decided.length > 0,
    entity: viewEntity(machine, id, shown, shown.data, clock),
    changes: changesMade(
      machine,
      decided.map(({ plain }) => plain),
    ),
    position: last?.position ?? START,
  };
  if (dryRun) result.dryRun = true;
  return { kind: 'answered', result, needsReceipt: !dryRun && command.idempotencyKey !== undefined };
}

function isRecorded({ kind }: Outcome): boolean {
  return kind === 'recorded';
}

function asRefused(error: unknown): Outcome {
  if (isRefusal(error)) return { kind: 'refused', refusal: error };
  throw error;
}
