import type { CountedPage, ListQuery } from '../../core/api/search';
import { isDecimalField, type Machine } from '../../core/definition/machine';
import { invalidRequest } from '../../core/values/errors';
import type { Clock } from '../../core/values/time';
import type { Database } from '../../store/dialects/database';
import type { StreamReader } from '../../store/log/log';
import type { ReadModels } from '../../store/projector/read-models';
import { fillSome } from '../../store/views/attributes/index-builder';
import { type IndexRow, readIndexes } from '../../store/views/attributes/tables';
import { pathsLike } from '../../store/views/paths/queries';
import { isOfThePast } from '../../store/views/search/criteria';
import { type Hit, Search } from '../../store/views/search/search';
import { decimalsHeld } from '../../store/views/states/decimals';
import type { PersonalData } from '../erasure/personal-data';
import { criteriaFor } from './filter';
import { cursorAfter, orderFor, placeIn } from './order';
import { OutlookFilter } from './outlook-filter';
import { limitOf } from './paging';
import { readsOf } from './tenant-turns';

export interface SearchOptions {
  /** How long a list may look through data that has no index. 5 seconds by default. */
  queryTimeoutMs?: number;
}

/** Finds the entities that a caller's query asks for, as the read models hold them. */
export class EntitySearch {
  constructor(
    private readonly parts: {
      log: StreamReader;
      readModels: ReadModels;
      personalData: PersonalData;
      clock: Clock;
    },
    private readonly options: SearchOptions,
  ) {}

  /** Also gives the place after each hit, for a caller that has to end the page sooner. */
  find(
    machine: Machine,
    query: ListQuery,
  ): Promise<CountedPage<Hit> & { cursorAfter: (hit: Hit) => string }> {
    const { clock, log, personalData } = this.parts;
    const readModels = readsOf(this.parts.readModels, machine.tenant);
    const limit = limitOf(query);
    // Only history tells when a parent was entered.
    const isOfBoth =
      (query.at ?? query.knownAt ?? (machine.isNested ? query.enteredBefore : undefined)) !== undefined;
    return readModels[isOfBoth ? 'readBoth' : query.path === undefined ? 'read' : 'readPast'](
      async (database) => {
        const usesData = query.data !== undefined || query.sort?.includes('data.');
        const indexes = usesData ? await this.indexesOf(database, machine) : [];
        const criteria = criteriaFor(machine, indexes, query, clock());
        for (const clause of [...criteria.all, ...criteria.none])
          if (clause.states && isDecimalField(machine.storedAs(clause.field)))
            clause.states = await decimalsHeld(database, criteria.model, clause.field, clause.states);
        const outlook = new OutlookFilter(machine, personalData, log, criteria.now);
        outlook.addTo(criteria, query);
        const order = orderFor(machine, indexes, outlook.deadlines, query);
        const ofThePresent =
          criteria.data.length > 0
            ? 'data'
            : order.by === 'data' || order.by === 'due'
              ? 'sort'
              : (['path', 'lockedBy', 'unlocked', 'dueBefore', 'awaiting'] as const).find(
                  (name) => query[name] !== undefined,
                );
        if (ofThePresent && isOfThePast(criteria))
          throw invalidRequest(
            ofThePresent,
            'works on the present only, so it cannot be used with "at" or "knownAt"',
          );
        if (query.path !== undefined) criteria.path = await pathsLike(database, machine, query.path);

        const search = new Search(database, criteria, order, this.options.queryTimeoutMs ?? 5000);
        const { hits, more } = await search.page(placeIn(order, query), limit);
        const last = hits.at(-1);
        const isWhole = !more && query.cursor === undefined;
        return {
          items: hits,
          next: more && last ? cursorAfter(order, last) : null,
          ...(query.count && { total: isWhole ? hits.length : await search.total() }),
          cursorAfter: (hit: Hit) => cursorAfter(order, hit),
        };
      },
    );
  }

  /** A step of building is taken first, so that a small model never waits for a builder in the background. */
  private async indexesOf(database: Database, { model }: Machine): Promise<IndexRow[]> {
    const indexes = await readIndexes(database);
    const building = indexes.filter((index) => index.model === model && index.status === 'building');
    for (const index of building) await fillSome(database, index);
    return building.length > 0 ? readIndexes(database) : indexes;
  }
}
