export { type ClientOptions, type ImportQuery, StatebookClient } from './client';
export type { EntityFilter, ListQuery } from './filters';
export { ProblemError } from './connection';
export type * from './types';
