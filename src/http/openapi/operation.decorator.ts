import { SetMetadata } from '@nestjs/common';
import type { Schema } from '../validation/schema';
import type { SchemaName } from './answers';

const OPERATION = Symbol('description of a route');

/** What the OpenAPI document says of a route beside its path, status, scope and DTOs. */
export interface Description {
  summary: string;
  returns?: SchemaName;
  /** A body that the route reads by itself. */
  accepts?: { types: string[]; schema: Schema };
  /** The media types of the answer, if not only JSON. */
  produces?: string[];
  /** Optional parameters that no DTO lists. */
  parameters?: readonly { in: 'query' | 'header'; name: string; description: string }[];
  /** When it succeeds with another status. */
  otherStatuses?: Record<number, string>;
}

export const Operation = (description: Description) => SetMetadata(OPERATION, description);

export function descriptionOf(handler: object): Description | undefined {
  return Reflect.getOwnMetadata(OPERATION, handler) as Description | undefined;
}
