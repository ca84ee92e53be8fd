import type { Machine } from '../../../core/definition/machine';
import { invalidRequest } from '../../../core/values/errors';
import { listOf } from '../../../core/values/json';
import type { ImportOptions } from '../options';
import { wordsOf } from './column-names';
import type { Layout, Part } from './layouts';
import { isAmongRows, type WantedPath } from './nested';
import type { Paths } from './paths';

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
      names[part] = [...given];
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
