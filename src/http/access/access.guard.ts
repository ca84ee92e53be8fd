import {
  type CanActivate,
  createParamDecorator,
  type ExecutionContext,
  Injectable,
  SetMetadata,
} from '@nestjs/common';
import { InvalidRequestError } from '../../core/values/errors';
import type { Scope } from '../../service/access/api-keys';
import type { HttpRequest } from '../platform/transport';
import { parametersOf } from '../validation/query';
import { dtoOf } from '../validation/valid.decorators';
import { Access, assertScope } from './access';
import type { Caller } from './caller';

const NEEDS = Symbol('what a route needs');

/** Opens a route to callers who have one of these scopes, or with none named, to any credential. */
export const RequireScope = (...anyOf: Scope[]) => SetMetadata(NEEDS, anyOf);

/** Opens a route to callers with no credential. */
export const Public = () => SetMetadata(NEEDS, 'public');

export function needsOf(handler: object): Scope[] | 'public' | undefined {
  return Reflect.getOwnMetadata(NEEDS, handler) as Scope[] | 'public' | undefined;
}

/** A request that the guard has let in. */
export interface SignedRequest extends HttpRequest {
  statebookCaller: Caller;
}

export const CurrentCaller = createParamDecorator(
  (_data, context) => context.getArgByIndex<SignedRequest>(0).statebookCaller,
);

/** Finds out who is calling, before anything of the request is read. A route that declares no scope is closed. */
@Injectable()
export class AccessGuard implements CanActivate {
  constructor(private readonly access: Access) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const handler = context.getHandler();
    const request = context.getArgByIndex<SignedRequest>(0);
    const needs = needsOf(handler);
    if (needs === undefined) return false;
    if (needs === 'public') {
      if (this.access.isOpen) this.access.assertLocal(request);
      return true;
    }
    request.statebookCaller = await this.access.identify(request);
    if (needs.length > 0) assertScope(request.statebookCaller, ...needs);
    if (request.url.includes('?') && !dtoOf(handler, 'query')) assertNoQuery(request.url);
    return true;
  }
}

/** No pipe runs on a route that takes no query, and a `?dryRun=true` that is ignored would do harm. */
function assertNoQuery(url: string): void {
  const names = [...new Set(parametersOf(url).keys())].slice(0, 20);
  if (names.length > 0)
    throw new InvalidRequestError(names.map((path) => ({ path, message: 'is not known' })));
}
