import type { Page, Paging } from '../../core/api/paging';
import type { ChangeFilter, EntityChange } from '../../core/api/search';
import type { Machine } from '../../core/definition/machine';
import { approvalOf, type EntityEvent, toAddress } from '../../core/machine/event';
import { viewChanges } from '../../core/machine/view';
import { invalidRequest } from '../../core/values/errors';
import type { Selection } from '../../core/values/tenants';
import { decode } from '../../store/log/codec';
import { type Log, PAGE_BYTES } from '../../store/log/log';
import type { ReadModels } from '../../store/projector/read-models';
import {
  type ChangeRow,
  type Details,
  IN_THE_LOG,
  numberOf,
  sourceOf,
} from '../../store/views/history/changes';
import { readChanges } from '../../store/views/history/queries';
import type { Catalogue } from '../catalogue/catalogue';
import { assertName } from '../commands/well-formed';
import { assertKnownNames } from './known-names';
import { begunPages, cursorFor, instantOf, limitOf, placeOf, rangeOf } from './paging';
import { Segments } from './segments';
import { readsOf } from './tenant-turns';

const EVENTS_AT_ONCE = 8;

/** The audit trail: the changes of state of all entities, by when they occurred and then by when they were recorded. */
export class Changes {
  constructor(
    private readonly parts: { log: Log; catalogue: Catalogue; readModels: ReadModels; segments: Segments },
  ) {}

  async page(query: ChangeFilter & Selection & Paging = {}): Promise<Page<EntityChange>> {
    const limit = limitOf(query);
    const rows = await this.rows(await this.machinesFor(query), query, limit + 1);
    const items: EntityChange[] = [];
    for (let bytes = 0; items.length < Math.min(limit, rows.length) && bytes < PAGE_BYTES;) {
      const some = rows.slice(items.length, Math.min(limit, items.length + EVENTS_AT_ONCE));
      const views = await Promise.all(some.map((row) => this.view(row)));
      items.push(...views.flat());
      if (some.some(({ details }) => details === IN_THE_LOG)) bytes += JSON.stringify(views).length;
    }
    const last = rows.length > items.length ? rows[items.length - 1] : undefined;
    return { items, next: last ? cursorFor(`${last.at} ${last.position} ${last.seq}`) : null };
  }

  /** All that match, a page at a time. A bad filter is refused before there is any. */
  all(filter: ChangeFilter & Selection & Pick<Paging, 'cursor'>): Promise<AsyncIterable<EntityChange[]>> {
    return begunPages((paging) => this.page({ ...filter, ...paging }), filter.cursor);
  }

  private async machinesFor(filter: ChangeFilter & Selection): Promise<Machine[]> {
    const { catalogue } = this.parts;
    const { field, actor, transition, from, to, order = 'asc' } = filter;
    for (const [path, name] of Object.entries({ field, actor, transition }))
      if (name !== undefined) assertName(path, name);
    if (order !== 'asc' && order !== 'desc') throw invalidRequest('order', 'must be asc or desc');
    await catalogue.refresh();
    const machines = Segments.among(catalogue.select(filter), filter);
    if ([field, transition, from, to].every((name) => name === undefined)) return machines;
    const everPublished = machines.flatMap(({ model: name, version }) =>
      Array.from({ length: version }, (_, n) => catalogue.published(name, n + 1).definition),
    );
    assertKnownNames(everPublished, filter);
    return machines;
  }

  private rows(
    machines: Machine[],
    query: ChangeFilter & Selection & Paging,
    limit: number,
  ): Promise<ChangeRow[]> {
    const readModels = readsOf(this.parts.readModels, query.tenant);
    const { since, until } = rangeOf(query);
    const [at, position = '', seq] = placeOf(query, /^-?\d{1,15} (\d{1,16}|[\da-f]{32}) \d{1,6}$/).split(' ');
    const after =
      seq === undefined ? undefined : { at: Number(at), position: numberOf(position), seq: Number(seq) };
    const knownAt = instantOf('knownAt', query.knownAt);
    return readModels.readPast(async (database) => {
      const models = [];
      for (const machine of machines)
        models.push({ machine, database: await this.parts.segments.narrow(database, machine, query) });
      return readChanges(models, query, { since, until, knownAt, after, limit });
    });
  }

  private async view(row: ChangeRow): Promise<EntityChange[]> {
    const address = toAddress(row);
    const source = sourceOf(row, await this.detailsOf(row));
    return viewChanges(this.parts.catalogue.find(address.model), source).map((change) => ({
      ...address,
      ...change,
    }));
  }

  private async detailsOf({ model, id, version, field, transition, details }: ChangeRow): Promise<Details> {
    if (details !== IN_THE_LOG) return details === null ? {} : (JSON.parse(details) as Details);
    const [stored] = await this.parts.log.readStream({ model, id }, version - 1, 1);
    if (!stored) return {};
    const event = decode<EntityEvent>(stored);
    const change = event.changes?.find(
      (each) => each.field === field && (each.transition ?? null) === transition,
    );
    return { ...event, ...(change && approvalOf(change)) };
  }
}
