import type { EntityName } from '../core/machine/event';
import { invalidRequest } from '../core/values/errors';
import { assertKnownKeys, type KeysOf } from '../core/values/known-names';
import type { Handle } from '../library/handle/handle';
import type { CreateOptions } from '../library/handle/option-types';
import { assertModel, type Model } from '../library/model/model';

/** A component of a scenario's entity. */
export interface Child {
  model: Model;
  state?: Record<string, unknown>;
  data?: Record<string, unknown>;
  /** How many there are of it. With 0 the model exists, and the entity has none. */
  count?: number;
  children?: readonly Child[];
}

const CHILD: KeysOf<Child> = { model: true, state: true, data: true, count: true, children: true };

/** The models of these children and of theirs. Refuses a child that is not described rightly. */
export function modelsOf(children: readonly Child[] = []): Model[] {
  if (typeof children?.flatMap !== 'function')
    throw invalidRequest('children', 'must be a list of { model, state }');
  return children.flatMap((child) => {
    assertKnownKeys(child, CHILD, 'option of a child');
    assertModel(child.model, 'The "model" of a child');
    const { count = 1 } = child;
    if (!Number.isInteger(count) || count < 0) throw invalidRequest('count', 'must be a whole number');
    return [child.model, ...modelsOf(child.children)];
  });
}

/** Creates children before their parent, so that its automatic steps find them there. Returns their ids. */
export async function createChildren(
  handleOf: (model: Model) => Handle<Model>,
  parent: EntityName,
  children: readonly Child[] = [],
): Promise<string[]> {
  const ids: string[] = [];
  for (const [n, child] of children.flatMap((each) => Array<Child>(each.count ?? 1).fill(each)).entries()) {
    const id = `${parent.id}/${n + 1}`;
    ids.push(id, ...(await createChildren(handleOf, { model: child.model.name, id }, child.children)));
    const { state, data } = child as CreateOptions<Model>;
    await handleOf(child.model).create({
      id,
      parent,
      data,
      ...(state && { state, force: true, comment: 'given' }),
    });
  }
  return ids;
}
