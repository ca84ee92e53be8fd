import { streamName } from '../../../core/machine/event';
import type { Value } from '../../dialects/database';
import { arrayOf, type PostgresConnection } from '../../dialects/postgres/connection';
import type { Unit } from '../group-commit';
import type { Append, Position, StreamId } from '../log';
import { positionOf } from '../numbered';
import { askFunction } from './call-function';
import { probeOf, type ResolvedTable, updateOf } from './row-statements';

/** An application's transaction holds one of the unit's streams or rows. Nothing of it was stored. */
export const BUSY = Symbol('busy');

export type UnitOutcome = Position[] | undefined | typeof BUSY;

const PARAMETERS = Array.from({ length: 14 }, (_, n) => `$${n + 1}`).join(', ');

/** Commits a group with one call of `append_group`, so that no client can stall while it holds the counter. */
export async function appendGroup(
  connection: PostgresConnection,
  group: readonly Unit[],
  tables: ReadonlyMap<string, ResolvedTable>,
): Promise<UnitOutcome[]> {
  const checks = { model: values(), id: values(), version: values(), previous: values(), unit: values() };
  const events = { stream: values(), version: values(), hash: values(), body: values() };
  const rows = { unit: values(), probe: values(), update: values() };
  const probed = new Set<number>();
  const check = ({ model, id }: StreamId, version: number, previous: string | null, unit: number) => {
    checks.model.push(model);
    checks.id.push(id);
    checks.version.push(version);
    checks.previous.push(previous);
    return checks.unit.push(unit);
  };

  group.forEach((unit, index) => {
    const checked = unit.length > 1 ? new Map<string, number>() : undefined;
    for (const append of unit) {
      const { expectedVersion, previous = null, row } = append;
      const stream = checked?.get(streamName(append)) ?? check(append, expectedVersion, previous, index + 1);
      checked?.set(streamName(append), stream);
      if (append.absent) check(append.absent, 0, null, index + 1);
      append.events.forEach(({ hash, body }, n) => {
        events.stream.push(stream);
        events.version.push(expectedVersion + n + 1);
        events.hash.push(hash);
        events.body.push(body);
      });
      const table = row && tables.get(row.table.name);
      if (!row || !table) continue;
      rows.unit.push(index + 1);
      // A later update of the same row expects what an earlier one will have set.
      rows.probe.push(probed.has(stream) ? null : probeOf(table, row));
      rows.update.push(updateOf(table, row));
      probed.add(stream);
    }
  });
  const preconditions = new Map<Append['precondition'], number>([[undefined, 0]]);
  const needs = group.map((unit) => {
    const precondition = unit[0]?.precondition;
    if (precondition && !preconditions.has(precondition)) {
      check(precondition, precondition.version, null, -preconditions.size);
      preconditions.set(precondition, -preconditions.size);
    }
    return preconditions.get(precondition) ?? 0;
  });

  const outcome = await askFunction(connection, `append_group(${PARAMETERS})`, [
    ...[...Object.values(checks), needs, events.stream, events.version].map(arrayOf),
    events.hash.join(' '),
    // JSON text holds no raw line break.
    events.body.join('\n'),
    ...Object.values(rows).map(arrayOf),
    group.some((unit) => unit.length > 1),
  ]);
  const [head, ...lists] = (outcome ?? '').split('/');
  const [busy, leftOut] = lists.map((list) => new Set(list.split(' ').map(Number)));
  let position = Number(head);
  return group.map((unit, index) => {
    if (leftOut?.has(index + 1)) return busy?.has(index + 1) ? BUSY : undefined;
    return unit.map((append) => positionOf((position += append.events.length)));
  });
}

function values(): Value[] {
  return [];
}
