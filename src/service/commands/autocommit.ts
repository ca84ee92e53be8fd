import type { Command } from '../../core/machine/command';
import type { EntityRef } from '../../core/machine/event';
import { appendForCertain } from '../../store/log/certain-append';
import type { Append, Log, StoredEvent, StreamId } from '../../store/log/log';
import { rowReadingFor } from '../binding/entity-row';
import type { Catalogue } from '../catalogue/catalogue';
import { type Advanced, type EntityLoader, type Loaded, NOT_CREATED } from '../entities/entity-loader';
import type { EntityQueue } from './entity-queue';
import { LOST_RACE } from './races';
import { type AppendOutcome, type Seen, type Session } from './session';

/** The session of a command that commits by itself. It decides on what the cache holds, and the append proves that. */
export class Autocommit implements Session {
  constructor(
    private readonly parts: { log: Log; catalogue: Catalogue; entities: EntityLoader },
    readonly queue: EntityQueue,
  ) {}

  guess(ref: EntityRef, { op }: Command): Loaded | Promise<Loaded> {
    const { entities } = this.parts;
    return entities.cached(ref) ?? (op === 'create' ? NOT_CREATED : entities.guess(ref));
  }

  async load(ref: EntityRef, command?: Command): Promise<Seen> {
    const { entities, catalogue, log } = this.parts;
    const [loaded] = await Promise.all([entities.load(ref), catalogue.refresh()]);
    const reading = rowReadingFor(catalogue.machineFor(ref.model), ref.id, command);
    return reading && log.tables
      ? { ...loaded, row: reading.seen(await log.tables.read(reading.key)) }
      : loaded;
  }

  readStream(stream: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    return this.parts.log.readStream(stream, afterVersion, limit);
  }

  async append(append: Append, next?: Advanced): Promise<AppendOutcome> {
    const position = await appendForCertain(this.parts.log, append);
    if (position === undefined) return LOST_RACE;
    if (next) this.parts.entities.remember(append, next);
    return { position };
  }
}
