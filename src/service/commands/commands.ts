import { isDeepStrictEqual } from 'node:util';
import type { Result } from '../../core/api/commands';
import { type Command, isDryRun } from '../../core/machine/command';
import type { DecisionContext } from '../../core/machine/draft';
import { type EntityRef, refOf, toAddress } from '../../core/machine/event';
import { outcomeOf } from '../../core/machine/observe';
import { beingPurged } from '../../core/machine/purge';
import { EntityNotFoundError, isRefusal, refusal, type StatebookError } from '../../core/values/errors';
import { categoryOf } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import type { RowUpdate } from '../../store/log/application-tables';
import type { Log, StreamId } from '../../store/log/log';
import { readTimeline } from '../../store/log/read-timeline';
import type { ReadModels } from '../../store/projector/read-models';
import type { Vault } from '../../store/vault/vault';
import { agreesWith, EntityRow, rowKeyFor } from '../binding/entity-row';
import type { Catalogue } from '../catalogue/catalogue';
import { regrouped } from '../entities/parent-stays';
import type { EntityLoader } from '../entities/entity-loader';
import { withLeftovers } from '../erasure/leftovers';
import type { PersonalData } from '../erasure/personal-data';
import type { StoreGuardEvaluator } from '../hooks/guard-evaluator';
import { assertHookMayRecord, isDeciding } from '../hooks/hook-run';
import { looksOutside } from '../hooks/outside-rules';
import { about, traced } from '../runtime/tracing';
import { afterCommit, type AfterCommitParts, awaitsCommit } from './after-commit';
import { Autocommit } from './autocommit';
import { assertNoLoop, causation } from './causation';
import { type Decided, decideEvents } from './decide-events';
import { EntityQueue } from './entity-queue';
import { Idempotency, newId, receiptStream } from './idempotency';
import { assertReconciliationLasts } from './lasting-reconciliation';
import { LOST_RACE, type LostRace, retryLostRaces } from './races';
import { Recording } from './recording';
import { openData, resultOf, unrecordedResult } from './results';
import type { Appended, Seen, Session, SharedCommit, SharingCommits } from './session';
import { StepIds } from './step-id';
import { assertSameTenancy, assertWellFormed } from './well-formed';

interface Parts extends AfterCommitParts {
  log: Log;
  catalogue: Catalogue;
  entities: EntityLoader;
  readModels: ReadModels;
  vault: Vault;
  personalData: PersonalData;
  evaluator: StoreGuardEvaluator;
  capture: { load(session: Session, ref: EntityRef, command: Command): Promise<Seen> };
  clock: Clock;
  shareCommits(): SharingCommits;
  /** Hears how many events a command has appended, though they may yet be rolled back. */
  onAppended(events: number): void;
}

/** A command on its way. */
interface Call {
  command: Command;
  ref: EntityRef;
  session: Session;
  evaluator: StoreGuardEvaluator;
}

interface Decision {
  kind: 'decision';
  context: DecisionContext;
  /** The command's own events, and those of the automatic steps after it. */
  decided: Decided[];
  row: RowUpdate | undefined;
}

interface Recorded {
  kind: 'recorded';
  result: Result;
  decided: Decided[];
  recording: Recording;
  appended: Appended;
}

/** A dry run, a repeat, or a command that changes nothing. */
interface Answered {
  kind: 'answered';
  result: Result;
}

interface Refused {
  kind: 'refused';
  refusal: StatebookError;
}

/** The way of a command, from top to bottom: load, decide, append; and after a lost race, all of it again. */
export class Commands {
  /** Where the commands that commit by themselves stand in line. */
  readonly lines = new EntityQueue();
  private readonly autocommit: Session;
  private readonly idempotency: Idempotency;

  constructor(private readonly parts: Parts) {
    this.autocommit = new Autocommit(parts, this.lines);
    this.idempotency = new Idempotency(parts);
  }

  execute(command: Command, session = this.autocommit): Promise<Result> {
    const attributes = () => ({ ...about(command), 'statebook.command': command.op });
    return traced('statebook.command', attributes, async () => {
      const { parts } = this;
      let outcome: Recorded | Answered;
      try {
        assertWellFormed(command);
        const ref = { model: categoryOf(command.model, command.tenant), id: command.id ?? newId(command) };
        if (!parts.catalogue.knows(ref.model)) await parts.catalogue.currentFor(ref.model);
        if (session.open) await session.open(ref, command);
        const call = { command, ref, session, evaluator: parts.evaluator.within(session.transaction) };
        outcome = await this.inLine(call, () => this.settle(call));
      } catch (error) {
        await parts.hooks.refused(command, error);
        throw error;
      }

      // This is out of the entity's line, so that listeners can send it further commands.
      const { result } = outcome;
      if (outcome.kind === 'recorded') {
        const recorded = outcome;
        const { whenCommitted, position, announceOthers } = recorded.appended;
        parts.onAppended(recorded.decided.length);
        if (announceOthers)
          await Promise.all([announceOthers(), afterCommit(parts, command, recorded, position)]);
        else if (!whenCommitted) await afterCommit(parts, command, recorded, position);
        else if (awaitsCommit(parts, recorded.recording))
          whenCommitted((numbered) => afterCommit(parts, command, recorded, numbered));
      }
      if (command.op !== 'erase') return result;
      // The erasure that it repeats may have found the vault locked.
      if (outcome.kind === 'answered' && !session.transaction)
        await parts.shredder.finish(refOf(result.entity));
      return withLeftovers(result, parts.catalogue, session);
    });
  }

  /** The commands of one entity take turns, so that those of one process do not race each other. */
  private inLine<T>({ command, ref, session }: Call, work: () => Promise<T>): Promise<T> {
    // A dry run is a query. It must not stand behind a command that waits for an open transaction.
    if (isDryRun(command) && !session.transaction) return this.lines.runAtOnce(work);
    if (!isDeciding(ref)) return session.queue.run(ref, work);
    // The entity's line is held by the command whose hook has sent this one.
    if (isDryRun(command)) return work();
    throw refusal(
      'hook_deadlock',
      `A guard or before hook of ${command.model} "${ref.id}" cannot send it a command, since it is waiting for that hook. Return the data from a before hook, or use an after hook.`,
    );
  }

  /** The first try may go by a guess. Only an append proves one right, so any other outcome is checked against a load. */
  private async settle(call: Call): Promise<Recorded | Answered> {
    const { command, ref, session, evaluator } = call;
    const { catalogue, readModels } = this.parts;
    const lagging = readModels.waitForProjector(1);
    if (lagging) await lagging;
    const machine = catalogue.machineFor(ref.model);
    const runsCode = evaluator.runsCode(machine);
    // No code may run for an entity whose row has drifted or is gone.
    const mayGuess = !runsCode || !rowKeyFor(machine, ref.id, command);
    const guess = mayGuess ? await session.guess?.(ref, command) : undefined;
    const sharingCommit = runsCode && !session.transaction ? this.parts.shareCommits() : undefined;
    let known: Seen | undefined = guess;

    return retryLostRaces(
      () => `${machine.model} "${ref.id}"`,
      async (tries) => {
        const seen = known ?? (await this.load(call));
        const recording = new Recording(this.parts, session, ref, seen);
        known = undefined;
        const absent = tries === 0 ? this.receiptToRuleOut(call, recording, seen) : undefined;
        const attempt = (commit?: SharedCommit) => {
          const deciding = commit ? { ...call, evaluator: evaluator.within(commit) } : call;
          return deciding.evaluator.tentatively(async () => {
            const decision = await this.decide(deciding, recording, seen, absent !== undefined);
            if (decision.kind !== 'decision') return decision;
            const appended = await this.append(decision, recording, absent, commit);
            const mayBeOwnDoing = appended === LOST_RACE && runsCode && seen.row?.isLocked;
            return mayBeOwnDoing
              ? this.appendToChangedRow(call, decision, recording, seen, absent)
              : appended;
          }, isRecorded);
        };
        const outcome = await (sharingCommit ? sharingCommit(attempt) : attempt()).catch(asRefused);
        if (outcome === LOST_RACE || outcome.kind === 'recorded') return outcome;

        if (absent && !(outcome.kind === 'answered' && outcome.result.replayed)) return LOST_RACE;
        if (guess && tries === 0) {
          const fresh = await this.load(call);
          const isSame =
            fresh.entity?.hash === seen.entity?.hash && catalogue.precondition === recording.precondition;
          if (!isSame || !agreesWith(recording.machine, fresh.entity, fresh.row)) {
            known = fresh;
            return LOST_RACE;
          }
        }
        if (outcome.kind === 'refused') throw outcome.refusal;
        const needsReceipt = !outcome.result.replayed && !outcome.result.dryRun;
        return !needsReceipt || (await this.idempotency.leaveReceipt(command, ref, seen, session))
          ? outcome
          : LOST_RACE;
      },
    );
  }

  /** A repeat of a command that changed nothing is rare. So the append rules that out, unless code would run before it. */
  private receiptToRuleOut({ command, ref, session }: Call, { machine }: Recording, { entity }: Seen) {
    const { idempotencyKey: key } = command;
    const { log, hooks } = this.parts;
    if (key === undefined || !entity || isDryRun(command) || session.isBuffered || !log.appendTogether)
      return undefined;
    return looksOutside(machine, hooks) ? undefined : receiptStream(ref, key);
  }

  /** A row that differs may only be newer than the entity that was read with it. It counts once the entity has stood still. */
  private async load({ command, ref, session }: Omit<Call, 'evaluator'>): Promise<Seen> {
    for (let earlier: Seen | undefined; ;) {
      const seen = await this.parts.capture.load(session, ref, command);
      const { entity, row } = seen;
      const hasStoodStill = row?.isLocked === true || (earlier && earlier.entity?.hash === entity?.hash);
      if (hasStoodStill || agreesWith(this.parts.catalogue.machineFor(ref.model), entity, row)) return seen;
      earlier = seen;
    }
  }

  /** Gathers what the rules need, and asks them. Throws to refuse the command. */
  private async decide(
    call: Call,
    { machine }: Recording,
    seen: Seen,
    skipsReceipts: boolean,
  ): Promise<Decision | Answered> {
    const { command, ref, session, evaluator } = call;
    const { catalogue, vault, clock } = this.parts;
    if (seen.entity?.purged)
      throw command.op === 'create'
        ? beingPurged(machine.model, ref.id)
        : new EntityNotFoundError(machine.model, ref.id);
    if (command.idempotencyKey !== undefined) {
      const result = await this.idempotency.firstResult(command, machine, ref, seen, session, skipsReceipts);
      if (result) return { kind: 'answered', result };
    }

    const { entity } = seen;
    let row = EntityRow.of(command, machine, ref, seen);
    if (seen.row) await row?.check({ streams: session, catalogue });
    // These need no key, so one that is lost or damaged does not stand in their way.
    const data =
      entity?.sealed && command.op !== 'erase' && command.op !== 'purge'
        ? await vault.reveal(entity)
        : (entity?.data ?? {});
    if (command.op === 'create' && command.parent)
      assertSameTenancy(machine, catalogue.find(command.parent.model));
    const dryRun = isDryRun(command);
    const context: DecisionContext = { machine, id: ref.id, entity, data, clock: clock(), evaluator, dryRun };
    const mayBeUndone = command.op === 'reconcile' && command.take === 'column' && catalogue.hasTimers;
    if ((command.op === 'amend' || command.op === 'observe' || mayBeUndone) && entity)
      context.timeline = await readTimeline(session, ref, { version: entity.version });
    if (entity && machine.isNested) context.entity = await regrouped(session, machine, ref.id, entity);
    if (command.op === 'reconcile') context.drift = row?.drift;
    if (mayBeUndone) await assertReconciliationLasts(command, context);
    const { idempotencyKey: key } = command;
    const effect = key === causation.getStore()?.effect ? key : undefined;
    const stepIds = command.op === 'timer' || effect ? new StepIds(session, ref, entity, effect) : undefined;

    const decided = await traced(
      'statebook.decide',
      () => about(ref),
      () => decideEvents(command, context, stepIds),
    );

    if (!entity && seen.row?.rows.length === 0 && evaluator.listensTo(machine.model)) {
      // A before hook may have inserted it.
      row = EntityRow.of(command, machine, ref, { entity, row: (await session.load(ref, command)).row });
      await row?.check({ streams: session, catalogue });
    }
    if (row?.isSilent) for (const event of decided) event.silence();
    const update = row?.updateFor(decided.map(({ plain }) => plain));
    if (decided.length > 0 && !dryRun) return { kind: 'decision', context, decided, row: update };
    const result = await unrecordedResult(context, decided, session);
    if (command.op === 'observe') result.outcome ??= outcomeOf(command, context);
    return { kind: 'answered', result };
  }

  private async append(
    { context, decided, row }: Decision,
    recording: Recording,
    absent: StreamId | undefined,
    commit?: SharedCommit,
  ): Promise<Recorded | LostRace> {
    assertHookMayRecord();
    const cause = causation.getStore();
    for (const { plain } of decided) {
      if (cause) plain.cause = assertNoLoop(cause);
      if (!(await recording.add(plain))) return LOST_RACE;
    }
    const attributes = () => about({ model: context.machine.category, id: context.id });
    const appended = await traced('statebook.commit', attributes, () =>
      recording.append({ row, absent }, commit),
    );
    const after = recording.latest.entity;
    if (appended === LOST_RACE || !after) return LOST_RACE;
    const result = resultOf(context, decided, after, openData(after, decided.at(-1)), appended.position);
    return { kind: 'recorded', result, decided, recording, appended };
  }

  /** Only the command's own hooks can have changed a locked row. Another try would undo that, and then meet it again. */
  private async appendToChangedRow(
    { command, ref, session }: Call,
    decision: Decision,
    { machine, precondition }: Recording,
    seen: Seen,
    absent: StreamId | undefined,
  ): Promise<Recorded | LostRace> {
    const { catalogue } = this.parts;
    const fresh = await session.load(ref, command);
    const hasMoved = fresh.entity?.hash !== seen.entity?.hash || catalogue.precondition !== precondition;
    if (hasMoved || isDeepStrictEqual(fresh.row?.rows, seen.row?.rows)) return LOST_RACE;
    const row = EntityRow.of(command, machine, ref, fresh);
    await row?.check({ streams: session, catalogue });
    const update = row?.updateFor(decision.decided.map(({ plain }) => plain));
    return this.append({ ...decision, row: update }, new Recording(this.parts, session, ref, fresh), absent);
  }

  /** Why no transition would be taken now, whatever the rules say: the entity's row is gone or has drifted. */
  async rowRefusal(ref: EntityRef, session = this.autocommit): Promise<StatebookError | undefined> {
    const { catalogue } = this.parts;
    if (!catalogue.machineFor(ref.model).definition.table) return undefined;
    const command = { op: 'transition', ...toAddress(ref), dryRun: true } as const;
    try {
      const seen = await this.load({ command, ref, session });
      const row = EntityRow.of(command, catalogue.machineFor(ref.model), ref, seen);
      return void (await row?.check({ streams: session, catalogue }));
    } catch (error) {
      return asRefused(error).refusal;
    }
  }

  get queued(): number {
    return this.lines.size;
  }

  async drained(): Promise<void> {
    await this.lines.drained();
    await this.parts.hooks.drained();
  }
}

function isRecorded(outcome: Recorded | Answered | LostRace): boolean {
  return outcome !== LOST_RACE && outcome.kind === 'recorded';
}

function asRefused(error: unknown): Refused {
  if (isRefusal(error)) return { kind: 'refused', refusal: error };
  throw error;
}
