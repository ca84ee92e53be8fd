import { type EntityEvent, type EntityRef, isEntityStream, streamName } from '../../core/machine/event';
import { copyOf, evolveInPlace, staysOf } from '../../core/machine/evolve';
import type { Write } from '../dialects/database';
import { decode } from '../log/codec';
import type { Position, StoredEvent, StreamReader } from '../log/log';
import { readRevision, type Revision } from '../views/contract/revision';
import { type Fold, type Part, type Snapshot, without } from '../views/contract/view';
import { weightOf } from '../views/entities/snapshots';
import { VIEWS } from '../views/views';

/** An entity before a batch, and after the events of it that have been added. */
type Open = EntityRef & Record<'before' | 'after', Snapshot | undefined>;

/** Applies a run of events to their entities, and shows each to the views' folds. */
export class ProjectionBatch {
  events = 0;
  /** The entities as JSON, by `streamName`, once the batch is finished. */
  readonly texts: [name: string, text: string][] = [];
  private readonly touched = new Map<string, Open>();
  private entityWeight = 0;

  /** `folds` are those of the views, in their order. `load` gives the snapshots that these events follow, by `streamName`. */
  constructor(
    readonly folds: readonly Fold[],
    private readonly load: (events: StoredEvent[]) => Promise<Map<string, Snapshot>>,
    private readonly streams: StreamReader,
  ) {}

  /** Roughly the heap that the batch takes, leaving out the rows that grow with the events. */
  get weight(): number {
    return this.folds.reduce((sum, fold) => sum + (fold.weight?.() ?? 0), this.entityWeight);
  }

  async add(events: readonly StoredEvent[]): Promise<void> {
    const older = new Map<Open, StoredEvent>();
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
      if (entity) {
        const event = decode<EntityEvent>(stored);
        const { amendment } = event;
        const revision = amendment && (await readRevision(this.streams, event, amendment, stored.position));
        this.fold(entity, event, stored, revision);
      } else for (const fold of this.folds) fold.systemEvent?.(stored);
    }
    this.events += events.length;
  }

  /** The writes that grow with the events and not with the entities. They are handed over once, and forgotten. */
  take(): Write[] {
    return this.folds.flatMap((fold) => fold.take?.() ?? []);
  }

  /** All the writes that have not been taken. */
  finish(position: Position): Record<Part, Write[]> {
    // In the order of the keys, each page of an index is fetched and written once.
    for (const name of [...this.touched.keys()].sort()) {
      const open = this.touched.get(name);
      if (!open?.after) continue;
      const { model, id, before, after } = open;
      const touched = { model, id, before, after, text: JSON.stringify(after) };
      this.texts.push([name, touched.text]);
      for (const fold of this.folds) fold.entity?.(touched);
    }
    const writes: Record<Part, Write[]> = { present: [], past: [] };
    for (const [n, { part }] of VIEWS.entries()) {
      const fold = this.folds[n];
      for (const write of [...(fold?.take?.() ?? []), ...(fold?.finish?.(position) ?? [])])
        if (write.kind === 'run' || ('rows' in write ? write.rows : write.keys).length > 0) writes[part].push(write);
    }
    return writes;
  }

  private touch(event: StoredEvent, older: Map<Open, StoredEvent>): Open {
    const key = streamName(event);
    let entity = this.touched.get(key);
    if (!entity) {
      entity = { model: event.model, id: event.id, before: undefined, after: undefined };
      this.touched.set(key, entity);
      if (event.version > 1) older.set(entity, event);
    }
    return entity;
  }

  private fold(open: Open, event: EntityEvent, { hash, position }: StoredEvent, revision?: Revision): void {
    const prior = open.after;
    const { changes = [] } = event;
    const amended = revision && prior?.fields[revision.field];
    const held = changes.map(({ field }) => prior?.fields[field]);
    const reweigh = !prior || event.data !== undefined || event.sealed !== undefined;
    if (prior && reweigh) this.entityWeight -= weightOf(prior);
    const entity = (open.after = evolveInPlace(prior, event, hash));
    if (reweigh) this.entityWeight += weightOf(entity);

    if (revision) [revision.replaced] = without(staysOf(amended), staysOf(entity.fields[revision.field]));
    const moves = changes.map((change, index) => {
      const was = staysOf(held[index]);
      const is = staysOf(entity.fields[change.field]);
      return { change, ended: without(was, is), begun: without(is, was) };
    });
    const folded = { event, position, entity, moves, revision };
    for (const fold of this.folds) fold.event?.(folded);
  }
}
