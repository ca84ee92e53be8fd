import type { Result } from '../core/api/commands';
import type { Problem } from '../core/api/problem';
import { jsonText, queryString } from './encoding';

export interface ConnectionOptions {
  /** The service's address, such as `http://127.0.0.1:3000`. */
  url: string;
  /** An API key or a JWT, or a function that gives a fresh one. */
  token?: string | (() => string | undefined | Promise<string | undefined>);
  /** Whose entities its calls are about, if the credential has no tenant of its own. `*` asks about all, where a route can. */
  tenant?: string;
  /** How often to try again when the service is away or overloaded. 5 by default. */
  retries?: number;
  /** How long to wait for an answer to begin. 30 seconds by default. */
  timeoutMs?: number;
  fetch?: typeof fetch;
}

export interface Request {
  query?: object;
  json?: unknown;
  body?: RequestInit['body'];
  headers?: Record<string, string>;
  signal?: AbortSignal;
  /** For an upload: no time limit, and no second try. */
  patient?: boolean;
}

/** The service refused a request. */
export class ProblemError extends Error {
  override readonly name = 'ProblemError';
  readonly status: number;
  readonly code: string;

  constructor(readonly problem: Problem) {
    super(problem.detail);
    this.status = problem.status;
    this.code = problem.code;
  }
}

/** Whether trying again could end otherwise. */
export function isPassing(error: unknown): boolean {
  return !(error instanceof ProblemError) || error.status >= 502;
}

export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** A header is bytes, one to a character. */
function asHeader(text: string): string {
  return String.fromCharCode(...new TextEncoder().encode(text));
}

/** Whether a redirect has kept to the route, as one to another host or prefix does, and one to a login page does not. */
function leadsTo(url: string, target: string): boolean {
  return new URL(url).pathname.endsWith(new URL(target, url).pathname);
}

/** Sends requests, and again while the service is away. Every request that it is given is safe to repeat. */
export class Connection {
  constructor(private readonly options: ConnectionOptions) {}

  async json<Answer>(method: string, path: string, request: Request = {}): Promise<Answer> {
    const once = this.prepare(method, path, request);
    return this.retrying(request, async () => (await (await once()).json()) as Answer);
  }

  /** A command's result, with `replayed` if the service says that it has given it before. */
  async result(method: string, path: string, request: Request): Promise<Result> {
    const once = this.prepare(method, path, request);
    return this.retrying(request, async () => {
      const response = await once();
      const result = (await response.json()) as Result;
      return response.headers.has('idempotent-replayed') ? { ...result, replayed: true } : result;
    });
  }

  async send(method: string, path: string, request: Request = {}): Promise<Response> {
    return this.retrying(request, this.prepare(method, path, request));
  }

  /** A request is encoded once: what cannot be is not tried again, and each try sends the same. */
  private prepare(method: string, path: string, { query = {}, json, ...rest }: Request) {
    const target = path + queryString(query);
    const content = json !== undefined && {
      body: jsonText(json),
      headers: { 'content-type': 'application/json', ...rest.headers },
    };
    return () => this.once(method, target, { ...rest, ...content });
  }

  private async retrying<T>({ signal, patient }: Request, attempt: () => Promise<T>): Promise<T> {
    for (let failures = 0; ; failures++) {
      try {
        return await attempt();
      } catch (error) {
        if (signal?.aborted || patient || !isPassing(error) || failures >= (this.options.retries ?? 5))
          throw error;
        await pause(Math.min(200 * 2 ** failures, 5000) * (0.5 + Math.random() / 2));
      }
    }
  }

  private async once(method: string, target: string, { body, headers, signal, patient }: Request) {
    const { url, token, tenant, timeoutMs = 30_000, fetch: send = fetch } = this.options;
    const bearer = typeof token === 'function' ? await token() : token;
    const late = new AbortController();
    const timer = patient
      ? undefined
      : setTimeout(() => late.abort(new Error(`No answer within ${timeoutMs} ms.`)), timeoutMs);
    try {
      const response = await send(`${url.replace(/\/$/, '')}${target}`, {
        method,
        headers: {
          ...(bearer && { authorization: `Bearer ${bearer}` }),
          ...(tenant !== undefined && { 'statebook-tenant': asHeader(tenant) }),
          ...headers,
        },
        body,
        signal: signal ? AbortSignal.any([signal, late.signal]) : late.signal,
      });
      if (response.redirected && !leadsTo(response.url, target)) {
        await response.body?.cancel();
        const detail = `The request was redirected to ${response.url}. You may have to sign in.`;
        throw new ProblemError({ code: 'redirected', detail, status: 302 });
      }
      if (response.ok) return response;
      const { status, statusText } = response;
      // An application's own guard answers in its own way: by Nest's default, with a `message`.
      const sent = (await response.json().catch(() => null)) as
        (Partial<Problem> & { message?: unknown }) | null;
      const detail = typeof sent?.message === 'string' ? sent.message : `${status} ${statusText}`;
      throw new ProblemError({ code: 'unknown', detail, ...sent, status });
    } finally {
      clearTimeout(timer);
    }
  }
}
