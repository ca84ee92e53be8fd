import type { Type } from '@nestjs/common';
import { getMetadataStorage } from 'class-validator';
import { isRecord } from '../../core/values/json';
import type { Schema } from './schema';

const MEMBERS = Symbol('members of a DTO');

/** What a DTO says of a member beside its constraints. */
export interface Member {
  required: boolean;
  /** Left out of the OpenAPI document if it has none. */
  schema?: Schema;
  /** The class of a member that is itself an object, or a list of them. */
  nested?: Type<object>;
  /** In a query, each of its parameters is one item, commas and all. */
  repeated?: boolean;
}

interface Shape {
  members: ReadonlyMap<string, Member & { passes(value: unknown): boolean }>;
  required: readonly string[];
}

const shapes = new Map<Type<object>, Shape>();

/** Adds a member to a DTO, after those that it inherits. */
export function Described(member: Member): PropertyDecorator {
  return (prototype, key) =>
    Reflect.defineMetadata(MEMBERS, [...membersOf(prototype), [key, member]], prototype);
}

function membersOf(prototype: object): [string, Member][] {
  return (Reflect.getMetadata(MEMBERS, prototype) as [string, Member][] | undefined) ?? [];
}

/** A DTO's members with their class-validator constraints, which are looked up once. */
export function shapeOf(type: Type<object>): Shape {
  let shape = shapes.get(type);
  if (shape) return shape;
  const members = new Map(
    membersOf(type.prototype as object).map(([name, member]) => [
      name,
      { ...member, passes: testOf(type, name) },
    ]),
  );
  const required = [...members].filter(([, member]) => member.required).map(([name]) => name);
  shapes.set(type, (shape = { members, required }));
  return shape;
}

function testOf(type: Type<object>, property: string): (value: unknown) => boolean {
  const storage = getMetadataStorage();
  const tests = storage
    .getTargetValidationMetadatas(type, '', false, false)
    .filter(({ propertyName }) => propertyName === property)
    .flatMap(({ constraintCls, constraints }) => {
      const given = { targetName: type.name, property, object: type, value: undefined, constraints };
      return storage.getTargetValidatorConstraints(constraintCls).map(
        ({ instance }) =>
          (value: unknown) =>
            instance.validate(value, given),
      );
    });
  return (value) => {
    for (const test of tests) if (test(value) !== true) return false;
    return true;
  };
}

/**
 * Whether a value meets its DTO's constraints. class-validator would look all of them up again for each object, which
 * costs more than a transition does. This runs only those of the members that were sent.
 */
export function conforms<T extends object>(type: Type<T>, value: unknown): value is T {
  if (!isRecord(value)) return false;
  const { members, required } = shapeOf(type);
  for (const name in value) {
    const [member, given] = [members.get(name), value[name]];
    if (!member?.passes(given)) return false;
    const { nested } = member;
    if (
      nested &&
      !(Array.isArray(given) ? given.every((item) => conforms(nested, item)) : conforms(nested, given))
    )
      return false;
  }
  for (const name of required) if (value[name] === undefined) return false;
  return true;
}
