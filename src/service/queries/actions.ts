import type { Machine } from '../../core/definition/machine';
import { type Action, actionsOf } from '../../core/machine/actions';
import type { Request } from '../../core/machine/draft';
import type { EntityState } from '../../core/machine/evolve';
import { refusal, type StatebookError } from '../../core/values/errors';
import type { JsonObject } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import type { Category } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import type { Log, StreamReader } from '../../store/log/log';
import { bindingOf } from '../binding/bound-row';
import { differencesOf } from '../binding/differences';
import type { Catalogue } from '../catalogue/catalogue';
import type { Commands } from '../commands/commands';
import { assertName } from '../commands/well-formed';
import type { EntityLoader } from '../entities/entity-loader';
import { regrouped } from '../entities/parent-stays';
import type { PersonalData } from '../erasure/personal-data';
import type { StoreGuardEvaluator } from '../hooks/guard-evaluator';
import type { EntitySearch } from '../search/entity-search';

export interface ActionParts {
  log: StreamReader & Pick<Log, 'tables'>;
  catalogue: Catalogue;
  entities: Pick<EntityLoader, 'load'>;
  search: EntitySearch;
  personalData: PersonalData;
  evaluator: StoreGuardEvaluator;
  commands: Pick<Commands, 'rowRefusal'>;
  clock: Clock;
  /** Then entities are read one by one, through that transaction. */
  isInTransaction?: boolean;
}

/** Whose actions are asked for. */
export type Asker = Pick<Request, 'actor' | 'meta'>;

interface Subject {
  id: string;
  entity: EntityState;
  /** Its data, if that has been opened already. */
  opened?: { data: JsonObject; unreadable?: string[] };
}

/** Guards in code may wait for something, so this many entities are judged side by side. */
const AT_ONCE = 25;

/** The actions of each of these entities. An id that no entity has is left out. */
export async function actionsFor(
  parts: ActionParts,
  model: Category,
  ids: readonly string[],
  asker: Asker,
): Promise<Map<string, Action[]>> {
  const machine = await parts.catalogue.currentFor(model);
  for (const id of ids) assertName('id', id);
  const subjects: Subject[] = [];
  if (parts.isInTransaction) {
    for (const id of new Set(ids)) {
      const { entity } = await parts.entities.load({ model, id });
      if (entity) subjects.push({ id, entity });
    }
    return actionsOfAll(parts, machine, subjects, asker);
  }
  for (let done = 0; done < ids.length; done += LIMITS.pageSize) {
    const filter = { id: ids.slice(done, done + LIMITS.pageSize), archived: 'any' } as const;
    for (let cursor: string | null | undefined; cursor !== null;) {
      const page = await parts.search.find(machine, { ...filter, limit: LIMITS.pageSize, cursor });
      subjects.push(...page.items);
      cursor = page.next;
    }
  }
  return actionsOfAll(parts, machine, subjects, asker);
}

/** The same for entities that have been read. */
export async function actionsOfAll(
  parts: ActionParts,
  machine: Machine,
  subjects: readonly Subject[],
  asker: Asker,
): Promise<Map<string, Action[]>> {
  const { personalData, evaluator, commands } = parts;
  const clock = parts.clock();
  const inDoubt = await rowsInDoubt(parts, machine, subjects);
  const actions = new Map<string, Action[]>();
  const judge = async ({ id, entity, opened }: Subject) => {
    const ref = { model: machine.category, id };
    const { data, unreadable } = opened ?? (await personalData.revealReadable(ref, entity, entity));
    const obstacle = unreadable
      ? unopened(unreadable)
      : inDoubt.has(id)
        ? await commands.rowRefusal(ref)
        : undefined;
    const whole = machine.isNested ? await regrouped(parts.log, machine, id, entity) : entity;
    const context = { machine, id, entity: whole, data, clock, evaluator };
    actions.set(id, await evaluator.hypothetically(() => actionsOf(context, asker, obstacle)));
  };
  const step = parts.isInTransaction ? 1 : AT_ONCE;
  for (let done = 0; done < subjects.length; done += step)
    await Promise.all(subjects.slice(done, done + step).map(judge));
  return actions;
}

/** One entity whose key is lost must not fail the page. */
function unopened(names: string[]): StatebookError {
  return refusal('vault_incomplete', `Its personal values cannot be read: ${names.join(', ')}`);
}

/** The ids whose bound rows have to be looked at one by one. One read clears all that agree with their history. */
async function rowsInDoubt(
  { log }: ActionParts,
  machine: Machine,
  subjects: readonly Subject[],
): Promise<Set<string>> {
  const table = bindingOf(machine.definition);
  const inDoubt = new Set(table ? subjects.map(({ id }) => id) : []);
  if (!table || !log.tables) return inDoubt;
  const columns = table.columns.map(([, column]) => column);
  for (let done = 0; done < subjects.length; done += LIMITS.pageSize) {
    const part = subjects.slice(done, done + LIMITS.pageSize);
    const rows = await log.tables.rows(table, {
      columns,
      tenant: machine.tenant,
      from: { ids: part.map(({ id }) => id) },
    });
    const byId = new Map<string, (typeof rows)[number] | undefined>();
    for (const row of rows) byId.set(row.id, byId.has(row.id) ? undefined : row);
    for (const { id, entity } of part) {
      const row = byId.get(id);
      if (row && differencesOf(machine, table, row.values, entity).length === 0) inDoubt.delete(id);
    }
  }
  return inDoubt;
}
