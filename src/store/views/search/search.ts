import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { type EntityState, firstMarked, staysOf } from '../../../core/machine/evolve';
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
  type Deadlines,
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
    if (criteria.tests.length > 0 || criteria.data.some(({ index }) => index === undefined)) {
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
    if (order.by === 'due') {
      yield* this.byDeadline(order, after, wanted);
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

  private async *byDeadline(
    { descending, dueOf, unsureUntil }: Order & Deadlines,
    after: Place | undefined,
    wanted: number,
  ): AsyncGenerator<Hit[]> {
    const { criteria, planner } = this;
    const short = await planner.shortPlan(criteria);
    if (short) {
      yield* this.sortedHere(short, after, wanted);
      return;
    }
    const where = (hasOne: boolean): Criteria => ({
      ...criteria,
      tests: [...criteria.tests, async (id, entity) => ((await dueOf(id, entity)) !== undefined) === hasOne],
    });
    const isAmongAbsent = after?.sort_key === null;
    const isLowerBound = ({ sort_key }: Place) => !descending && Number(sort_key) > unsureUntil;
    if (!isAmongAbsent) yield* this.sortedHere(planner.byWake(where(true)), after, wanted, isLowerBound);
    if (criteria.wakesBy !== undefined) return;
    const absent = await planner.byId(where(false));
    yield* this.along(absent, false, isAmongAbsent ? after : undefined, wanted);
  }

  /** Every match of a plan after a place, in the plan's order. */
  private async *along(
    plan: Plan,
    descending: boolean,
    start: Place | undefined,
    first: number,
  ): AsyncGenerator<Hit[]> {
    const clauses = plan.rest.data.filter(({ index }) => index === undefined);
    const { tests } = plan.rest;
    for (let after = start, limit = first; ; limit = clauses.length + tests.length > 0 ? STRIDE : limit) {
      const rows = await this.reader.next(plan, descending, after, limit);
      for await (const hits of this.withEntities(rows)) {
        let found = hits.filter(({ entity }) => clauses.every((clause) => holdsFor(clause, entity.data)));
        for (const test of tests) {
          const verdicts = await Promise.all(found.map(({ id, entity }) => test(id, entity)));
          found = found.filter((_hit, n) => verdicts[n]);
        }
        yield found;
      }
      if (rows.length < limit) return;
      after = rows.at(-1);
    }
  }

  /** Reads every match, and keeps the first few in the order. It stops early at a row whose place in the plan no later match can come before. */
  private async *sortedHere(
    plan: Plan,
    after: Place | undefined,
    wanted: number,
    isLowerBound?: (place: Place) => boolean,
  ): AsyncGenerator<Hit[]> {
    let best: PlacedRow[] = [];
    for await (const hits of this.along(plan, false, undefined, isLowerBound ? 2 * wanted : STRIDE)) {
      const keys = await Promise.all(hits.map((hit) => this.keyOf(hit)));
      const isWanted = (row: Place, cutOff = best[wanted - 1]) => !cutOff || this.compare(row, cutOff) < 0;
      const rows = hits
        .map(({ id, version, bytes, snapshot }, n) => ({
          id,
          version,
          bytes,
          snapshot,
          sort_key: keys[n] ?? null,
        }))
        .filter((row) => (!after || this.compare(row, after) > 0) && isWanted(row));
      // A row whose key in the plan has changed meanwhile comes twice.
      const each = new Map([...best, ...rows].map((row) => [row.id, row]));
      best = [...each.values()].sort((a, b) => this.compare(a, b)).slice(0, wanted);
      const last = hits.at(-1);
      if (last && isLowerBound?.(last) && !isWanted(last)) break;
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
    if (performance.now() <= this.deadline) return;
    const model = modelOf(this.criteria.model);
    if (this.unindexed.length > 0) throw tooSlow(model, this.unindexed, this.timeoutMs);
    if (this.criteria.tests.length > 0 || this.order.by === 'due') {
      const message = `The query was stopped after ${this.timeoutMs} ms, because it has to work out what each ${model} is waiting for. Add a filter that leaves fewer.`;
      throw new StatebookError('query_too_slow', message, { attributes: [] });
    }
  }

  private async keyOf({ id, entity }: Hit): Promise<Place['sort_key']> {
    const { order } = this;
    const { fields, data } = entity;
    if (order.by === 'id') return null;
    if (order.by === 'due') return (await order.dueOf(id, entity)) ?? null;
    if (order.by === 'data') {
      const key = order.keyOf(own(data, order.attribute));
      return key === ABSENT ? null : key;
    }
    if (order.places) return firstMarked(own(fields, order.field), order.places) ?? null;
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
