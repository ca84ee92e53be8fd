import type { Definition } from '../../core/definition/definition';
import type { Machine } from '../../core/definition/machine';
import { own } from '../../core/values/json';

/** The attributes that are personal now and that a definition would store in plain text. */
export function unsealedBy(next: Machine, inForce: Machine | undefined): string[] {
  return (inForce?.personal ?? []).filter((name) => !next.personal.includes(name));
}

/** The definition with these attributes personal. One that it does not declare may hold any JSON. */
export function withSealed(definition: Definition, names: readonly string[]): Definition {
  if (names.length === 0) return definition;
  const sealed = names.map((name) => {
    const declared = own(definition.data, name) ?? 'json';
    const { type, required } =
      typeof declared === 'string' ? { type: declared, required: undefined } : declared;
    return [name, { type, personal: true, ...(required && { required }) }] as const;
  });
  return { ...definition, data: { ...definition.data, ...Object.fromEntries(sealed) } };
}
