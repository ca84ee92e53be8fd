export { type ClientOptions, type ImportQuery, StatebookClient } from './client';
export type { EntityFilter, ListQuery } from './filters';
export { ProblemError } from './connection';
export { createClient, type TypedClient, type TypedEntity, type TypedResult } from './typed-client';
export type * from './types';
