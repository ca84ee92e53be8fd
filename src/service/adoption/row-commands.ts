import type { Machine } from '../../core/definition/machine';
import type { Command } from '../../core/machine/command';
import type { EntityEvent } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { storedFormOf } from '../../core/machine/reconcile';
import { refusal } from '../../core/values/errors';
import { type Json, type JsonObject, listOf } from '../../core/values/json';
import { iso, parseInstant } from '../../core/values/time';
import type { Zone } from '../../core/values/zone';
import type { Row } from '../../store/log/application-tables';
import { decode } from '../../store/log/codec';
import type { Author } from '../../store/log/envelope';
import type { StreamReader } from '../../store/log/log';
import { type Binding, entityOf, presentValue } from '../binding/bound-row';
import { holds, instantIn, isSpelledAs, stateIn, valueIn } from '../binding/cells';

export interface RowOptions extends Author {
  /** The column that says since when each row has been in its state. Now, if it is left out or null. */
  at?: string;
  /** Columns to keep as data: their names, or each attribute with its column. */
  data?: readonly string[] | Readonly<Record<string, string>>;
}

/** A row with bound columns that history has yet to take in. */
export interface Wanted extends Row {
  entity: EntityState | undefined;
  taken: Binding['columns'];
}

/** Turns a row into the command that adopts it. */
export class RowCommands {
  /** What has to be read of each row. The bound columns come first. */
  readonly columns: string[];
  /** Those in which a time with no zone is a local one. */
  readonly local: string[];
  private readonly data: [attribute: string, column: string][];

  constructor(
    private readonly machine: Machine,
    private readonly table: Binding,
    private readonly options: RowOptions,
  ) {
    const { at, data = [] } = options;
    const named = Array.isArray(data)
      ? data.map((name: string) => [name, name] as const)
      : Object.entries(data);
    this.data = [...new Map<string, string>([...table.data, ...named])];
    const times = this.data.filter(([name]) => machine.attributes.get(name)?.type.name === 'datetime');
    this.local = [...times.map(([, column]) => column), ...listOf(at)];
    this.columns = [...[...table.columns, ...this.data].map(([, column]) => column), ...listOf(at)];
  }

  /** The bound columns whose field has never had a state, or has one only from an import. Any other that differs has drifted. */
  async unadoptedIn(row: Row, { fields }: EntityState, log: StreamReader): Promise<Binding['columns']> {
    const { machine, table } = this;
    const isImported = async (version: number) => {
      const [stored] = await log.readStream(entityOf(machine, row), version - 1, 1);
      return stored !== undefined && decode<EntityEvent>(stored).imported === true;
    };
    const unadopted: Binding['columns'] = [];
    for (const [n, bound] of table.columns.entries()) {
      const field = machine.field(bound[0]);
      const [cell, held] = [row.values[n] ?? null, fields[field.key]];
      const isUnadopted = held
        ? (held.imported ??
          (!holds(cell, field, presentValue(field, held.value)) && (await isImported(held.version))))
        : cell !== null;
      if (isUnadopted) unadopted.push(bound);
    }
    return unadopted;
  }

  commandFor({ id, tenant, values, entity, taken }: Wanted, zone: Zone | undefined): Command {
    const { machine, options } = this;
    const cell = (column: string) => values[this.columns.indexOf(column)] ?? null;
    const state: JsonObject = {};
    let isAsStored = true;
    for (const [name, column] of taken) {
      const field = machine.field(name);
      const given = (state[name] = stateIn(cell(column), field));
      if (field.kind !== 'value' && given !== null)
        isAsStored &&= isSpelledAs(cell(column), field, storedFormOf(field, given));
    }
    const { actor, via } = options;
    const common = { model: machine.model, tenant, id, actor, via, adopted: { keepsRow: isAsStored } };
    const readData = () => {
      const data = this.data.map(([name, column]): [string, Json] => [
        name,
        valueIn(cell(column), machine.attributes.get(name)?.type, zone),
      ]);
      return Object.fromEntries(entity ? data.filter(([, value]) => value !== null) : data);
    };
    const readTime = () => {
      const at = options.at === undefined ? null : instantIn(cell(options.at), zone);
      if (at === null) return undefined;
      const instant = typeof at === 'string' ? parseInstant(at) : undefined;
      if (instant !== undefined) return iso(Math.max(instant, entity?.occurredAt ?? instant));
      throw refusal('invalid_time', `${options.at} holds ${JSON.stringify(at)}, which is not a time.`);
    };
    if (!entity) return { op: 'create', ...common, state, data: readData(), occurredAt: readTime() };

    const changes = Object.entries(state).map(([field, to]) => ({ field, to }));
    const move = {
      op: 'transition',
      ...common,
      changes,
      force: true,
      expectedVersion: entity.version,
    } as const;
    // An entity that only gains a column has lived on, and its data and times are its own.
    const hasPast = taken.some(([name]) => entity.fields[machine.field(name).key]);
    return hasPast ? { ...move, data: readData(), occurredAt: readTime() } : move;
  }
}
