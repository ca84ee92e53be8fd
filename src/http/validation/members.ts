import { applyDecorators, type Type } from '@nestjs/common';
import {
  ArrayMaxSize,
  IsArray,
  IsBoolean,
  IsDefined,
  IsIn,
  IsInt,
  IsObject,
  IsString,
  Max,
  Min,
  ValidateBy,
} from 'class-validator';
import { isRecord, nameFault } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { INSTANT_FORM, parseInstant } from '../../core/values/time';
import { ref, type Schema } from './schema';
import { Described, type Member } from './shape';

/** Members are optional unless they say otherwise. */
type Presence = 'required' | 'optional';

/** A member's class-validator constraints and its OpenAPI description, declared once. */
export function declareMember(member: Member, ...constraints: PropertyDecorator[]): PropertyDecorator {
  return applyDecorators(Described(member), ...(member.required ? [IsDefined()] : []), ...constraints);
}

function member(
  description: string,
  presence: Presence,
  schema: Schema,
  ...constraints: PropertyDecorator[]
) {
  return declareMember(
    { required: presence === 'required', schema: { description, ...schema } },
    ...constraints,
  );
}

function Satisfies(name: string, faultOf: (value: unknown) => string | undefined): PropertyDecorator {
  const validate = (value: unknown) => faultOf(value) === undefined;
  return ValidateBy({
    name,
    validator: { validate, defaultMessage: (given) => faultOf(given?.value) ?? '' },
  });
}

const AreNames = () =>
  Satisfies('areNames', (value) =>
    Array.isArray(value) && value.length <= 1000
      ? value.map(nameFault).find(Boolean)
      : 'must be a list of at most 1000 names',
  );

const nameSchema: Schema = { type: 'string', minLength: 1, maxLength: LIMITS.nameLength };

export const Text = (description: string, presence: Presence = 'optional') =>
  member(description, presence, { type: 'string' }, IsString());

export const Name = (description: string, presence: Presence = 'optional') =>
  member(description, presence, nameSchema, Satisfies('isName', nameFault));

export const Names = (description: string) =>
  member(description, 'optional', { type: 'array', items: nameSchema }, AreNames());

/** Names that may hold commas, and so are given by repeating the parameter. */
export const Repeated = (description: string) =>
  declareMember(
    { required: false, schema: { description, type: 'array', items: nameSchema }, repeated: true },
    AreNames(),
  );

export const Flag = (description: string) =>
  member(description, 'optional', { type: 'boolean' }, IsBoolean());

export const Whole = (description: string, minimum: number, maximum = 2 ** 31 - 1) =>
  member(description, 'optional', { type: 'integer', minimum, maximum }, IsInt(), Min(minimum), Max(maximum));

export const Choice = (description: string, choices: readonly unknown[], presence: Presence = 'optional') =>
  member(description, presence, { type: 'string', enum: choices.map(String) }, IsIn(choices));

export const Instant = (description: string) =>
  member(
    description,
    'optional',
    { type: 'string', format: 'date-time' },
    Satisfies('isInstant', (value) =>
      typeof value === 'string' && parseInstant(value) !== undefined ? undefined : INSTANT_FORM,
    ),
  );

export const Lease = (description: string) =>
  member(
    description,
    'optional',
    { oneOf: [{ type: 'string' }, { type: 'number' }] },
    Satisfies('isLease', (value) =>
      ['string', 'number'].includes(typeof value) ? undefined : 'must be a duration or seconds',
    ),
  );

export const Attributes = (description: string, presence: Presence = 'optional') =>
  member(description, presence, { type: 'object', additionalProperties: true }, IsObject());

export const AnyJson = (description: string) =>
  member(description, 'optional', {
    nullable: true,
    oneOf: [
      { type: 'string' },
      { type: 'number' },
      { type: 'boolean' },
      { type: 'object' },
      { type: 'array', items: {} },
    ],
  });

export const Nested = (description: string, nested: Type<object>) =>
  declareMember({ required: false, schema: { description, allOf: [ref(nested.name)] }, nested }, IsObject());

export const NestedList = (description: string, nested: Type<object>, most: number) =>
  declareMember(
    {
      required: false,
      schema: { description, type: 'array', items: ref(nested.name), maxItems: most },
      nested,
    },
    IsArray(),
    ArrayMaxSize(most),
  );

/** A list whose items are each checked by the route. */
export const Items = (description: string) =>
  member(description, 'required', { type: 'array', items: { type: 'object' } }, IsArray());

/** A member that the query reader fills from parameters of other names. */
export const Gathered = () =>
  declareMember(
    { required: false },
    Satisfies('isGathered', (value) =>
      isRecord(value) ? undefined : 'must be followed by a dot and a name, as in state.status=paid',
    ),
  );
