import { setTimeout as sleep } from 'node:timers/promises';
import type { PurgeBody, Purged } from '../../core/api/purges';
import { type Address, type EntityRef, streamName, toAddress } from '../../core/machine/event';
import { assertPurgeExplained, onLegalHold } from '../../core/machine/purge';
import {
  EntityNotFoundError,
  isRefusal,
  LockedError,
  messageOf,
  refusal,
  VersionConflictError,
} from '../../core/values/errors';
import { assertTenant, modelOf, tenantOf } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import type { Author } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import { ReadModels } from '../../store/projector/read-models';
import { entitiesAfter } from '../../store/views/entities/snapshots';
import { childrenOf, heldIn, type Sized, sizeOfCategory } from '../../store/views/purges/queries';
import { Capture } from '../capture/capture';
import { Catalogue } from '../catalogue/catalogue';
import { Commands } from '../commands/commands';
import { assertWellFormed } from '../commands/well-formed';
import { EntityLoader } from '../entities/entity-loader';
import type { Logger } from '../runtime/logger';
import { onceUnder } from './purge-receipt';
import { BATCH, inBatches, Removals } from './removals';

/** How many descendants can go with an entity. All are checked for holds before any is purged. */
const MOST_DESCENDANTS = 100_000;
const RESTING_STEP_MS = 25;
/** Retention leaves an entity that is refused for these, and goes on with the others. */
const WAITS = ['locked', 'column_drift', 'table_conflict'];

interface Parts {
  log: Log;
  catalogue: Catalogue;
  entities: EntityLoader;
  readModels: ReadModels;
  commands: Commands;
  capture: Pick<Capture, 'drainEntity'>;
  removals: Removals;
  clock: Clock;
  logger: Logger;
}

type Reason = Author & { comment: string; ifExpired?: true };

/** Removes entities for good: one with its children, or all of a tenant's. */
export class Purger {
  constructor(private readonly parts: Parts) {}

  /** `mayPurge` is asked about each descendant before anything is purged, and throws to refuse. */
  purge(
    ref: EntityRef,
    { idempotencyKey: key, ...request }: PurgeBody & Author & { idempotencyKey?: string },
    mayPurge?: (child: Address) => unknown,
  ): Promise<Purged & { replayed?: true }> {
    const purge = () => this.purgeWithChildren(ref, request, mayPurge);
    return key === undefined ? purge() : onceUnder(key, this.parts, ref, purge);
  }

  private async purgeWithChildren(
    ref: EntityRef,
    request: PurgeBody & Author,
    mayPurge?: (child: Address) => unknown,
  ): Promise<Purged> {
    const { catalogue, entities, capture, commands } = this.parts;
    const { actor, via, comment, expectedVersion, dryRun } = request;
    const { model } = await catalogue.currentFor(ref.model);
    const command = { op: 'purge', ...toAddress(ref), actor, via, comment, expectedVersion } as const;
    assertPurgeExplained(comment);
    assertWellFormed(command);
    await capture.drainEntity(ref);
    const { entity } = await entities.load(ref);
    if (!entity || (entity.purged && dryRun)) throw new EntityNotFoundError(model, ref.id);
    if (entity.purged) return this.ending({ entities: 1, events: entity.version - 1 });
    if (entity.legalHold) throw onLegalHold();
    if (expectedVersion !== undefined && expectedVersion !== entity.version)
      throw new VersionConflictError(expectedVersion, entity.version);

    const descendants = await this.descendantsOf(ref, request.children === true, mayPurge);
    if (dryRun) {
      const events = descendants.reduce((sum, { version }) => sum + version, entity.version);
      return { entities: descendants.length + 1, events, dryRun };
    }
    // Children go first, so that after an interruption a repeat finds the rest.
    const purged = { entities: 0, events: 0 };
    for (const batch of inBatches(descendants.reverse()))
      add(purged, await this.purgeBatch(batch, { actor, via, comment }));
    const { version } = (await commands.execute(command)).entity;
    return this.ending(add(purged, { entities: 1, events: version - 1 }));
  }

  /** It goes a batch at a time. If it is interrupted, a repeat takes the rest. */
  async purgeTenant(
    tenant: string,
    {
      actor,
      via,
      comment,
      dryRun,
      onProgress,
    }: Author & Pick<PurgeBody, 'comment' | 'dryRun'> & { onProgress?: (purged: Purged) => void },
  ): Promise<Purged> {
    const { catalogue, readModels } = this.parts;
    assertTenant(tenant);
    assertPurgeExplained(comment);
    assertWellFormed({ op: 'purge', model: '', id: tenant, actor, comment });
    await catalogue.refresh();
    const categories = catalogue.select({ tenant }).map(({ category }) => category);
    await readModels.drain(tenant);
    await readModels.catchUp();
    const purged = { entities: 0, events: 0 };
    for (const category of categories) {
      const held = await readModels.peek((database) => heldIn(database, category, 5));
      if (held.length > 0)
        throw onLegalHold(`Nothing was purged, since ${listed(held)} ${held.length > 1 ? 'are' : 'is'}`);
      if (dryRun) add(purged, await readModels.peek((database) => sizeOfCategory(database, category)));
    }
    if (dryRun) return { ...purged, dryRun };

    // What the tenant creates meanwhile goes too, as long as each pass finds less than the one before.
    for (let found = Infinity; found > 0;) {
      const before = found;
      found = 0;
      for (const category of categories) {
        let after: Sized | undefined;
        do {
          const page = await readModels.readLogged((database) =>
            entitiesAfter(database, category, after, BATCH.entities),
          );
          for (const batch of inBatches(page)) {
            add(purged, await this.purgeBatch(batch, { actor, via, comment }));
            onProgress?.({ ...purged });
          }
          found += page.length;
          after = page[BATCH.entities - 1];
        } while (after);
      }
      if (found > 0 && found >= before)
        throw refusal(
          'overloaded',
          `${purged.entities} entities were purged, but the tenant is still creating more. Revoke its keys, and purge it again.`,
        );
    }
    return this.ending(purged);
  }

  /** Purges some entities. One that is gone already counts for nothing. */
  async purgeBatch(batch: readonly EntityRef[], reason: Reason): Promise<Purged> {
    const { capture, commands, removals } = this.parts;
    const began = performance.now();
    const outcomes = await Promise.allSettled(
      batch.map(async (ref) => {
        // A change that was left in the queue would make a new entity.
        await capture.drainEntity(ref);
        return commands.execute({ op: 'purge', ...toAddress(ref), ...reason });
      }),
    );
    await removals.finish();
    const purged = { entities: 0, events: 0 };
    for (const [n, outcome] of outcomes.entries()) {
      if (outcome.status === 'fulfilled') {
        if (outcome.value.changed) add(purged, { entities: 1, events: outcome.value.entity.version - 1 });
      } else if (reason.ifExpired && isRefusal(outcome.reason) && WAITS.includes(outcome.reason.code)) {
        continue;
      } else if (outcome.reason instanceof LockedError) {
        throw onLegalHold(`The purge has stopped halfway, since ${listed(batch.slice(n, n + 1))} is now`);
      } else if (!(outcome.reason instanceof EntityNotFoundError)) throw outcome.reason;
    }
    // Nobody waits for retention, so it leaves other writers as long as it has taken.
    if (reason.ifExpired) await this.rest(performance.now() - began);
    return purged;
  }

  /** The files are wiped once, at the end. If they are busy, the background does it. */
  async ending(purged: Purged): Promise<Purged> {
    const { removals, logger } = this.parts;
    await removals.finish();
    await removals
      .tidy({ isPatient: true })
      .catch((error: unknown) =>
        logger.warn(
          { cause: messageOf(error) },
          'What a purge has deleted is not wiped from the files yet, and that will be tried again',
        ),
      );
    return purged;
  }

  /** Each generation after the one before. */
  private async descendantsOf(
    root: EntityRef,
    areWanted: boolean,
    mayPurge?: (child: Address) => unknown,
  ): Promise<Sized[]> {
    const seen = new Set([streamName(root)]);
    const found: Sized[] = [];
    for (let parents = [root], next = 0; parents.length > 0;) {
      for (const model of new Set(parents.map((parent) => parent.model))) {
        const ids = parents.filter((parent) => parent.model === model).map(({ id }) => id);
        const limit = areWanted ? MOST_DESCENDANTS + 1 : 5;
        const rows = await this.parts.readModels.read(
          (database) => childrenOf(database, model, ids, limit),
          tenantOf(model),
        );
        const children = rows.filter((child) => !seen.has(streamName(child)) && seen.add(streamName(child)));
        for (const child of children) await mayPurge?.(toAddress(child));
        if (children.length > 0 && !areWanted)
          throw refusal(
            'has_children',
            `It has children, such as ${listed(children)}. Purge them first, or set "children" to purge them with it.`,
          );
        const held = children.find((child) => child.held > 0);
        if (held) throw onLegalHold(`Its descendant ${listed([held])} is`);
        for (const child of children) found.push(child);
        if (found.length > MOST_DESCENDANTS)
          throw refusal(
            'too_large',
            `It has over ${MOST_DESCENDANTS} descendants. Purge some of them first.`,
          );
      }
      parents = found.slice(next, next + BATCH.entities);
      next += parents.length;
    }
    return found;
  }

  /** It ends as soon as nobody else is writing. */
  private async rest(ms: number): Promise<void> {
    const { log } = this.parts;
    const until = performance.now() + ms;
    for (
      let head = await log.head(), before;
      head !== before && performance.now() < until;
      head = await log.head()
    ) {
      before = head;
      await sleep(RESTING_STEP_MS);
    }
  }
}

function add(sum: Purged, more: Purged): Purged {
  sum.entities += more.entities;
  sum.events += more.events;
  return sum;
}

function listed(entities: readonly EntityRef[]): string {
  return entities.map(({ model, id }) => `${modelOf(model)} "${id}"`).join(', ');
}
