import type { Json, JsonObject } from '../values/json';
import type { InTenant } from '../values/tenants';
import type { Actor, EntityName, Side } from './event';

/** What every command may carry. */
export interface CommandDetails {
  actor?: Actor;
  comment?: string;
  meta?: JsonObject;
  /** ISO 8601, with an offset. */
  occurredAt?: string;
  expectedVersion?: number;
  idempotencyKey?: string;
}

/** What the library does with a command whose idempotency key has been used. */
export type OnRepeat = 'throw' | 'return';

/** What the timers know of an entity's past that its events do not tell. */
export interface TimerHints {
  /** When all that was due was last found blocked, if the entity has not changed since. */
  blockedAt?: number;
  /** When a new definition last changed a guard of a timer. */
  guardsChangedAt?: number;
}

/** Moves one field, to a state or by a transition's name. */
export interface Move {
  field?: string;
  to?: Json;
  transition?: string;
}

export interface CreateBody extends CommandDetails {
  id?: string;
  state?: JsonObject;
  data?: JsonObject;
  parent?: EntityName;
  /** Starts in any state, with no guard or effect. It needs a comment. */
  force?: boolean;
}

/** The states are those of the entity's bound row. `keepsRow` says that its columns hold the stored values already. */
interface Adopting {
  adopted?: { keepsRow: boolean };
}

export interface TransitionBody extends CommandDetails, Move {
  changes?: Move[];
  input?: Json;
  data?: JsonObject;
  dryRun?: boolean;
  force?: boolean;
  /** Goes past a cooldown, and nothing else. */
  skipCooldown?: boolean;
  /** Takes every step of a shortest way to `to`, all or none. */
  advance?: boolean;
}

export interface DataBody extends CommandDetails {
  data: JsonObject;
  /** A correction, past frozen states, guards and holds. It needs a comment. */
  force?: boolean;
}

/** Takes back the actor's own vote for a transition. */
export interface WithdrawBody extends CommandDetails {
  transition: string;
}

export interface PauseBody extends CommandDetails {
  /** When it ends by itself: ISO 8601, with an offset. */
  until?: string;
}

/** Says that the change at `version` did not happen, or happened otherwise; or with no `version`, that one was missed. */
export interface AmendBody extends CommandDetails {
  field?: string;
  version?: number;
  void?: boolean;
  /** When the change happened. */
  occurredAt?: string;
  to?: Json;
  dryRun?: boolean;
}

/** Says that a field entered a state at `occurredAt`, as another system has it. */
export interface ObserveBody extends CommandDetails {
  field?: string;
  to: Json;
  dryRun?: boolean;
}

export interface LockBody extends CommandDetails {
  /** An ISO 8601 duration, or seconds. */
  ttl?: string | number;
  force?: boolean;
}

/** What the ways in add to a command. */
interface Sending {
  via?: string;
  metaFromContext?: true;
  onRepeat?: OnRepeat;
  /** Other idempotency keys under which it may have been sent before. */
  formerKeys?: string[];
}

export type Command = InTenant &
  Sending &
  (
    | ({ op: 'create' } & CreateBody & Adopting)
    | ({ op: 'transition'; id: string } & TransitionBody & Adopting)
    | ({ op: 'data'; id: string } & DataBody)
    | ({ op: 'withdraw'; id: string } & WithdrawBody)
    | ({ op: 'amend'; id: string } & AmendBody)
    | ({ op: 'observe'; id: string } & ObserveBody)
    | ({ op: 'lock' | 'unlock'; id: string } & LockBody)
    | ({ op: 'pause'; id: string } & PauseBody)
    | ({ op: 'resume' | 'archive' | 'restore' | 'erase' | 'hold' | 'release'; id: string } & CommandDetails)
    /** Begins a purge, and only `Purger` sends it. */
    | ({ op: 'purge'; id: string; ifExpired?: true } & CommandDetails)
    | ({ op: 'reconcile'; id: string; take: Side; dryRun?: boolean } & CommandDetails)
    /** Takes the first of the entity's timers whose time has come. */
    | ({ op: 'timer'; id: string; hints?: TimerHints } & CommandDetails)
  );

export function isDryRun(command: Command): boolean {
  return 'dryRun' in command && Boolean(command.dryRun);
}
