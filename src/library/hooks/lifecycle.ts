import type { Machine } from '../../core/definition/machine';
import type { Command } from '../../core/machine/command';
import { type Address, refOf } from '../../core/machine/event';
import { isInternal, movement } from '../../core/machine/passage';
import type { Step } from '../../core/machine/step';
import {
  type Blocker,
  invalidRequest,
  messageOf,
  type StatebookError,
  TransitionBlockedError,
} from '../../core/values/errors';
import { assertKnownName } from '../../core/values/known-names';
import { type Json, listOf } from '../../core/values/json';
import type { Catalogue } from '../../service/catalogue/catalogue';
import type { Hooks, RecordedStep } from '../../service/hooks/hooks';
import type { Selector } from '../../service/hooks/selector';
import type { Queries } from '../../service/queries/queries';
import type { Logger } from '../../service/runtime/logger';

/** A step that is not recorded yet. Sent as `statebook.transitioning`, and for guard, leave, transition and enter. */
export class StateTransitioning<Told = Step> {
  static readonly event = 'statebook.transitioning';
  readonly blockers: Blocker[] = [];

  constructor(readonly step: Told) {}

  /** Refuses the transition. Nothing is recorded. */
  veto(message: string, code = 'vetoed'): void {
    this.blockers.push({ code, message });
  }
}

/** A step that is recorded. Sent as `statebook.transitioned`, and for entered, completed, announce, started and closed. */
export class StateTransitioned<Told = RecordedStep> {
  static readonly event = 'statebook.transitioned';

  constructor(readonly step: Told) {}
}

/** A command that was refused. Sent as `statebook.refused`, and as `statebook.<model>.refused`. */
export class StateRefused {
  static readonly event = 'statebook.refused';

  constructor(
    readonly command: Command,
    readonly error: StatebookError,
  ) {}
}

export type LifecycleEvent = StateTransitioning | StateTransitioned | StateRefused;

/** Another emitter that the events reach. `EventEmitter2` fits. */
export interface Emitter {
  emitAsync(name: string, event: unknown): Promise<unknown>;
  listeners(name: string): unknown[];
}

const BEFORE_COMMIT = ['guard', 'transitioning', 'leave', 'transition', 'enter'];
const AFTER_COMMIT = ['entered', 'completed', 'announce', 'transitioned', 'started', 'closed'];

/** Whether the name is of an event that is sent before the commit. A model's own name may hold dots. */
export function mayVeto(name: string): boolean {
  return name.split('.').some((part) => BEFORE_COMMIT.includes(part));
}

/** The application's own view of its models. */
interface Models {
  cast<Given extends Step>(step: Given): Given;
  machines(): Machine[];
  ownName(step: Step, state: Json): Json;
  onListenersChanged(): void;
}

type Listener = (event: never) => unknown;

/** Lifecycle events are three hooks that emit. They are added only when someone listens, and never run on replay. */
export class Lifecycle {
  private readonly listeners = new Map<string, Listener[]>();
  private readonly emitters: Emitter[] = [];
  private hooked = false;

  constructor(
    private readonly parts: { hooks: Hooks; catalogue: Catalogue; queries: Queries; logger: Logger },
    private readonly models: Models,
  ) {}

  /** A listener under a name that is never sent would be a guard that never guards. */
  check(name: string): void {
    if (name.split('.').includes('*') || name.endsWith('**'))
      throw invalidRequest(
        name,
        'is a pattern, and "on" takes the name of one event, such as "statebook.transitioned"',
      );
    assertKnownName(name, this.names(), 'event');
  }

  sends(name: string): boolean {
    return this.names().includes(name);
  }

  private names(): string[] {
    const ofAnyModel = [...BEFORE_COMMIT, ...AFTER_COMMIT, 'refused'].map((phase) => `statebook.${phase}`);
    return [...ofAnyModel, ...this.models.machines().flatMap(eventNamesOf)];
  }

  on(name: string, listener: Listener): () => void {
    this.hook();
    this.listeners.set(name, [...(this.listeners.get(name) ?? []), listener]);
    if (mayVeto(name)) this.models.onListenersChanged();
    return () => {
      this.listeners.set(
        name,
        (this.listeners.get(name) ?? []).filter((other) => other !== listener),
      );
      if (mayVeto(name)) this.models.onListenersChanged();
    };
  }

  forwardTo(emitter: Emitter): void {
    this.hook();
    this.emitters.push(emitter);
    this.models.onListenersChanged();
  }

  private hook(): void {
    if (this.hooked) return;
    this.hooked = true;
    const { hooks } = this.parts;
    // In a transaction a hook that runs costs a savepoint, so these run only for a step that someone listens to.
    const isHeard = (names: string[]) => names.some((name) => this.recipients(name).length > 0);
    const guardNames = (step: Step) => scoped(step, 'guard', step.transition);
    hooks.add({
      phase: 'guard',
      on: {},
      standsFor: (machine) => this.heard(machine, ['guard']),
      applies: (step) => isHeard(guardNames(step)),
      run: (step) => this.ask(step, guardNames(step)),
    });
    hooks.add({
      phase: 'before',
      on: {},
      standsFor: (machine) => this.heard(machine, ['transitioning', 'leave', 'transition', 'enter']),
      applies: (step) => isHeard(this.namesBefore(step)),
      run: (step) => this.before(step),
    });
    hooks.add({
      phase: 'after',
      on: {},
      standsFor: (machine) => this.heard(machine, AFTER_COMMIT),
      run: (step) => this.after(step),
    });
    hooks.onRefusal((command, error) =>
      this.send(new StateRefused(command, error), command, scoped(command, 'refused')),
    );
  }

  /** The steps of a model whose events of these phases have a listener. */
  private heard({ model, stateFields }: Machine, phases: string[]): Selector[] {
    const isHeard = (name: string) => this.recipients(name).length > 0;
    return phases.flatMap((phase): Selector[] => {
      if (scoped({ model }, phase).some(isHeard)) return [phase === 'leave' ? { from: '*' } : {}];
      const key = phase === 'leave' ? 'from' : phase.startsWith('enter') ? 'to' : 'transition';
      const subjects = stateFields.flatMap(({ states, parents, transitions }) =>
        key === 'transition'
          ? transitions.flatMap(({ name }) => name ?? [])
          : [...parents, ...states].flatMap(({ spellings }) => spellings),
      );
      return [...new Set(subjects)]
        .filter((subject) => isHeard(`statebook.${model}.${phase}.${subject}`))
        .map((subject) => ({ [key]: subject }));
    });
  }

  private async ask(step: Step, names: string[]): Promise<Blocker[]> {
    const event = new StateTransitioning(this.models.cast(step));
    for (const name of names) {
      for (const send of this.recipients(name)) if (event.blockers.length === 0) await send(event);
    }
    return event.blockers;
  }

  private namesBefore(step: Step): string[] {
    const { left, entered } = this.movement(step);
    return [
      StateTransitioning.event,
      ...(step.from === null || isInternal(step) ? [] : scoped(step, 'leave', left)),
      ...scoped(step, 'transition', step.transition),
      ...(isInternal(step) ? [] : scoped(step, 'enter', entered)),
    ];
  }

  private async before(step: Step): Promise<void> {
    const blockers = await this.ask(step, this.namesBefore(step));
    if (blockers.length > 0) throw new TransitionBlockedError(blockers);
  }

  private async after(step: RecordedStep): Promise<void> {
    await this.tell(step, [
      ...(isInternal(step) ? [] : scoped(step, 'entered', this.movement(step).entered)),
      ...scoped(step, 'completed', step.transition),
    ]);
    await this.tell(step, await this.announcements(step));
    await this.tell(step, [
      StateTransitioned.event,
      ...(step.started ? scoped(step, 'started') : []),
      ...(step.closed ? scoped(step, 'closed') : []),
    ]);
  }

  /** Finding what is possible next asks every guard, so it is done only for someone who listens. */
  private async announcements(step: RecordedStep): Promise<string[]> {
    const field = this.parts.catalogue.find(step.model)?.fields.get(step.field);
    const declared = field && field.kind !== 'value' ? field.transitions.map(({ name }) => name) : [];
    if (!scoped(step, 'announce', declared).some((name) => this.recipients(name).length > 0)) return [];
    const options = await this.parts.queries.transitions(refOf(step), { actor: step.actor ?? undefined });
    return scoped(
      step,
      'announce',
      options.filter((option) => option.allowed && option.field === step.field).map(({ name }) => name),
    );
  }

  private tell(step: RecordedStep, names: string[]): Promise<void> {
    return this.send(new StateTransitioned(this.models.cast(step)), step, names);
  }

  private async send(event: LifecycleEvent, { model, id }: Partial<Address>, names: string[]): Promise<void> {
    for (const name of names) {
      for (const send of this.recipients(name)) {
        try {
          await send(event);
        } catch (error) {
          this.parts.logger.error(
            { event: name, model, id, cause: messageOf(error) },
            event instanceof StateRefused
              ? 'A listener of refusals failed'
              : 'A listener failed after the commit',
          );
        }
      }
    }
  }

  /** Under both names, for a state that a newer definition has renamed. */
  private movement(step: Step): { left: Json; entered: Json } {
    const { left, entered } = movement(step);
    const both = (states: Json) =>
      listOf(states).flatMap((state) => [state, this.models.ownName(step, state)]);
    return { left: both(left), entered: both(entered) };
  }

  private recipients(name: string): ((event: LifecycleEvent) => unknown)[] {
    const forwards = this.emitters.filter((emitter) => emitter.listeners(name).length > 0);
    const own = (this.listeners.get(name) ?? []) as ((event: LifecycleEvent) => unknown)[];
    return [...own, ...forwards.map((emitter) => (event: LifecycleEvent) => emitter.emitAsync(name, event))];
  }
}

function eventNamesOf({ model, stateFields }: Machine): string[] {
  const states = stateFields.flatMap((field) => [...field.parents, ...field.states].map(({ name }) => name));
  const transitions = stateFields.flatMap((field) => field.transitions.map(({ name }) => name));
  return [
    ...['leave', 'enter', 'entered'].flatMap((phase) => scoped({ model }, phase, states)),
    ...['guard', 'transition', 'completed', 'announce'].flatMap((phase) =>
      scoped({ model }, phase, transitions),
    ),
    ...['started', 'closed', 'refused'].flatMap((phase) => scoped({ model }, phase)),
  ];
}

/** An event's names at its three scopes: any model, this model, and each state or transition concerned. */
function scoped({ model }: Pick<Step, 'model'>, phase: string, subjects: Json = null): string[] {
  const named = new Set(listOf(subjects).filter((subject) => typeof subject === 'string'));
  return [
    `statebook.${phase}`,
    `statebook.${model}.${phase}`,
    ...[...named].map((subject) => `statebook.${model}.${phase}.${subject}`),
  ];
}
