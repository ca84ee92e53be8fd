import 'reflect-metadata';

export type { Act, ActKind } from './core/api/activity';
export type { BulkProgress, BulkRefusal, BulkResult } from './core/api/bulk';
export type { Result } from './core/api/commands';
export type { FeedEvent } from './core/api/feed';
export type { Page } from './core/api/paging';
export type { Purged } from './core/api/purges';
export type { CountedPage, EntityChange } from './core/api/search';
export type { Counts, DurationReport, PathReport, TenantSize } from './core/api/statistics';
export type { SubscriptionStatus } from './core/api/subscriptions';
export type { Definition } from './core/definition/definition';
export { TransitionMap } from './core/definition/transition-map';
export type { Action } from './core/machine/actions';
export type { ActorLike, Id } from './core/machine/actor';
export type { Actor } from './core/machine/event';
export type { TransitionOption } from './core/machine/options';
export type { DataChange, Step } from './core/machine/step';
export type { Change, Entity, Timer } from './core/machine/view';
export type { Cast } from './core/values/casts';
export {
  type Blocker,
  AlreadyDoneError,
  DefinitionConflictError,
  EntityExistsError,
  EntityNotFoundError,
  type ErrorCode,
  ForbiddenError,
  InvalidDefinitionError,
  InvalidRequestError,
  LockedError,
  StatebookError,
  TransitionBlockedError,
  TransitionNotAllowedError,
  VersionConflictError,
} from './core/values/errors';
export type { Json, JsonObject } from './core/values/json';
export type { Clock } from './core/values/time';
export type { AccessRequest, Caller } from './http/access/caller';
export type { HttpOptions, JwtOptions } from './http/access/options';
export { ProblemFilter } from './http/problems/problem.filter';
export type { Context } from './library/handle/context';
export { Handle } from './library/handle/handle';
export type { AmendOptions, CreateOptions, ListOptions } from './library/handle/option-types';
export { State } from './library/hooks/state';
export { IsState } from './library/model/is-state';
export { StateRefused, StateTransitioned, StateTransitioning } from './library/hooks/lifecycle';
export {
  type DataOf,
  defineModel,
  type FieldOf,
  type Model,
  type PatchOf,
  type StateOf,
  type TransitionOf,
} from './library/model/model';
export type { ChangeOptions, ChangeOptionsOf, FilterOf } from './library/handle/search-options';
export { createStatebook, Statebook } from './library/statebook';
export type { StatebookOptions } from './library/statebook-options';
export type { SubscriptionOptions } from './library/subscription-options';
export type { CountsOf, DurationReportOf, PathReportOf, TimeInStatesOf } from './library/model/figures';
export type {
  ActionOf,
  ChangeOf,
  DataChangeOf,
  EntityOf,
  EventOf,
  MoveOptions,
  RecordedStepOf,
  ResultOf,
  SelectorOf,
  StepOf,
  TimerOf,
  TransitionOptionOf,
} from './library/model/typed';
export {
  AfterTransition,
  BeforeTransition,
  DataGuard,
  handleToken,
  InjectModel,
  InjectStatebook,
  statebookToken,
  StateEffect,
  StateGuard,
} from './nest/decorators';
export {
  type StatebookAsyncOptions,
  StatebookModule,
  type StatebookModuleOptions,
} from './nest/statebook.module';
export { StateSubscription } from './nest/subscriptions';
export type { Authorizer } from './service/hooks/guard-evaluator';
export type { EffectStep, Hook, RecordedStep, Verdict } from './service/hooks/hooks';
export type { Selector } from './service/hooks/selector';
export type { Logger } from './service/runtime/logger';
export type { Subscription } from './service/subscriptions/subscriber';
export type { AnyTransaction, OwnTransaction } from './service/transactions/transactions';
export type { Transaction } from './store/log/transaction';
export type { UserSql as SubscriptionTransaction } from './store/dialects/database';
export { StoreSetupError, StoreUnavailableError } from './store/dialects/errors';
