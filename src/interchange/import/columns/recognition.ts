import { refusal } from '../../../core/values/errors';
import { isJsonObject } from '../../../core/values/json';
import { paced } from '../../../service/runtime/pacing';
import { ownExportOf } from '../../export/layout';
import { structureIn } from '../formats/cell';
import type { Row, Table } from '../formats/table';
import { AttributeNames, type WantedField } from './attributes';
import { isUsualFor, ROLES, wordsOf } from './column-names';
import { LAYOUTS, type SystemLayout, WITHOUT_HISTORY } from './layouts';
import { Paths } from './paths';
import type { ColumnPlan } from './plan';

/**
 * What a table's first rows show of it. If they have a known system's list of changes, but only ever empty, the first
 * row that has a change is looked into as well.
 */
export async function explore(table: Table, first: readonly Row[]): Promise<Paths> {
  const paths = new Paths(table, first);
  const hidden = ['', ...paths.roots]
    .flatMap((root) => LAYOUTS.map(({ state }) => root + state))
    .find((name) => paths.isUnexplored(name));
  const path = hidden === undefined ? undefined : paths.named(hidden);
  if (!path) return paths;
  const key = JSON.stringify(path.keys.at(-1));
  for await (const batch of table.rows()) {
    const row = batch.find(({ cells }) => cells[path.column]?.includes(key));
    if (row) return new Paths(table, [row, ...first]);
  }
  return paths;
}

/** The plan with what a known system's layout adds to it. Flags stand, and one for another state column ends the matter. */
export async function withLayout(
  plan: ColumnPlan,
  table: Table,
  paths: Paths,
  field: WantedField,
): Promise<ColumnPlan> {
  if (plan.stages.length > 0 || ownExportOf(table)) return plan;
  const hasStateColumn = table.columns.some((name) => isUsualFor('state', wordsOf(name), 3));
  for (const root of ['', ...paths.roots]) {
    for (const layout of LAYOUTS) {
      const fitted = fit(layout, new Finder(paths, root), plan);
      const [state = ''] = fitted?.state ?? [];
      if (!fitted) continue;
      if (!state.endsWith('.*')) return fitted;
      // A column that was added beside the map says the same more plainly.
      if (hasStateColumn) return plan;
      const map = state.slice(0, -2);
      return { ...fitted, state: [`${map}.${await stateUnder(map, table, paths, field)}`] };
    }
  }
  const barren = WITHOUT_HISTORY.find(({ signs }) =>
    signs.every((name) => paths.seen(name) ?? paths.keysUnder(name)[0]),
  );
  if (barren && !plan.state && !plan.id && !hasStateColumn) throw refusal('invalid_data', barren.cause);
  return plan;
}

/** Finds a layout's names in a file, under one prefix. */
class Finder {
  constructor(
    readonly paths: Paths,
    readonly root: string,
  ) {}

  seen(names: readonly string[] = []): string | undefined {
    return names.map((name) => this.paths.seen(this.root + name)?.name).find(Boolean);
  }

  expected(names: readonly string[]): string | undefined {
    return (
      this.seen(names) ?? names.map((name) => this.root + name).find((name) => this.paths.isUnexplored(name))
    );
  }

  /** JSON spreads a map over columns of its own. */
  map(name: string): string | undefined {
    return (
      this.seen([name]) ?? (this.paths.keysUnder(this.root + name).length > 0 ? this.root + name : undefined)
    );
  }
}

function fit(layout: SystemLayout, find: Finder, plan: ColumnPlan): ColumnPlan | undefined {
  const isMap = layout.state.endsWith('.*');
  const otherwise = find.seen(layout.otherwise);
  const state = isMap ? find.map(layout.state.slice(0, -2)) : (find.expected([layout.state]) ?? otherwise);
  const [id, at] = [find.seen(layout.id), find.expected(layout.at)];
  const attribute = layout.attribute && find.expected(layout.attribute.column);
  if (!id || !at || !state || (layout.attribute && !attribute)) return undefined;
  if (layout.signs?.some((name) => !find.seen([name]))) return undefined;
  const [asked, ...more] = plan.state?.map((name) => find.paths.named(name)?.name ?? name) ?? [];
  if (asked !== undefined && (more.length > 0 || !(isMap ? asked.startsWith(`${state}.`) : asked === state)))
    return undefined;

  return {
    ...plan,
    layout: layout.name,
    fromLayout: ROLES.filter((role) => plan[role] === undefined),
    id: plan.id ?? id,
    state: plan.state ?? [isMap ? `${state}.*` : state],
    at: plan.at ?? at,
    actor: plan.actor ?? find.seen(layout.actor) ?? '',
    order: plan.order ?? find.seen(layout.order),
    // A change of other attributes says nothing of the state.
    skipEmpty: plan.skipEmpty || isMap || layout.skipEmpty,
    otherwise,
    only: layout.only && onlyOf(layout.only, find),
    attribute: attribute === undefined ? undefined : { column: attribute, state: layout.attribute?.state },
    kind: find.seen(layout.kind),
    opening: plan.state ? undefined : openingOf(layout, find, plan),
    total: totalOf(layout, find),
  };
}

function onlyOf({ column, values }: NonNullable<SystemLayout['only']>, find: Finder): ColumnPlan['only'] {
  const found = find.seen([column]);
  return found === undefined ? undefined : { column: found, values };
}

function openingOf({ opening }: SystemLayout, find: Finder, plan: ColumnPlan): ColumnPlan['opening'] {
  const at = find.seen(opening?.at);
  if (!opening || !at) return undefined;
  const old = find.root + opening.old;
  // Another column for the actor would name people in another way.
  return {
    at,
    old,
    state: find.seen(opening.state),
    actor: plan.actor === undefined ? find.seen(opening.actor) : undefined,
  };
}

function totalOf({ total }: SystemLayout, { paths, root }: Finder): ColumnPlan['total'] {
  const [count, list] = total ? [paths.seen(root + total.count), paths.seen(root + total.list)] : [];
  if (!total || count?.keys.length !== 0 || list?.keys.length !== 0) return undefined;
  return { count: count.column, list: list.column, advice: total.advice };
}

/** Which of the attributes in a map of changes is the state. */
async function stateUnder(map: string, table: Table, paths: Paths, field: WantedField): Promise<string> {
  const attributes = new AttributeNames(field, paths.keysUnder(map));
  const column = table.columns.indexOf(map);
  for await (const batch of column < 0 || attributes.isSettled ? [] : table.rows()) {
    for (const { cells, line } of batch) {
      const changes = await paced(() => structureIn(cells[column] ?? '', line) ?? null);
      if (isJsonObject(changes)) for (const name in changes) attributes.add(name);
    }
    if (attributes.isSettled) break;
  }
  return attributes.choose('state', true, (name) => `${map}.${name}`);
}
