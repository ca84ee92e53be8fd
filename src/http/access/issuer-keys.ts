import { createLocalJWKSet, errors, type JSONWebKeySet, type JWSHeaderParameters, type KeyLike } from 'jose';
import { messageOf, refusal } from '../../core/values/errors';

const FETCH_MS = 5000;
/** How long a key that the issuer has withdrawn may still be trusted. */
const KEPT_MS = 10 * 60_000;
/** Forged tokens must not make us flood the issuer. */
const BETWEEN_FETCHES_MS = 5000;

type KeySet = ReturnType<typeof createLocalJWKSet>;

/**
 * The public keys at a JWKS URL. jose's own remote set is not used: its time limit ends with the answer's headers, so
 * one stalled body holds up every request for good, and it never looks again for a new key that has no `kid`.
 */
export class IssuerKeys {
  private held: { keys: KeySet; fetchedAt: number } | undefined;
  private fetching: Promise<KeySet> | undefined;

  constructor(private readonly url: URL) {}

  /** Each key that may have signed a token: those that are held, and then those that the issuer has now. */
  async *candidates(header: JWSHeaderParameters): AsyncGenerator<KeyLike> {
    const { held } = this;
    const age = held ? Math.abs(Date.now() - held.fetchedAt) : Infinity;
    if (held && age < KEPT_MS) yield* fitting(held.keys, header);
    if (age < BETWEEN_FETCHES_MS) return;
    this.fetching ??= this.fetch().finally(() => (this.fetching = undefined));
    yield* fitting(await this.fetching, header);
  }

  private async fetch(): Promise<KeySet> {
    try {
      const response = await fetch(this.url, { redirect: 'error', signal: AbortSignal.timeout(FETCH_MS) });
      const text = await response.text();
      if (!response.ok) throw new Error(`it answered ${response.status}`);
      const keys = createLocalJWKSet(JSON.parse(text) as JSONWebKeySet);
      this.held = { keys, fetchedAt: Date.now() };
      return keys;
    } catch (error) {
      throw unavailable(error instanceof SyntaxError ? 'its answer is not JSON' : messageOf(error));
    }
  }
}

/** Without a `kid` several keys may fit, and jose leaves it to its caller to try each. */
async function* fitting(keys: KeySet, header: JWSHeaderParameters): AsyncGenerator<KeyLike> {
  try {
    yield await keys(header);
  } catch (error) {
    if (error instanceof errors.JWKSMultipleMatchingKeys) yield* error;
    else if (error instanceof errors.JOSENotSupported) throw error;
    else if (!(error instanceof errors.JWKSNoMatchingKey)) throw unavailable(messageOf(error));
  }
}

function unavailable(cause: string): Error {
  return refusal('overloaded', `The issuer's keys could not be fetched: ${cause}.`);
}
