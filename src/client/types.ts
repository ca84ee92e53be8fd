export type * from '../core/api/activity';
export type * from '../core/api/anchor';
export type * from '../core/api/backlog';
export type * from '../core/api/bulk';
export type * from '../core/api/commands';
export type * from '../core/api/drift';
export type * from '../core/api/effects';
export type * from '../core/api/feed';
export type * from '../core/api/identity';
export type * from '../core/api/imports';
export type * from '../core/api/models';
export type * from '../core/api/paging';
export type * from '../core/api/problem';
export type * from '../core/api/purges';
export type * from '../core/api/search';
export type * from '../core/api/statistics';
export type * from '../core/api/subscriptions';
export type * from '../core/api/time-in-states';
export type * from '../core/definition/definition';
export type { Action } from '../core/machine/actions';
export type {
  AmendBody,
  CommandDetails,
  CreateBody,
  DataBody,
  LockBody,
  Move,
  ObserveBody,
  PauseBody,
  TransitionBody,
} from '../core/machine/command';
export type { Actor, Address, EntityName as EntityRef } from '../core/machine/event';
export type { TransitionOption } from '../core/machine/options';
export type { Change, ChangeMade, Entity, Timer } from '../core/machine/view';
export type { Blocker, Fault } from '../core/values/errors';
export type { Json, JsonObject } from '../core/values/json';
