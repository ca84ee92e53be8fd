import {
  type CanActivate,
  createParamDecorator,
  type ExecutionContext,
  Injectable,
  SetMetadata,
} from '@nestjs/common';
import { InvalidRequestError } from '../../core/values/errors';
import { type Category, categoryOf } from '../../core/values/tenants';
import type { Scope } from '../../service/access/api-keys';
import { exposeHeaders } from '../platform/cors';
import type { HttpRequest } from '../platform/transport';
import { asOwn } from '../problems/route-failure';
import { parametersOf } from '../validation/query';
import { shapeOf } from '../validation/shape';
import { dtoOf } from '../validation/valid.decorators';
import { Access, assertScope } from './access';
import type { Admitted } from './caller';
import { assertUnlimited, Permissions } from './permissions';

const NEEDS = Symbol('what a route needs');

/** Opens a route to callers who have one of these scopes, or with none named, to any credential. */
export const RequireScope = (...anyOf: Scope[]) => SetMetadata(NEEDS, anyOf);

/** Opens a route to callers with no credential. */
export const Public = () => SetMetadata(NEEDS, 'public');

export function needsOf(handler: object): Scope[] | 'public' | undefined {
  return Reflect.getOwnMetadata(NEEDS, handler) as Scope[] | 'public' | undefined;
}

const BY_TENANT = Symbol('whether a route keeps to what its caller can reach');

/** Says that a route keeps to the caller's tenant and models. Any other is closed to a credential that is limited to some. */
export const ByTenant =
  (): ClassDecorator & MethodDecorator => (target: object, _key?: unknown, method?: PropertyDescriptor) => {
    const all = method
      ? [method]
      : Object.values(Object.getOwnPropertyDescriptors(Reflect.get(target, 'prototype')));
    for (const { value } of all)
      if (typeof value === 'function') Reflect.defineMetadata(BY_TENANT, true, value as object);
  };

export function isByTenant(handler: object): boolean {
  return Reflect.hasOwnMetadata(BY_TENANT, handler);
}

const FOR_ANY_READER = Symbol('whether one model opens a route');

/** Opens a route to a caller whom `authorize` lets read just one model. It must tell nothing of the others. */
export const ForAnyReader = () => SetMetadata(FOR_ANY_READER, true);

/** A request that the guard has let in. */
export interface SignedRequest extends HttpRequest {
  statebookCaller: Admitted;
  params: { model?: string; id?: string };
}

export const CurrentCaller = createParamDecorator(
  (_data, context) => context.getArgByIndex<SignedRequest>(0).statebookCaller,
);

/** The route's model, in the request's tenant. */
export const ModelCategory = createParamDecorator((_data, context): Category => {
  const { params, statebookCaller } = context.getArgByIndex<SignedRequest>(0);
  return categoryOf(params.model ?? '', statebookCaller.reach.tenant);
});

/** Finds out who is calling, before anything of the request is read. A route that declares no scope is closed. */
@Injectable()
export class AccessGuard implements CanActivate {
  constructor(
    private readonly access: Access,
    private readonly permissions: Permissions,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const handler = context.getHandler();
    const request = context.getArgByIndex<SignedRequest>(0);
    exposeHeaders(context.getArgByIndex(1));
    const needs = needsOf(handler);
    if (needs === undefined) return false;
    if (needs === 'public') {
      if (this.access.isOpen) this.access.assertLocal(request);
      return true;
    }
    try {
      const caller = this.permissions.admit(await this.access.identify(request), request);
      if (needs.length > 0) assertScope(caller, ...needs);
      const isOfStore = !isByTenant(handler);
      if (isOfStore) assertUnlimited(caller);
      const question = {
        action: needs.find((scope) => caller.scopes.includes(scope)) ?? 'read',
        isOfStore,
        ...subjectOf(request, handler),
      };
      const asking = Reflect.hasOwnMetadata(FOR_ANY_READER, handler)
        ? this.permissions.checkAnyModel(caller, question)
        : this.permissions.check(caller, question);
      if (asking) await asking;
      caller.granted = question;
      request.statebookCaller = caller;
    } catch (error) {
      throw asOwn(error);
    }
    if (request.url.includes('?') && !dtoOf(handler, 'query')) assertNoQuery(request.url);
    return true;
  }
}

/** The model and the entity that a request is about: those in its path, or else those in its query that the route keeps to. */
function subjectOf({ params, url }: SignedRequest, handler: object): { model?: string; id?: string } {
  if (params.model !== undefined) return { model: params.model, id: params.id };
  const dto = url.includes('?') ? dtoOf(handler, 'query') : undefined;
  if (!dto) return {};
  const query = parametersOf(url);
  const taken = (name: string) =>
    shapeOf(dto).members.has(name) ? (query.get(name) ?? undefined) : undefined;
  const model = taken('model');
  return model === undefined ? {} : { model, id: taken('entityId') };
}

/** No pipe runs on a route that takes no query, and a `?dryRun=true` that is ignored would do harm. */
function assertNoQuery(url: string): void {
  const names = [...new Set(parametersOf(url).keys())].slice(0, 20);
  if (names.length > 0)
    throw new InvalidRequestError(names.map((path) => ({ path, message: 'is not known' })));
}
