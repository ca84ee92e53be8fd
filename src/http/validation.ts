import type { Type } from '@nestjs/common';
import { getMetadataStorage, validateSync, ValidationTypes } from 'class-validator';
import { type Fault, InvalidRequestError } from '../machine/errors';
import { isRecord } from '../machine/json';
import { didYouMean } from '../machine/shape';

const MOST_FAULTS = 20;

/** The class of a member that is itself an object, or a list of them. */
export const NESTED = Symbol('nested request');

interface Member {
  required: boolean;
  nested: Type<object> | undefined;
  checks: ((value: unknown, object: object) => unknown)[];
}

const plans = new WeakMap<Type<object>, Map<string, Member>>();

/**
 * A class's class-validator constraints, gathered once. The library would look them up again for every request,
 * which costs more than running them; it is called in full only to word a refusal.
 */
export function keysOf(type: Type<object>): ReadonlyMap<string, Member> {
  let plan = plans.get(type);
  if (plan) return plan;
  plans.set(type, (plan = new Map<string, Member>()));
  const storage = getMetadataStorage();
  for (const {
    type: kind,
    propertyName: property,
    constraintCls,
    constraints,
  } of storage.getTargetValidationMetadatas(type, '', false, false)) {
    const nested = Reflect.getMetadata(NESTED, type.prototype as object, property) as Member['nested'];
    const member = plan.get(property) ?? { required: true, nested, checks: [] };
    plan.set(property, member);
    if (kind === ValidationTypes.CONDITIONAL_VALIDATION) member.required = false;
    for (const { instance } of storage.getTargetValidatorConstraints(constraintCls)) {
      member.checks.push((value, object) =>
        instance.validate(value, { targetName: type.name, property, object, value, constraints }),
      );
    }
  }
  return plan;
}

/** The value as its class describes it, or a refusal that lists what is wrong with it. */
export function validated<T extends object>(type: Type<T>, value: unknown): T {
  const faults: Fault[] = [];
  check(type, value, '', faults);
  if (faults.length > 0) throw new InvalidRequestError(faults.slice(0, MOST_FAULTS));
  return value as T;
}

function check(type: Type<object>, value: unknown, path: string, faults: Fault[]): void {
  if (!isRecord(value)) return void faults.push({ path, message: 'must be a JSON object' });
  const plan = keysOf(type);
  const at = (key: string) => (path ? `${path}.${key}` : key);
  for (const key in value) {
    if (plan.has(key) || faults.length >= MOST_FAULTS) continue;
    faults.push({ path: at(key), message: `is not known${didYouMean(key, [...plan.keys()])}` });
  }
  for (const [key, { required, nested, checks }] of plan) {
    const member = value[key];
    if (member === undefined) {
      if (required) faults.push({ path: at(key), message: 'is required' });
    } else if (!checks.every((passes) => passes(member, value))) {
      faults.push({ path: at(key), message: complaint(type, key, member) });
    } else if (nested && Array.isArray(member)) {
      member.forEach((item, index) => check(nested, item, `${at(key)}.${index}`, faults));
    } else if (nested) {
      check(nested, member, at(key), faults);
    }
  }
}

function complaint(type: Type<object>, key: string, value: unknown): string {
  const error = validateSync(Object.assign(new type(), { [key]: value })).find(
    ({ property }) => property === key,
  );
  return (Object.values(error?.constraints ?? {})[0] ?? 'is not valid').replace(`${key} `, '');
}
