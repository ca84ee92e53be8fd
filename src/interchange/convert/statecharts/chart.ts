import type { GuardDefinition } from '../../../core/definition/definition';
import { type Fault, InvalidDefinitionError } from '../../../core/values/errors';
import type { JsonObject } from '../../../core/values/json';
import { refuse } from '../settings/setting';

/** A state of a statechart. XState, SCXML and Mermaid are all read into these. */
export class ChartState {
  readonly children: ChartState[] = [];
  readonly transitions: ChartTransition[] = [];
  kind: 'plain' | 'final' | 'shallow history' | 'deep history' = 'plain';
  /** Where entering it leads, or a history state's default. Only the root may have several, among which a creation chooses. */
  initial: ChartState[] = [];
  label: string | undefined;
  meta: JsonObject | undefined;

  constructor(
    readonly key: string,
    readonly line: number,
    readonly parent?: ChartState,
  ) {
    parent?.children.push(this);
  }

  /** Its path, joined with dots. */
  get name(): string {
    return this.parent?.parent ? `${this.parent.name}.${this.key}` : this.key;
  }

  /** Itself and all that it lies in, the innermost first. */
  get lineage(): ChartState[] {
    return [this, ...(this.parent?.lineage ?? [])];
  }

  /** All within it and then itself, each after its own children. */
  get family(): ChartState[] {
    return [...this.children.flatMap((child) => child.family), this];
  }

  get isHistory(): boolean {
    return this.kind.endsWith('history');
  }

  /** The states within it that an entity can be in. */
  get leaves(): ChartState[] {
    return this.family.filter((state) => state.children.length === 0 && !state.isHistory);
  }

  /** Says where a history state leads before its parent has been left. */
  defaultTo(target: ChartState, place: { line: number }): void {
    if (target.isHistory || !target.lineage.slice(1).some((outer) => outer === this.parent))
      refuse(
        place,
        `the default of the history state "${this.name}" must be a state beside it, or inside one`,
      );
    this.initial = [target];
  }

  isWithin(other: ChartState): boolean {
    return this.lineage.includes(other);
  }
}

export type Trigger =
  /** With no name, the step is asked for by its target. */
  | { kind: 'event'; name?: string }
  /** Every event whose name starts so, where no transition of the same state names it. */
  | { kind: 'prefix'; prefix: string }
  | { kind: 'after'; ms: number; name?: string }
  | { kind: 'always' }
  /** A final child of that state is reached. */
  | { kind: 'done'; of: ChartState };

/** A condition on a transition: one of ours, or that the entity is within a state. */
export type ChartGuard = GuardDefinition | { within: ChartState };

export interface ChartTransition {
  line: number;
  trigger: Trigger;
  /** With none, the event is taken and the state stays. */
  target?: ChartState;
  guard?: ChartGuard;
  /** A state that targets itself is left and entered, so that its delays start again. */
  reenters: boolean;
  hasActions?: boolean;
  meta?: JsonObject;
}

export interface Chart {
  name: string | undefined;
  root: ChartState;
  /** A drawing may show two ways for one event, and mean that either can be taken. */
  isDrawing?: boolean;
}

/** What a conversion has to say. All of it is gathered, so that one run names everything. */
export class Remarks {
  readonly warnings: Fault[] = [];
  readonly todo: Fault[] = [];
  private readonly refusals: Fault[] = [];

  constructor(readonly ignoreGuards: boolean) {}

  warn(line: number | undefined, message: string): void {
    addOnce(this.warnings, line, message);
  }

  /** For what is left out and does not decide which steps are taken. */
  leaveOut(line: number | undefined, what: string, replacement = 'an effect, "set" or a hook'): void {
    addOnce(this.todo, line, `${what} is left out; write it as ${replacement}`);
  }

  /** For a branch that the chart has and that can never be taken. */
  unreachable(line: number, what: string, why: string): void {
    const advice =
      'JSON.stringify drops inline guards: if it had one, save the machine with functions as "[function]"';
    addOnce(this.todo, line, `${what} can never be taken, since ${why}. ${advice}`);
  }

  /** For what would change the machine's behaviour if it were left out. */
  refuse(line: number | undefined, what: string, why: string): void {
    addOnce(this.refusals, line, `${what} cannot be converted: ${why}`);
  }

  /** A guard that exists only as code, which the application registers under the same name. */
  namedGuard(line: number, name: string, params?: JsonObject): ChartGuard | undefined {
    if (this.ignoreGuards) return this.untranslatable(line, name);
    addOnce(
      this.todo,
      line,
      `the guard "${name}" is code; register it under that name, or replace it with an "if"`,
    );
    return { use: name, with: params };
  }

  untranslatable(line: number, source: string): undefined {
    if (this.ignoreGuards) addOnce(this.todo, line, `the guard "${source}" is left out`);
    else
      this.refuse(
        line,
        `the guard "${source}"`,
        'rewrite it, or pass --ignore-guards to convert without any guard',
      );
    return undefined;
  }

  assertNoRefusal(): void {
    if (this.refusals.length > 0) throw new InvalidDefinitionError(this.refusals.slice(0, 50));
  }
}

function addOnce(faults: Fault[], line: number | undefined, message: string): void {
  if (!faults.some((fault) => fault.message === message)) faults.push({ path: '', line, message });
}

export const PARALLEL = 'an entity is in one state of a field. Make each region a field of its own';
