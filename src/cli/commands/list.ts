import type { Command } from 'commander';
import type { Paging, When } from '../../core/api/paging';
import type { CountedPage } from '../../core/api/search';
import type { Definition } from '../../core/definition/definition';
import type { Entity } from '../../core/machine/view';
import { own } from '../../core/values/json';
import { type FilterFlags, filterIn, pagingIn, withFilter, withPaging } from '../input/filter-flags';
import { instant, withTenantFlag } from '../input/flags';
import { onTarget, type TargetFlags, withTarget } from '../input/target';
import { presentPage, shortened, textOf, timeOf } from '../output/cells';
import { counted } from '../output/outcome';
import { table } from '../output/table';

interface ListFlags extends TargetFlags, FilterFlags, Paging, When {
  sort?: string;
  count?: boolean;
}

const MOST_ATTRIBUTES = 5;

export function addList(program: Command): void {
  withPaging(
    withFilter(withTarget(withTenantFlag(program.command('list <model>').description('find entities')))),
  )
    .option('--at <time>', 'as they were at this date or time', instant)
    .option('--known-at <time>', 'as they had been recorded by then', instant)
    .option('--sort <key>', 'id, due, since.FIELD or data.ATTRIBUTE, with - before it for descending')
    .option('--count', 'also count all that match')
    .action(async (model: string, flags: ListFlags) => {
      const { at, knownAt, sort, count } = flags;
      await onTarget(flags, 'existing', async (target) => {
        const { definition } = await target.model(model);
        const page = await target.list(model, {
          ...filterIn(flags, definition),
          ...pagingIn(flags),
          at,
          knownAt,
          sort,
          count,
        });
        presentPage(flags, page, describe(page, attributesToShow(definition, flags)));
      });
    });
}

/** Those that were asked about come first, then those that are indexed. Personal ones are left to `show`. */
function attributesToShow({ data = {} }: Definition, { sort, data: comparisons = [] }: ListFlags): string[] {
  const declared = Object.entries(data).map(([name, given]) => ({
    name,
    ...(typeof given === 'object' && given),
  }));
  const rank = ({ name, index }: (typeof declared)[number]) =>
    sort?.endsWith(`data.${name}`) || comparisons.some((text) => text.startsWith(name)) ? 0 : index ? 1 : 2;
  return declared
    .filter(({ personal }) => !personal)
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, MOST_ATTRIBUTES)
    .map(({ name }) => name);
}

function describe({ items, total }: CountedPage<Entity>, attributes: string[]): string {
  const fields = Object.keys(items[0]?.state ?? {});
  const rows = table(
    ['id', ...fields.flatMap((field) => [field, 'since (UTC)']), ...attributes],
    items.map(({ id, state, since, data }) => [
      id,
      ...fields.flatMap((field) => [textOf(state[field]), timeOf(since[field])]),
      ...attributes.map((name) => shortened(textOf(own(data, name)))),
    ]),
  );
  if (!rows) return 'Nothing matches.';
  return total === undefined ? rows : `${rows}\n\n${counted(total, 'entity', 'entities')} in all`;
}
