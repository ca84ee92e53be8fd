import { type Command, Option } from 'commander';
import type { Paging } from '../../core/api/paging';
import type { EntitiesMeant } from '../../core/api/search';
import type { Definition } from '../../core/definition/definition';
import { listOf, own } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { isDay } from '../../core/values/time';
import { UsageError } from '../output/outcome';
import { instant, repeated, wholeNumber } from './flags';
import type { EntityFilter } from './target';

export interface FilterFlags extends Pick<
  EntityFilter,
  'search' | 'path' | 'enteredBefore' | 'dueBefore' | 'awaiting' | 'lockedBy' | 'finished'
> {
  state?: string[];
  notState?: string[];
  data?: string[];
  id?: string[];
  parent?: string;
  role?: string[];
  unfinished?: boolean;
  unlocked?: boolean;
  archived?: 'true' | 'false' | 'any' | true;
}

const COMPARISONS: Record<string, string> = { '=': '', '>': '.gt', '>=': '.gte', '<': '.lt', '<=': '.lte' };

export function withFilter(command: Command): Command {
  return command
    .option('--state <[field=]states>', 'in one of these states, with commas; may be repeated', repeated)
    .option('--not-state <[field=]states>', 'in none of these states; may be repeated', repeated)
    .option('--data <comparison>', 'such as customer=acme or "total>=100"; may be repeated', repeated)
    .option('--id <id>', 'has this id; may be repeated', repeated)
    .option('--search <text>', 'the id contains this text, in any letter case')
    .option('--entered-before <time>', 'in its state since before this date or time', instant)
    .option('--due-before <time>', 'a timer that is no reminder comes due before this date or time', instant)
    .addOption(new Option('--finished', 'in a final state').conflicts('unfinished'))
    .option('--unfinished', 'not in a final state')
    .option('--path <key>', 'has taken this path, as "statebook paths" names it')
    .option('--parent <model/id>', 'a child of this entity')
    .option('--role <role>', 'this role can move it on; may be repeated', repeated)
    .option('--awaiting <actor>', 'this actor has yet to approve it')
    .option('--locked-by <actor>', 'locked by this actor')
    .option('--unlocked', 'not locked')
    .addOption(
      new Option('--archived [which]', 'only the archived, or with "any" also those').choices([
        'true',
        'false',
        'any',
      ]),
    );
}

/** The flags that narrow a question about many entities to some of them. */
export function withSegment(command: Command): Command {
  return command
    .option('--id <id>', 'of the entity with this id; may be repeated', repeated)
    .option('--parent <model/id>', 'of the children of this entity')
    .option(
      '--data <comparison>',
      'of the entities with such data, as in customer=acme; may be repeated',
      repeated,
    );
}

export type SegmentFlags = Pick<FilterFlags, 'id' | 'parent' | 'data'>;

export function segmentIn({ id, parent, data }: SegmentFlags): EntitiesMeant {
  return { id, parent: parent === undefined ? undefined : parentIn(parent), data: data && dataIn(data, {}) };
}

export function withPaging(command: Command): Command {
  return command
    .option('--limit <count>', 'how many to show (default: 100)', wholeNumber(1, LIMITS.pageSize))
    .option('--cursor <next>', 'go on from where an earlier call ended');
}

export function pagingIn({ limit, cursor }: Paging): Paging {
  return { limit, cursor };
}

export function filterIn(flags: FilterFlags, definition: Definition): EntityFilter {
  const { id, search, path, enteredBefore, dueBefore, role, awaiting, lockedBy, unlocked, archived } = flags;
  const filter: EntityFilter = {
    state: statesIn('--state', flags.state, definition),
    notState: statesIn('--not-state', flags.notState, definition),
    data: flags.data && dataIn(flags.data, definition),
    finished: flags.unfinished ? false : flags.finished,
    parent: flags.parent === undefined ? undefined : parentIn(flags.parent),
    archived: archived === undefined || archived === 'any' ? archived : archived !== 'false',
    id,
    search,
    path,
    enteredBefore,
    dueBefore,
    role,
    awaiting,
    lockedBy,
    unlocked,
  };
  // A move of many refuses a filter that is undefined.
  return Object.fromEntries(Object.entries(filter).filter(([, value]) => value !== undefined));
}

function statesIn(
  flag: string,
  given: string[] | undefined,
  { model, fields }: Definition,
): EntityFilter['state'] {
  if (!given) return undefined;
  const names = Object.keys(fields);
  const formerNames = Object.values(fields).flatMap(({ was }) => listOf(was));
  const states = new Map<string, string[]>();
  for (const text of given) {
    const named = [...names, ...formerNames].find((name) => text.startsWith(`${name}=`));
    const field = named ?? (names.length === 1 ? names[0] : undefined);
    if (field === undefined)
      throw new UsageError(`Write ${flag} FIELD=STATE, since ${model} has the fields ${names.join(', ')}.`);
    states.set(field, [
      ...(states.get(field) ?? []),
      named === undefined ? text : text.slice(named.length + 1),
    ]);
  }
  return Object.fromEntries(
    [...states].map(([field, texts]) => [field, texts.join() === 'null' ? null : texts]),
  );
}

function dataIn(comparisons: string[], definition: Pick<Definition, 'data'>): EntityFilter['data'] {
  const data = new Map<string, string[]>();
  for (const text of comparisons) {
    const [, name, sign = '', value = ''] = /^(.+?)(>=|<=|=|>|<)(.*)$/s.exec(text) ?? [];
    if (name === undefined)
      throw new UsageError(
        `--data takes a comparison, such as customer=acme or "total>=100", not "${text}".`,
      );
    const declared = own(definition.data, name) ?? own(definition.data, name.replace(/\.[gl]te?$/, ''));
    const isTime = (typeof declared === 'object' ? declared.type : declared) === 'datetime';
    const key = name + (COMPARISONS[sign] ?? '');
    data.set(key, [...listOf(data.get(key)), isTime && isDay(value) ? instant(value) : value]);
  }
  return Object.fromEntries(data);
}

function parentIn(text: string): EntityFilter['parent'] {
  const [, model, id] = /^([^/]+)\/(.+)$/s.exec(text) ?? [];
  if (model === undefined || id === undefined)
    throw new UsageError('--parent takes a model and an id, such as order/A-17.');
  return { model, id };
}
