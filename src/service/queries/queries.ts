import type { Page, When } from '../../core/api/paging';
import type { CountedPage, ListedEntity, ListQuery } from '../../core/api/search';
import type { Machine, StateField } from '../../core/definition/machine';
import type { Action } from '../../core/machine/actions';
import type { Request } from '../../core/machine/draft';
import { type EntityEvent, type EntityRef, toAddress } from '../../core/machine/event';
import { type EntityState, firstMarked } from '../../core/machine/evolve';
import { optionsOf, type TransitionOption } from '../../core/machine/options';
import { showEntity } from '../../core/machine/outlook';
import type { Change, Entity } from '../../core/machine/view';
import { EntityNotFoundError, invalidRequest } from '../../core/values/errors';
import { type Category, modelOf } from '../../core/values/tenants';
import { iso } from '../../core/values/time';
import { decode } from '../../store/log/codec';
import { HistoryRemovedError } from '../../store/log/errors';
import { PAGE_BYTES } from '../../store/log/log';
import { readTimeline } from '../../store/log/read-timeline';
import { streamPages } from '../../store/log/reading';
import type { Vault } from '../../store/vault/vault';
import type { ReadModels } from '../../store/projector/read-models';
import type { Moment } from '../../store/views/entities/snapshots';
import { hasHadPurge } from '../../store/views/purges/queries';
import { isOfThePast } from '../../store/views/search/criteria';
import type { Capture } from '../capture/capture';
import type { Session } from '../commands/session';
import { assertName } from '../commands/well-formed';
import type { EntityLoader } from '../entities/entity-loader';
import { regrouped } from '../entities/parent-stays';
import { placesAskedFor } from '../search/filter';
import { asOf } from '../search/paging';
import { type ActionParts, actionsFor, actionsOfAll, type Asker } from './actions';
import { type HistoryQuery, readHistory } from './history';

interface Parts extends ActionParts {
  readModels: Pick<ReadModels, 'readLogged'>;
  entities: Pick<EntityLoader, 'load' | 'replay'>;
  vault: Vault;
  capture: Pick<Capture, 'drainEntity' | 'load'>;
}

const VIEWS_AT_ONCE = 25;

/** Questions about entities. Each answer includes every write that was acknowledged before it was asked. */
export class Queries {
  constructor(private readonly parts: Parts) {}

  /** The same, for questions about one entity that must see a transaction's own writes. */
  within(session: Session): Queries {
    const { entities, evaluator, commands, catalogue, capture } = this.parts;
    return new Queries({
      ...this.parts,
      log: session,
      isInTransaction: true,
      entities: {
        load: (ref) =>
          catalogue.recordingModels.includes(modelOf(ref.model))
            ? capture.load(session, ref, { op: 'transition', ...toAddress(ref), dryRun: true })
            : session.load(ref),
        replay: (ref, moment) => entities.replay(ref, moment, session),
      },
      evaluator: evaluator.within(session.transaction),
      commands: { rowRefusal: (ref) => commands.rowRefusal(ref, session) },
    });
  }

  async entity(ref: EntityRef, when: When & { version?: number } = {}): Promise<Entity> {
    const moment = { ...asOf(when), version: when.version };
    const { machine, entity } = await this.load(ref);
    const view =
      entity.version >= (when.version ?? 0) && (await this.viewAt(machine, ref.id, entity, moment));
    if (view) return view;
    throw new EntityNotFoundError(
      machine.model,
      ref.id,
      when.version === undefined ? ' at that time' : ` at version ${when.version}`,
    );
  }

  async history(ref: EntityRef, query: HistoryQuery = {}): Promise<Page<Change>> {
    const { machine, entity } = await this.load(ref);
    return readHistory(this.parts.log, machine, { ...ref, amended: entity.amended }, query);
  }

  /** The transitions out of the present state, and what blocks each for this request. */
  async transitions(ref: EntityRef, request: Request = {}): Promise<TransitionOption[]> {
    const { vault, evaluator, commands, clock } = this.parts;
    const { machine, entity } = await this.load(ref);
    const context = {
      machine,
      id: ref.id,
      entity,
      data: await vault.reveal(entity),
      clock: clock(),
      evaluator,
    };
    const obstacle = await commands.rowRefusal(ref);
    return evaluator.hypothetically(() => optionsOf(context, request, obstacle));
  }

  /** What a person can do now to each of these entities. */
  actionsFor(model: Category, ids: readonly string[], asker: Asker): Promise<Map<string, Action[]>> {
    return actionsFor(this.parts, model, ids, asker);
  }

  /** With an `asker`, each item has that person's actions. */
  async list(model: Category, query: ListQuery = {}, asker?: Asker): Promise<CountedPage<ListedEntity>> {
    const machine = await this.parts.catalogue.currentFor(model);
    if (asker && isOfThePast(asOf(query)))
      throw invalidRequest(
        'include',
        'works on the present only, so it cannot be used with "at" or "knownAt"',
      );
    const { items: hits, cursorAfter, ...page } = await this.parts.search.find(machine, query);
    const moment = asOf(query);
    const listing = { places: placesAskedFor(machine, query) };
    const items: ListedEntity[] = [];
    for (let done = 0, bytes = 0; done < hits.length; done += VIEWS_AT_ONCE) {
      // Data was bounded as it is now, and may have been larger then.
      const last = hits[done - 1];
      if (last && bytes >= PAGE_BYTES) return { items, ...page, next: cursorAfter(last) };
      const views = await Promise.all(
        hits
          .slice(done, done + VIEWS_AT_ONCE)
          .map(({ id, entity, version }) =>
            this.viewAt(
              machine,
              id,
              entity,
              entity.version > version ? { ...moment, version } : moment,
              listing,
            ),
          ),
      );
      items.push(...views.filter((view) => view !== undefined));
      if (isOfThePast(moment)) bytes += JSON.stringify(views).length;
    }
    if (asker) {
      const shown = new Map(items.map((item) => [item.id, item]));
      const subjects = hits.map(({ id, entity }) => {
        const item = shown.get(id);
        return { id, entity, opened: item?.version === entity.version ? item : undefined };
      });
      const actions = await actionsOfAll(this.parts, machine, subjects, asker);
      for (const item of items) item.actions = actions.get(item.id);
    }
    return { items, ...page };
  }

  /** The entity as it is stored, with the definition in force. */
  async load(ref: EntityRef): Promise<{ machine: Machine; entity: EntityState }> {
    const machine = await this.parts.catalogue.currentFor(ref.model);
    assertName('id', ref.id);
    if (!this.parts.isInTransaction) await this.parts.capture.drainEntity(ref);
    const { entity } = await this.parts.entities.load(ref);
    if (!entity || entity.purged) throw new EntityNotFoundError(machine.model, ref.id);
    return {
      machine,
      entity: machine.isNested ? await regrouped(this.parts.log, machine, ref.id, entity) : entity,
    };
  }

  /** The times during which an entity has been archived. */
  async absences(ref: EntityRef): Promise<{ since: number; until: number }[]> {
    const absences: { since: number; until: number }[] = [];
    for await (const page of streamPages(this.parts.log, ref)) {
      for (const { type, occurredAt } of page.map((stored) => decode<EntityEvent>(stored))) {
        const open = absences.at(-1);
        if (type === 'Archived') absences.push({ since: Date.parse(occurredAt), until: Infinity });
        else if (type === 'Restored' && open) open.until = Date.parse(occurredAt);
      }
    }
    return absences;
  }

  hasHadPurge(model: Category): Promise<boolean> {
    return this.parts.readModels.readLogged((database) => hasHadPurge(database, model));
  }

  /** An adopted row's past may begin before its first event. It then had no data, and its timeline has its states. */
  private async replay(
    ref: EntityRef,
    latest: EntityState,
    moment: Moment,
  ): Promise<EntityState | undefined> {
    const { entities } = this.parts;
    const { at = Infinity } = moment;
    const entity = await entities.replay(ref, moment);
    if (entity || at < latest.createdAt || !latest.amended) return entity;
    const known = await entities.replay(ref, { ...moment, at: undefined });
    const first = known && known.createdAt <= at ? await entities.replay(ref, { version: 1 }) : undefined;
    return first && { ...first, fields: {}, data: {}, sealed: undefined };
  }

  private async viewAt(
    machine: Machine,
    id: string,
    latest: EntityState,
    moment: Moment,
    listing?: { places: Map<StateField, string[]> },
  ): Promise<ListedEntity | undefined> {
    const { personalData, clock } = this.parts;
    const { version = Infinity, at = Infinity, knownAt = Infinity } = moment;
    const unchanged = latest.version <= version && latest.occurredAt <= at && latest.recordedAt <= knownAt;
    const ref = { model: machine.category, id };
    let entity = unchanged
      ? latest
      : await this.replay(ref, latest, moment).catch((error: unknown) => {
          // One entity whose history an operator has deleted must not take the list with it.
          if (listing && error instanceof HistoryRemovedError) return undefined;
          throw error;
        });
    if (!entity) return undefined;
    if (machine.isNested) entity = await regrouped(this.parts.log, machine, id, entity);
    // An amendment that comes later in the stream may speak of an earlier time.
    if (latest.amended && at < latest.occurredAt)
      entity = (
        await readTimeline(this.parts.log, ref, { version: Math.min(version, latest.version), knownAt })
      ).applyTo(entity, at);
    const then = Math.min(at, knownAt, version === Infinity ? clock() : entity.recordedAt);
    if (!listing)
      return showEntity(machine, id, entity, await personalData.reveal(ref, entity, latest), then);
    const { data, unreadable } = await personalData.revealReadable(ref, entity, latest);
    const item: ListedEntity = showEntity(machine, id, entity, data, then);
    for (const [{ key, name }, places] of listing.places) {
      const since = firstMarked(entity.fields[key], places);
      if (since !== undefined) (item.entered ??= {})[name] = iso(since);
    }
    return Object.assign(item, unreadable && { unreadable });
  }
}
