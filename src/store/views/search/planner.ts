import type { Database } from '../../dialects/database';
import { allOf, type Fragment, isIn, raw, sql, unionOf } from '../../dialects/fragment';
import { ABSENT } from '../attributes/sort-key';
import { ATTRIBUTES, isEntryOf } from '../attributes/tables';
import { END_OF_TIME } from '../contract/view';
import { ENTITIES } from '../entities/tables';
import { countNow } from '../states/queries';
import { CURRENT } from '../states/tables';
import { WAITS } from '../timers/timers';
import { matches, pathWalks, staysThen } from './conditions';
import { type Criteria, type DataClause, type InState, isOfThePast, type Order } from './criteria';

/** Rows, as `w`, that each name an entity in `w.id`. With no `from`, they are the entities themselves, as `e`. */
export interface Walk {
  from?: Fragment;
  where: Fragment;
}

/** Walks that between them come to every match, and what is left to check of each entity that they come to. */
export interface Plan {
  walks: Walk[];
  rest: Criteria;
  /** What the walks are in the order of, before the id. */
  key?: Fragment;
  /** Two walks may come to one entity. */
  overlaps?: boolean;
  /** An index gives the next rows of each walk at once, however many there are. */
  direct: boolean;
  /** The walks are known to be short. */
  short?: boolean;
}

/** Up to this many entities are read and sorted, which beats walking an order in the hope of meeting them. */
const FEW = 1000;
/** Past this many states or values, one walk over all is cheaper than one over each. */
const MOST_WALKS = 40;

/**
 * Chooses which index a search is read from. The databases' own planners cannot be left to it: they know neither
 * that the states of a machine exclude each other, nor, just after an import, how large a table is.
 */
export class Planner {
  constructor(private readonly database: Database) {}

  /** A plan whose walks are in the order of ids. */
  async byId(criteria: Criteria): Promise<Plan> {
    const plans = this.plansById(criteria);
    const mustChoose =
      plans.length > 1 ||
      criteria.wakesBy !== undefined ||
      criteria.data.some((clause) => isRange(clause) && clause.index !== undefined);
    return (
      (mustChoose ? await this.shortPlan(criteria) : undefined) ?? plans[0] ?? this.everyEntity(criteria)
    );
  }

  /** A plan whose walks are in the order of ids and are short, if the criteria allow one. */
  async shortPlan(criteria: Criteria): Promise<Plan | undefined> {
    let best: { plan: Plan; size: number } | undefined;
    for (const plan of this.plansById(criteria, { short: true }).filter(({ direct }) => direct)) {
      const size = await this.sizeOf(plan);
      if (size <= (best?.size ?? FEW)) best = { plan, size };
    }
    return best && { ...best.plan, short: true };
  }

  /** The plans for a sort: of the entities that have a value, in its order, and then of those that have none, by id. */
  async byKey(criteria: Criteria, order: Order): Promise<[sorted: Plan, absent?: Plan] | undefined> {
    if (order.by === 'since') return this.bySince(criteria, order);
    if (order.by !== 'data' || order.index === undefined) return undefined;
    const clause = criteria.data.find(({ index }) => index === order.index);
    const rest = { ...criteria, data: criteria.data.filter((other) => other !== clause) };
    const walks = [this.entries(criteria, order.index, matches(clause ?? { bounds: [] }, sql`w.value`))];
    const absent = {
      walks: [this.entries(criteria, order.index, sql`w.value = ${ABSENT}`)],
      rest,
      direct: true,
    };
    return [{ walks, rest, key: sql`w.value`, direct: true }, clause ? undefined : absent];
  }

  /** The entities that wait for a timer, in the order in which the timers are to look at them. */
  byWake({ wakesBy = END_OF_TIME, ...rest }: Criteria): Plan {
    const where = sql`w.model = ${rest.model} AND w.until <= ${wakesBy}`;
    return { walks: [{ from: raw(WAITS), where }], rest, key: sql`w.until`, direct: true };
  }

  private async bySince(
    criteria: Criteria,
    { field, hasStates, places }: Order & { by: 'since' },
  ): Promise<[Plan, Plan?]> {
    const key = sql`w.since`;
    const absent = this.everyEntity({ ...criteria, none: [...criteria.none, { field }] });
    if (hasStates && !isOfThePast(criteria) && !criteria.nets.includes(field)) {
      const { total, counts } = await countNow(this.database, criteria.model, field);
      const occupied = [...counts].filter(([, count]) => count > 0);
      const { states, enteredBefore, rest } = narrowed(
        criteria,
        field,
        occupied.map(([state]) => state),
      );
      const allHaveOne =
        criteria.all.some((clause) => clause.field === field) ||
        occupied.reduce((sum, [, count]) => sum + count, 0) === total;
      const walks = states.flatMap((state) =>
        [0, 1].map((imported) =>
          this.inState(criteria, field, state, sql`w.imported = ${imported} AND w.since < ${enteredBefore}`),
        ),
      );
      if (states.length <= MOST_WALKS)
        return [{ walks, rest, key, direct: true }, allHaveOne ? undefined : absent];
    }
    const stays = staysThen(criteria, { field, states: places });
    const from = sql`(SELECT id, ${raw(places ? 'min' : 'max')}(since) AS since FROM (${stays}) stay GROUP BY id)`;
    return [{ walks: [{ from, where: allOf([]) }], rest: criteria, key, direct: false }, absent];
  }

  /** One for each part of the criteria that has an index, the likeliest to be narrow first. */
  private plansById(criteria: Criteria, { short = false } = {}): Plan[] {
    const { model, ids, parent, lockedBy, archived, now, path, data } = criteria;
    const entities = (where: Fragment, rest: Partial<Criteria>): Plan => ({
      walks: [{ where: sql`e.model = ${model} AND ${where}` }],
      rest: { ...criteria, ...rest },
      direct: true,
    });
    const indexed = (clauses: DataClause[]) =>
      clauses.map((clause) => this.byAttribute(criteria, clause, short));
    return [
      ids && entities(isIn(sql`e.id`, ids), { ids: undefined }),
      // Every id passes the last test. Without it, SQLite reads the whole model in place of the index of parents.
      parent &&
        entities(sql`e.parent_model = ${parent.model} AND e.parent_id = ${parent.id} AND e.id > ''`, {
          parent: undefined,
        }),
      lockedBy === undefined
        ? undefined
        : entities(sql`e.locked_by = ${lockedBy} AND e.locked_until > ${now}`, { lockedBy: undefined }),
      ...indexed(data.filter((clause) => !isRange(clause))),
      archived ? entities(sql`e.archived = 1`, { archived: undefined }) : undefined,
      path && {
        walks: pathWalks(model, path).map(({ from, where }) => ({ from, where: where(sql`w`) })),
        rest: { ...criteria, path: undefined },
        direct: false,
      },
      ...indexed(data.filter(isRange)),
      this.waking(criteria, short),
      isOfThePast(criteria) ? undefined : this.byState(criteria),
    ].filter((plan) => plan !== undefined);
  }

  private byAttribute(criteria: Criteria, clause: DataClause, short: boolean): Plan | undefined {
    const { index, anyOf = [], bounds } = clause;
    if (index === undefined) return undefined;
    const rest = { ...criteria, data: criteria.data.filter((other) => other !== clause) };
    if (!isRange(clause)) {
      const walks = anyOf.map((key) =>
        this.entries(criteria, index, matches({ anyOf: [key], bounds }, sql`w.value`)),
      );
      return { walks, rest, direct: true };
    }
    // A range is not in the order of ids. A short one is sorted, and a long one is looked for along the ids.
    if (!short)
      return {
        walks: [this.entries(criteria, index, matches(clause, sql`(w.value || '')`))],
        rest,
        direct: false,
      };
    const within = sql`SELECT id FROM ${ATTRIBUTES} a WHERE ${isEntryOf('a', index, criteria.model)} AND ${matches(clause, sql`value`)}`;
    return {
      walks: [{ from: sql`(${within} ORDER BY value LIMIT ${10 * FEW})`, where: allOf([]) }],
      rest,
      direct: true,
    };
  }

  /** As with a range of an attribute, a few are sorted, and many are looked for along the ids. */
  private waking({ wakesBy, ...rest }: Criteria, short: boolean): Plan | undefined {
    if (wakesBy === undefined) return undefined;
    const first = sql`(SELECT id FROM ${WAITS} WHERE model = ${rest.model} AND until <= ${wakesBy} ORDER BY until LIMIT ${10 * FEW})`;
    const walk = short
      ? { from: first, where: allOf([]) }
      : { from: raw(WAITS), where: sql`w.model = ${rest.model} AND w.until + 0 <= ${wakesBy}` };
    return { walks: [walk], rest, direct: short };
  }

  private byState(criteria: Criteria): Plan | undefined {
    const walksOf = ({ field, states = [], enteredBefore = END_OF_TIME }: InState) =>
      // Adding 0 keeps the planner on the key, which is already in the order wanted.
      states.map((state) => this.inState(criteria, field, state, sql`w.since + 0 < ${enteredBefore}`));
    const first = criteria.all.find(({ states }) => states);
    let leads = criteria.either[0]?.flatMap((parts) => parts.slice(0, 1));
    let rest = criteria;
    if (first && criteria.nets.includes(first.field)) {
      leads = [first];
      rest = { ...criteria, all: criteria.all.filter((clause) => clause !== first) };
    } else if (first) {
      const { rest: left, ...lead } = narrowed(criteria, first.field, first.states ?? []);
      leads = [{ field: first.field, ...lead }];
      rest = left;
    }
    if (!leads?.every(({ states }) => states)) return undefined;
    const walks = leads.flatMap(walksOf);
    const direct = leads.every(({ enteredBefore = END_OF_TIME }) => enteredBefore === END_OF_TIME);
    const overlaps = !first || criteria.nets.includes(first.field);
    return walks.length <= MOST_WALKS ? { walks, rest, overlaps, direct } : undefined;
  }

  private everyEntity(criteria: Criteria): Plan {
    return { walks: [{ where: sql`e.model = ${criteria.model}` }], rest: criteria, direct: true };
  }

  private entries({ model }: Criteria, index: number, condition: Fragment): Walk {
    return { from: raw(ATTRIBUTES), where: sql`${isEntryOf('w', index, model)} AND ${condition}` };
  }

  private inState({ model }: Criteria, field: string, state: string, condition: Fragment): Walk {
    return {
      from: raw(CURRENT),
      where: sql`w.model = ${model} AND w.field = ${field} AND w.state = ${state} AND ${condition}`,
    };
  }

  /** How many rows the walks have, counted only as far as it matters. */
  private async sizeOf({ walks }: Plan): Promise<number> {
    if (walks.length === 0) return 0;
    const rows = walks.map((walk) => sql`SELECT 1 AS one FROM ${rowsUnder(walk)} WHERE ${walk.where}`);
    const [row] = await this.database.query<{ n: number }>(
      sql`SELECT count(*) AS n FROM (${unionOf(rows)} LIMIT ${FEW + 1}) found`,
    );
    return row?.n ?? 0;
  }
}

/** What a walk's `where` picks from, under the name that it uses. */
export function rowsUnder({ from }: Walk): Fragment {
  return from ? sql`${from} w` : sql`${ENTITIES} e`;
}

function isRange({ anyOf }: DataClause): boolean {
  return anyOf === undefined || anyOf.length > MOST_WALKS;
}

function coverOf({ states }: InState): (state: string) => boolean {
  const set = states && new Set(states);
  return (state) => set?.has(state) ?? true;
}

/** For a field that is in one state at a time: which of these states the criteria leave, and the criteria less that field's. */
function narrowed(criteria: Criteria, field: string, among: readonly string[]) {
  const isOn = (clause: InState) => clause.field === field;
  const [all, none] = [criteria.all.filter(isOn), criteria.none.filter(isOn)];
  const [needed, barred] = [all.map(coverOf), none.map(coverOf)];
  return {
    states: [...new Set(among)].filter(
      (state) => needed.every((covers) => covers(state)) && !barred.some((covers) => covers(state)),
    ),
    enteredBefore: Math.min(END_OF_TIME, ...all.map(({ enteredBefore = END_OF_TIME }) => enteredBefore)),
    rest: {
      ...criteria,
      all: criteria.all.filter((clause) => !isOn(clause)),
      none: criteria.none.filter((clause) => !isOn(clause)),
    },
  };
}
