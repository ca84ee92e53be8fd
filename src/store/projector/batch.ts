import { type EntityEvent, type EntityRef, isEntityStream, streamName } from '../../core/machine/event';
import { copyOf, evolveInPlace, staysOf } from '../../core/machine/evolve';
import type { Category } from '../../core/values/tenants';
import type { Write } from '../dialects/database';
import { decode } from '../log/codec';
import { isHole, isLastHole } from '../log/holes';
import type { LogReader, Position, StoredEvent } from '../log/log';
import { readRevision, type Revision } from '../views/contract/revision';
import { asFiled, type Fold, type Part, type Snapshot, without } from '../views/contract/view';
import { weightOf } from '../views/entities/snapshots';
import { VIEWS } from '../views/views';

/** An entity before a batch, and after the events of it that have been added. */
type Open = EntityRef & Record<'before' | 'after', Snapshot | undefined>;

const WEIGHT_OF_UNDOING = 600;

/** Applies a run of events to their entities, and shows each to the views' folds. */
export class ProjectionBatch {
  events = 0;
  /** The entities as JSON, by `streamName`, once the batch is finished. One that is purged has none. */
  readonly texts: [name: string, text: string | undefined][] = [];
  /** The events among them that begin a purge. */
  readonly purged: StoredEvent[] = [];
  /** The purges that had removed such an event before it was read, and of which this batch has not met the first hole. */
  readonly overtaken = new Set<string>();
  private readonly opened = new Set<string>();
  private readonly touched = new Map<Category, Map<string, Open>>();
  private entityWeight = 0;

  /** `folds` are those of the views, in their order. `load` gives the snapshots that these events follow, by `streamName`. */
  constructor(
    readonly folds: readonly Fold[],
    private readonly load: (events: StoredEvent[]) => Promise<Map<string, Snapshot>>,
    readonly log: Pick<LogReader, 'readAll' | 'readStream'>,
  ) {}

  /** Roughly the heap that the batch takes, leaving out the rows that grow with the events. */
  get weight(): number {
    return this.folds.reduce((sum, fold) => sum + (fold.weight?.() ?? 0), this.entityWeight);
  }

  /**
   * Adds events, and returns how many. An amendment or a purge weighs as much as its entity's whole history, so a page of them might
   * not fit in memory. It stops after the one that takes the batch past `mostWeight`.
   */
  async add(events: readonly StoredEvent[], mostWeight: number): Promise<number> {
    const older = new Map<Open, StoredEvent>();
    const entities = events.map((event) => (isEntityStream(event) ? this.touch(event, older) : undefined));
    const snapshots = await this.load([...older.values()]);
    for (const entity of older.keys()) entity.before = snapshots.get(streamName(entity));
    let taken = 0;
    for (const stored of events) {
      const entity = entities[taken++];
      if (!entity) {
        if (stored.version === 1 && isHole(stored)) this.opened.add(stored.id);
        if (isLastHole(stored) && !this.opened.has(stored.id)) this.overtaken.add(stored.id);
        for (const fold of this.folds) fold.systemEvent?.(stored);
        continue;
      }
      const event = decode<EntityEvent>(stored);
      const { amendment } = event;
      this.fold(
        entity,
        event,
        stored,
        amendment && (await readRevision(this.log, event, stored, amendment, stored.position)),
      );
      const isPurge = event.type === 'Purged';
      if (isPurge) {
        this.purged.push(stored);
        this.entityWeight += WEIGHT_OF_UNDOING * event.version;
      }
      if ((amendment ?? isPurge) && this.weight > mostWeight) break;
    }
    this.events += taken;
    return taken;
  }

  /** The writes that grow with the events and not with the entities. They are handed over once, and forgotten. */
  take(): Write[] {
    return this.folds.flatMap((fold) => fold.take?.() ?? []);
  }

  /** All the writes that have not been taken. */
  finish(position: Position): Record<Part, Write[]> {
    // In the order of the keys, each page of an index is fetched and written once.
    for (const [model, entities] of this.touched) {
      for (const id of [...entities.keys()].sort()) {
        const { before, after } = entities.get(id) ?? {};
        if (!after) continue;
        const touched = { model, id, before, after, text: JSON.stringify(after) };
        this.texts.push([streamName(touched), after.purged ? undefined : touched.text]);
        for (const fold of this.folds) fold.entity?.(touched);
      }
    }
    const writes: Record<Part, Write[]> = { present: [], past: [] };
    for (const [n, { part }] of VIEWS.entries()) {
      const fold = this.folds[n];
      for (const write of [...(fold?.take?.() ?? []), ...(fold?.finish?.(position) ?? [])])
        if (write.kind === 'run' || ('rows' in write ? write.rows : write.keys).length > 0)
          writes[part].push(write);
    }
    return writes;
  }

  private touch(event: StoredEvent, older: Map<Open, StoredEvent>): Open {
    const { model, id } = event;
    let entities = this.touched.get(model);
    if (!entities) this.touched.set(model, (entities = new Map<string, Open>()));
    let entity = entities.get(id);
    if (!entity) {
      entities.set(id, (entity = { model, id, before: undefined, after: undefined }));
      if (event.version > 1) older.set(entity, event);
    }
    return entity;
  }

  private fold(open: Open, event: EntityEvent, { hash, position }: StoredEvent, revision?: Revision): void {
    const { before } = open;
    if (before && !open.after) {
      open.after = Object.assign(copyOf(before), { paths: { ...before.paths } });
      this.entityWeight += weightOf(before);
    }
    const prior = open.after;
    const { changes = [] } = event;
    const amended = revision && prior?.fields[revision.field];
    if (revision) revision.createdAt = prior?.createdAt;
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
    const folded = { event: asFiled(event, open.model), position, entity, moves, revision };
    for (const fold of this.folds) fold.event?.(folded);
  }
}
