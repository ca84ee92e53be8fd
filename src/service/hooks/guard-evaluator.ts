import { statesLaterThan } from '../../core/definition/analysis/later';
import { faultsOfComponents } from '../../core/definition/analysis/unmatched-names';
import type { CodeGuard, ComponentsGuard } from '../../core/definition/definition';
import { findAny, leavesOf, type Machine, type State, type StateField } from '../../core/definition/machine';
import { statesIn } from '../../core/definition/marking';
import { targetOf } from '../../core/machine/draft';
import { type EntityName, type EntityRef, parentRef, refOf, streamName } from '../../core/machine/event';
import { COMMENT_REQUIRED, GUARD_UNAVAILABLE, INVALID_INPUT, MISSING_ROLE } from '../../core/machine/guards';
import { optionsOf } from '../../core/machine/options';
import { isFailure } from '../../core/machine/rule-failure';
import type { DataChange, GuardEvaluator, Step } from '../../core/machine/step';
import { nameOf } from '../../core/machine/view';
import type { Blocker, HeldComponent } from '../../core/values/errors';
import { type JsonObject, listOf } from '../../core/values/json';
import { type Category, type ModelName, modelOf } from '../../core/values/tenants';
import type { ReadModels } from '../../store/projector/read-models';
import type { Catalogue } from '../catalogue/catalogue';
import type { PersonalData } from '../erasure/personal-data';
import { about, traced } from '../runtime/tracing';
import { childrenOf, type Found } from './children';
import type { Hooks } from './hooks';
import { looksOutside } from './outside-rules';
import type { RulesInCode } from './rules-in-code';
import { type Nestable, tentatively } from './savepoints';

/** Replaces the check that an actor has one of a transition's roles. It is asked even if there are none. */
export type Authorizer = (step: Step, roles: readonly string[]) => boolean | Promise<boolean>;

/** A refusal explains this many children of one parent, and this many levels of them. */
const MOST_EXPLAINED = 100;
const DEEPEST = 8;

/** These say what a command would have to bring, not what is wrong with the child. */
const ABOUT_THE_COMMAND = [MISSING_ROLE, COMMENT_REQUIRED, INVALID_INPUT];

/** A transaction that a command runs in, as far as its guards can tell. */
export interface OpenTransaction extends Nestable {
  /** The database's number for it, if it is the application's. */
  readonly number?: string;
  /** What code finds in `step.transaction`. */
  readonly native: unknown;
  readonly rowOf?: GuardEvaluator['rowOf'];
  /** The children of an entity that it has created or changed, as they now are. */
  changedChildren(parent: EntityRef): Promise<Found[]>;
}

/** `child` is the category of the entity that names `parent`. */
export function isChildOf(
  { model, id }: EntityRef,
  child: Category,
  { parent }: { parent?: EntityName },
): boolean {
  return parent?.id === id && parentRef(child, parent).model === model;
}

interface Sources {
  catalogue: Catalogue;
  readModels: ReadModels;
  personalData: PersonalData;
  hooks: Hooks;
  rules: RulesInCode;
  authorizer?: Authorizer;
  transaction?: OpenTransaction;
  /** Runs work that is in no transaction, and drops the commands that its guards send. */
  withoutCommands<T>(work: () => Promise<T>): Promise<T>;
}

/** Answers the machine's questions from the read models and the application's code. */
export class StoreGuardEvaluator implements GuardEvaluator {
  readonly authorize: GuardEvaluator['authorize'];
  readonly transaction: unknown;
  readonly rowOf: GuardEvaluator['rowOf'];

  constructor(
    private readonly sources: Sources,
    private readonly depth = 0,
  ) {
    const { authorizer, hooks } = sources;
    this.transaction = sources.transaction?.native;
    this.rowOf = sources.transaction?.rowOf;
    this.authorize =
      authorizer &&
      (async (step, roles) => {
        const run = (told: Step) => authorizer(told, [...roles]);
        const blockers = await hooks.ask({ phase: 'guard', name: 'authorizer', run }, step);
        return blockers.some(isFailure) ? blockers : blockers.length === 0;
      });
  }

  within(transaction: OpenTransaction | undefined): StoreGuardEvaluator {
    return transaction ? new StoreGuardEvaluator({ ...this.sources, transaction }) : this;
  }

  tentatively<T>(work: () => Promise<T>, isKept?: (result: T) => boolean): Promise<T> {
    const { transaction, hooks, authorizer } = this.sources;
    return transaction && (authorizer ?? hooks.decides) ? tentatively(transaction, work, isKept) : work();
  }

  /** For a question. Whatever its guards write is undone. */
  hypothetically<T>(work: () => Promise<T>): Promise<T> {
    const { transaction, hooks, authorizer } = this.sources;
    if (!transaction && (authorizer ?? hooks.decides)) return this.sources.withoutCommands(work);
    return this.tentatively(work, () => false);
  }

  /** Whether the application's code may take part in a decision on this model. */
  runsCode(machine: Machine): boolean {
    const { hooks, authorizer } = this.sources;
    return authorizer !== undefined || (hooks.decides && looksOutside(machine, hooks));
  }

  listensTo(model: ModelName) {
    return this.sources.hooks.listensTo(model) || this.sources.rules.concerns(model);
  }

  async review(step: Step, bySystem = false) {
    const { hooks, rules } = this.sources;
    const lacking = await rules.blockers(
      bySystem ? ['guard', 'before'] : ['guard', 'before', 'authorizer'],
      step,
    );
    return lacking.length > 0 ? lacking : hooks.review(step);
  }

  async reviewData(change: DataChange) {
    const lacking = await this.sources.rules.blockers(['data'], { model: change.model });
    return lacking.length > 0 ? lacking : this.sources.hooks.reviewData(change);
  }

  async prepare(step: () => Step, apply: (patch: JsonObject) => void) {
    if (this.sources.rules.lacksAny) await this.sources.rules.assertPrepared(step());
    return this.sources.hooks.prepare(step, apply);
  }

  effectsOf(step: Step) {
    return [...this.sources.hooks.effectsOf(step), ...this.sources.rules.effectsFor(step)];
  }

  judge(guard: CodeGuard | ComponentsGuard, step: Step): Promise<Blocker[]> {
    const attributes = () => ({
      ...about(step),
      'statebook.guard': 'use' in guard ? guard.use : 'components',
    });
    return traced('statebook.guard', attributes, () =>
      'use' in guard ? this.judgeInCode(guard, step) : this.judgeComponents(guard, step),
    );
  }

  async componentsChangedAt({ components: { model } }: ComponentsGuard, parent: EntityRef): Promise<number> {
    let latest = -Infinity;
    for await (const children of childrenOf(this.sources.readModels, parent)) {
      for (const { entity } of children.filter((child) => isOf(child, model)))
        latest = Math.max(
          latest,
          entity.createdAt,
          ...Object.values(entity.fields).map(({ since }) => since),
        );
    }
    return latest;
  }

  private async judgeInCode(guard: CodeGuard, step: Step): Promise<Blocker[]> {
    const hook = this.sources.hooks.named('guard', guard.use);
    if (hook) return this.sources.hooks.ask(hook, step, guard.with);
    return [
      {
        code: GUARD_UNAVAILABLE,
        guard: guard.use,
        message: `The guard "${guard.use}" is not registered in this process`,
      },
    ];
  }

  /** Sees every change to a child that was acknowledged before now. One that comes later is not held back. */
  private async judgeComponents(
    { components, code, message }: ComponentsGuard,
    step: Step,
  ): Promise<Blocker[]> {
    const { catalogue, readModels } = this.sources;
    const { model, count = 'all', min = 0 } = components;
    const changed = (await this.sources.transaction?.changedChildren(refOf(step))) ?? [];
    const changedNames = new Set(changed.map(streamName));
    const waiting: Standing[] = [];
    let [total, ready] = [0, 0];
    const tally = async (children: Found[]) => {
      if (children.length > 0) await catalogue.refresh();
      for (const child of children.filter((each) => isOf(each, model))) {
        const standing = standingOf(catalogue.machineFor(child.model), child, components);
        total++;
        if (standing.ready) ready++;
        else if (waiting.length < MOST_EXPLAINED) waiting.push(standing);
      }
    };
    for await (const children of childrenOf(readModels, refOf(step)))
      await tally(children.filter((child) => !changedNames.has(streamName(child))));
    await tally(changed);
    const needed = Math.max(count === 'all' ? total : count, count === 'all' ? min : 0);
    if (ready >= needed && total >= min) {
      // With no children, "all of them" holds whatever the guard names.
      const fault =
        model === undefined || total > 0 ? undefined : await this.faultOf(step.model, model, components);
      return fault === undefined
        ? []
        : [{ code: code ?? 'components_not_ready', message: fault, components: [] }];
    }

    const held: HeldComponent[] = [];
    for (const child of waiting) held.push(await this.explain(child, step));
    const shortfall =
      total < min
        ? `It needs at least ${min} of ${model ?? 'its components'}, and has ${total}`
        : `${ready} of ${needed} ${model ?? 'components'} needed are in ${listOf(components.state).join(' or ')}${components.orLater ? ' or later' : ''}`;
    return [{ code: code ?? 'components_not_ready', message: message ?? shortfall, components: held }];
  }

  private async faultOf(
    parent: ModelName,
    model: string,
    components: ComponentsGuard['components'],
  ): Promise<string | undefined> {
    const { catalogue } = this.sources;
    if (!catalogue.find(model)) await catalogue.refresh();
    const child = catalogue.find(model);
    return child
      ? faultsOfComponents(components, catalogue.require(parent), child)[0]
      : `The guard counts ${model}, and there is no such model`;
  }

  /** Why a child is not where it is wanted: what blocks its way there, or that it has simply not gone yet. */
  private async explain(
    { machine, child, field, wanted, isPast }: Standing,
    { actor, now }: Step,
  ): Promise<HeldComponent> {
    const { id, entity } = child;
    const { model } = machine;
    const state = nameOf(field, (field && entity.fields[field.key]?.value) ?? null);
    const names = wanted.map(({ name }) => name);
    if (isPast) {
      const past = `${model} "${id}" is ${JSON.stringify(state)}, which is past ${names.join(' or ')}. The guard counts it only with "orLater: true"`;
      return { model, id, state, blockers: [{ code: 'past_state', message: past }] };
    }
    const message = field
      ? `${model} "${id}" is ${JSON.stringify(state)}, not yet ${names.join(' or ')}`
      : `${model} has none of the states that the guard asks for`;
    const blockers: Blocker[] = [];
    if (field && this.depth < DEEPEST) {
      const evaluator = new StoreGuardEvaluator(this.sources, this.depth + 1);
      const context = {
        machine,
        id,
        entity,
        data: (await this.sources.personalData.revealReadable(child, entity, entity)).data,
        clock: now.getTime(),
        evaluator,
      };
      const options = (await optionsOf(context, { actor: actor ?? undefined })).filter(
        (o) => o.field === field.name,
      );
      const ahead = namesLeadingTo(field, wanted);
      const toward = (targets: string[]) =>
        options.filter(({ to }) => listOf(to).some((name) => targets.includes(name)));
      const ways = toward(names).length > 0 ? toward(names) : toward(ahead);
      const reasons = ways.map((way) => way.blockers.filter(({ code }) => !ABOUT_THE_COMMAND.includes(code)));
      if (reasons.every((each) => each.length > 0)) blockers.push(...reasons.flat());
    }
    return {
      model,
      id,
      state,
      blockers: blockers.length > 0 ? blockers : [{ code: 'not_in_state', message }],
    };
  }
}

function isOf(child: EntityRef, model: ModelName | undefined): boolean {
  return model === undefined || modelOf(child.model) === model;
}

interface Standing {
  machine: Machine;
  child: Found;
  field: StateField | undefined;
  wanted: State[];
  ready: boolean;
  isPast: boolean;
}

function standingOf(machine: Machine, child: Found, components: ComponentsGuard['components']): Standing {
  const wantedIn = (field: StateField) =>
    listOf(components.state).flatMap((ref) => listOf(findAny(field, ref)).flatMap(leavesOf));
  const field = machine.stateFields.find(
    (each) => machine.findField(components.field ?? each.name) === each && wantedIn(each).length > 0,
  );
  const wanted = field ? wantedIn(field) : [];
  const held = field ? statesIn(field, child.entity.fields[field.key]?.value ?? null) : [];
  const isThere = held.some((state) => wanted.includes(state));
  const isPast =
    !isThere && field !== undefined && held.some((state) => statesLaterThan(field, wanted).has(state));
  return { machine, child, field, wanted, isPast, ready: isThere || (isPast && components.orLater === true) };
}

/** The states from which the map leads on to one of those wanted. */
function namesLeadingTo(field: StateField, wanted: State[]): string[] {
  const names = new Set(wanted.map(({ name }) => name));
  for (const name of names) {
    for (const transition of field.transitions) {
      if (listOf(targetOf(field, transition)).includes(name))
        for (const state of transition.from) names.add(state.name);
    }
  }
  return [...names];
}
