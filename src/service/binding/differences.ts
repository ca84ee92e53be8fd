import type { Raw } from '../../core/definition/definition';
import { type Field, findState, isHeldIn, type Machine } from '../../core/definition/machine';
import type { EntityEvent, EntityRef } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import type { Json } from '../../core/values/json';
import { modelOf } from '../../core/values/tenants';
import { decode } from '../../store/log/codec';
import type { StreamReader } from '../../store/log/log';
import type { Catalogue } from '../catalogue/catalogue';
import { type Binding, presentValue } from './bound-row';
import { holds } from './cells';

/** A bound column that does not hold what history says. */
export interface Difference {
  field: Field;
  column: string;
  found: Json;
  history: Raw;
  /** It was bound after the entity was made, and its field has had no state yet. So its value is no drift, but waits for `adopt`. */
  isUnadopted?: boolean;
}

/** Like `holds`. Under `record`, a parent's name that another writer has left in the column stands for any state inside it. */
export function standsFor({ outside }: Binding, cell: Json, field: Field, raw: Raw): boolean {
  if (holds(cell, field, raw)) return true;
  if (outside?.mode !== 'record' || field.kind !== 'machine') return false;
  return !findState(field, cell) && isHeldIn(field, raw, cell);
}

/** `values` are those of the table's bound columns, in their order. */
export function differencesOf(
  machine: Machine,
  table: Binding,
  values: Json[],
  entity: EntityState | undefined,
) {
  return table.columns.flatMap(([name, column], n): Difference[] => {
    const field = machine.field(name);
    const [found, history] = [
      values[n] ?? null,
      presentValue(field, entity?.fields[field.key]?.value ?? null),
    ];
    return standsFor(table, found, field, history) ? [] : [{ field, column, found, history }];
  });
}

/** The same differences, each with `isUnadopted`. The entity's first event tells, and is read only if one may be. */
export async function markUnadopted(
  { streams, catalogue }: { streams: StreamReader; catalogue: Catalogue },
  ref: EntityRef,
  table: Binding,
  { fields }: EntityState,
  differences: Difference[],
): Promise<Difference[]> {
  if (differences.every(({ field }) => fields[field.key])) return differences;
  const [first] = await streams.readStream(ref, 0, 1);
  const { definitionVersion = 0, imported } = first ? decode<EntityEvent>(first) : {};
  const then = imported ? undefined : catalogue.versionsOf(modelOf(ref.model))[definitionVersion - 1]?.table;
  const keptFromTheStart = then?.name === table.name ? Object.values(then.columns) : [];
  return differences.map((each) => ({
    ...each,
    isUnadopted: !fields[each.field.key] && !keptFromTheStart.includes(each.column),
  }));
}
