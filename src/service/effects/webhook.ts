import { Webhook } from 'standardwebhooks';
import { render, type TemplateScope } from '../../core/expression/template';
import { messageOf } from '../../core/values/errors';
import { type JsonObject, listOf } from '../../core/values/json';
import { StoreSetupError } from '../../store/dialects/errors';
import type { Logger } from '../runtime/logger';
import { currentTraceparent, uninstrumented } from '../runtime/tracing';
import { DeliveryError } from './delivery-error';
import type { AttemptNotes } from './failure';

const LONGEST_RETRY_AFTER_MS = 24 * 3_600_000;

/** Standard Webhooks asks for secrets of 24 to 64 bytes. */
const SHORTEST_SECRET = 24;
const ANSWER_BYTES = 1000;
/** An answer that trickles must not turn a refusal into a timeout. */
const ANSWER_MS = 500;

/** Posts steps as Standard Webhooks. */
export class Webhooks {
  private readonly signers: Webhook[];

  /** One text may hold several secrets, with commas or spaces between them. */
  constructor(secrets: string | string[] | undefined, logger: Logger) {
    this.signers = listOf(secrets)
      .flatMap((text) => text.trim().split(/[\s,]+/))
      .map((secret, index) => signerFor(secret, index + 1, logger));
  }

  async send(
    url: string,
    id: string,
    values: JsonObject,
    signal: AbortSignal,
    notes: AttemptNotes,
  ): Promise<void> {
    const body = JSON.stringify({
      type: 'statebook.transitioned',
      timestamp: values.occurredAt,
      data: values,
    });
    // The receiver checks this against its own clock, so it is the real time even under a test's.
    const sentAt = new Date();
    const signatures = this.signers.map((signer) => signer.sign(id, sentAt, body)).join(' ');
    const traceparent = currentTraceparent();
    const headers = {
      'content-type': 'application/json',
      'user-agent': 'statebook',
      'webhook-id': id,
      'webhook-timestamp': String(Math.floor(sentAt.getTime() / 1000)),
      ...(traceparent && { traceparent }),
      ...(signatures && { 'webhook-signature': signatures }),
    };
    const response = await uninstrumented(() =>
      fetch(url, { method: 'POST', headers, body, redirect: 'manual', signal }),
    ).catch((error: Error) => {
      throw new DeliveryError(`The receiver could not be reached: ${messageOf(error.cause ?? error)}`);
    });
    if (response.ok) return response.body?.cancel();
    notes.status = response.status;
    notes.answer = await startOf(response);
    const retry = response.status === 410 ? 'never' : retryAfterMs(response.headers.get('retry-after'));
    throw new DeliveryError(`The receiver answered ${response.status}`, retry);
  }
}

function signerFor(secret: string, number: number, logger: Logger): Webhook {
  let signer: Webhook;
  try {
    signer = new Webhook(secret);
  } catch {
    throw new StoreSetupError('The webhook secret must be base64, with or without "whsec_" before it.');
  }
  const bytes = Buffer.byteLength(secret.replace(/^whsec_/, ''), 'base64');
  if (bytes < SHORTEST_SECRET) {
    logger.warn(
      { secret: number, bytes },
      `A webhook secret is shorter than ${SHORTEST_SECRET} bytes. Make one with: openssl rand -base64 32`,
    );
  }
  return signer;
}

async function startOf({ body }: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  const sink = new WritableStream<Uint8Array>({
    write(chunk, controller) {
      chunks.push(chunk);
      if ((size += chunk.length) >= ANSWER_BYTES) controller.error();
    },
  });
  await body?.pipeTo(sink, { signal: AbortSignal.timeout(ANSWER_MS) }).catch(() => undefined);
  return new TextDecoder().decode(Buffer.concat(chunks).subarray(0, ANSWER_BYTES), { stream: true });
}

export function urlOf(template: string, scope: TemplateScope): string {
  return render(template, scope, urlPart);
}

function urlPart(text: string): string {
  // URLs resolve these even when they are percent-encoded.
  if (text === '.' || text === '..') throw new DeliveryError(`"${text}" cannot be part of a URL`, 'never');
  return encodeURIComponent(text.toWellFormed());
}

function retryAfterMs(header: string | null): number | undefined {
  if (header === null) return undefined;
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return ms > 0 ? Math.min(ms, LONGEST_RETRY_AFTER_MS) : undefined;
}
