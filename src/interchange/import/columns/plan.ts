import type { Machine } from '../../../core/definition/machine';
import { invalidRequest, refusal } from '../../../core/values/errors';
import { isJsonObject, listOf } from '../../../core/values/json';
import { ownExportOf } from '../../export/layout';
import { structureIn } from '../formats/cell';
import type { Row, Table } from '../formats/table';
import type { ImportOptions } from '../options';
import { namesIn, stateAmong } from './attributes';
import { KNOWN, NEEDED, wordsOf } from './column-names';
import { type Layout, LAYOUTS, type Part, PARTS, WITHOUT_HISTORY } from './layouts';
import { isAmongRows, type WantedPath } from './nested';
import { Paths } from './paths';

/** The columns that are asked for, by flags or by the layout of a known system. */
export interface ColumnPlan {
  flags: ImportOptions;
  machine?: Machine;
  /** The field that the import is into. */
  field: string;
  names: Partial<Record<Part, string[]>>;
  /** Where a row has a time for each state, in place of `state` and `at`. */
  stages: { state: string; column: string }[];
  data: { attribute: string; column: string }[];
  where: { column: string; value: string }[];
  skipEmpty?: boolean;
  /** The layout that fits, with its system's name and the columns that it found. */
  layout?: Layout & { name: string; found: string[] };
}

const MOST_BESIDE = 200;

/** An attribute in a map that has an old and a new value for each, as PaperTrail's `object_changes` does. */
const IN_MAP_OF_CHANGES = /(^|[._])changes\.[^.]+$/;

/** What the flags alone ask for. The `header` tells a name that has an equals sign in it from a pair. */
export function planOf(flags: ImportOptions, header: readonly string[], machine?: Machine): ColumnPlan {
  const pairOf = (text: string) => (/^([^=]+)=(.*)$/s.exec(text)?.slice(1) ?? []).map((part) => part.trim());
  const times = listOf(flags.at).filter(Boolean);
  const stages = times.flatMap((text) => {
    const [state, column] = header.includes(text) ? [] : pairOf(text);
    return state && column ? [{ state, column }] : [];
  });
  const ways =
    'For a time column for each state, give --at STATE=COLUMN each time; for a date and a time, --at DATE,TIME';
  if (times.length > 1 && stages.length < times.length)
    throw invalidRequest('at', `is given more than once. ${ways}`);
  const names: ColumnPlan['names'] = stages.length < times.length ? { at: times } : {};
  for (const part of ['id', 'state', 'actor', 'order', 'comment'] as const) {
    const given = listOf(flags[part]);
    if (given.join() || (given.length > 0 && (part === 'actor' || part === 'comment')))
      names[part] = [...new Set(given)];
  }
  if (flags.tenantColumn) names.tenant = [flags.tenantColumn];
  if (stages.length > 0 && names.state)
    throw invalidRequest('state', 'cannot be given with --at STATE=COLUMN, which names the states');
  const data = (flags.data ?? []).map((text) => {
    const [attribute = text, column = text] = header.includes(text) ? [] : pairOf(text);
    return { attribute, column };
  });
  const where = (flags.where ?? []).map((text) => {
    const [column, value = ''] = pairOf(text);
    if (column === undefined) throw invalidRequest('where', 'must be COLUMN=VALUE');
    return { column, value: value.normalize() };
  });
  const [only, ...others] = machine?.fields.keys() ?? [];
  const field = flags.field ?? (others.length === 0 ? only : undefined) ?? 'status';
  return { flags, machine, field, names, stages, data, where, skipEmpty: flags.skipEmpty };
}

/**
 * What a table's first rows show of it. If they have a known system's list of changes, but only ever empty, the first
 * row that has a change is looked into as well.
 */
export async function explore(table: Table, first: readonly Row[]): Promise<Paths> {
  const paths = new Paths(table, first);
  const states = Object.values(LAYOUTS).flatMap(({ state = '' }) => state.split('|'));
  const unexplored = (root: string) => states.filter((name) => paths.isUnexplored(root, name));
  const [hidden] = paths.roots.flatMap((root) => unexplored(root).map((name) => root + name));
  const path = hidden && paths.named(hidden);
  if (!path) return paths;
  const key = JSON.stringify(path.keys.at(-1));
  for await (const row of table.rows())
    if (row.cells[path.column]?.includes(key)) return new Paths(table, [row, ...first]);
  return paths;
}

/** The plan with what a known system's layout adds to it. Flags stand, and one for another state column ends the matter. */
export async function withLayout(plan: ColumnPlan, table: Table, paths: Paths): Promise<ColumnPlan> {
  if (plan.stages.length > 0 || ownExportOf(table)) return plan;
  const hasStateColumn = table.columns.some((name) => KNOWN.state.some((it) => it.test(wordsOf(name))));
  const asked = plan.names.state?.map((name) => paths.named(name)?.name ?? name).join();
  for (const root of paths.roots) {
    for (const [name, layout] of Object.entries(LAYOUTS)) {
      const names = namesOf(layout, paths, root);
      const [state] = names?.state ?? [];
      if (!names || !state) continue;
      const map = layout.state?.endsWith('.*') ? state : undefined;
      if (asked !== undefined && !(map ? asked.startsWith(`${map}.`) : asked === state)) continue;
      // A column that was added beside the map says the same more plainly.
      if (map && !asked && hasStateColumn) return plan;
      if (map && !asked) names.state = [`${map}.${await stateUnder(map, table, paths, plan)}`];
      if (asked) names.createdAt = [];
      // Another column for the actor would name people in another way.
      if (plan.names.actor) names.creator = [];
      // A change of other attributes says nothing of the state.
      const skipEmpty = plan.skipEmpty || map !== undefined || layout.skipEmpty;
      const fitted = { ...layout, name, found: Object.values(names).flat() };
      return { ...plan, layout: fitted, skipEmpty, names: { actor: [], ...names, ...plan.names } };
    }
  }
  const has = (name: string) => paths.seen(name) ?? paths.keysUnder(name)[0];
  const [, cause] = Object.entries(WITHOUT_HISTORY).find(([signs]) => signs.split(' ').every(has)) ?? [];
  if (cause && !asked && !plan.names.id && !hasStateColumn) throw refusal('invalid_data', cause);
  return plan;
}

/** A layout's columns as a file has them under one prefix, unless it lacks one that is needed. */
function namesOf(layout: Layout, paths: Paths, root: string): ColumnPlan['names'] | undefined {
  const find = (given: string) => {
    const name = given.startsWith('../') ? root.replace(/[^.]*\.$/, '') + given.slice(3) : root + given;
    if (name.endsWith('#length')) return paths.named(name)?.name;
    const map = name.replace(/\.\*$/, '');
    // JSON spreads a map over columns of its own.
    const isThere = name === map ? paths.isUnexplored(root, given) : paths.keysUnder(map).length > 0;
    return paths.seen(map)?.name ?? (isThere ? map : undefined);
  };
  const names: ColumnPlan['names'] = {};
  for (const part of PARTS) {
    const found = layout[part]?.split('|').map(find).find(Boolean);
    if (found) names[part] = [found];
    else if (layout[part] && [...NEEDED, 'attribute', 'sign'].includes(part)) return undefined;
  }
  return names;
}

/** Which of the attributes in a map of changes is the state. */
async function stateUnder(map: string, table: Table, paths: Paths, plan: ColumnPlan): Promise<string> {
  const column = table.columns.indexOf(map);
  const keysIn = ({ cells, line }: Row) => {
    const changes = structureIn(cells[column] ?? '', line) ?? null;
    return isJsonObject(changes) ? Object.keys(changes) : [];
  };
  const names = await namesIn(table, plan.field, paths.keysUnder(map), column < 0 ? undefined : keysIn);
  return stateAmong(names, plan, true, `${map}.`);
}

/** A comma parts several names, unless it is part of one. */
export function partsOf(given: readonly string[], isName: (name: string) => unknown): string[] {
  if (given.join() === '') return [];
  if (isName(given.join())) return [given.join()];
  return given.flatMap((name) => (isName(name) ? [name] : name.split(/,| \/ /).map((part) => part.trim())));
}

/** The paths that must be made into columns for a plan, and beside them the others of their lists, whose names may be known. */
export function pathsFor(plan: ColumnPlan, paths: Paths): WantedPath[] {
  const holdsStates = (plan.machine?.findField(plan.field)?.kind ?? 'machine') === 'machine';
  const { id = [], state = [], at = [], attribute = [] } = plan.names;
  const each = (...lists: string[][]) => lists.flatMap((list) => partsOf(list, (name) => paths.seen(name)));
  const columnsOf = (pairs: { column: string }[]) => pairs.map(({ column }) => column);
  const leading = each(state, id, at, attribute, columnsOf(plan.stages), columnsOf(plan.where));
  const all = each(leading, ...Object.values(plan.names), plan.flags.meta ?? [], columnsOf(plan.data));
  const asked = [...new Set(all)].flatMap((name): WantedPath[] => {
    const path = paths.named(name);
    const isChange = each(state).includes(name)
      ? holdsStates && name.includes('.')
      : IN_MAP_OF_CHANGES.test(name) && path?.list === undefined;
    const isColumn = path?.keys.length === 0 && wordsOf(path.name) === wordsOf(name);
    if (!path || (isColumn && !(isChange && path.name === name))) return [];
    return [{ ...path, name, makesRows: leading.includes(name), isChange }];
  });
  const taken = all.map((name) => paths.named(name)?.name);
  const beside = paths.all.filter((path) => isAmongRows(path, asked) && !taken.includes(path.name));
  return [...asked, ...beside.slice(0, MOST_BESIDE)];
}
