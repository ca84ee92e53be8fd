import type { ModelName } from './tenants';

/** A coded reason why a transition may not be taken. */
export interface Blocker {
  code: string;
  message: string;
  /** For a `components` guard: the children that hold the transition up. */
  components?: HeldComponent[];
  /** For `guard_unavailable`: the guard that this process does not have. */
  guard?: string;
  /** What a hook threw. It is never sent over HTTP. */
  cause?: unknown;
  toJSON?(): Blocker;
}

/** A child entity that is not yet where its parent needs it, with its own reasons. */
export interface HeldComponent {
  model: string;
  id: string;
  state: unknown;
  blockers: Blocker[];
}

/** One fault in a request or a definition. */
export interface Fault {
  path: string;
  message: string;
  line?: number;
}

export type ErrorCode =
  | 'invalid_request'
  | 'tenant_required'
  | 'unauthenticated'
  | 'forbidden'
  | 'not_found'
  | 'model_not_found'
  | 'entity_not_found'
  | 'effect_not_found'
  | 'history_removed'
  | 'transition_not_allowed'
  | 'already_approved'
  | 'entity_exists'
  | 'has_children'
  | 'version_conflict'
  | 'locked'
  | 'model_inactive'
  | 'definition_conflict'
  | 'table_conflict'
  | 'column_drift'
  | 'row_missing'
  | 'unsupported'
  | 'too_large'
  | 'query_too_slow'
  | 'transition_blocked'
  | 'unknown_state'
  | 'unknown_transition'
  | 'unknown_field'
  | 'invalid_data'
  | 'invalid_time'
  | 'invalid_definition'
  | 'idempotency_key_reused'
  | 'already_done'
  | 'effect_loop'
  | 'automatic_cycle'
  | 'hook_deadlock'
  | 'hook_timeout'
  | 'vault_incomplete'
  | 'overloaded';

/** A refusal. Nothing was recorded. `code` is stable, and `facts` are what a caller needs to act on it. */
export class StatebookError<Facts extends object = object> extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly facts: Facts,
  ) {
    super(message);
    this.name = new.target.name;
  }
}

/** A refusal whose code and message say all there is to say. */
export function refusal(code: ErrorCode, message: string): StatebookError {
  return new StatebookError(code, message, {});
}

export function describeFault({ path, message, line }: Fault): string {
  return `${line === undefined ? '' : `line ${line}: `}${path ? `${path}: ` : ''}${message}`;
}

/** The request itself is malformed. */
export class InvalidRequestError extends StatebookError<{ errors: Fault[] }> {
  constructor(readonly errors: Fault[]) {
    super('invalid_request', errors.map(describeFault).join('; '), { errors });
  }
}

export function invalidRequest(path: string, message: string): InvalidRequestError {
  return new InvalidRequestError([{ path, message }]);
}

/** A definition that cannot be published, with every fault found. */
export class InvalidDefinitionError extends StatebookError<{ errors: Fault[] }> {
  constructor(readonly errors: Fault[]) {
    super('invalid_definition', errors.map(describeFault).join('\n'), { errors });
  }
}

/** The map has no such step from where the entity is. */
export class TransitionNotAllowedError extends StatebookError<{
  field: string;
  current: unknown;
  allowed: string[];
}> {
  constructor(
    message: string,
    readonly field: string,
    readonly current: unknown,
    readonly allowed: string[],
  ) {
    super('transition_not_allowed', message, { field, current, allowed });
  }
}

/** The step is on the map, but guards hold it up. */
export class TransitionBlockedError extends StatebookError<{ blockers: Blocker[] }> {
  constructor(readonly blockers: Blocker[]) {
    super('transition_blocked', blockers.map((blocker) => blocker.message).join('; '), { blockers });
    const thrown = blockers.find((blocker) => 'cause' in blocker);
    if (thrown)
      Object.defineProperty(this, 'cause', { value: thrown.cause, configurable: true, writable: true });
  }
}

/** The caller lacks a scope or a role. */
export class ForbiddenError extends StatebookError<{ blockers?: Blocker[] }> {
  constructor(message: string, blockers?: Blocker[]) {
    super('forbidden', message, { blockers });
  }
}

export class EntityNotFoundError extends StatebookError<{ model: string; id: string }> {
  constructor(
    readonly model: ModelName,
    readonly id: string,
    when = '',
  ) {
    super('entity_not_found', `There is no ${model} "${id}"${when}.`, { model, id });
  }
}

export class EntityExistsError extends StatebookError<{ model: string; id: string }> {
  constructor(
    readonly model: ModelName,
    readonly id: string,
  ) {
    super('entity_exists', `The ${model} "${id}" exists already.`, { model, id });
  }
}

/** The entity has moved on since the caller read it. */
export class VersionConflictError extends StatebookError<{ expected: number; actual: number }> {
  constructor(
    readonly expected: number,
    readonly actual: number,
  ) {
    super(
      'version_conflict',
      `Expected version ${expected}, but the entity is at ${actual}. Read it again.`,
      {
        expected,
        actual,
      },
    );
  }
}

/** The command was recorded before, under the same idempotency key. Whatever else its transaction does must not be repeated. */
export class AlreadyDoneError<Result = unknown> extends StatebookError<{
  model: string;
  /** A move of many has none. */
  id?: string;
  result: Result;
}> {
  constructor(
    { model, id }: { model: string; id?: string },
    readonly result: Result,
  ) {
    const subject = id === undefined ? `the ${model} entities that matched` : `${model} "${id}"`;
    const message = `This was already done to ${subject}, under the same idempotency key.`;
    super('already_done', message, { model, id, result });
    // It may hold personal values, which neither an answer nor a log should get unasked.
    for (const holder of [this, this.facts]) Object.defineProperty(holder, 'result', { enumerable: false });
  }
}

export interface Hold {
  reason: 'lock' | 'pause' | 'cooldown' | 'frozen' | 'hold';
  /** Null for frozen data, for a legal hold, and for a pause that lasts until it is resumed. */
  until: string | null;
  lockedBy?: string;
  /** The frozen attributes that the command would have changed. */
  attributes?: string[];
}

/** A lock, a pause or a cooldown makes the command wait, or the data that it would change is frozen. */
export class LockedError extends StatebookError<Hold> {
  constructor(message: string, hold: Hold) {
    super('locked', message, hold);
  }
}

/** Entities by field and state. */
export type Stranded = Record<string, Record<string, number>>;

/** A stored value that has stood for one state, and that a new definition would read as another. */
export interface Reassigned {
  field: string;
  value: string;
  from: string;
  to: string;
}

/** A new definition has no place for states that entities are in, or would change what their history says. */
export class DefinitionConflictError extends StatebookError<{
  stranded: Stranded;
  reassigned?: Reassigned[];
}> {
  constructor(
    readonly stranded: Stranded,
    model = 'MODEL',
    readonly reassigned?: Reassigned[],
  ) {
    const places = Object.entries(stranded).flatMap(([field, states]) =>
      Object.entries(states).map(([state, count]) => `${count} in ${field} "${state}"`),
    );
    const moves = Object.entries(stranded).map(([field, states]) => {
      const filters = Object.keys(states).map((state) => `--state ${forShell(`${field}=${state}`)}`);
      return `statebook move ${model} ${filters.join(' ')} --archived any --field ${forShell(field)} --to STATE --force --comment REASON`;
    });
    const passed = reassigned?.map(
      ({ field, value, from, to }) => `in ${field}, ${value} is "${from}" and would be "${to}"`,
    );
    super(
      'definition_conflict',
      passed
        ? `This definition would read stored values as other states: ${passed.join('; ')}. Keep each state's value, and give a new state a new one.`
        : `This definition would strand entities: ${places.join(', ')}. Archived ones count too, as do those of deleted rows. Keep each state as "retired", or list it under another's "was", or move them out first: ${moves.join('; ')}`,
      reassigned ? { stranded, reassigned } : { stranded },
    );
  }
}

function forShell(word: string): string {
  return /^[\w=.-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  const message = typeof error === 'object' && error !== null && 'message' in error ? error.message : error;
  return String(message);
}

/** The same for anyone outside this process. What a hook threw may not be for them, and its blocker's JSON leaves that out. */
export function publicMessageOf(error: unknown): string {
  if (!(error instanceof TransitionBlockedError)) return messageOf(error);
  return error.blockers.map((blocker) => (blocker.toJSON?.() ?? blocker).message).join('; ');
}

export function isRefusal(error: unknown): error is StatebookError {
  return error instanceof StatebookError;
}
