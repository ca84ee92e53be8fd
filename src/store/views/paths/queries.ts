import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { PathReport } from '../../../core/api/statistics';
import type { Raw } from '../../../core/definition/definition';
import { type Field, type Machine, isDecimalField, presentName } from '../../../core/definition/machine';
import { nameOf } from '../../../core/machine/view';
import { invalidRequest } from '../../../core/values/errors';
import type { Json } from '../../../core/values/json';
import { type Category, modelOf } from '../../../core/values/tenants';
import type { Database, Value } from '../../dialects/database';
import { allOf, isIn, raw, sql } from '../../dialects/fragment';
import { type AsOf, END_OF_TIME } from '../contract/view';
import { changesKnownAt } from '../history/as-known';
import { TAGGED_TO, untagged } from '../history/changes';
import { type Band, bandColumns, summarize } from '../history/durations';
import { CHANGES } from '../history/tables';
import { countNow } from '../states/queries';
import { CURRENT, OTHER_PATHS } from '../states/tables';
import { emptyPath, extendPath, PATH_TREE } from './paths';

interface Node {
  path: number;
  parent: number;
  state: string;
}

/** Stored paths that read the same under the present definition. The lowest key stands for them all. */
interface Group {
  key: number;
  durations: number[][];
  count: number;
}

/** Stored paths of a field, and the states that they end in. */
export interface TakenPaths {
  field: string;
  keys: number[];
  states: string[];
}

/** A report stops at the path that takes it past this many states in all. */
const MOST_STATES = 200_000;
const ENTITIES_AT_ONCE = 1_000_000;
const NODES_AT_ONCE = 20_000;

/** The commonest sequences of states that a field has taken. */
export async function measurePaths(
  database: Database,
  model: Category,
  field: Field,
  limit: number,
): Promise<PathReport> {
  const all = await groupsOf(database, model, field);
  const commonest = all.sort((a, b) => b.count - a.count || a.key - b.key).slice(0, limit);
  const steps = await stepsOf(
    database,
    model,
    field,
    commonest.map(({ key }) => key),
  );
  const paths: PathReport['paths'] = [];
  let room = MOST_STATES;
  for (const { key, durations, count } of commonest) {
    const states = [];
    for (let step = steps.get(key); step && states.length < steps.size; step = steps.get(step.parent))
      states.push(step.name);
    // Its last entity has been purged meanwhile.
    if (states.length === 0) continue;
    const sorted = Float64Array.from(durations.flat()).sort();
    const p50Ms = Math.max(0, sorted[Math.ceil(count / 2) - 1] ?? 0);
    paths.push({ key: key.toString(36), states: states.reverse(), count, p50Ms });
    if ((room -= states.length) <= 0) break;
  }
  return { total: all.reduce((sum, { count }) => sum + count, 0), distinct: all.length, paths };
}

/** The same at a moment in the past. This reads all of the field's changes. */
export async function measurePastPaths(
  database: Database,
  { model, field, limit, at = END_OF_TIME, knownAt }: AsOf & { model: Category; field: Field; limit: number },
): Promise<PathReport> {
  const changes = knownAt === undefined ? CHANGES : changesKnownAt(knownAt);
  const [rows = []] = await database.scan<Band & { states: string }>([
    sql`SELECT states, ${raw(bandColumns('duration'))} FROM (
          SELECT string_agg(replace(replace(${raw(TAGGED_TO)}, '%', '%25'), ',', '%2C'), ',' ORDER BY at, version) AS states, max(at) - min(at) AS duration
          FROM ${raw(changes)} c WHERE model = ${model} AND field = ${field.key} AND seq >= 0 AND at <= ${at} GROUP BY id
        ) taken GROUP BY states, band`,
  ]);
  const groups = new Map<string, { key: number; states: Json[]; bands: Band[] }>();
  for (const row of rows) {
    const stored = row.states.split(',').map((state) => untagged(decodeURIComponent(state)));
    const states = stored.map((state) => nameOf(field, state));
    const key = stored.reduce(extendPath, emptyPath(field.key));
    const group = groups.get(JSON.stringify(states)) ?? { key, states, bands: [] };
    group.key = Math.min(group.key, key);
    group.bands.push(row);
    groups.set(JSON.stringify(states), group);
  }
  const paths = [...groups.values()]
    .map(({ key, states, bands }) => ({ key, states, ...summarize(bands) }))
    .sort((a, b) => b.count - a.count || a.key - b.key);
  return {
    total: paths.reduce((sum, { count }) => sum + count, 0),
    distinct: paths.length,
    paths: paths
      .slice(0, limit)
      .map(({ key, states, count, p50Ms }) => ({ key: key.toString(36), states, count, p50Ms })),
  };
}

/** The stored paths that a report's key stands for. */
export async function pathsLike(database: Database, machine: Machine, text: string): Promise<TakenPaths> {
  const key = /^[0-9a-z]{1,11}$/.test(text) ? parseInt(text, 36) : NaN;
  if (!Number.isSafeInteger(key))
    throw invalidRequest('path', `must be the "key" of one of the model's paths`);
  const model = modelOf(machine.category);
  const fields = [...machine.fields.values()];
  const [found] = await database.lookUp<{ field: string }>(
    PATH_TREE,
    ['field'],
    fields.map((field) => [model, field.key, key]),
  );
  const field = found && machine.storedAs(found.field);
  if (!field) return { field: '', keys: [], states: [] };
  const renamed = await renamedPaths(database, machine.category, field);
  const keys = renamed ? [...renamed.keys()].filter((each) => renamed.get(each) === renamed.get(key)) : [key];
  const ends = await database.lookUp<{ state: string }>(
    PATH_TREE,
    ['state'],
    keys.map((each) => [model, field.key, each]),
  );
  return { field: field.key, keys, states: [...new Set(ends.map(({ state }) => String(JSON.parse(state))))] };
}

async function groupsOf(database: Database, model: Category, field: Field): Promise<Group[]> {
  const taken = await durationsByPath(database, model, field.key);
  const renamed = await renamedPaths(database, model, field);
  const groups = new Map<number, Group>();
  for (const [key, durations] of taken) {
    const readsAs = renamed?.get(key) ?? key;
    const group = groups.get(readsAs) ?? { key, durations: [], count: 0 };
    group.key = Math.min(group.key, key);
    group.durations.push(durations);
    group.count += durations.length;
    groups.set(readsAs, group);
  }
  return [...groups.values()];
}

/** The last state of each of these paths, and of each path that leads to one. */
async function stepsOf(database: Database, model: Category, field: Field, keys: number[]) {
  const ofField = sql`model = ${modelOf(model)} AND field = ${field.key}`;
  const [nodes = []] = await database.scan<Node>([
    sql`WITH RECURSIVE up (path) AS (
          SELECT path FROM ${PATH_TREE} WHERE ${ofField} AND ${isIn(sql`path`, keys)}
          UNION SELECT (SELECT parent FROM ${PATH_TREE} t WHERE ${ofField} AND t.path = up.path) FROM up WHERE up.path IS NOT NULL)
        SELECT t.path, t.parent, t.state FROM up CROSS JOIN ${PATH_TREE} t WHERE ${ofField} AND t.path = up.path`,
  ]);
  return new Map(
    nodes.map(({ path, parent, state }) => [path, { parent, name: nameOf(field, JSON.parse(state) as Raw) }]),
  );
}

/** How long each entity took over its path. They come as two long lists, which is three times as quick as grouping in SQL. */
async function durationsByPath(database: Database, model: Category, field: string) {
  const { total } = await countNow(database, model, field);
  const durations = new Map<number, number[]>();
  for (const table of [CURRENT, OTHER_PATHS]) {
    const rows = sql`${table} WHERE model = ${model} AND field = ${field}`;
    const key = raw(table.key.slice(2).join(', '));
    for (let after: Value[] | undefined, more = true; more; more = after !== undefined) {
      const rest = allOf([after && sql`(${key}) > (${after})`]);
      const [[last] = []]: Record<string, string>[][] =
        total > ENTITIES_AT_ONCE
          ? await database.scan([
              sql`SELECT ${key} FROM ${rows} AND ${rest} ORDER BY ${key} LIMIT 1 OFFSET ${ENTITIES_AT_ONCE}`,
            ])
          : [];
      after = last && Object.values(last);
      const wanted = allOf([rest, after && sql`(${key}) <= (${after})`, sql`path IS NOT NULL`]);
      const [[lists] = []] = await database.scan<Record<'paths' | 'lengths', string | null>>([
        sql`SELECT string_agg(CAST(path AS text), ',') AS paths, string_agg(CAST(duration AS text), ',') AS lengths FROM ${rows} AND ${wanted}`,
      ]);
      const [paths = [], lengths = []] = [lists?.paths, lists?.lengths].map(
        (list) => JSON.parse(`[${list ?? ''}]`) as number[],
      );
      paths.forEach((path, n) => {
        if (!durations.get(path)?.push(lengths[n] ?? 0)) durations.set(path, [lengths[n] ?? 0]);
      });
    }
  }
  return durations;
}

/** If a state was stored in several ways, as after a rename: for each path, its key under the present names. */
async function renamedPaths(database: Database, model: Category, field: Field) {
  if (field.kind === 'value' && !isDecimalField(field)) return undefined;
  const stored = [...(await countNow(database, model, field.key)).counts.keys()];
  if (new Set(stored.map((state) => presentName(field, state))).size === stored.length) return undefined;

  const nodes = new Map<number, { parent: number; state: Raw }>();
  const names = new Map<string, Raw>();
  for (let after = -1, more = true; more; await yieldToEventLoop()) {
    const rows = await database.query<Node>(
      sql`SELECT path, parent, state FROM ${PATH_TREE}
          WHERE model = ${modelOf(model)} AND field = ${field.key} AND path > ${after} ORDER BY path LIMIT ${NODES_AT_ONCE}`,
    );
    for (const { path, parent, state } of rows) {
      if (!names.has(state)) names.set(state, underPresentNames(field, JSON.parse(state) as Raw));
      nodes.set((after = path), { parent, state: names.get(state) ?? null });
    }
    more = rows.length === NODES_AT_ONCE;
  }

  const renamed = new Map([[emptyPath(field.key), 0]]);
  let done = 0;
  for (const key of nodes.keys()) {
    if (++done % NODES_AT_ONCE === 0) await yieldToEventLoop();
    const pending = [];
    for (
      let at = key, node;
      !renamed.has(at) && (node = nodes.get(at)) && pending.length < nodes.size;
      at = node.parent
    )
      pending.push({ at, ...node });
    for (const { at, parent, state } of pending.reverse())
      renamed.set(at, extendPath(renamed.get(parent) ?? parent, state));
  }
  return renamed;
}

function underPresentNames(field: Field, state: Raw): Raw {
  if (state === null) return null;
  return [...new Set([state].flat().map((place) => presentName(field, String(place))))];
}
