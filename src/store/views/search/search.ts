import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { type EntityState, staysOf } from '../../../core/machine/evolve';
import { StatebookError } from '../../../core/values/errors';
import { type JsonObject, own } from '../../../core/values/json';
import { modelOf } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { compareText } from '../../dialects/text';
import { PAGE_BYTES } from '../../log/log';
import { ABSENT } from '../attributes/sort-key';
import { withSnapshots } from '../entities/snapshots';
import {
  type Criteria,
  type DataClause,
  isOfThePast,
  type Order,
  type Place,
  type Searchable,
} from './criteria';
import { type PlacedRow, PlanReader } from './plan-reader';
import { type Plan, Planner } from './planner';

export type Hit = PlacedRow & { entity: EntityState };

/** How many entities are read at a time while their data is being looked through. */
const STRIDE = 2000;

/** One search of the read models. What an index can answer is left to SQL; other data is read and compared here. */
export class Search {
  private readonly planner: Planner;
  private readonly reader: PlanReader;
  private readonly unindexed: Searchable[];
  private readonly deadline: number;

  constructor(
    private readonly database: Database,
    private readonly criteria: Criteria,
    private readonly order: Order,
    /** How long data with no index may be looked through. */
    private readonly timeoutMs: number,
  ) {
    this.planner = new Planner(database);
    this.reader = new PlanReader(database);
    this.unindexed = [...criteria.data, ...(order.by === 'data' ? [order] : [])].filter(
      ({ index }) => index === undefined,
    );
    this.deadline = performance.now() + timeoutMs;
  }

  /** The first matches after a place, as many as the limit and the size of a page allow. */
  async page(after: Place | undefined, limit: number): Promise<{ hits: Hit[]; more: boolean }> {
    const hits = new Map<string, Hit>();
    let bytes = 0;
    for await (const found of this.inOrder(after, limit + 1)) {
      for (const hit of found) {
        if (hits.size === limit || bytes >= PAGE_BYTES) return { hits: [...hits.values()], more: true };
        hits.set(hit.id, hit);
        bytes += hit.bytes;
      }
    }
    return { hits: [...hits.values()], more: false };
  }

  async total(): Promise<number> {
    const { criteria, planner } = this;
    if (criteria.data.some(({ index }) => index === undefined)) {
      let total = 0;
      for await (const found of this.along(await planner.byId(criteria), false, undefined, STRIDE))
        total += found.length;
      return total;
    }
    // The archived are taken away afterwards, so that the rest can be counted in an index alone.
    const sets = criteria.archived === false ? [undefined, true] : [criteria.archived];
    const plans = await Promise.all(sets.map((archived) => planner.byId({ ...criteria, archived })));
    const [all = 0, archived = 0] = await this.reader.count(plans);
    return all - archived;
  }

  private async *inOrder(after: Place | undefined, wanted: number): AsyncGenerator<Hit[]> {
    const { criteria, order, planner } = this;
    if (order.by === 'id') {
      yield* this.along(await planner.byId(criteria), order.descending, after, wanted);
      return;
    }
    const [sorted, absent] = (await planner.byKey(criteria, order)) ?? [];
    const mayBeSparse =
      !isOfThePast(criteria) && (sorted?.direct !== true || this.reader.hasConditions(sorted));
    const short = mayBeSparse ? await planner.shortPlan(criteria) : undefined;
    if (short || !sorted) {
      yield* this.sortedHere(short ?? (await planner.byId(criteria)), after, wanted);
      return;
    }
    const isAmongAbsent = after?.sort_key === null;
    if (!isAmongAbsent) yield* this.along(sorted, order.descending, after, wanted);
    if (absent) yield* this.along(absent, false, isAmongAbsent ? after : undefined, wanted);
  }

  /** Every match of a plan after a place, in the plan's order. */
  private async *along(
    plan: Plan,
    descending: boolean,
    start: Place | undefined,
    first: number,
  ): AsyncGenerator<Hit[]> {
    const clauses = plan.rest.data.filter(({ index }) => index === undefined);
    for (let after = start, limit = first; ; limit = clauses.length > 0 ? STRIDE : limit) {
      const rows = await this.reader.next(plan, descending, after, limit);
      for await (const hits of this.withEntities(rows))
        yield hits.filter(({ entity }) => clauses.every((clause) => holdsFor(clause, entity.data)));
      if (rows.length < limit) return;
      after = rows.at(-1);
    }
  }

  /** Reads every match, and keeps the first few in the order. */
  private async *sortedHere(plan: Plan, after: Place | undefined, wanted: number): AsyncGenerator<Hit[]> {
    let best: PlacedRow[] = [];
    for await (const hits of this.along(plan, false, undefined, STRIDE)) {
      const cutOff = best[wanted - 1];
      const rows = hits
        .map(({ id, version, bytes, snapshot, entity }) => ({
          id,
          version,
          bytes,
          snapshot,
          sort_key: this.keyOf(entity),
        }))
        .filter(
          (row) => (!after || this.compare(row, after) > 0) && (!cutOff || this.compare(row, cutOff) < 0),
        );
      best = [...best, ...rows].sort((a, b) => this.compare(a, b)).slice(0, wanted);
    }
    yield* this.withEntities(best);
  }

  private async *withEntities(rows: PlacedRow[]): AsyncGenerator<Hit[]> {
    for (let done = 0; done < rows.length;) {
      if (done > 0 || rows.length === STRIDE) await this.pause();
      const { model } = this.criteria;
      const hits = await withSnapshots(this.database, rows.slice(done), ({ id }) => ({ model, id }));
      done += hits.length;
      yield hits;
    }
  }

  private async pause(): Promise<void> {
    await yieldToEventLoop();
    if (this.unindexed.length > 0 && performance.now() > this.deadline)
      throw tooSlow(modelOf(this.criteria.model), this.unindexed, this.timeoutMs);
  }

  private keyOf({ fields, data }: EntityState): Place['sort_key'] {
    const { order } = this;
    if (order.by === 'id') return null;
    if (order.by === 'data') {
      const key = order.keyOf(own(data, order.attribute));
      return key === ABSENT ? null : key;
    }
    const stays = staysOf(own(fields, order.field));
    return stays.length === 0 ? null : Math.max(...stays.map(({ since }) => since));
  }

  private compare({ sort_key: a, id }: Place, { sort_key: b, id: otherId }: Place): number {
    if (a === b) return compareText(id, otherId);
    if (a === null || b === null) return a === null ? 1 : -1;
    const rising = typeof a === 'number' && typeof b === 'number' ? a - b : compareText(String(a), String(b));
    return this.order.descending ? -rising : rising;
  }
}

function tooSlow(model: string, unindexed: Searchable[], timeoutMs: number): StatebookError {
  const attributes = [...new Set(unindexed.map(({ attribute }) => attribute))];
  const names = attributes.map((attribute) => `"${attribute}"`).join(' and ');
  const remedy = unindexed.every(({ building }) => building)
    ? `The index of ${names} is still being built. Try again shortly.`
    : `Declare ${names} with "index: true" in the definition, or add a filter that has an index.`;
  const message = `The query was stopped after ${timeoutMs} ms, because it has to read the data of each ${model}. ${remedy}`;
  return new StatebookError('query_too_slow', message, { attributes });
}

/** What an index would answer, for an attribute that has none. */
function holdsFor({ attribute, keyOf, anyOf, bounds }: DataClause, data: JsonObject): boolean {
  const key = keyOf(own(data, attribute));
  if (key === ABSENT || (anyOf && !anyOf.includes(key))) return false;
  return bounds.every(([operator, bound]) => {
    const order = compareText(key, bound);
    return order === 0 ? operator.endsWith('=') : order > 0 === operator.startsWith('>');
  });
}
