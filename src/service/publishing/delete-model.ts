import type { PublishedModel } from '../../core/api/models';
import { refusal } from '../../core/values/errors';
import type { ModelName } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import { Leases } from '../../store/leases/leases';
import type { Author } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import { ReadModels } from '../../store/projector/read-models';
import { countNow } from '../../store/views/states/queries';
import { Catalogue } from '../catalogue/catalogue';
import { LOST_RACE } from '../commands/races';
import { changeDefinitions } from './proposals';

interface Parts {
  log: Log;
  catalogue: Catalogue;
  readModels: ReadModels;
  leases: Leases;
  clock: Clock;
}

/** Deletes a model that has no entities. Its definitions stay in the log, and a new one goes on from their numbers. */
export async function deleteModel(
  parts: Parts,
  model: ModelName,
  author: Author = {},
): Promise<PublishedModel> {
  const { catalogue } = parts;
  await catalogue.refresh();
  return changeDefinitions(parts, async (turn) => {
    const published = catalogue.published(model);
    const proposal = { definition: published.definition, deletes: true, ...author } as const;
    const head = await turn.propose(proposal, () => assertUnused(parts, model));
    if (head === LOST_RACE) return LOST_RACE;
    const deleted = await catalogue.stream.append(head, { type: 'ModelDeleted', of: model, ...author });
    return deleted ? published : LOST_RACE;
  });
}

async function assertUnused({ catalogue, readModels, leases }: Parts, model: ModelName): Promise<void> {
  const { everywhere, definition } = catalogue.require(model);
  const refuse = (why: string) => refusal('definition_conflict', `${model} cannot be deleted, since ${why}.`);
  const { total } = await readModels.read((database) => countNow(database, everywhere.category, ''));
  if (total > 0) throw refuse(`it has ${total} ${total === 1 ? 'entity' : 'entities'}. Purge first`);
  const naming = catalogue.modelsNaming(model);
  if (naming.length > 0) throw refuse(`a guard or an effect of ${naming.join(', ')} names it`);
  if (['record', 'refuse'].includes(definition.table?.outside ?? ''))
    throw refuse('its table has a trigger. Publish it without "outside" first');
  if ((await leases.ofOthers('')).some((lease) => lease.model === model))
    throw refuse('a running process has it among its models, and would publish it again');
}
