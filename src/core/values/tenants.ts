import { invalidRequest, refusal, type StatebookError } from './errors';
import { LIMITS } from './limits';

declare const resolved: unique symbol;

/**
 * What the store files an entity under: `order`, or for a model with tenants, `claim#acme`. Every key and every query
 * starts with one. A model's name is none, so code that forgets the tenant does not compile. Statebook's own start with `$`.
 */
export type Category = (string & { readonly [resolved]: true }) | `$${string}`;

/** Any text but a `Category`. */
export type ModelName = string & { readonly [resolved]?: never };

/** A model as callers name it, with a tenant if it has them. */
export interface InTenant {
  model: ModelName;
  tenant?: string;
}

/** Asks about all tenants at once. */
export const EVERY_TENANT = '*';

/** It sorts before all that a model's name may hold, so the categories of one model lie side by side in an index. */
export const SEPARATOR = '#';
export const AFTER_SEPARATOR = '$';

/** No caller can bring a tenant in through the name of a model. */
export function categoryOf(model: ModelName, tenant: string | undefined): Category {
  if (typeof model === 'string' && model.includes(SEPARATOR))
    throw refusal('model_not_found', `There is no model "${model}".`);
  return (tenant === undefined ? model : model + SEPARATOR + tenant) as Category;
}

export function modelOf(category: Category): ModelName {
  const end = category.indexOf(SEPARATOR);
  return end < 0 ? category.toString() : category.slice(0, end);
}

export function tenantOf(category: Category): string | undefined {
  const end = category.indexOf(SEPARATOR);
  return end < 0 ? undefined : category.slice(end + 1);
}

/** A category as callers see it. A model's name stays what it is. */
export function partsOf(name: string): InTenant {
  const end = name.indexOf(SEPARATOR);
  return end < 0 ? { model: name } : { model: name.slice(0, end), tenant: name.slice(end + 1) };
}

/** Only for text that the store has given back. */
export function storedCategory(text: string): Category {
  const { model, tenant } = partsOf(text);
  return categoryOf(model, tenant);
}

/** What belongs to no tenant has no such member. */
export function withTenant<T extends object>(value: T, tenant: string | undefined): T & { tenant?: string } {
  return tenant === undefined ? value : Object.assign(value, { tenant });
}

/** All categories of a model, and no others, sort from its name to just before this. */
export function endOfCategories(model: ModelName): string {
  return model + AFTER_SEPARATOR;
}

/** Why a text cannot name a tenant. It has to pass through a header unchanged, and to fit an index entry. */
export function tenantFault(tenant: unknown): string | undefined {
  if (typeof tenant !== 'string') return 'must be text';
  if (tenant === EVERY_TENANT) return `must name one tenant, and "${EVERY_TENANT}" stands for all`;
  if (tenant === '' || Buffer.byteLength(tenant) > LIMITS.tenantBytes)
    return `must have 1 to ${LIMITS.tenantBytes} bytes`;
  if (/\p{Cc}|^ | $/u.test(tenant) || !tenant.isWellFormed())
    return 'must not hold a control character, or start or end with a space';
  return undefined;
}

export function assertTenant(tenant: unknown, path = 'tenant'): void {
  const fault = tenantFault(tenant);
  if (fault) throw invalidRequest(path, fault);
}

export function tenantRequired(model: string, mayBeAll = false): StatebookError {
  const all = mayBeAll ? ` Or name "${EVERY_TENANT}", for all of them.` : '';
  return refusal(
    'tenant_required',
    `${model} has tenants, so name one: with handle.for(tenant), the header Statebook-Tenant, or --tenant.${all}`,
  );
}

export function notOfEveryTenant(model: string): StatebookError {
  return refusal(
    'tenant_required',
    `This takes one tenant of ${model}. "${EVERY_TENANT}" is only for counts, changes, activity, effects, the feed and export.`,
  );
}

/** Which entities a question about many is about. All that is given must hold. */
export interface Selection extends Partial<InTenant> {
  /** The models that a credential is limited to. */
  models?: readonly string[];
}

export const WHOLE_STORE: Selection = { tenant: EVERY_TENANT };

/** With no tenant, a selection has nothing that belongs to one. */
export function isSelected({ model, tenant, models }: Selection, category: Category): boolean {
  const name = modelOf(category);
  return (
    name === (model ?? name) &&
    (models?.includes(name) ?? true) &&
    (tenant === EVERY_TENANT || tenant === tenantOf(category))
  );
}

export function hasNoTenants(model: string): StatebookError {
  return invalidRequest('tenant', `cannot be given, since ${model} does not have "tenants: true"`);
}
