import { Inject, Injectable, Optional } from '@nestjs/common';
import { actorOf } from '../../core/machine/actor';
import type { Actor } from '../../core/machine/event';
import { ForbiddenError, refusal } from '../../core/values/errors';
import { tenantFault } from '../../core/values/tenants';
import { ApiKeys, KEY_PREFIX, type Scope, SCOPES } from '../../service/access/api-keys';
import type { Author } from '../../store/log/envelope';
import { decoratedRequest, headerOf, type HttpRequest, rawRequest } from '../platform/transport';
import type { Caller } from './caller';
import { JwtVerifier } from './jwt';
import { HTTP_OPTIONS, type HttpOptions, type SignedIn } from './options';

const ANYONE: Caller = { scopes: SCOPES, actFor: true };

/** Whether a host name or address, with no port, can only be this machine. */
export function isLoopback(host: string): boolean {
  return /^(localhost|(::ffff:)?127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

@Injectable()
export class Access {
  constructor(
    private readonly apiKeys: ApiKeys,
    @Inject(HTTP_OPTIONS) private readonly options: HttpOptions,
    @Optional() private readonly jwt?: JwtVerifier,
  ) {}

  /** As of the last request. */
  get isOpen(): boolean {
    return this.options.open === true && !this.apiKeys.everCreated;
  }

  /** Keys are read afresh each time, so that a new or revoked one counts at once on every instance. */
  async identify(request: HttpRequest): Promise<Caller> {
    const { apiKeys } = this;
    if (this.options.authenticate) {
      const caller = await this.options.authenticate(decoratedRequest(request));
      if (caller) return callerOf(caller);
      throw refusal('unauthenticated', 'Sign in first.');
    }
    await apiKeys.refresh();
    if (this.isOpen) {
      this.assertLocal(request);
      return ANYONE;
    }
    if (!this.jwt && !apiKeys.everCreated) {
      throw refusal(
        'unauthenticated',
        'These routes have no way to sign in. Give the option "http" an "authenticate" function or "jwt", or run "statebook keys create".',
      );
    }
    const token = /^Bearer +(\S+)$/i.exec(headerOf(request, 'authorization') ?? '')?.[1];
    if (token === undefined)
      throw refusal('unauthenticated', 'Send an API key or a JWT as "Authorization: Bearer …".');
    if (this.jwt && !token.startsWith(KEY_PREFIX)) return this.jwt.verify(token);
    const key = apiKeys.find(token);
    if (!key) throw refusal('unauthenticated', 'The API key is not known, or has been revoked.');
    return {
      actor: { id: key.name, roles: key.roles },
      scopes: key.scopes,
      actFor: key.actFor,
      tenant: key.tenant,
      models: key.models,
    };
  }

  /** An open service trusts its callers, so another machine or a page from another site must not be one. */
  assertLocal(request: HttpRequest): void {
    const { host = 'localhost', origin } = request.headers;
    const isLocal =
      isLoopback(host.replace(/:\d+$/, '')) &&
      isLoopback(rawRequest(request).socket.remoteAddress ?? 'localhost') &&
      (origin === undefined || origin.replace(/^https?:\/\//, '') === host);
    if (!isLocal) {
      throw new ForbiddenError(
        'This service has no keys, so it refuses a foreign Host or Origin. Run "statebook keys create".',
      );
    }
  }

  /** Why a definition sent over HTTP may not call this URL, if there is a reason. */
  readonly webhookObjection = (url: string): string | undefined => {
    const { hostname, port, protocol } = new URL(url);
    const forms = [hostname, `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`];
    const allowed = this.options.webhookAllow?.some((entry) => forms.includes(entry.toLowerCase()));
    return allowed ? undefined : `the host ${hostname} is not named by --webhook-allow`;
  };

  readonly tableObjection = (name: string): string | undefined =>
    this.options.tableAllow?.includes(name) ? undefined : `the table ${name} is not named by --table-allow`;
}

/** A tenant that is null or empty is a slip, and must not make an operator of its caller. */
function callerOf({ actor, tenant, ...rest }: SignedIn): Caller {
  const text = typeof tenant === 'bigint' || Number.isSafeInteger(tenant) ? String(tenant) : tenant;
  const fault = text === undefined ? undefined : tenantFault(text);
  if (fault) throw new ForbiddenError(`The tenant of this sign-in ${fault}.`);
  if (!Array.isArray(rest.models ?? []))
    throw new ForbiddenError('The models of this sign-in must be a list.');
  return { ...rest, actor: actor ? actorOf(actor) : undefined, tenant: text?.toString() };
}

export function assertScope(caller: Caller, ...anyOf: Scope[]): void {
  if (!anyOf.some((scope) => caller.scopes.includes(scope)))
    throw new ForbiddenError(`This needs the ${anyOf[0]} scope.`);
}

/** Who to record. A request can name an actor only if its credential may act for others, or is that actor. */
export function authorOf({ actor, actFor }: Caller, named?: Actor): Author {
  if (!named) return { actor };
  if (actFor) return { actor: named, via: actor?.id };
  if (named.id === actor?.id && (named.roles ?? []).every((role) => actor.roles?.includes(role)))
    return { actor };
  throw new ForbiddenError(
    'This credential acts only as itself. To name an actor, use a key made with --act-for.',
  );
}
