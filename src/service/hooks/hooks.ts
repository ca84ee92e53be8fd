import type { EffectDefinition } from '../../core/definition/definition';
import type { Machine } from '../../core/definition/machine';
import { type Command, isDryRun } from '../../core/machine/command';
import { type Address, refOf, streamName } from '../../core/machine/event';
import { asFailure, RuleFailedError } from '../../core/machine/rule-failure';
import type { DataChange, Step } from '../../core/machine/step';
import {
  isRefusal,
  type Blocker,
  messageOf,
  type StatebookError,
  TransitionBlockedError,
} from '../../core/values/errors';
import { isJsonObject, isRecord, type Json, type JsonObject, listOf } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import type { ModelName } from '../../core/values/tenants';
import { withoutPasswords } from '../../store/dialects/errors';
import type { Logger } from '../runtime/logger';
import { Announcements } from './announcements';
import { blockerFor, isMeantForCaller, isOwnRefusal, noteRefusal } from './hook-failure';
import { currentHookRun, type HookRun, runHook, waitingRuns } from './hook-run';
import { beforeCode, isTransactionFailure } from './savepoints';
import { chosen, inOrderOfStates, picks, type Selector } from './selector';
import { copyForHook, copyOfStep } from './step-copy';

/** What a guard answers: true to allow; false, a message or blockers to block. */
export type Verdict = boolean | string | Blocker | Blocker[];

/** A step that has been committed. */
export interface RecordedStep extends Step {
  version: number;
  position: string;
  forced: boolean;
  /** The ids of the actors whose votes took it, if it needed approvals. */
  approvedBy?: string[];
  /** The step created the entity. Of an event that moves several fields, only the first says so. */
  started: boolean;
  /** The step finished the entity: every field that has final states is now in one. */
  closed: boolean;
}

/** What a durable effect is told. `effectId` is the same on every try. */
export interface EffectStep extends RecordedStep {
  effectId: string;
  attempt: number;
}

type Awaitable<T> = T | Promise<T>;

/** The moments at which code can join a transition. Every decorator, class and event is a form of these. */
export interface Phases {
  /** Decides whether the step is allowed. Also asked by `can`, dry runs and the list of transitions. */
  guard: (step: Step, settings: JsonObject) => Awaitable<Verdict>;
  /** Decides whether a caller may change the data of an entity that exists. Its selector can only name models. */
  data: (change: DataChange) => Awaitable<Verdict>;
  /** Runs before the append, and again after a lost race. Throws to veto; data that it returns is stored too. */
  before: (step: Step) => Awaitable<JsonObject | void>;
  /** Runs once after the commit, in this process. Lost in a crash: use `effect` for what must happen. */
  after: (step: RecordedStep) => unknown;
  /** Runs after the commit until it succeeds, on any instance that has it. */
  effect: (step: EffectStep, settings: JsonObject) => unknown;
}

/** With `on`, a hook picks its own steps. With `name`, definitions can `use` it. An effect always has a name. */
export type Hook = {
  [P in keyof Phases]: { phase: P; name?: string; on?: Selector; run: Phases[P] };
}[keyof Phases];

/** A hook that can narrow its selector by what only Statebook's own modules know of a step. */
export type OwnHook = Hook & {
  applies?: (step: Step) => boolean;
  /** What other processes are told that it selects, where `on` says too much. */
  standsFor?: (machine: Machine) => Selector[];
  /** It is a method of a transition's class. */
  ofClass?: true;
  /** For an effect that stands for several: the settings of each that is to be recorded. */
  settingsFor?: (step: Step) => JsonObject[];
};

type HookOf<P extends keyof Phases> = Extract<OwnHook, { phase: P }>;

/** The code that this process has added to its machines. */
export class Hooks {
  private readonly hooks: OwnHook[] = [];
  private readonly announcements = new Announcements();
  private hearRefusal: ((command: Command, error: StatebookError) => unknown) | undefined;

  constructor(
    private readonly machineOf: (model: string) => Machine | undefined,
    private readonly logger: Logger,
    private readonly timeoutMs: number,
  ) {}

  add(hook: OwnHook): void {
    if (hook.phase === 'effect' && hook.name === undefined) throw new Error('A durable effect needs a name.');
    if (hook.name !== undefined && this.named(hook.phase, hook.name)) {
      throw new Error(`There is already a ${hook.phase} hook named "${hook.name}".`);
    }
    this.hooks.push(hook);
  }

  named<P extends keyof Phases>(phase: P, name: string): HookOf<P> | undefined {
    return this.of(phase).find((hook) => hook.name === name);
  }

  get all(): readonly OwnHook[] {
    return this.hooks;
  }

  /** The guards that definitions can `use` in this process. */
  get guardNames(): string[] {
    return this.of('guard')
      .flatMap(({ name }) => name ?? [])
      .sort();
  }

  /** Whether any code takes part in decisions. */
  get decides(): boolean {
    return this.hooks.some(({ phase }) => phase !== 'after' && phase !== 'effect');
  }

  /** Whether any code may have to be asked before one of this model's steps is recorded. */
  listensTo(model: ModelName): boolean {
    return this.hooks.some(
      ({ phase, on }) => phase !== 'after' && on !== undefined && chosen(on.model, [model]),
    );
  }

  /** Whether code of these phases runs for any of a model's steps. */
  hasAny(machine: Machine, phases: readonly (keyof Phases)[]): boolean {
    return this.hooks.some(
      ({ phase, on, standsFor }) =>
        phases.includes(phase) &&
        on !== undefined &&
        chosen(on.model, [machine.model]) &&
        standsFor?.(machine).length !== 0,
    );
  }

  /** A guard that throws or hangs blocks: nothing gets through by accident. */
  ask({ name, run }: HookOf<'guard'>, step: Step, settings: JsonObject = {}): Promise<Blocker[]> {
    const about = JSON.stringify([step.model, step.tenant, step.id, step.field, step.transition, step.to]);
    return this.verdictOf(name, [name ?? run, about], step, () =>
      run(copyOfStep(step), copyForHook(settings)),
    );
  }

  async reviewData(change: DataChange): Promise<Blocker[]> {
    const blockers: Blocker[] = [];
    for (const { name, on, run } of this.of('data')) {
      if (!on || !chosen(on.model, [change.model])) continue;
      blockers.push(
        ...(await this.verdictOf(name, [run, streamName(refOf(change))], change, () =>
          run(copyForHook(change)),
        )),
      );
    }
    return blockers;
  }

  private async verdictOf(
    name: string | undefined,
    question: NonNullable<HookRun['question']>,
    step: Address,
    run: () => Awaitable<Verdict>,
  ): Promise<Blocker[]> {
    const guard = `The guard ${name ?? 'in code'}`;
    if (waitingRuns().some((asker) => asker.question?.every((part, index) => part === question[index])))
      return [failure('guard_error', `${guard} asks about the very step that it is deciding`)];

    const late = () => {
      this.report('error', 'A guard timed out', step, guard);
      const message = `${guard} did not answer within ${this.timeoutMs} ms`;
      return new RuleFailedError([failure('guard_timeout', message)]);
    };
    await beforeCode();
    try {
      const call = { phase: 'guard', ref: refOf(step), question } as const;
      const verdict: unknown = await runHook(call, run, this.timeoutMs, late);
      if (verdict === true) return [];
      if (typeof verdict === 'string') return [{ code: 'guard_failed', message: verdict }];
      const blockers = listOf(verdict ?? false);
      if (blockers.every(isBlocker)) return [...blockers];
      return [{ code: 'guard_failed', message: `${guard} does not allow this` }];
    } catch (error) {
      if (isTransactionFailure(error)) throw error;
      if (error instanceof TransitionBlockedError && isOwnRefusal(error)) return error.blockers;
      if (!isMeantForCaller(error))
        this.report('error', 'A guard failed, and blocks its transition', step, error);
      return [blockerFor(error, 'guard_error', `${guard} failed. The log has the cause`)];
    }
  }

  async review(step: Step): Promise<Blocker[]> {
    const blockers: Blocker[] = [];
    for (const guard of this.selected('guard', step)) blockers.push(...(await this.ask(guard, step)));
    return blockers;
  }

  async prepare(stepNow: () => Step, apply: (patch: JsonObject) => void): Promise<void> {
    let step = stepNow();
    const late = () => {
      this.report('error', 'A before hook timed out', step, `${this.timeoutMs} ms`);
      return new RuleFailedError([failure('vetoed', `A hook did not end within ${this.timeoutMs} ms`)]);
    };
    for (const { run } of this.selected('before', step)) {
      let patch: Json;
      await beforeCode();
      try {
        const given = await runHook(
          { phase: 'before', ref: refOf(step) },
          () => run(copyOfStep(step)),
          this.timeoutMs,
          late,
        );
        patch = JSON.parse(JSON.stringify(given ?? null)) as Json;
      } catch (error) {
        if (isOwnRefusal(error) || isTransactionFailure(error)) throw error;
        if (!isMeantForCaller(error))
          this.report('warn', 'A before hook threw, which vetoes its transition', step, error);
        throw new RuleFailedError([blockerFor(error, 'vetoed', 'A hook vetoed this. The log has the cause')]);
      }
      if (!isJsonObject(patch)) continue;
      apply(patch);
      step = stepNow();
    }
  }

  effectsOf(step: Step): EffectDefinition[] {
    return this.selected('effect', step).flatMap(
      ({ name: use = '', settingsFor }) =>
        settingsFor?.(step).map((given) => ({ use, with: given })) ?? { use },
    );
  }

  /** Tells `after` hooks of one command's steps, once `prepare` has run. Never rejects: they are recorded whatever a listener does. */
  async announce(steps: readonly RecordedStep[], prepare?: () => Promise<void>): Promise<void> {
    const calls = steps.flatMap((step) => this.selected('after', step).map(({ run }) => ({ step, run })));
    if (!calls[0]) return;
    await this.announcements.tell(refOf(calls[0].step), async () => {
      if (prepare) await prepare();
      for (const { step, run } of calls)
        await this.notify(step, () => run(copyOfStep(step)), 'A listener failed after the commit');
    });
  }

  /** Resolves when no listener has anything left to hear. */
  drained(): Promise<void> {
    return this.announcements.drained();
  }

  onRefusal(listener: (command: Command, error: StatebookError) => unknown): void {
    this.hearRefusal = listener;
  }

  /** Never rejects. A dry run is only a question, and a timer is tried again, so neither counts as refused. */
  async refused(command: Command, error: unknown): Promise<void> {
    const { hearRefusal } = this;
    if (!isRefusal(error)) return;
    noteRefusal(error, command);
    if (!hearRefusal || isDryRun(command) || command.op === 'timer') return;
    if ((currentHookRun()?.depth ?? 0) > LIMITS.effectChain + 1) return;
    const ref = { model: command.model, tenant: command.tenant, id: command.id ?? '' };
    await this.notify(ref, () => hearRefusal(copyForHook(command), error), 'A listener of refusals failed');
  }

  private async notify(about: Address, listener: () => unknown, failure: string): Promise<void> {
    const late = () => new Error(`it did not end within ${this.timeoutMs} ms`);
    try {
      await runHook({ phase: 'after', ref: refOf(about) }, listener, this.timeoutMs, late);
    } catch (error) {
      this.report('error', failure, about, error);
    }
  }

  private report(
    level: 'warn' | 'error',
    message: string,
    { model, tenant, id }: Address,
    error: unknown,
  ): void {
    const stack =
      isRecord(error) && typeof error.stack === 'string' ? withoutPasswords(error.stack) : undefined;
    this.logger[level]({ model, tenant, id, cause: withoutPasswords(messageOf(error)), stack }, message);
  }

  private of<P extends keyof Phases>(phase: P): HookOf<P>[] {
    return this.hooks.filter((hook): hook is HookOf<P> => hook.phase === phase);
  }

  private selected<P extends keyof Phases>(phase: P, step: Step): HookOf<P>[] {
    const machine = this.machineOf(step.model);
    const isPicked = picks(step, machine);
    const hooks = this.of(phase).filter(
      ({ on, applies }) => on !== undefined && isPicked(on) && (applies?.(step) ?? true),
    );
    return inOrderOfStates(hooks, step, machine);
  }
}

function failure(code: string, message: string): Blocker {
  return asFailure('code', { code, message });
}

function isBlocker(value: unknown): value is Blocker {
  return isRecord(value) && typeof value.code === 'string' && typeof value.message === 'string';
}
