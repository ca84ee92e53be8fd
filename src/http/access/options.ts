import type { IncomingMessage } from 'node:http';
import type { ActorLike, Id } from '../../core/machine/actor';
import { invalidRequest } from '../../core/values/errors';
import { assertKnownKeys, type KeysOf } from '../../core/values/known-names';
import type { AccessRequest, Caller } from './caller';

export interface JwtOptions {
  issuer: string;
  /** What a token's `aud` must name, so that one made for another application is refused. */
  audience: string;
  /** The URL of the issuer's keys. Give this or `secret`. */
  jwks?: string;
  secret?: string;
  /** The claim that lists the actor's roles, by name or dotted path. `roles` by default. */
  rolesClaim?: string;
  /** The claim that names the tenant, by name or dotted path. A token that lacks it is refused. */
  tenantClaim?: string;
}

export type SignedIn = Omit<Caller, 'actor' | 'tenant'> & { actor?: ActorLike; tenant?: Id };

export interface HttpOptions {
  /** Lets this machine's callers in with no credential, as admins under any name, until the store has an API key. */
  open?: boolean;
  jwt?: JwtOptions;
  /** The hosts, as `host` or `host:port`, that a definition published over HTTP may call. */
  webhookAllow?: string[];
  /** The tables, spelled as in `table.name`, that a definition published over HTTP may bind. */
  tableAllow?: string[];
  /** Serves the console at this path, such as `/admin/statebook`, behind the application's guards. */
  console?: string;
  /** Replaces keys and JWTs with an application's own sign-in. It runs after its guards. Undefined answers 401. */
  authenticate?(
    this: void,
    request: IncomingMessage & { user?: unknown },
  ): SignedIn | undefined | Promise<SignedIn | undefined>;
  /** Is asked on every route, after the scopes. Anything but true answers 403. */
  authorize?(this: void, request: AccessRequest): boolean | Promise<boolean>;
}

export const HTTP_OPTIONS = Symbol('statebook http options');

const HTTP: KeysOf<HttpOptions> = {
  open: true,
  jwt: true,
  webhookAllow: true,
  tableAllow: true,
  console: true,
  authenticate: true,
  authorize: true,
};
const JWT: KeysOf<JwtOptions> = {
  issuer: true,
  audience: true,
  jwks: true,
  secret: true,
  rolesClaim: true,
  tenantClaim: true,
};

/** An option of access that was ignored would let in others than were meant. */
export function checkHttpOptions(options: HttpOptions): void {
  assertKnownKeys(options, HTTP, 'option of http');
  assertKnownKeys(options.jwt, JWT, 'option of http.jwt');
  if (typeof (options.open ?? false) !== 'boolean')
    throw invalidRequest('http.open', 'must be true or false');
  for (const name of ['webhookAllow', 'tableAllow'] as const)
    if (!Array.isArray(options[name] ?? [])) throw invalidRequest(`http.${name}`, 'must be a list');
  if (typeof options.authorize !== 'function' && options.authorize !== undefined)
    throw invalidRequest('http.authorize', 'must be a function');
  if (options.console !== undefined) assertPath('http.console', options.console);
  const ways = (['authenticate', 'jwt', 'open'] as const).filter((name) => options[name]);
  if (ways.length > 1) throw invalidRequest('http', `takes only one of ${ways.join(' and ')}`);
}

/** A router would take other characters for patterns. */
export function assertPath(option: string, path: unknown): void {
  if (typeof path !== 'string' || !/^(?=\/)(\/(?!\.\.?(\/|$))[\w.~-]+)*\/?$/.test(path))
    throw invalidRequest(option, 'must be a path of letters, digits and "-._~", such as /admin/statebook');
}
