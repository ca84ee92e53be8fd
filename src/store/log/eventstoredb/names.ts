import type { Position as ServerPosition } from '@eventstore/db-client';
import { storedCategory } from '../../../core/values/tenants';
import type { Position, StreamId } from '../log';

/**
 * A stream is `prefix.model-id`. The server takes what stands before the first dash as the category, so each
 * model is one. Both parts are percent-encoded, and dashes in the model too, which keeps names one to one.
 */
export class StreamNames {
  constructor(readonly prefix: string) {}

  /** This name and those of the manifests have no dash, so they are no stream of the log. */
  get removals(): string {
    return `${this.prefix}$removals`;
  }

  manifestOf(purge: string): string {
    return `${this.removals}_${purge.replaceAll('-', '')}`;
  }

  nameOf({ model, id }: StreamId): string {
    const category = encodeURIComponent(model).replaceAll('-', '%2D').replace(/^%24/, '$');
    return `${this.prefix}${category}-${encodeURIComponent(id)}`;
  }

  /** Undefined for the server's own streams and other applications'. */
  streamOf(name: string): StreamId | undefined {
    const dash = name.indexOf('-');
    if (!name.startsWith(this.prefix) || dash < 0) return undefined;
    try {
      return {
        model: storedCategory(decodeURIComponent(name.slice(this.prefix.length, dash))),
        id: decodeURIComponent(name.slice(dash + 1)),
      };
    } catch {
      return undefined;
    }
  }
}

const hex = (part: bigint) => part.toString(16).padStart(16, '0');

export function encodePosition({ commit, prepare }: ServerPosition): Position {
  return hex(commit) + hex(prepare);
}

export function decodePosition(position: Position): ServerPosition {
  return { commit: BigInt(`0x${position.slice(0, 16)}`), prepare: BigInt(`0x${position.slice(16)}`) };
}

/** The server's positions are signed 64-bit numbers, and no record is committed before it is prepared. */
export function isEncodedPosition(text: string): boolean {
  return /^([0-7][0-9a-f]{15}){2}$/.test(text) && text.slice(0, 16) >= text.slice(16);
}
