import { refusal } from '../../../core/values/errors';
import { isJsonObject } from '../../../core/values/json';
import { ownExportOf } from '../../export/layout';
import { structureIn } from '../formats/cell';
import type { Row, Table } from '../formats/table';
import { namesIn, stateAmong } from './attributes';
import { KNOWN, NEEDED, wordsOf } from './column-names';
import { type Layout, LAYOUTS, PARTS, WITHOUT_HISTORY } from './layouts';
import { Paths } from './paths';
import type { ColumnPlan } from './plan';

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
