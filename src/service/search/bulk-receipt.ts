import type { BulkResult } from '../../core/api/bulk';
import type { Filter } from '../../core/api/search';
import type { Machine } from '../../core/definition/machine';
import { declaresPersonal } from '../../core/definition/personal';
import type { Command } from '../../core/machine/command';
import type { Envelope, EntityRef } from '../../core/machine/event';
import { refusal } from '../../core/values/errors';
import { sortedJson } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import type { Clock } from '../../core/values/time';
import { decode, encode, sha256 } from '../../store/log/codec';
import { envelopeAfter, NO_EVENTS } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import type { Catalogue } from '../catalogue/catalogue';
import { fingerprintOf, fingerprintsOf, formsOf, isRepeatOf, receiptStream } from '../commands/idempotency';
import { LOST_RACE, retryLostRaces } from '../commands/races';
import { straightTo } from '../commands/recording';
import { spellingsOfStates } from '../commands/respelling';
import type { Session } from '../commands/session';
import { usualFilter } from './usual-filter';

interface BulkReceiptEvent extends Envelope {
  type: 'KeyUsedForMany';
  fingerprint: string;
  result: BulkResult;
}

export interface ReceiptParts {
  log: Log;
  catalogue: Catalogue;
  clock: Clock;
  /** The transaction that the move is in, if any. */
  session?: Session;
}

/**
 * The record that a move of many has run to its end under a key. One that is interrupted has none, so its repeat goes on.
 * The refusals name entities, and go when one of those is purged. So they have a stream of their own, and the record stays.
 */
export class BulkReceipt {
  private readonly stream: EntityRef;

  constructor(
    private readonly parts: ReceiptParts,
    private readonly machine: Machine,
    private readonly request: { key: string; command: Command; filter: Filter },
  ) {
    // No entity has an empty id.
    this.stream = receiptStream({ model: machine.category, id: '' }, request.key);
  }

  /** Undefined if the key is new. Refuses a key that was used for another move. */
  async firstResult(): Promise<BulkResult | undefined> {
    const { log, session = log } = this.parts;
    const [stored] = await session.readStream(this.stream, 0, 1);
    if (!stored) return undefined;
    const { eventId, fingerprint, result } = decode<BulkReceiptEvent>(stored);
    if (this.isSameRequest(fingerprint)) {
      const [named] = result.refused > 0 ? await session.readStream(this.refusalsOf(eventId), 0, 1) : [];
      return { ...(named ? decode<BulkReceiptEvent>(named).result : result), replayed: true };
    }
    throw refusal(
      'idempotency_key_reused',
      `The idempotency key "${this.request.key}" was used for another move of many ${this.machine.model} entities.`,
    );
  }

  /** Gives the result that stands: this one, or that of a run under the same key which ended first. */
  async leave(result: BulkResult): Promise<BulkResult> {
    const event = this.eventFor(this.stream, { ...result, refusals: [] });
    const named = this.refusalsOf(event.eventId);
    let isNamed = result.refused === 0;
    return retryLostRaces(
      () => `The idempotency key "${this.request.key}"`,
      async () => {
        isNamed ||= await this.append(named, this.eventFor(named, this.storable(result)));
        if (isNamed && (await this.append(this.stream, event))) return result;
        return (await this.firstResult()) ?? LOST_RACE;
      },
    );
  }

  private refusalsOf(eventId: string): EntityRef {
    return receiptStream({ model: this.machine.category, id: '' }, `${this.request.key}\n${eventId}`);
  }

  private eventFor(stream: EntityRef, result: BulkResult): BulkReceiptEvent {
    const [{ command, filter }, now] = [this.request, this.parts.clock()];
    const fingerprints = [filter, usualFilter(filter, this.machine)].flatMap((spelled) =>
      fingerprintsOf(command, this.machine, (each) => this.fingerprint(each, spelled)),
    );
    const fingerprint = [...new Set(fingerprints)].join(' ');
    return { ...envelopeAfter(stream, NO_EVENTS, now, now), type: 'KeyUsedForMany', fingerprint, result };
  }

  private async append(stream: EntityRef, event: BulkReceiptEvent): Promise<boolean> {
    const { log, catalogue, session } = this.parts;
    const append = { ...stream, expectedVersion: 0, events: [encode(event)] };
    const outcome = session
      ? await session.append({ ...append, precondition: catalogue.precondition })
      : await straightTo(log).append(append);
    return outcome !== LOST_RACE;
  }

  private isSameRequest(fingerprint: string): boolean {
    const { machine } = this;
    const { command, filter } = this.request;
    const filters = spellingsOfStates(filter.state, machine).flatMap((state) =>
      spellingsOfStates(filter.notState, machine).map((notState) => ({ ...filter, state, notState })),
    );
    const forms = [...formsOf(command, machine, this.parts.catalogue)];
    const isWith = (spelled: object) =>
      isRepeatOf(fingerprint, forms, (each) => this.fingerprint(each, spelled));
    return [filter, ...filters].some((each) => isWith(each) || isWith(usualFilter(each, machine)));
  }

  /** The key is not stored, so without it this confirms no guess at a personal value. */
  private fingerprint(command: Command, filter: object): string {
    return sha256(sortedJson([this.request.key, fingerprintOf(command), filter])).slice(0, 32);
  }

  /** A guard's words may quote a personal value, and no erasure reaches a receipt. */
  private storable(result: BulkResult): BulkResult {
    const fits = Buffer.byteLength(JSON.stringify(result)) < LIMITS.eventBytes / 2;
    if (fits && !declaresPersonal(this.machine.definition)) return result;
    const detail = 'It was refused when this move first ran.';
    return { ...result, refusals: result.refusals.map(({ id, code }) => ({ id, code, detail })) };
  }
}
