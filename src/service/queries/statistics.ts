import type { Page, Paging, When } from '../../core/api/paging';
import type {
  Counts,
  CountsQuery,
  DurationQuery,
  DurationReport,
  PathReport,
  Period,
  TenantSize,
  Timeline,
  Window,
} from '../../core/api/statistics';
import { type Field, presentName } from '../../core/definition/machine';
import { invalidRequest } from '../../core/values/errors';
import { type Category, EVERY_TENANT, modelOf, type Selection, tenantOf } from '../../core/values/tenants';
import { type Clock, iso } from '../../core/values/time';
import type { Database } from '../../store/dialects/database';
import { compareText } from '../../store/dialects/text';
import type { ReadModels } from '../../store/projector/read-models';
import { absentStays, isNotArchived, lastArchival, lessAbsent } from '../../store/views/absences/queries';
import { isAcrossTenants } from '../../store/views/contract/categories';
import { END_OF_TIME } from '../../store/views/contract/view';
import { countEach, countOverTime, countThen, spanOf } from '../../store/views/counts/queries';
import { measureDurations } from '../../store/views/history/durations';
import { withParents } from '../../store/views/history/parent-figures';
import { measurePeriods } from '../../store/views/history/periods';
import { ELAPSED, openHours } from '../../store/views/history/time-scale';
import { measureTimeSpent } from '../../store/views/history/time-spent';
import { measurePastPaths, measurePaths } from '../../store/views/paths/queries';
import { isOfThePast } from '../../store/views/search/criteria';
import type { RawCounts } from '../../store/views/states/flows';
import { categoriesAfter, countNow } from '../../store/views/states/queries';
import type { Catalogue } from '../catalogue/catalogue';
import { asOf, instantOf, limitOf, pageOf, placeOf } from '../search/paging';
import { isNarrowed, Segments } from '../search/segments';
import { readsOf } from '../search/tenant-turns';

export const MOST_POINTS = 500;
export const PERIODS: readonly Period[] = ['day', 'week', 'month'];

/** Figures about all entities of a model, from the read models and under the states' present names. */
export class Statistics {
  constructor(
    private readonly parts: {
      catalogue: Catalogue;
      readModels: ReadModels;
      segments: Segments;
      clock: Clock;
    },
  ) {}

  /** Only this may be asked of all tenants together. */
  async counts(category: Category, query: CountsQuery = {}): Promise<Counts> {
    const { catalogue } = this.parts;
    const machine = isAcrossTenants(category)
      ? (await catalogue.current(modelOf(category))).everywhere
      : await catalogue.currentFor(category);
    const [model, field] = [machine.category, machine.field(query.field)];
    const readModels = readsOf(this.parts.readModels, machine.tenant);
    const when = asOf(query);
    const { skipsArchived } = machine;
    const isPast = isOfThePast(when);
    const count = async (all: Database) => {
      const database = await this.parts.segments.narrow(all, machine, query);
      const counts = await (isNarrowed(query)
        ? countEach(database, model, field.key, when, skipsArchived)
        : isPast
          ? countThen(database, model, field.key, when)
          : countNow(database, model, field.key, skipsArchived));
      if (!isPast || !skipsArchived) return counts;
      const { at = END_OF_TIME, knownAt } = when;
      return (await lessAbsent(database, { model, field: field.key, knownAt }, [at], [counts]))[0] ?? counts;
    };
    const isTallied = !isNarrowed(query) && when.knownAt === undefined && !skipsArchived;
    return named(field, await readModels[!isPast ? 'read' : isTallied ? 'readPast' : 'readBoth'](count));
  }

  /** Counts at evenly spaced instants: by default from the first event to the last. */
  async timeline(model: Category, query: Window & { points?: number } = {}): Promise<Timeline> {
    const readModels = readsOf(this.parts.readModels, tenantOf(model));
    const { points = 60 } = query;
    if (!(points >= 2 && points <= MOST_POINTS))
      throw invalidRequest('points', `must be from 2 to ${MOST_POINTS}`);
    const machine = await this.parts.catalogue.currentFor(model);
    const [field, { skipsArchived }] = [machine.field(query.field), machine];
    const window = windowOf(query);
    return readModels[skipsArchived ? 'readBoth' : 'readPast'](async (database) => {
      const span = await spanOf(database, model, field.key);
      if (!span) return { points: [] };
      const from = window.from ?? Math.min(span.first, window.to ?? Infinity);
      const archival = skipsArchived ? await lastArchival(database, model) : undefined;
      const to = window.to ?? Math.max(span.last, from, archival ?? from);
      const instants = [
        ...new Set(
          Array.from({ length: points }, (_, i) => Math.round(from + ((to - from) * i) / (points - 1))),
        ),
      ];
      const all = await countOverTime(database, model, field.key, instants);
      const counts = skipsArchived
        ? await lessAbsent(database, { model, field: field.key }, instants, all)
        : all;
      return { points: counts.map((raw, i) => ({ at: iso(instants[i] ?? to), ...named(field, raw) })) };
    });
  }

  /** The window selects stays by when they ended. `waiting` is always of the present. */
  async durations(model: Category, query: DurationQuery = {}): Promise<DurationReport> {
    const { every } = query;
    if (every !== undefined && !PERIODS.includes(every))
      throw invalidRequest('every', 'must be day, week or month');
    const { clock } = this.parts;
    const readModels = readsOf(this.parts.readModels, tenantOf(model));
    const machine = await this.parts.catalogue.currentFor(model);
    const field = machine.field(query.field);
    const calendar = query.calendar === undefined ? undefined : machine.calendar(query.calendar);
    const knownAt = instantOf('knownAt', query.knownAt);
    const stays = {
      model,
      field: field.key,
      ...windowOf(query),
      knownAt,
      waiting: query.waiting,
      isWaiting: machine.skipsArchived ? isNotArchived(knownAt) : undefined,
      now: Math.min(clock(), knownAt ?? Infinity),
    };
    const nameOf = (stored: string) => presentName(field, stored);
    const [{ states, waiting, transitions }, periods, spent] = await readModels.readBoth(async (all) => {
      const span = calendar && (await spanOf(all, model, field.key));
      const scale = span ? openHours(calendar, span.first, Math.max(span.last, clock())) : ELAPSED;
      const wanted = { ...stays, scale };
      const database = await this.parts.segments.narrow(all, machine, query);
      const stretch = { ...stays, from: stays.from ?? -END_OF_TIME, to: stays.to ?? END_OF_TIME };
      const less = query.spent && machine.skipsArchived ? await absentStays(database, stretch) : undefined;
      return Promise.all([
        measureDurations(database, wanted, nameOf),
        every && measurePeriods(database, { ...wanted, every }, nameOf),
        query.spent && measureTimeSpent(database, { ...wanted, every, less }, nameOf),
      ]).then((figures) => withParents(database, field, { ...wanted, every }, figures));
    });
    return {
      states: Object.fromEntries(states),
      transitions,
      waiting: Object.fromEntries(
        [...waiting].map(([state, { oldest, ...stats }]) => [
          state,
          { ...stats, oldest: { id: oldest.id, since: iso(oldest.since) } },
        ]),
      ),
      ...(periods && { periods }),
      ...(spent && { spent }),
    };
  }

  /** The sequences of states that entities have taken, the commonest first. */
  async paths(model: Category, query: When & { field?: string; limit?: number } = {}): Promise<PathReport> {
    const readModels = readsOf(this.parts.readModels, tenantOf(model));
    const field = await this.field(model, query.field);
    const limit = limitOf(query);
    const when = asOf(query);
    return isOfThePast(when)
      ? readModels.readPast((database) => measurePastPaths(database, { model, field, limit, ...when }))
      : readModels.read((database) => measurePaths(database, model, field, limit));
  }

  /** The tenants that have entities, in the order of their names. */
  async tenants(query: Paging & Selection = {}): Promise<Page<TenantSize>> {
    const { catalogue, readModels } = this.parts;
    const [after, limit] = [placeOf(query), limitOf(query)];
    const { tenant = EVERY_TENANT, models } = query;
    await catalogue.refresh();
    const machines = catalogue.select({ tenant, models }).filter(({ hasTenants }) => hasTenants);
    const sizes = await readModels.read(async (database) => {
      const sums = new Map<string, number>();
      for (const { model, category } of machines) {
        const rows = isAcrossTenants(category)
          ? await categoriesAfter(database, model, after, limit + 1)
          : [{ model: category, n: (await countNow(database, category, '')).total }];
        for (const row of rows) {
          const name = tenantOf(row.model) ?? '';
          if (row.n > 0) sums.set(name, (sums.get(name) ?? 0) + row.n);
        }
      }
      return [...sums].sort(([a], [b]) => compareText(a, b));
    }, tenant);
    return pageOf(
      sizes.map(([name, entities]) => ({ tenant: name, entities })),
      limit,
      (last) => last.tenant,
    );
  }

  private async field(model: Category, name: string | undefined): Promise<Field> {
    return (await this.parts.catalogue.currentFor(model)).field(name);
  }
}

function windowOf(query: Window): { from?: number; to?: number } {
  const from = instantOf('from', query.from);
  const to = instantOf('to', query.to);
  if (from !== undefined && to !== undefined && from > to)
    throw invalidRequest('from', 'must not be after "to"');
  return { from, to };
}

function named(field: Field, { total, counts }: RawCounts): Counts {
  const byName = new Map<string, number>(
    field.kind === 'value' ? [] : field.states.map(({ name }) => [name, 0]),
  );
  for (const [stored, count] of counts) {
    const name = presentName(field, stored);
    byName.set(name, (byName.get(name) ?? 0) + count);
  }
  const occupied = (all: Iterable<readonly [string, number]>) =>
    Object.fromEntries([...all].filter(([, count]) => count > 0));
  if (field.kind === 'value' || field.parents.length === 0) return { total, counts: occupied(byName) };
  const parents = field.parents.map(
    ({ name, leaves }) =>
      [name, leaves.reduce((sum, leaf) => sum + (byName.get(leaf.name) ?? 0), 0)] as const,
  );
  return { total, counts: occupied(byName), parents: occupied(parents) };
}
