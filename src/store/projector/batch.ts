import {
  DEFINITIONS,
  effectId,
  EFFECTS,
  type EntityEvent,
  type EntityRef,
  isEntityStream,
  streamName,
} from '../../core/machine/event';
import { copyOf, type EntityState, evolveInPlace, staysOf } from '../../core/machine/evolve';
import type { Stay } from '../../core/machine/field-state';
import { own } from '../../core/values/json';
import { decode } from '../log/codec';
import type { Position, StoredEvent, StreamReader } from '../log/log';
import type { Value, Write } from '../dialects/database';
import { type AttributeIndex, AttributeIndexes } from '../views/attributes/attribute-indexes';
import { changeRows } from '../views/history/changes';
import { Outbox } from '../views/effects/outbox';
import { PathTree } from '../views/paths/paths';
import { Revision } from '../views/history/revision';
import { type Snapshot, SNAPSHOT_EVERY, weightOf } from '../views/entities/snapshots';
import { foldCase } from '../views/sort-key';
import { stateKey, type Tables } from '../views/tables';
import { Tallies } from '../views/counts/tallies';
import { addKey } from '../views/entities/used-keys';
import { type TimedState, Waits } from '../views/timers/waits';

/** An entity before a batch, and after the events of it that have been added. */
export interface Touched extends EntityRef {
  before: Snapshot | undefined;
  after: Snapshot | undefined;
  /** `after` as it is stored, once the batch is finished. */
  text: string | undefined;
}

/** What the definitions so far ask of the read models. */
export interface Declared {
  indexes: readonly AttributeIndex[];
  timed: readonly TimedState[];
}

/** Folds a run of events in memory, so that each row is written once however many events touch it. */
export class ProjectionBatch {
  events = 0;
  readonly touched = new Map<string, Touched>();
  readonly indexes: AttributeIndexes;
  readonly waits: Waits;
  private entityWeight = 0;
  private readonly stays: Value[][] = [];
  private readonly changes: Value[][] = [];
  /** The rows of the events up to the last amendment, and its own writes, which must keep their order. */
  private readonly earlier: Write[] = [];
  private readonly past: Value[][] = [];
  private readonly erasures: Value[][] = [];
  private readonly keys: Value[][] = [];
  private readonly tallies = new Tallies();
  private readonly pathTree = new PathTree();
  private readonly outbox = new Outbox();

  /** `load` gives the snapshots that these events follow, by `streamName`. */
  constructor(
    private readonly tables: Tables,
    private readonly load: (events: StoredEvent[]) => Promise<Map<string, Snapshot>>,
    private readonly streams: StreamReader,
    { indexes, timed }: Declared,
  ) {
    this.indexes = new AttributeIndexes(tables, indexes);
    this.waits = new Waits(tables, timed);
  }

  /** Roughly the heap that the batch takes, leaving out its trail. */
  get weight(): number {
    return this.entityWeight + this.tallies.weight + this.pathTree.weight;
  }

  async add(events: readonly StoredEvent[]): Promise<void> {
    const older = new Map<Touched, StoredEvent>();
    const entities = events.map((event) => (isEntityStream(event) ? this.touch(event, older) : undefined));
    const snapshots = await this.load([...older.values()]);
    for (const entity of older.keys()) {
      entity.before = snapshots.get(streamName(entity));
      if (!entity.before) continue;
      entity.after = Object.assign(copyOf(entity.before), { paths: { ...entity.before.paths } });
      this.entityWeight += weightOf(entity.before);
    }
    for (const [index, stored] of events.entries()) {
      const entity = entities[index];
      const event = entity && decode<EntityEvent>(stored);
      if (entity && event) {
        const { amendment } = event;
        this.fold(
          entity,
          event,
          stored,
          amendment && (await Revision.of(this.streams, event, amendment, stored.position)),
        );
      } else if (stored.model === EFFECTS) this.outbox.advance(stored.id, decode(stored), stored.hash);
      else if (stored.model === DEFINITIONS.model)
        for (const part of [this.indexes, this.waits]) part.declare(decode(stored));
    }
    this.events += events.length;
  }

  /** The writes that grow with the events and not with the entities. They are handed over once, and forgotten. */
  takeEventRows(): Write[] {
    return this.earlier.splice(0).concat(this.takeLatestRows());
  }

  private takeLatestRows(): Write[] {
    const { stays, changes, past, erasures, keys, effects } = this.tables;
    return [
      { kind: 'insert', table: stays, rows: this.stays.splice(0) },
      { kind: 'insert', table: changes, rows: this.changes.splice(0) },
      { kind: 'insert', table: past, rows: this.past.splice(0) },
      { kind: 'insert', table: erasures, rows: this.erasures.splice(0) },
      { kind: 'insert', table: keys, rows: this.keys.splice(0) },
      ...this.outbox.take(effects),
    ];
  }

  /** All the writes that have not been taken. */
  finish(position: Position): Write[] {
    const { tables } = this;
    const entities: Value[][] = [];
    const left: Value[][] = [];
    const entered: Value[][] = [];
    const paths: Value[][] = [];
    const pathless: Value[][] = [];
    // In the order of the keys, each page of an index is fetched and written once.
    for (const name of [...this.touched.keys()].sort()) {
      const touched = this.touched.get(name);
      if (!touched?.after) continue;
      const { model, id, before, after } = touched;
      touched.text = JSON.stringify(after);
      entities.push(entityRow(model, id, after, touched.text));
      this.indexes.update(model, id, before, after);
      this.waits.update(model, id, before, after);
      for (const field in after.amended ? { ...before?.fields, ...after.fields } : after.fields) {
        const path = own(after.paths, field);
        if (!path) pathless.push([model, field, id]);
        if (path && path !== own(before?.paths, field))
          paths.push([model, field, id, path[0], (after.fields[field]?.since ?? path[1]) - path[1]]);
        const was = staysOf(before?.fields[field]);
        const is = staysOf(after.fields[field]);
        for (const { value } of without(was, is)) left.push([model, field, stateKey(value), id]);
        for (const { value, since, knownSince, imported } of without(is, was))
          entered.push([model, field, stateKey(value), id, since, knownSince, imported ? 1 : 0]);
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
      { kind: 'insert', table: tables.current, rows: entered },
      { kind: 'put', table: tables.tallies, rows: this.tallies.rows(), add: ['delta'] },
      { kind: 'put', table: tables.paths, rows: paths, update: ['path', 'duration'] },
      { kind: 'delete', table: tables.paths, keys: pathless },
      { kind: 'put', table: tables.pathTree, rows: this.pathTree.rows(), add: ['entities'] },
      ...this.indexes.writes(),
      ...this.waits.writes(position),
      ...this.takeEventRows(),
    ];
  }

  private touch(event: StoredEvent, older: Map<Touched, StoredEvent>): Touched {
    const key = streamName(event);
    let entity = this.touched.get(key);
    if (!entity) {
      entity = { model: event.model, id: event.id, before: undefined, after: undefined, text: undefined };
      this.touched.set(key, entity);
      if (event.version > 1) older.set(entity, event);
    }
    return entity;
  }

  private fold(entity: Touched, event: EntityEvent, stored: StoredEvent, revision?: Revision): void {
    const { model, id, after: prior } = entity;
    const { version } = stored;
    const { changes = [], amendment } = event;
    const open = amendment && staysOf(prior?.fields[amendment.field]);
    const held = changes.map(({ field }) => prior?.fields[field]);
    const reweigh = !prior || event.data !== undefined || event.sealed !== undefined;
    if (prior && reweigh) this.entityWeight -= weightOf(prior);
    const after: Snapshot = (entity.after = evolveInPlace(prior, event, stored.hash));
    if (reweigh) this.entityWeight += weightOf(after);

    const { occurredAt: at, recordedAt } = after;
    if (!prior) this.tallies.of(model, '', '').enter(at, 0);
    this.changes.push(...changeRows(event, stored.position, at, recordedAt));
    const paths = (after.paths ??= {});
    if (revision && amendment && open) {
      const [replaced] = without(open, staysOf(after.fields[amendment.field]));
      this.earlier.push(...this.takeLatestRows(), ...revision.writes(this.tables, replaced));
      revision.retally(this.tallies);
      revision.reroute(this.pathTree, paths);
    }
    for (const [index, { field, to }] of changes.entries()) {
      paths[field] = this.pathTree.step(model, field, own(paths, field), to, at);
      const was = staysOf(held[index]);
      const is = staysOf(after.fields[field]);
      const ended = without(was, is);
      const states = without(is, was).map(({ value }) => stateKey(value));
      for (const state of states) this.tallies.of(model, field, state).enter(at, ended.length);
      const next = JSON.stringify(states);
      for (const { value, since, knownSince } of ended) {
        const state = stateKey(value);
        this.tallies.of(model, field, state).count(at, -1);
        this.stays.push([model, field, state, at, id, version, since, knownSince, recordedAt, next]);
      }
    }
    if (version % SNAPSHOT_EVERY === 0) {
      const snapshot = JSON.stringify({
        ...after,
        paths: undefined,
        keys: undefined,
        keysFiledTo: undefined,
      });
      this.past.push([model, id, version, at, recordedAt, snapshot]);
      this.entityWeight += snapshot.length;
    }
    if (event.type === 'Erased' && event.keyId)
      this.erasures.push([model, id, version, event.keyId, effectId(event, 0)]);
    if (event.idempotency) this.keys.push(...addKey(after, entity, event.idempotency.key, version));
    this.outbox.addFrom(event, stored.position);
  }
}

function entityRow(model: string, id: string, entity: EntityState, snapshot: string): Value[] {
  const { version, lock, archived, createdAt, knownAt, parent } = entity;
  return [
    model,
    id,
    version,
    snapshot,
    lock?.by ?? null,
    lock?.until ?? null,
    archived ? 1 : 0,
    createdAt,
    knownAt,
    parent?.model ?? null,
    parent?.id ?? null,
    /[^ -~]/.test(id) ? foldCase(id) : null,
  ];
}

function without(stays: Stay[], others: Stay[]): Stay[] {
  const isAmongOthers = (stay: Stay) =>
    others.some(
      ({ version, value, since, knownSince }) =>
        version === stay.version &&
        value === stay.value &&
        since === stay.since &&
        knownSince === stay.knownSince,
    );
  return stays.some(isAmongOthers) ? stays.filter((stay) => !isAmongOthers(stay)) : stays;
}
