import type { Machine } from '../../core/definition/machine';
import { arrivalsOf, type EntityEvent, type EntityRef } from '../../core/machine/event';
import { beingPurged } from '../../core/machine/purge';
import { noteHandsUp } from '../../core/machine/surviving-marks';
import { isRefusal, refusal } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { appendForCertain } from '../../store/log/certain-append';
import { encode } from '../../store/log/codec';
import type { Append, Log, NewEvent } from '../../store/log/log';
import type { Vault } from '../../store/vault/vault';
import type { Catalogue } from '../catalogue/catalogue';
import { advance, type Advanced, type Loaded } from '../entities/entity-loader';
import { LOST_RACE, type LostRace } from './races';
import { sealEvent } from './seal-event';
import type { Appended, Session, SharedCommit } from './session';

/** An event as it is stored, with the entity after it. */
export interface RecordedEvent {
  event: EntityEvent;
  encoded: NewEvent;
  next: Advanced;
}

/** Appends straight to the log. Unlike a command's session, it keeps nothing in the cache of entities. */
export function straightTo(log: Log): Pick<Session, 'append'> {
  return {
    async append(append) {
      const position = await appendForCertain(log, append);
      return position === undefined ? LOST_RACE : { position };
    },
  };
}

/** One append to an entity: its events are sealed and chained to what was loaded, and stored if that is still the last. */
export class Recording {
  /** The definition in force when it began. The append fails if any has been published since. */
  readonly machine: Machine;
  readonly events: RecordedEvent[] = [];
  bytes = 0;
  /** The key that was made for it, which is of no use unless it is stored. */
  newKey: string | undefined;

  constructor(
    private readonly parts: { catalogue: Catalogue; vault: Vault },
    private readonly session: Pick<Session, 'append' | 'transaction' | 'isImpatient'>,
    private readonly ref: EntityRef,
    private readonly loaded: Loaded,
    readonly precondition = parts.catalogue.precondition,
  ) {
    this.machine = parts.catalogue.machineFor(ref.model);
  }

  /** The entity after the events so far. */
  get latest(): Loaded {
    return this.events.at(-1)?.next ?? this.loaded;
  }

  /** Takes an event whose personal values are plain. False if the entity's key was erased meanwhile. */
  async add(plain: EntityEvent): Promise<boolean> {
    const { machine, latest: before } = this;
    if (before.entity?.purged) throw beingPurged(machine.model, plain.id);
    // What is imported has not been decided, which is when the others get this.
    if (plain.imported) noteHandsUp(plain, machine, before.entity);
    plain.previous = before.entity?.hash ?? null;
    const event =
      machine.personal.length > 0 || plain.input
        ? await sealEvent(
            plain,
            machine,
            before.entity,
            this.parts.vault,
            this.session.transaction?.number ?? null,
          )
        : plain;
    if (!event) return false;
    if (event.keyId !== undefined && before.entity?.keyId === undefined) this.newKey = event.keyId;
    const encoded = encode(event);
    this.events.push({ event, encoded, next: advance(before, event, encoded.hash) });
    if ((this.bytes += Buffer.byteLength(encoded.body)) <= LIMITS.eventBytes) return true;
    await this.discardKey();
    throw refusal('too_large', `The event would pass the event size limit of ${LIMITS.eventBytes} bytes.`);
  }

  async append(
    conditions: Pick<Append, 'row' | 'absent'> = {},
    commit?: SharedCommit,
  ): Promise<Appended | LostRace> {
    const { parts, session, ref, loaded, events } = this;
    const arrivals = () => events.flatMap(({ event }) => arrivalsOf(event));
    let appended: Appended | LostRace = LOST_RACE;
    try {
      if (parts.catalogue.wouldStrand(this.machine.model, arrivals)) await parts.catalogue.proposalClosed();
      else {
        const append = {
          model: ref.model,
          id: ref.id,
          expectedVersion: loaded.entity?.version ?? 0,
          previous: loaded.entity?.hash ?? null,
          events: events.map(({ encoded }) => encoded),
          precondition: this.precondition,
          row: conditions.row,
          absent: conditions.absent,
        };
        const next = events.at(-1)?.next;
        appended = await (commit ? commit.append(session, append, next) : session.append(append, next));
      }
    } catch (error) {
      // After any other failure the events may have been stored, and then they need their key.
      if (isRefusal(error) && !session.transaction) await this.discardKey();
      throw error;
    }
    if (appended === LOST_RACE) await this.discardKey();
    else if (this.newKey !== undefined) appended.whenDropped?.(() => this.discardKey());
    return appended;
  }

  /** Call it once the events are committed. */
  noteCommit(): void {
    if (this.newKey !== undefined) this.parts.vault.noteUsed(this.newKey);
  }

  /** Only once it is certain that nothing was stored. A key that cannot be removed opens nothing. */
  private async discardKey(): Promise<void> {
    if (this.newKey !== undefined) await this.parts.vault.discard(this.newKey).catch(() => undefined);
  }
}
