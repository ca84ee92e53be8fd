import { setTimeout as sleep } from 'node:timers/promises';
import type { PublishedModel } from '../../core/api/models';
import { refusal } from '../../core/values/errors';
import type { ModelName } from '../../core/values/tenants';
import { type Clock, iso } from '../../core/values/time';
import { Leases } from '../../store/leases/leases';
import type { Author } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import { outlastWriters } from '../../store/log/open-writers';
import { ReadModels } from '../../store/projector/read-models';
import { countNow } from '../../store/views/states/queries';
import { Catalogue } from '../catalogue/catalogue';
import { LOST_RACE, retryLostRaces } from '../commands/races';
import { PROPOSAL_MS } from './publisher';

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
  const { log, catalogue, clock } = parts;
  await catalogue.refresh();
  return retryLostRaces(
    () => 'The set of definitions',
    async () => {
      await catalogue.proposalClosed();
      const { stream } = catalogue;
      const [{ head }, published] = [stream, catalogue.published(model)];
      const { definition } = published;
      await assertUnused(parts, model);

      // From the proposal on, no command creates an entity. So a second count is final.
      const until = iso(clock() + log.lateCommitMs + PROPOSAL_MS);
      const proposed = await stream.append(head, {
        type: 'DefinitionProposed',
        definition,
        until,
        deletes: true,
        ...author,
      });
      if (!proposed) return LOST_RACE;
      try {
        await sleep(log.lateCommitMs);
        if (!(await outlastWriters(log, model)))
          throw refusal(
            'overloaded',
            `An open transaction is writing to ${model}. Delete it when that has ended.`,
          );
        await assertUnused(parts, model);
      } catch (error) {
        await stream.append(proposed, { type: 'DefinitionWithdrawn' });
        throw error;
      }
      return (await stream.append(proposed, { type: 'ModelDeleted', of: model, ...author }))
        ? published
        : LOST_RACE;
    },
  );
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
