import { invalidRequest } from '../../../core/values/errors';
import { listOf } from '../../../core/values/json';
import type { ImportSettings } from '../options';
import { type Role, wordsOf } from './column-names';
import { isAmongRows, type WantedPath } from './nested';
import type { Paths } from './paths';

/** The columns that are asked for, by flags or by the layout of a known system. */
export interface ColumnPlan extends Pick<ImportSettings, 'id' | 'state' | 'actor' | 'order' | 'skipEmpty'> {
  /** One column, or a date and a time column with a comma between. */
  at?: string;
  /** Where a row has a time for each state, in place of `state` and `at`. */
  stages: { state: string; column: string }[];
  data: { attribute: string; column: string }[];
  layout?: string;
  /** The roles that the layout filled. */
  fromLayout: Role[];
  attribute?: { column: string; state?: string };
  kind?: string;
  otherwise?: string;
  only?: { column: string; values: readonly string[] };
  opening?: { at: string; old: string; state?: string; actor?: string };
  total?: { count: number; list: number; advice: string };
}

const MOST_BESIDE = 200;

/** An attribute in a map that has an old and a new value for each, as PaperTrail's `object_changes` does. */
const IN_MAP_OF_CHANGES = /(^|[._])changes\.[^.]+$/;

/** What the flags alone ask for. `isColumn` tells a name that has an equals sign in it from a pair. */
export function planOf(settings: ImportSettings, isColumn: (name: string) => boolean): ColumnPlan {
  const pairOf = (text: string) =>
    isColumn(text) ? [] : (/^([^=]+)=(.+)$/s.exec(text)?.slice(1) ?? []).map((part) => part.trim());
  const times = listOf(settings.at).filter((text) => text !== '');
  const stages = times.flatMap((text) => {
    const [state, column] = pairOf(text);
    return state === undefined || column === undefined ? [] : [{ state, column }];
  });
  if (times.length > 1 && stages.length < times.length) {
    throw invalidRequest(
      'at',
      'is given more than once. For a time column for each state, give --at STATE=COLUMN each time; for a date and a time, --at DATE,TIME',
    );
  }
  const state = settings.state?.join() ? settings.state : undefined;
  if (stages.length > 0 && state)
    throw invalidRequest('state', 'cannot be given with --at STATE=COLUMN, which names the states');
  const data = (settings.data ?? []).map((text) => {
    const [attribute = text, column = text] = pairOf(text);
    return { attribute, column };
  });
  const { id, actor, order, skipEmpty } = settings;
  const at = stages.length > 0 ? undefined : times[0];
  return {
    id: id || undefined,
    state,
    at,
    stages,
    actor,
    order: order || undefined,
    skipEmpty,
    data,
    fromLayout: [],
  };
}

/** The conditions of `--where`. */
export function conditionsOf({ where = [] }: ImportSettings): { column: string; value: string }[] {
  return where.map((condition) => {
    const [, column, value = ''] = /^([^=]+)=(.*)$/s.exec(condition) ?? [];
    if (column === undefined) throw invalidRequest('where', 'must be COLUMN=VALUE');
    return { column, value: value.trim() };
  });
}

/** A comma parts several names, unless it is part of one. */
export function partsOf(name: string): string[] {
  return name.split(/,| \/ /).map((part) => part.trim());
}

/** The paths that must be made into columns for a plan, and beside them the others of their lists, whose names may be known. */
export function pathsFor(
  plan: ColumnPlan,
  settings: ImportSettings,
  paths: Paths,
  holdsStates: boolean,
): WantedPath[] {
  const { id, state = [], at, stages, actor, order, data, attribute, kind, opening } = plan;
  const wanted = new Map<string, WantedPath>();
  const want = (names: (string | undefined)[], makesRows: boolean, isState = false) => {
    for (const name of names.flatMap((each) => (!each ? [] : paths.seen(each) ? [each] : partsOf(each)))) {
      const path = paths.named(name);
      const isChange = isState
        ? holdsStates && name.includes('.')
        : IN_MAP_OF_CHANGES.test(name) && path?.list === undefined;
      const isColumn = path?.keys.length === 0 && wordsOf(path.name) === wordsOf(name);
      if (path && !wanted.has(name) && (!isColumn || (isChange && path.name === name)))
        wanted.set(name, { ...path, as: name, makesRows, isChange });
    }
  };
  want(state, true, true);
  want(
    [id, at, attribute?.column, ...[...stages, ...conditionsOf(settings)].map(({ column }) => column)],
    true,
  );
  want(
    [actor, order, kind, settings.comment, ...(settings.meta ?? []), ...data.map(({ column }) => column)],
    false,
  );
  want([plan.otherwise, plan.only?.column, opening?.at, opening?.old, opening?.state, opening?.actor], false);

  const asked = [...wanted.values()];
  const beside = paths.all.filter(
    (path) => isAmongRows(path, asked) && !asked.some(({ name }) => name === path.name),
  );
  return [
    ...asked,
    ...beside.slice(0, MOST_BESIDE).map((path) => ({ ...path, as: path.name, makesRows: false })),
  ];
}
