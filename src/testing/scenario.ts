import assert from 'node:assert/strict';
import { inventoryOf } from '../core/definition/inventory';
import type { Id } from '../core/machine/actor';
import { type ErrorCode, StatebookError, TransitionBlockedError } from '../core/values/errors';
import { type Json, own, sortedJson } from '../core/values/json';
import { assertKnownKeys, type KeysOf } from '../core/values/known-names';
import { WHOLE_STORE } from '../core/values/tenants';
import { limitArguments } from '../library/handle/arguments';
import type { Handle } from '../library/handle/handle';
import type { CreateOptions } from '../library/handle/option-types';
import {
  assertModel,
  type DataOf,
  type FieldOf,
  type Model,
  type TargetOf,
  type TransitionOf,
} from '../library/model/model';
import { Translation } from '../library/model/translation';
import type { MoveOptions } from '../library/model/typed';
import { Statebook } from '../library/statebook';
import type { StatebookOptions } from '../library/statebook-options';
import type { Hooks } from '../service/hooks/hooks';
import { type Child, createChildren, modelsOf } from './children';
import { TestClock } from './clock';

const ID = 'subject';

export interface Given<M extends Model>
  extends Pick<CreateOptions<M>, 'state' | 'data'>, Pick<StatebookOptions, 'hooks' | 'authorizer' | 'casts'> {
  /** Where the clock starts. */
  now?: Date | string;
  /** Its tenant, if the model has them. `tenant` by default. */
  tenant?: Id;
  /** Its components, for guards that count them. */
  children?: readonly Child[];
}

const GIVEN: KeysOf<Given<Model>> = {
  state: true,
  data: true,
  now: true,
  tenant: true,
  children: true,
  hooks: true,
  authorizer: true,
  casts: true,
};

interface Stage<M extends Model> {
  statebook: Statebook;
  handle: Handle<M>;
  clock: TestClock;
  childIds: string[];
}

type Act<M extends Model> = (stage: Stage<M>) => Promise<unknown>;

/** One entity's story, played on a store in memory by the real rules when a `then…` is called. */
export class Scenario<M extends Model> {
  constructor(
    private readonly model: M,
    private readonly start: Given<M>,
    private readonly acts: readonly Act<M>[] = [],
  ) {}

  /** Takes a transition by name, or does anything else with the handle and the entity's id. */
  when(
    act: TransitionOf<M> | ((handle: Handle<M>, id: string) => Promise<unknown>),
    options?: MoveOptions<M> & { input?: Json },
  ): Scenario<M> {
    if (typeof act === 'function' && options)
      throw new TypeError('when() takes options only with the name of a transition.');
    // Any input is let through, so that a test can show what happens to a wrong one.
    return this.and(({ handle }) =>
      typeof act === 'function' ? act(handle, ID) : handle.apply(ID, act, ...([options] as never)),
    );
  }

  /** Moves the clock on, and fires the timers that are then due. */
  after(duration: string): Scenario<M> {
    return this.and(({ statebook, clock }) => {
      clock.advance(duration);
      return statebook.engine.timers.fireDue();
    });
  }

  /** A state may be given by any of its names, or by a parent's. */
  thenState(expected: { [F in FieldOf<M>]?: TargetOf<M, F> }): Promise<void> {
    return this.play(this.acts, async ({ handle }) => {
      const { state } = await handle.get(ID);
      const translation = this.translation();
      assertHas(state, expected, (name) => {
        const field = translation.machine.findField(name);
        if (!field) return undefined;
        const isIn = (held: unknown, wanted: unknown) => translation.isIn(field, held, wanted);
        const isMarking = (held: unknown[], wanted: unknown[]) =>
          wanted.every((place) => isIn(held, place)) &&
          held.every((one) => wanted.some((place) => isIn(one, place)));
        return {
          name: field.name,
          matches: (held, wanted) =>
            field.kind === 'net' ? isMarking([held].flat(), [wanted].flat()) : isIn(held, wanted),
        };
      });
    });
  }

  thenData(expected: Partial<DataOf<M>>): Promise<void> {
    return this.play(this.acts, async ({ handle }) => {
      const { attributes } = this.translation().machine;
      const jsonOf = (value: unknown) => JSON.parse(sortedJson(value ?? null)) as Json;
      assertHas((await handle.get(ID)).data, expected, (name) => {
        const type = attributes.get(name)?.type;
        return (
          type && {
            name,
            matches: (held, wanted) => held !== undefined && type.equals(jsonOf(held), jsonOf(wanted)),
          }
        );
      });
    });
  }

  /** The ids of the actors whose votes for a transition stand, in order. */
  thenApprovedBy(name: TransitionOf<M>, expected: Id[]): Promise<void> {
    return this.play(this.acts, async ({ handle }) => {
      const { approvals = {} } = await handle.get(ID);
      const byField = Object.values<Partial<Record<string, string[]>> | undefined>(approvals);
      assertSame([...new Set(byField.flatMap((voters) => own(voters, name) ?? []))], expected.map(String));
    });
  }

  /** The effects that are waiting, such as `email`, `use NAME` or `webhook URL`. None is delivered. */
  thenEffects(expected: string[]): Promise<void> {
    return this.play(this.acts, async ({ statebook, childIds }) => {
      const { items } = await statebook.engine.pendingEffects.list({
        ...WHOLE_STORE,
        status: 'pending',
        limit: 1000,
      });
      assertSame(
        items.filter(({ entityId }) => !childIds.includes(entityId)).map(({ target }) => target),
        expected,
      );
    });
  }

  /** The last `when` is refused, with this error code or a blocker of this code. */
  thenRefused(code: ErrorCode | (string & {})): Promise<void> {
    return this.play(this.acts.slice(0, -1), async (stage) => {
      try {
        await this.acts.at(-1)?.(stage);
      } catch (error) {
        if (!(error instanceof StatebookError)) throw error;
        const codes = [
          error.code,
          ...(error instanceof TransitionBlockedError ? error.blockers.map((blocker) => blocker.code) : []),
        ];
        return assert.ok(
          codes.includes(code),
          `Expected a refusal with "${code}", but it was ${codes.join(', ')}: ${error.message}`,
        );
      }
      assert.fail(`Expected a refusal with "${code}", but it was accepted.`);
    });
  }

  private translation(): Translation<M> {
    return new Translation(this.model, () => undefined, this.start.casts);
  }

  private and(act: Act<M>): Scenario<M> {
    return new Scenario(this.model, this.start, [...this.acts, act]);
  }

  private async play(acts: readonly Act<M>[], check: Act<M>): Promise<void> {
    const { now, tenant, state, data, children, ...options } = this.start;
    const clock = new TestClock(now);
    const model = withoutTable(this.model);
    const models = new Map<string, Model>(modelsOf(children).map((each) => [each.name, withoutTable(each)]));
    models.set(model.name, model);
    const statebook = await Statebook.open({
      ...options,
      store: 'sqlite::memory:',
      models: [...models.values()],
      clock: clock.now,
      background: false,
    });
    try {
      for (const each of models.values()) standInForEffects(statebook.engine.hooks, each);
      await statebook.start();
      const inTenant = <Of extends Model>(each: Of) =>
        tenant !== undefined || each.definition.tenants
          ? statebook.model(each).for(tenant ?? 'tenant')
          : statebook.model(each);
      const handle = inTenant(model);
      const handleOf = (child: Model) => inTenant(models.get(child.name) ?? child);
      const childIds = await createChildren(handleOf, { model: model.name, id: ID }, children);
      await handle.create({ id: ID, data, ...(state && { state, force: true, comment: 'given' }) });
      for (const act of [...acts, check]) await act({ statebook, handle, clock, childIds });
    } finally {
      await statebook.close();
    }
  }
}

limitArguments(Scenario.prototype, 'throwing', { when: 2, after: 1 });
limitArguments(Scenario.prototype, 'rejecting', {
  thenState: 1,
  thenData: 1,
  thenApprovedBy: 2,
  thenEffects: 1,
  thenRefused: 1,
});

/** The application's table is not here, and a scenario is about the rules. */
function withoutTable<M extends Model>(model: M): M {
  return { ...model, definition: { ...model.definition, table: undefined } };
}

/** No effect is delivered here, so one that the definition names with `use` needs no code. */
function standInForEffects(hooks: Hooks, { definition }: Model): void {
  for (const name of inventoryOf(definition).effect)
    if (!hooks.named('effect', name)) hooks.add({ phase: 'effect', name, run: () => undefined });
}

/** A declared member: its present name, and whether its value is the one that is meant. */
interface Member {
  name: string;
  matches: (held: unknown, wanted: unknown) => boolean;
}

function assertHas(actual: object, expected: object, memberOf: (key: string) => Member | undefined): void {
  const all = new Map<string, unknown>(Object.entries(actual));
  const found = Object.entries(expected).map(([key, wanted]: [string, unknown]) => {
    const member = memberOf(key);
    const held = all.get(member?.name ?? key);
    return [key, wanted !== undefined && member?.matches(held, wanted) ? wanted : held];
  });
  assertSame(Object.fromEntries(found), expected);
}

/** By their JSON, so that dates and decimals compare by value. */
function assertSame(actual: unknown, expected: unknown): void {
  assert.deepEqual(JSON.parse(sortedJson(actual)), JSON.parse(sortedJson(expected)));
}

/** Starts a scenario with an entity in any state, whether or not the map leads there. */
export function given<M extends Model>(model: M, start: Given<M> = {}): Scenario<M> {
  assertModel(model, 'given()');
  assertKnownKeys(start, GIVEN, 'option of given()');
  modelsOf(start.children);
  return new Scenario(model, start);
}
