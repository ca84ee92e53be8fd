import { halfJitterGenerator } from 'cockatiel';

/** The bounds of the waits between tries. */
export interface Backoff {
  firstMs: number;
  longestMs: number;
}

/**
 * How long to wait before a retry, counted from 0. The wait doubles each time, and up to half of it is taken off at
 * random, so that those who failed together do not come back together.
 */
export function backoffMs({ firstMs, longestMs }: Backoff, retry: number): number {
  const generator = halfJitterGenerator;
  return generator(retry, { generator, initialDelay: firstMs, maxDelay: longestMs, exponent: 2 })[0];
}
