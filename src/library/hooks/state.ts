import type { Class } from '../../core/definition/transition-map';
import type { Json } from '../../core/values/json';
import type { FieldOf, InputOf, Model, TargetOf, TransitionOf } from '../model/model';
import type { EntityOf, MoveOptions, ResultOf } from '../model/typed';

/** A model, or a function type that gives it. The second lets a class name the model that is declared with it. */
type ModelIn<Given> = Given extends () => infer M ? Extract<M, Model> : Extract<Given, Model>;

type ApplyArguments<M extends Model, Name> =
  object extends InputOf<M, Name>
    ? [(MoveOptions<M> & InputOf<M, Name>)?]
    : [MoveOptions<M> & InputOf<M, Name>];

/** What a state object needs of its entity's handle, whatever the model. */
interface Binding {
  handle: {
    apply(id: string, name: never, options: never): Promise<Outcome>;
    transitionTo(id: string, field: never, to: never, options: never): Promise<Outcome>;
  };
  field: string;
  entity: { id: string };
}

interface Outcome {
  entity: { id: string };
  dryRun?: true;
}

const bindings = new WeakMap<object, Binding>();

/**
 * The base of a state's class whose instances each belong to one entity. Write `extends State<() => typeof Invoice>`.
 * `handle.behaviour(id)` makes a new one each time, with its dependencies under Nest.
 */
export abstract class State<Of = Model> {
  /** The entity as it was read, or as this object's last command left it. */
  get entity(): EntityOf<ModelIn<Of>> {
    return bindingOf(this).entity as EntityOf<ModelIn<Of>>;
  }

  /** Takes a transition of the entity by its name. */
  apply<Name extends TransitionOf<ModelIn<Of>>>(
    name: Name,
    ...[options]: ApplyArguments<ModelIn<Of>, Name>
  ): Promise<ResultOf<ModelIn<Of>>> {
    return send(this, ({ handle, entity }) => handle.apply(entity.id, name as never, options as never));
  }

  /** Moves the field that this is a state of. */
  transitionTo(
    state: TargetOf<ModelIn<Of>, FieldOf<ModelIn<Of>>>,
    options?: MoveOptions<ModelIn<Of>> & { input?: Json },
  ): Promise<ResultOf<ModelIn<Of>>> {
    return send(this, ({ handle, entity, field }) =>
      handle.transitionTo(entity.id, field as never, state as never, options as never),
    );
  }
}

// A class does not know its model at run time, so the types above rest on the model that it was declared with.
async function send<Result>(state: object, command: (binding: Binding) => Promise<Outcome>): Promise<Result> {
  const binding = bindingOf(state);
  const result = await command(binding);
  if (!result.dryRun) binding.entity = result.entity;
  return result as Result;
}

function bindingOf(state: object): Binding {
  const binding = bindings.get(state);
  if (binding) return binding;
  throw new Error(
    `This ${state.constructor.name} belongs to no entity. Get one from handle.behaviour(id), and do not read "entity" in its constructor.`,
  );
}

export function isBoundClass(type: Class): boolean {
  return type.prototype instanceof State;
}

export function bind(
  state: object,
  handle: Binding['handle'],
  field: string,
  entity: Binding['entity'],
): object {
  bindings.set(state, { handle, field, entity });
  return state;
}
