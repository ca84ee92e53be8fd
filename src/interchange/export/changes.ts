import type { Raw } from '../../core/definition/definition';
import type { Field, Machine } from '../../core/definition/machine';
import { type Address, type EntityEvent, type EntityRef, streamName } from '../../core/machine/event';
import { type Change, nameOf, viewChanges } from '../../core/machine/view';
import type { Catalogue } from '../../service/catalogue/catalogue';
import { decode } from '../../store/log/codec';
import type { Log, Position, StoredEvent } from '../../store/log/log';
import { eventsOf, readTimeline } from '../../store/log/read-timeline';
import type { ReadModels } from '../../store/projector/read-models';
import { amendedEntities } from '../../store/views/history/queries';
import { JOINT, markEmpty, NO_STATE } from './layout';

const PIECE_LENGTH = 256 * 1024;

/** A change whose states are text, as the import reads them. */
export interface FlatChange extends Omit<Change, 'from' | 'to'> {
  /** Undefined where the field had no state before. */
  from: string | undefined;
  to: string;
}

export interface ChangeSources {
  log: Log;
  catalogue: Catalogue;
  readModels: ReadModels;
}

/** Reads the changes of state in a log up to a position, with the amendments among them applied. */
export class ChangeReader {
  private constructor(
    private readonly parts: ChangeSources,
    readonly head: Position,
    private readonly amended: ReadonlySet<string>,
  ) {}

  static async open(parts: ChangeSources): Promise<ChangeReader> {
    const { log, readModels } = parts;
    await readModels.drain();
    const head = await log.head();
    await readModels.catchUpAll();
    const amended = await readModels.peek(amendedEntities);
    return new ChangeReader(parts, head, new Set(amended.map(streamName)));
  }

  /**
   * The changes of these events as text, in pieces of bounded size. An entity that has been amended has its whole
   * timeline at its first event, and nothing at the others.
   */
  async *textOf(
    events: readonly StoredEvent[],
    write: (change: FlatChange, of: Address) => string,
  ): AsyncGenerator<string> {
    let text = '';
    const add = (event: EntityEvent) => {
      for (const change of this.flat(event)) text += write(change, event);
    };
    for (const stored of events) {
      if (!this.amended.has(streamName(stored))) {
        add(decode<EntityEvent>(stored));
      } else if (stored.version === 1) {
        for await (const event of this.timelineOf(stored)) {
          add(event);
          if (text.length < PIECE_LENGTH) continue;
          yield text;
          text = '';
        }
      }
    }
    yield text;
  }

  private async *timelineOf(ref: EntityRef): AsyncGenerator<EntityEvent> {
    const { log } = this.parts;
    const entries = (await readTimeline(log, ref, { position: this.head })).all();
    yield* eventsOf(
      log,
      ref,
      entries.filter((entry) => !entry.void),
    );
  }

  private flat(event: EntityEvent): FlatChange[] {
    const machine = this.parts.catalogue.find(event.model);
    // An internal transition is no change of state: read back from a file, it would end the stay.
    return viewChanges(machine, { ...event, internal: undefined }).map((change) =>
      flatChange(machine, change),
    );
  }
}

export function flatChange(machine: Machine | undefined, change: Change): FlatChange {
  const field = machine?.fields.get(change.field);
  const { from, to } = change.raw;
  return { ...change, from: from === null ? undefined : stateText(field, from), to: stateText(field, to) };
}

/** A stored value under its present name. */
export function stateText(field: Field | undefined, raw: Raw): string {
  if (field?.kind === 'value') return raw === null ? '' : markEmpty(field, String(raw));
  if (raw === null) return NO_STATE;
  return [nameOf(field, raw)].flat().map(String).join(JOINT);
}
