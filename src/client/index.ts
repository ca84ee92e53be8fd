export { type ClientOptions, type ImportQuery, type ListQuery, StatebookClient } from './client';
export { ProblemError } from './connection';
export type * from './types';
