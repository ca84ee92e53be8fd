import type { Act, ActivityFilter, ActivityQuery } from '../../core/api/activity';
import type { Paging } from '../../core/api/paging';
import type { CountedPage } from '../../core/api/search';
import { ACT_KINDS } from '../../core/machine/acts';
import { invalidRequest } from '../../core/values/errors';
import type { Category, Selection } from '../../core/values/tenants';
import type { Database } from '../../store/dialects/database';
import { PAGE_BYTES } from '../../store/log/log';
import { ReadModels } from '../../store/projector/read-models';
import {
  type ActCriteria,
  type ActRow,
  countActs,
  entityActs,
  firstActs,
  storeActs,
} from '../../store/views/activity/queries';
import { numberOf } from '../../store/views/history/changes';

import { assertName } from '../commands/well-formed';
import { begunPages, cursorFor, limitOf, placeOf, rangeOf } from '../search/paging';
import { isNarrowed, Segments } from '../search/segments';
import { readsOf } from '../search/tenant-turns';
import { type ActViewParts, viewAct } from './view-act';

const EVENTS_AT_ONCE = 16;

interface Parts extends ActViewParts {
  readModels: ReadModels;
  segments: Segments;
}

/** The audit trail: everything that anyone did, by when it was recorded. The views say where each act is, and the log what it was. */
export class Activity {
  constructor(private readonly parts: Parts) {}

  async page(query: ActivityQuery & Selection = {}): Promise<CountedPage<Act>> {
    const limit = limitOf(query);
    const criteria = criteriaOf(query);
    const { catalogue, readModels } = this.parts;
    await catalogue.refresh();
    const machines = Segments.among(catalogue.select(query), query);
    const [rows, total] = await readsOf(readModels, query.tenant).readPast(async (database) => {
      const narrowed: [Category, Database][] = [];
      for (const machine of machines)
        narrowed.push([machine.category, await this.parts.segments.narrow(database, machine, query)]);
      const sourcesFor = async (wanted: ActCriteria) => {
        const sources = isNarrowed(query) ? [] : [storeActs(database, query, wanted)];
        for (const [category, own] of narrowed) sources.push(...(await entityActs(own, category, wanted)));
        return sources;
      };
      return [
        await firstActs(await sourcesFor(criteria), criteria.descending, limit + 1),
        query.count ? await countActs(await sourcesFor({ ...criteria, after: undefined })) : undefined,
      ] as const;
    });

    const items: Act[] = [];
    let taken = 0;
    for (let bytes = 0; taken < Math.min(limit, rows.length) && bytes < PAGE_BYTES;) {
      const some = rows.slice(taken, Math.min(limit, taken + EVENTS_AT_ONCE));
      const acts = (await Promise.all(some.map((row) => this.actAt(row)))).filter((act) => act !== undefined);
      items.push(...acts);
      taken += some.length;
      bytes += JSON.stringify(acts).length;
    }
    const last = rows.length > taken ? rows[taken - 1] : undefined;
    return {
      items,
      next: last ? cursorFor(`${last.at} ${last.position}`) : null,
      ...(total !== undefined && { total }),
    };
  }

  /** All that match, a page at a time. A bad filter is refused before there is any. */
  all(filter: ActivityFilter & Selection & Pick<Paging, 'cursor'>): Promise<AsyncIterable<Act[]>> {
    return begunPages((paging) => this.page({ ...filter, ...paging, count: false }), filter.cursor);
  }

  /** Undefined if it has been purged since its row was read. */
  private async actAt({ model, id, version, position }: ActRow): Promise<Act | undefined> {
    const [stored] = await this.parts.log.readStream({ model, id }, version - 1, 1);
    return stored && numberOf(stored.position) === position ? viewAct(this.parts, stored) : undefined;
  }
}

function criteriaOf(query: ActivityQuery): ActCriteria {
  const { actor, kind, order = 'asc' } = query;
  if (actor !== undefined) assertName('actor', actor);
  if (order !== 'asc' && order !== 'desc') throw invalidRequest('order', 'must be asc or desc');
  const kinds = kind === undefined ? undefined : [...new Set([kind].flat())];
  if (kinds?.length === 0 || kinds?.some((each) => !ACT_KINDS.includes(each)))
    throw invalidRequest('kind', `must be one or more of ${ACT_KINDS.join(', ')}`);
  const [at, position] = placeOf(query, /^-?\d{1,15} \d{1,16}$/).split(' ');
  const after = position === undefined ? undefined : { at: Number(at), position: Number(position) };
  return { actor, kinds, ...rangeOf(query), descending: order === 'desc', after };
}
