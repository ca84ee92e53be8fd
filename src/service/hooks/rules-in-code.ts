import { findAny, type Machine } from '../../core/definition/machine';
import type { CodeRule } from '../../core/machine/event';
import { GUARD_UNAVAILABLE, UndecidedError } from '../../core/machine/guards';
import type { Step } from '../../core/machine/step';
import type { Blocker } from '../../core/values/errors';
import { listOf, sortedJson } from '../../core/values/json';
import type { Leases } from '../../store/leases/leases';
import { sha256 } from '../../store/log/codec';
import type { Catalogue } from '../catalogue/catalogue';
import type { Hooks, OwnHook } from './hooks';
import { chosen, picks, type Selector } from './selector';

/** A rule's id stands where the name of a guard or of a model does, and must not be taken for one. */
const RULE_PREFIX = '$rule:';

interface Parts {
  catalogue: Catalogue;
  hooks: Hooks;
  leases: Leases;
  /** Who this process is among the holders of leases. */
  holder: string;
  /** Undefined in a process that is no application, such as the command line. */
  application: string | undefined;
  hasAuthorizer: boolean;
}

interface Lacking extends CodeRule {
  application: string;
}

interface Known {
  key: string;
  own: Map<string, CodeRule[]>;
  lacking: Map<string, Lacking[]>;
  satisfied?: string[];
}

const DESCRIBED = {
  guard: 'a guard',
  before: 'a hook',
  data: 'a guard of data',
  authorizer: 'an authorizer',
  effect: 'an effect',
};

/**
 * The guards and hooks that applications have in code. Each application records what its own select, beside the
 * definitions, so that a process which lacks them refuses those steps and does not skip them.
 */
export class RulesInCode {
  /** The models that this process starts with. A hook for any model counts as a rule of these alone. */
  readonly deployed = new Set<string>();
  /** Rules of this application's earlier release that the store still has, but that no longer count. */
  private readonly dropped = new Set<string>();
  private edition = 0;
  private known: Known = { key: '', own: new Map(), lacking: new Map() };
  private settled = '';

  constructor(private readonly parts: Parts) {}

  /** Call it when what a hook stands for has changed. */
  noteChange(): void {
    this.edition++;
  }

  get lacksAny(): boolean {
    return this.satisfied.length < this.parts.catalogue.ruleCount;
  }

  /** Whether this process lacks any rule of a model. */
  concerns(model: string): boolean {
    return this.lacking(model).length > 0;
  }

  /** The ids of the rules that do not hold this process up: it has them, or they are gone. */
  get satisfied(): string[] {
    const { catalogue } = this.parts;
    const known = this.current();
    if (!known.satisfied) {
      const lacking = new Set(
        catalogue.modelsWithRules.flatMap((model) => this.lacking(model).map(({ id }) => id)),
      );
      known.satisfied = catalogue.ruleIds.filter((id) => !lacking.has(id));
    }
    return known.satisfied;
  }

  /** One for each rule of these phases that selects the step and that this process lacks. */
  async blockers(
    phases: readonly CodeRule['phase'][],
    subject: Step | { model: string },
  ): Promise<Blocker[]> {
    const rules = await this.standing(this.selecting(phases, subject));
    return rules.map(({ id, phase, application }) => ({
      code: GUARD_UNAVAILABLE,
      guard: id,
      message: `The application "${application}" has ${DESCRIBED[phase]} in code for this, which this process lacks. Send the command through that application. If it has dropped the hook, start it once under that name (the option "application")`,
    }));
  }

  /** For a step that is about to be recorded. A start in an initial state has met no guard, but has `before` hooks. */
  async assertPrepared(step: Step): Promise<void> {
    const blockers = await this.blockers(['before'], step);
    if (blockers[0]?.guard !== undefined) throw new UndecidedError(blockers, blockers[0].guard);
    await this.standing(this.selecting(['effect'], step));
  }

  /** An effect is only recorded with its step, so any process can do that for the application that will run it. */
  effectsFor(step: Step): { use: string }[] {
    const effects = this.selecting(['effect'], step).filter((rule) => !this.dropped.has(rule.id));
    return [...new Set(effects.flatMap(({ name }) => name ?? []))].map((use) => ({ use }));
  }

  /** The rules that this process has, as the names of leases. */
  get held(): string[] {
    return this.declared().flatMap(([, rules]) => rules.map(({ id }) => id));
  }

  /** Records this application's rules. With `dropping`, it also drops those that none of its running processes has. */
  async record(dropping: boolean): Promise<void> {
    const { catalogue, application } = this.parts;
    if (application === undefined || this.settled === this.current().key) return;
    for (let isDone = false; !isDone;) {
      await catalogue.proposalClosed();
      const { head } = catalogue.stream;
      const { key } = this.current();
      const changed: Record<string, CodeRule[]> = {};
      let isSettled = true;
      const mine = new Map(this.declared());
      for (const model of new Set([...mine.keys(), ...this.deployed])) {
        const own = mine.get(model) ?? [];
        const stored = catalogue.rulesOf(model).get(application) ?? [];
        const others = stored.filter(({ id }) => !own.some((rule) => rule.id === id));
        const kept = dropping && this.deployed.has(model) ? await this.heldElsewhere(others) : others;
        isSettled &&= kept.length === 0;
        if (kept.length < others.length || own.length + others.length > stored.length)
          changed[model] = [...own, ...kept];
      }
      isDone = Object.keys(changed).length === 0;
      if (isDone && isSettled) this.settled = key;
      if (!isDone)
        await catalogue.stream.append(head, { type: 'RulesDeclared', application, rules: changed });
    }
  }

  private async standing(rules: Lacking[]): Promise<Lacking[]> {
    const earlier = rules.filter(
      ({ application, model }) => application === this.parts.application && this.deployed.has(model),
    );
    const held = await this.heldElsewhere(earlier);
    for (const rule of earlier) {
      if (held.includes(rule)) this.dropped.delete(rule.id);
      else this.dropped.add(rule.id);
    }
    return rules.filter((rule) => !earlier.includes(rule) || held.includes(rule));
  }

  private async heldElsewhere<Rule extends CodeRule>(rules: Rule[]): Promise<Rule[]> {
    if (rules.length === 0) return rules;
    const leases = await this.parts.leases.ofOthers(this.parts.holder);
    return rules.filter(({ id }) => leases.some(({ model }) => model === id));
  }

  private selecting(phases: readonly CodeRule['phase'][], subject: Step | { model: string }): Lacking[] {
    const rules = this.lacking(subject.model).filter(({ phase }) => phases.includes(phase));
    if (rules.length === 0 || !('field' in subject)) return rules;
    const isPicked = picks(subject, this.parts.catalogue.find(subject.model));
    // Transitions that look alike may each have a class. A process that has the class of the one taken lacks nothing.
    const hasClass = (phase: CodeRule['phase']) =>
      this.parts.hooks.all.some(
        (hook) =>
          hook.ofClass &&
          phaseOf(hook) === phase &&
          isPicked(hook.on ?? {}) &&
          (hook.settingsFor ? hook.settingsFor(subject).length > 0 : hook.applies?.(subject)),
      );
    return rules.filter(({ on, phase, ofClass }) => isPicked(on) && !(ofClass && hasClass(phase)));
  }

  private lacking(model: string): Lacking[] {
    const { catalogue } = this.parts;
    const recorded = catalogue.rulesOf(model);
    if (recorded.size === 0) return [];
    const { lacking } = this.current();
    let rules = lacking.get(model);
    if (!rules) {
      const machine = catalogue.require(model);
      const own = this.own(machine).map((rule) => meaningOf(rule, machine));
      rules = [...recorded].flatMap(([application, theirs]) =>
        theirs
          .filter((rule) => !own.includes(meaningOf(rule, machine)))
          .map((rule) => ({ ...rule, application })),
      );
      lacking.set(model, rules);
    }
    return rules;
  }

  /** By model: the rules of those that this process brings, or that a hook of its names. */
  private declared(): [string, CodeRule[]][] {
    const { catalogue, hooks } = this.parts;
    const named = hooks.all.flatMap(({ on }) => listOf(on?.model));
    return [...new Set([...this.deployed, ...named])].flatMap((model) => {
      const machine = catalogue.find(model);
      return machine ? [[model, this.own(machine)]] : [];
    });
  }

  private own(machine: Machine): CodeRule[] {
    const { own } = this.current();
    const { hooks, hasAuthorizer } = this.parts;
    const { model } = machine;
    let rules = own.get(model);
    if (rules) return rules;
    const found = hooks.all.flatMap((hook) => {
      const { on, standsFor } = hook;
      const phase = phaseOf(hook);
      if (phase === 'after' || !on || !chosen(on.model, [model])) return [];
      const kind = { phase, name: phase === 'effect' ? hook.name : undefined, ofClass: hook.ofClass };
      return (standsFor?.(machine) ?? [on]).map((each) => ({
        ...kind,
        model,
        on: { ...each, model: undefined },
      }));
    });
    const seen = new Map<string, number>();
    rules = [...found, ...(hasAuthorizer ? [{ phase: 'authorizer' as const, model, on: {} }] : [])].map(
      (rule) => {
        const text = sortedJson(rule);
        const rank = seen.get(text) ?? 0;
        seen.set(text, rank + 1);
        return { ...rule, rank, id: RULE_PREFIX + sha256(text + rank).slice(0, 12) };
      },
    );
    own.set(model, rules);
    return rules;
  }

  /** What has been worked out holds until the definitions or this process's hooks change. */
  private current() {
    const { catalogue, hooks } = this.parts;
    const key = `${catalogue.precondition.version} ${hooks.all.length} ${this.deployed.size} ${this.edition}`;
    if (this.known.key !== key) this.known = { key, own: new Map(), lacking: new Map() };
    return this.known;
  }
}

/** Only a class's own process can work out what its effect is recorded with, so that counts as a `before` hook. */
function phaseOf({ phase, settingsFor }: OwnHook): OwnHook['phase'] {
  return settingsFor ? 'before' : phase;
}

/** A rule in the present names, so that the releases before and after a rename have the same one. */
function meaningOf({ phase, name, on, rank }: CodeRule, machine: Machine): string {
  const fieldNames = (choice: Selector['field']) =>
    listOf(choice).map((each) => machine.findField(each)?.name ?? each);
  const fields = machine.stateFields.filter(
    (field) => on.field === undefined || chosen(fieldNames(on.field), [field.name]),
  );
  const stateName = (ref: string | number | null) =>
    fields.map((field) => findAny(field, ref)).find(Boolean)?.name ?? ref;
  const states = [on.from, on.to, on.exceptFrom, on.exceptTo].map((choice) =>
    choice === undefined ? undefined : [choice].flat().map(stateName).sort(),
  );
  const transitions = [on.transition, on.exceptTransition].map((choice) => listOf(choice).toSorted());
  return JSON.stringify([
    phase,
    name,
    rank,
    fields.map(({ key }) => key),
    fieldNames(on.field).length,
    states,
    transitions,
  ]);
}
