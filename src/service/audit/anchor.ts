import { createHash } from 'node:crypto';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { Anchor, type AnchorMark as Mark } from '../../core/api/anchor';
import { invalidRequest } from '../../core/values/errors';
import { isRecord } from '../../core/values/json';
import { iso } from '../../core/values/time';
import { sha256 } from '../../store/log/codec';
import { isHole } from '../../store/log/holes';
import type { Log, StoredEvent } from '../../store/log/log';
import { allPages } from '../../store/log/reading';
import { placeOf, type Report } from './finding';
import { signatureFault, Signer } from './signatures';

const ANCHOR_FORMAT = 1;
const MOST_MARKS = 128;

export type { Anchor };

/** Taken from each body itself, so that the stored hashes need not be trusted. Only a hole has nothing else. */
class RunningDigest {
  events = 0;
  digest = '';

  add(event: Omit<StoredEvent, 'position'>): void {
    this.events++;
    this.digest = sha256(this.digest + (isHole(event) ? event.hash : sha256(event.body)));
  }
}

export async function makeAnchor(log: Log, signal?: AbortSignal): Promise<Anchor> {
  const running = new RunningDigest();
  let marks: Mark[] = [];
  let stride = 1;
  let last: Mark | undefined;
  for await (const page of allPages(log)) {
    await yieldToEventLoop(undefined, { signal });
    for (const event of page) {
      running.add(event);
      last = {
        events: running.events,
        digest: running.digest,
        model: event.model,
        id: event.id,
        version: event.version,
      };
      if (last.events % stride !== 0 || marks.push(last) < MOST_MARKS) continue;
      stride *= 2;
      marks = marks.filter(({ events }) => events % stride === 0);
    }
  }
  if (last && marks.at(-1) !== last) marks.push(last);
  return { format: ANCHOR_FORMAT, events: running.events, digest: running.digest, marks };
}

/** The same anchor if there is no signer. */
export function signAnchor(anchor: Anchor, signer: Signer | undefined, now: number): Anchor {
  if (!signer) return anchor;
  const dated = { ...anchor, signedAt: iso(now), keys: signer.publicKeys };
  return { ...dated, signatures: signer.sign(signedDigestOf(dated)) };
}

export function anchorFault(anchor: Anchor, trusted: readonly string[]): string | undefined {
  return signatureFault(signedDigestOf(anchor), anchor, trusted);
}

function signedDigestOf(anchor: Anchor): Buffer {
  return createHash('sha256')
    .update(JSON.stringify({ ...anchor, signatures: undefined }))
    .digest();
}

export function parseAnchor(text: string): Anchor {
  const anchor = anchorIn(text);
  if (anchor) return anchor;
  throw invalidRequest('--anchor', 'must be a file that "statebook anchor" wrote');
}

export function anchorIn(text: string): Anchor | undefined {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    // It is no anchor.
  }
  const isMark = (mark: unknown) =>
    isRecord(mark) && Number.isInteger(mark.events) && typeof mark.digest === 'string';
  if (
    isRecord(value) &&
    value.format === ANCHOR_FORMAT &&
    isMark(value) &&
    Array.isArray(value.marks) &&
    value.marks.every(isMark)
  ) {
    return value as Record<string, unknown> & Anchor;
  }
  return undefined;
}

/** Follows a log, and reports the first stretch in which it differs from the one that was anchored. */
export class AnchorCheck {
  private readonly running = new RunningDigest();
  private readonly marks: (Pick<Mark, 'events' | 'digest'> & Partial<Mark>)[];
  private matched = 0;

  constructor(
    private readonly anchor: Anchor,
    private readonly report: Report,
  ) {
    const { events, digest, marks } = anchor;
    this.marks = [...marks, ...(events > 0 ? [{ events, digest }] : [])];
  }

  add(event: Omit<StoredEvent, 'position'>): void {
    if (this.marks.length === 0) return;
    this.running.add(event);
    while (this.marks[0]?.events === this.running.events) {
      if (this.marks[0].digest !== this.running.digest) return this.differs('was removed, changed or moved');
      this.matched = this.running.events;
      this.marks.shift();
    }
  }

  end(): void {
    if (this.marks.length > 0)
      this.differs(
        `is missing: the log has ${this.running.events} events, and the anchor ${this.anchor.events}`,
      );
  }

  private differs(how: string): void {
    const [mark] = this.marks.splice(0);
    if (!mark) return;
    const { model, id, version, events } = mark;
    const others = events - this.matched - 1;
    const subject =
      others > 0
        ? `one of the anchored events ${this.matched + 1} to ${events}, which end with ${placeOf(mark)},`
        : `anchored event ${events}`;
    this.report({
      kind: 'anchor',
      ...(others > 0 ? {} : { model, id, version }),
      message: `${subject} ${how}`,
    });
  }
}
