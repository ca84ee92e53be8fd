import { Inject, Injectable } from '@nestjs/common';
import { isUtf8 } from 'node:buffer';
import { Machine } from '../../core/definition/machine';
import type { Command } from '../../core/machine/command';
import type { EntityName } from '../../core/machine/event';
import type { TransitionOption } from '../../core/machine/options';
import { type Blocker, ForbiddenError, TransitionBlockedError } from '../../core/values/errors';
import { assertTenant, EVERY_TENANT } from '../../core/values/tenants';
import { Catalogue } from '../../service/catalogue/catalogue';
import { inGroups } from '../../timing/in-groups';
import { headerOf, type HttpRequest } from '../platform/transport';
import { scopeFor } from './authorize';
import type { Admitted, Caller, Question } from './caller';
import { HTTP_OPTIONS, type HttpOptions } from './options';

export const TENANT_HEADER = 'Statebook-Tenant';

/** Decides what a caller may reach beyond its scopes: which tenant, which models, and whatever `http.authorize` says. */
@Injectable()
export class Permissions {
  constructor(
    private readonly catalogue: Catalogue,
    @Inject(HTTP_OPTIONS) private readonly options: HttpOptions,
  ) {}

  /** Settles a request's tenant, once. */
  admit({ actor, scopes, actFor, tenant, models }: Caller, request: HttpRequest): Admitted {
    const named = tenantNamedBy(request);
    if (tenant !== undefined && (named ?? tenant) !== tenant)
      throw new ForbiddenError('This credential belongs to one tenant, and cannot name another.');
    return {
      actor,
      scopes,
      actFor,
      tenant,
      models,
      reach: { tenant: tenant ?? named, models },
      granted: undefined,
    };
  }

  /** It looks at no entity, so a refusal tells nothing of one. Undefined if there is nothing to wait for. */
  check(caller: Admitted, question: Question): Promise<void> | undefined {
    const { granted } = caller;
    if (!isLimited(caller) && !this.options.authorize) return undefined;
    const isGranted =
      granted?.action === question.action &&
      granted.model === question.model &&
      granted.id === question.id &&
      !question.isOfStore;
    return isGranted ? undefined : this.ask(caller, question);
  }

  /** The same for a command, which may say more than its route does. */
  checkCommand(caller: Admitted, command: Command): Promise<void> | undefined {
    return this.check(caller, {
      action: scopeFor(command),
      model: command.model,
      id: command.id || undefined,
    });
  }

  /** The same for a question about no model, which is also granted to a caller who may read any one. */
  async checkAnyModel(caller: Admitted, question: Question): Promise<void> {
    const { catalogue } = this;
    const objection = await this.objection(caller, question);
    if (objection === undefined) return;
    await catalogue.refresh();
    if ((await this.readable(caller, catalogue.models)).length === 0) throw new ForbiddenError(objection);
  }

  /** An entity's transitions as they stand for this caller: all blocked, if a command of theirs would not be let in. */
  async offered<Option extends TransitionOption>(
    caller: Admitted,
    { model, id }: EntityName,
    options: Option[],
  ): Promise<Option[]> {
    if (options.length === 0) return options;
    for (const { blockers } of options) await this.hideChildren(caller, blockers);
    const message = caller.scopes.includes('write')
      ? await this.objection(caller, { action: 'write', model, id })
      : 'This needs the write scope.';
    if (message === undefined) return options;
    const blocker = { code: 'forbidden', message };
    return options.map((option) => ({ ...option, allowed: false, blockers: [blocker, ...option.blockers] }));
  }

  /** Whether `offered` can change anything for this caller. */
  mayWithhold(caller: Admitted): boolean {
    return this.mayHide(caller) || !caller.scopes.includes('write');
  }

  /** A command's refusal, without the children that its caller may not read. */
  async refusalFor(caller: Admitted, error: unknown): Promise<unknown> {
    if (error instanceof TransitionBlockedError || error instanceof ForbiddenError)
      await this.hideChildren(caller, error.facts.blockers ?? []);
    return error;
  }

  private mayHide(caller: Admitted): boolean {
    return this.options.authorize !== undefined || isLimited(caller);
  }

  private async hideChildren(caller: Admitted, blockers: readonly Blocker[]): Promise<void> {
    for (const blocker of this.mayHide(caller) ? blockers : []) {
      const { components } = blocker;
      if (!components) continue;
      const objections = await inGroups(components, ({ model, id }) =>
        this.objection(caller, { action: 'read', model, id }),
      );
      blocker.components = components.filter((_child, n) => objections[n] === undefined);
      for (const child of blocker.components) await this.hideChildren(caller, child.blockers);
    }
  }

  /** Those of these models whose definitions the caller may read. */
  async readable(caller: Admitted, models: readonly string[]): Promise<string[]> {
    const seen = models.filter((model) => maySee(caller, this.catalogue.require(model)));
    if (!this.options.authorize) return seen;
    const objections = await inGroups(seen, (model) => this.objection(caller, { action: 'read', model }));
    return seen.filter((_model, n) => objections[n] === undefined);
  }

  private async ask(caller: Admitted, question: Question): Promise<void> {
    const objection = await this.objection(caller, question);
    if (objection !== undefined) throw new ForbiddenError(objection);
  }

  private async objection(
    { actor, tenant, models, reach }: Admitted,
    { action, model, id, isOfStore }: Question,
  ): Promise<string | undefined> {
    const { catalogue, options } = this;
    if (model !== undefined && models && !models.includes(model))
      return `This credential is limited to ${models.join(', ')}.`;
    let about = isOfStore ? undefined : reach.tenant;
    if (model !== undefined && about !== undefined && !catalogue.find(model)?.hasTenants) {
      await catalogue.refresh();
      if (tenant !== undefined && !catalogue.require(model).hasTenants)
        return `This credential belongs to one tenant, and ${model} has no tenants.`;
      if (catalogue.find(model)?.hasTenants === false) about = undefined;
    }
    if (!options.authorize) return undefined;
    const told = actor && { ...actor, ...(actor.claims && { claims: actor.claims }) };
    const verdict: unknown = await options.authorize({ actor: told, action, model, id, tenant: about });
    return verdict === true ? undefined : 'The application does not allow this.';
  }
}

export function isLimited({ tenant, models }: Caller): boolean {
  return (tenant ?? models) !== undefined;
}

function maySee({ tenant, models }: Caller, { model, hasTenants }: Machine): boolean {
  return (models?.includes(model) ?? true) && (tenant === undefined || hasTenants);
}

export function assertUnlimited(caller: Caller, what = 'This'): void {
  if (isLimited(caller))
    throw new ForbiddenError(
      `${what} concerns the whole store, and this credential is limited to ${caller.tenant === undefined ? 'some models' : 'one tenant'}.`,
    );
}

function tenantNamedBy(request: HttpRequest): string | undefined {
  const header = headerOf(request, 'statebook-tenant');
  if (header === undefined || header === EVERY_TENANT) return header;
  // Node reads a header as Latin-1.
  const bytes = Buffer.from(header, 'latin1');
  const tenant = isUtf8(bytes) ? bytes.toString() : header;
  assertTenant(tenant, TENANT_HEADER);
  return tenant;
}
