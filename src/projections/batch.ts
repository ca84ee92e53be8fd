import { decode } from '../log/codec';
import type { StoredEvent } from '../log/log';
import type { EffectDefinition } from '../machine/definition';
import {
  type EffectEvent,
  effectId,
  EFFECTS,
  type EntityEvent,
  type EntityRef,
  isEntityStream,
  keyOf,
} from '../machine/event';
import { type EntityState, evolve, type Stay, staysOf } from '../machine/evolve';
import { run, type Value, type Write } from '../sql/database';
import { weightOf } from './snapshots';
import { dayOf, GRAIN, stateKey, type Tables } from './tables';

/** The work of destroying an erased entity's key is kept like an effect, so that a crash cannot lose it. */
export const ERASURE = 'erasure';

/** Effects that share a target are delivered in order for each entity, and never wait for another target's. */
function targetOf(effect: EffectDefinition): string {
  if ('webhook' in effect) return `webhook ${effect.webhook.slice(0, 400)}`;
  if ('use' in effect) return `use ${effect.use}`;
  return 'email' in effect ? 'email' : 'log' in effect ? 'log' : 'command';
}

const same = (a: Stay, b: Stay) => a.version === b.version && a.value === b.value;

interface Touched extends EntityRef {
  before: EntityState | undefined;
  after: EntityState;
}

/** The changes in one state's count, by millisecond. */
type Tally = Map<number, number>;

/** Folds a run of events in memory, so that each row is written once however many events touch it. */
export class Batch {
  events = 0;
  /** Roughly the heap that the touched entities take. */
  weight = 0;
  readonly touched = new Map<string, Touched>();
  private readonly stays: Value[][] = [];
  private readonly keys: Value[][] = [];
  private readonly effects: Value[][] = [];
  private readonly progress = new Map<string, { event: EffectEvent; hash: string }>();
  private readonly tallies = new Map<string, Map<string, Map<string, Tally>>>();

  /** `snapshots` must hold the entity, unless it is new or this batch has touched it. */
  add(stored: StoredEvent, snapshots: ReadonlyMap<string, EntityState>): void {
    this.events++;
    if (isEntityStream(stored)) this.addToEntity(stored, decode<EntityEvent>(stored), snapshots);
    else if (stored.model === EFFECTS)
      this.progress.set(stored.id, { event: decode(stored), hash: stored.hash });
  }

  writes(tables: Tables): Write[] {
    const entities: Value[][] = [];
    const left: Value[][] = [];
    const entered: Value[][] = [];
    for (const { model, id, before, after } of this.touched.values()) {
      const { version, lock, archived, createdAt, knownAt, parent } = after;
      entities.push([
        model,
        id,
        version,
        JSON.stringify(after),
        lock?.by ?? null,
        lock?.until ?? null,
        archived ? 1 : 0,
        createdAt,
        knownAt,
        parent?.model ?? null,
        parent?.id ?? null,
      ]);
      for (const field in after.fields) {
        const was = staysOf(before?.fields[field]);
        const is = staysOf(after.fields[field]);
        for (const stay of was) {
          if (!is.some((other) => same(stay, other))) left.push([model, field, stateKey(stay.value), id]);
        }
        for (const stay of is) {
          if (was.some((other) => same(stay, other))) continue;
          entered.push([
            model,
            field,
            stateKey(stay.value),
            id,
            stay.since,
            stay.knownSince,
            stay.imported ? 1 : 0,
          ]);
        }
      }
    }
    return [
      {
        kind: 'put',
        table: tables.entities,
        rows: entities,
        update: ['version', 'snapshot', 'locked_by', 'locked_until', 'archived'],
      },
      { kind: 'delete', table: tables.current, keys: left },
      { kind: 'put', table: tables.current, rows: entered },
      { kind: 'put', table: tables.stays, rows: this.stays },
      { kind: 'put', table: tables.tallies, rows: this.tallyRows(), add: ['delta'] },
      { kind: 'put', table: tables.keys, rows: this.keys },
      { kind: 'put', table: tables.effects, rows: this.effects },
      ...this.progressWrites(tables),
    ];
  }

  private addToEntity(
    stored: StoredEvent,
    event: EntityEvent,
    snapshots: ReadonlyMap<string, EntityState>,
  ): void {
    const { model, id, version } = stored;
    const key = keyOf(stored);
    const touched = this.touched.get(key);
    const before = touched ? touched.after : snapshots.get(key);
    const after = evolve(before, event, stored.hash);
    if (!touched || event.data || event.sealed) this.weight += weightOf(after);
    if (touched) touched.after = after;
    else this.touched.set(key, { model, id, before, after });

    const { occurredAt, recordedAt } = after;
    if (!before) this.count(model, '', '', occurredAt, 1);
    for (const { field } of event.changes ?? []) {
      const was = staysOf(before?.fields[field]);
      const is = staysOf(after.fields[field]);
      const next = is.filter((stay) => stay.version === event.version).map((stay) => stateKey(stay.value));
      for (const state of next) this.count(model, field, state, occurredAt, 1);
      for (const stay of was) {
        if (is.some((other) => same(stay, other))) continue;
        const state = stateKey(stay.value);
        this.count(model, field, state, occurredAt, -1);
        this.stays.push([
          model,
          field,
          state,
          occurredAt,
          id,
          version,
          stay.since,
          stay.knownSince,
          recordedAt,
          JSON.stringify(next),
        ]);
      }
    }
    if (event.idempotency) this.keys.push([model, id, event.idempotency.key, version]);

    const targets =
      event.type === 'Erased' && event.keyId ? [ERASURE] : event.effects?.map(({ run }) => targetOf(run));
    targets?.forEach((target, seq) => {
      this.effects.push([
        effectId(event, seq),
        model,
        id,
        version,
        seq,
        target,
        stored.position,
        'pending',
        0,
        0,
        null,
        0,
        null,
      ]);
    });
  }

  private count(model: string, field: string, state: string, at: number, delta: number): void {
    const tally = within(within(within(this.tallies, model), field), state);
    tally.set(at, (tally.get(at) ?? 0) + delta);
  }

  private tallyRows(): Value[][] {
    const rows: Value[][] = [];
    for (const [model, fields] of this.tallies) {
      for (const [field, states] of fields) {
        for (const [state, instants] of states) {
          const days: Tally = new Map();
          let total = 0;
          for (const [at, delta] of instants) {
            rows.push([model, field, GRAIN.instant, state, at, delta]);
            days.set(dayOf(at), (days.get(dayOf(at)) ?? 0) + delta);
            total += delta;
          }
          for (const [day, delta] of days) rows.push([model, field, GRAIN.day, state, day, delta]);
          rows.push([model, field, GRAIN.total, state, 0, total]);
        }
      }
    }
    return rows;
  }

  private progressWrites({ effects }: Tables): Write[] {
    const delivered: Value[][] = [];
    const writes: Write[] = [{ kind: 'delete', table: effects, keys: delivered }];
    const sql = `UPDATE ${effects.name} SET status = ?, attempts = ?, due_at = ?, error = ?, progress = ?, hash = ? WHERE effect = ?`;
    for (const [effect, { event, hash }] of this.progress) {
      if (event.type === 'EffectDelivered') {
        delivered.push([effect]);
      } else {
        const [status, dueAt] =
          event.type === 'EffectFailed' ? ['failed', 0] : ['pending', Date.parse(event.dueAt)];
        writes.push(
          run(sql, status, event.attempts, dueAt, event.error ?? null, event.version, hash, effect),
        );
      }
    }
    return writes;
  }
}

function within<K, V>(outer: Map<string, Map<K, V>>, key: string): Map<K, V> {
  let inner = outer.get(key);
  if (!inner) outer.set(key, (inner = new Map<K, V>()));
  return inner;
}
