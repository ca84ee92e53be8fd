import type { Page, Paging } from '../../core/api/paging';
import type { EntitiesMeant } from '../../core/api/search';
import { Machine } from '../../core/definition/machine';
import type { EntityEvent } from '../../core/machine/event';
import { invalidRequest, refusal } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import type { Category } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import type { Database } from '../../store/dialects/database';
import { decode } from '../../store/log/codec';
import type { Log } from '../../store/log/log';
import { streamPages } from '../../store/log/reading';
import { readIndexes } from '../../store/views/attributes/tables';
import { isAcrossTenants } from '../../store/views/contract/categories';
import { type Segment, within } from '../../store/views/search/segment';
import { EntitySearch } from './entity-search';
import { criteriaFor } from './filter';

/** Up to these, the entities' own streams are read for the instants of their rows. */
const FEW = { entities: 200, events: 4000 };
/** The most entities that can be told by an attribute with no index. */
const MOST_LISTED = 100_000;

export function isNarrowed({ id, parent, data }: EntitiesMeant): boolean {
  return (id ?? parent) !== undefined || Object.keys(data ?? {}).length > 0;
}

/** Narrows the questions about many entities to those that an id, a parent or their data name. */
export class Segments {
  constructor(private readonly parts: { log: Log; search: EntitySearch; clock: Clock }) {}

  /** Of several models, those that have all the attributes asked for. If none has, the first is left to say why. */
  static among(machines: Machine[], { data = {} }: EntitiesMeant): Machine[] {
    const having = machines.filter(({ attributes }) =>
      Object.keys(data).every((name) => attributes.has(name) || attributes.has(name.replace(/\.\w+$/, ''))),
    );
    return having.length > 0 ? having : machines.slice(0, 1);
  }

  /** The read models, as if they had only those entities of the machine's category. */
  async narrow(database: Database, machine: Machine, meant: EntitiesMeant): Promise<Database> {
    return isNarrowed(meant) ? within(database, await this.segmentOf(database, machine, meant)) : database;
  }

  private async segmentOf(
    database: Database,
    machine: Machine,
    { id, parent, data }: EntitiesMeant,
  ): Promise<Segment> {
    const filter = { id, parent, data, archived: 'any' } as const;
    const criteria = criteriaFor(
      machine,
      data ? await readIndexes(database) : [],
      filter,
      this.parts.clock(),
    );
    if (isAcrossTenants(machine.category)) {
      if (criteria.ids && !parent && criteria.data.length === 0) return { members: criteria.ids };
      throw invalidRequest(
        parent ? 'parent' : 'data',
        `can be asked of one tenant of ${machine.model}, and not of all`,
      );
    }
    const find = (paging: Paging) => this.parts.search.find(machine, { ...filter, ...paging });
    const first = await find({ limit: FEW.entities });
    const members = first.items.map((hit) => hit.id);
    if (first.next === null) {
      const events = first.items.reduce((sum, { version }) => sum + version, 0);
      return {
        members,
        instants: events <= FEW.events ? await this.instantsOf(machine.category, members) : undefined,
      };
    }
    const unindexed = criteria.data.find(({ index }) => index === undefined)?.attribute;
    if (unindexed === undefined) return { members: criteria };
    for (let cursor: string | null = first.next; cursor !== null;) {
      const page: Page<{ id: string }> = await find({ cursor, limit: LIMITS.pageSize });
      if (members.push(...page.items.map((hit) => hit.id)) > MOST_LISTED)
        throw refusal(
          'too_large',
          `Over ${MOST_LISTED} ${machine.model} entities match. Declare "${unindexed}" with "index: true" in the definition.`,
        );
      cursor = page.next;
    }
    return { members };
  }

  private async instantsOf(model: Category, ids: string[]): Promise<number[]> {
    const instants = new Set<string>();
    await Promise.all(
      ids.map(async (id) => {
        for await (const page of streamPages(this.parts.log, { model, id })) {
          for (const { occurredAt, recordedAt, amendment } of page.map((stored) =>
            decode<EntityEvent>(stored),
          )) {
            instants.add(occurredAt).add(recordedAt);
            for (const change of amendment?.restated ?? []) instants.add(change.occurredAt);
          }
        }
      }),
    );
    return [...instants].map((instant) => Date.parse(instant));
  }
}
