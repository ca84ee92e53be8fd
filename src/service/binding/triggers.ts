import type { StateRef } from '../../core/definition/definition';
import type { Field, Machine, State } from '../../core/definition/machine';
import { rawOf } from '../../core/definition/marking';
import { type ApplicationTables, keyColumns } from '../../store/log/application-tables';
import { type OutsideChanges, type TriggerSpec, watchedBy } from '../../store/log/outside-changes';
import { bindingOf, columnText } from './bound-row';

/** Bounds the trigger of a net that starts in many places which were each renamed. */
const MOST_SPELLINGS = 256;

/**
 * Keeps a bound table's trigger as its definition says. Only a definition that asks for a trigger marks Statebook's own
 * updates. So a trigger comes after the definition that wants it, and goes before the one that does not.
 */
export class Triggers {
  private readonly outside: OutsideChanges | undefined;

  constructor(
    private readonly tables: ApplicationTables | undefined,
    private readonly drain: () => Promise<void> | undefined,
  ) {
    this.outside = tables?.outside;
  }

  /** Refuses, with the SQL, a change that Statebook's role may not make. */
  async check(before: Machine | undefined, next: Machine): Promise<void> {
    const spec = triggerFor(next);
    if (spec ?? triggerFor(before)) await this.outside?.setTrigger(next.model, spec, true);
  }

  /** Runs before `next` takes the place of `before`. What has been captured is recorded under the rules that it met. */
  async prepare(before: Machine | undefined, next: Machine): Promise<void> {
    const [was, wanted] = [triggerFor(before), triggerFor(next)];
    // A trigger that was made by hand ahead of its definition has taken Statebook's own updates for another writer's.
    if (before && wanted?.mode === 'record' && was?.mode !== 'record') await this.outside?.clear(next.model);
    if (!was) return;
    if (was.table.name !== wanted?.table.name || !(await this.hasSameKey(was, wanted)))
      await this.outside?.setTrigger(next.model, undefined);
    else if (was.mode === 'record' && wanted.mode === 'refuse')
      await this.outside?.setTrigger(next.model, wanted);
    if (was.mode === 'record') await this.drain();
  }

  /** A column that is gone has been renamed, and the trigger has followed it. */
  private async hasSameKey({ table }: TriggerSpec, wanted: TriggerSpec): Promise<boolean> {
    const [was, next] = [keyColumns(table), keyColumns(wanted.table)];
    const columns = (await this.tables?.columnsOf(table.name)) ?? [];
    return was.length === next.length && was.every((name, n) => name === next[n] || !columns.includes(name));
  }

  /** Installs the trigger of the definition in force, unless it is there. A migration may have made the table anew. */
  async ensure(machine: Machine | undefined): Promise<void> {
    const spec = triggerFor(machine);
    if (!machine || !spec) return;
    // The trigger that is there follows a renamed column, and a new one would not find it.
    const columns = await this.tables?.columnsOf(spec.table.name);
    if (columns && ![...keyColumns(spec.table), ...watchedBy(spec)].every((name) => columns.includes(name)))
      return;
    await this.outside?.setTrigger(machine.model, spec);
  }
}

export function triggerFor(machine: Machine | undefined): TriggerSpec | undefined {
  const table = machine && bindingOf(machine.definition);
  if (!machine || !table?.outside) return undefined;
  const columns = table.columns.map(([field, name]) => ({
    name,
    initial: initialTexts(machine.field(field)),
  }));
  return { mode: table.outside.mode, table, columns };
}

/** A column's default, and the release before a rename, spell an initial state as it was. */
function initialTexts(field: Field): string[] | undefined {
  if (field.kind === 'value') return undefined;
  const starts = field.kind === 'net' ? [field.initial] : field.initial.map((state) => [state]);
  const texts = starts.flatMap(spellingsOf).flatMap((states) => {
    const raw = rawOf(field, states);
    // A net's one place may stand alone, and jsonb puts a space after each comma.
    const others = Array.isArray(raw)
      ? [
          `[${raw.map((place) => JSON.stringify(place)).join(', ')}]`,
          ...(raw.length === 1 ? raw.map(String) : []),
        ]
      : [];
    return [columnText(raw) ?? [], others].flat();
  });
  return [...new Set(texts)];
}

/** These states with each value that stands for them, the present ones first. */
function spellingsOf(states: readonly State[]): State[][] {
  return states.reduce<State[][]>(
    (begun, state) => {
      const numbers = state.spellings.filter((text) => String(Number(text)) === text).map(Number);
      const values = new Set<StateRef>([state.value, ...state.spellings, ...numbers]);
      return [...values]
        .flatMap((value) => begun.map((others) => [...others, { ...state, value }]))
        .slice(0, MOST_SPELLINGS);
    },
    [[]],
  );
}
