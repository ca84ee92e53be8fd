/** The digest of the log's first `events` events, and which event was the last of them. */
export interface AnchorMark {
  events: number;
  digest: string;
  model: string;
  id: string;
  version: number;
}

/** A digest of a whole log. It holds no position, so it stays true after `copy` and after a restore. */
export interface Anchor {
  format: number;
  events: number;
  digest: string;
  /** Evenly spaced, and the last at the head: they narrow down where a log has come to differ. */
  marks: AnchorMark[];
  /** With a signing key: when it was made, the public keys, and each one's signature of all the other members. */
  signedAt?: string;
  keys?: string[];
  signatures?: string[];
}
