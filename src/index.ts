import 'reflect-metadata';

export type { Result } from './commands/commands';
export type { EffectStep, Hook, RecordedStep, Selector, Verdict } from './commands/hooks';
export type { Authorizer } from './commands/referee';
export type { Clock, Logger } from './commands/runtime';
export type { Page } from './engine/paging';
export type { Counts, DurationReport } from './engine/statistics';
export type { Caller } from './http/caller';
export type { HttpOptions, JwtOptions } from './http/options';
export { ProblemFilter } from './http/problem';
export { type CreateOptions, Handle, type ListOptions, type MoveOptions } from './library/handle';
export { IsState } from './library/is-state';
export { StateTransitioned, StateTransitioning } from './library/lifecycle';
export {
  type DataOf,
  defineModel,
  type FieldOf,
  type Model,
  type PatchOf,
  type StateOf,
  type TransitionOf,
} from './library/model';
export { createStatebook, Statebook, type StatebookOptions } from './library/statebook';
export type { ChangeOf, EntityOf, RecordedStepOf, ResultOf, SelectorOf, StepOf } from './library/typed';
export type { Cast } from './machine/casts';
export type { Definition } from './machine/definition';
export {
  type Blocker,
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
} from './machine/errors';
export type { Actor } from './machine/event';
export type { Json, JsonObject } from './machine/json';
export type { TransitionOption } from './machine/options';
export type { Step } from './machine/step';
export { TransitionMap } from './machine/transition-map';
export type { Change, Entity } from './machine/view';
export {
  AfterTransition,
  BeforeTransition,
  handleToken,
  InjectModel,
  StateEffect,
  StateGuard,
} from './nest/decorators';
export {
  type StatebookAsyncOptions,
  StatebookModule,
  type StatebookModuleOptions,
} from './nest/statebook.module';
export { StoreSetupError, StoreUnavailableError } from './sql/errors';
