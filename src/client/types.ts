export type { PublishedModel } from '../commands/catalogue';
export type { Result } from '../commands/commands';
export type { Publication } from '../commands/publisher';
export type { FeedEvent } from '../engine/feed';
export type { Page, Paging, When } from '../engine/paging';
export type { Counts, DurationReport, Timeline, Window } from '../engine/statistics';
export type {
  ChosenColumns,
  ImportPreview,
  ImportProgress,
  ImportResult,
} from '../interchange/import/options';
export type { CommandDetails, CreateBody, DataBody, LockBody, TransitionBody } from '../machine/command';
export type * from '../machine/definition';
export type { Blocker, Fault } from '../machine/errors';
export type { Actor, EntityRef } from '../machine/event';
export type { Json, JsonObject } from '../machine/json';
export type { TransitionOption } from '../machine/options';
export type { Change, Entity } from '../machine/view';
export type { PendingEffect } from '../reactions/effects';

import type { Result } from '../commands/commands';
import type { ChosenColumns } from '../interchange/import/options';
import type { CreateBody, DataBody, TransitionBody } from '../machine/command';
import type { Blocker, Fault, Stranded } from '../machine/errors';
import type { Actor } from '../machine/event';

/** A refusal, as the service sends it. Which facts it has depends on its `code`. */
export interface Problem {
  status: number;
  code: string;
  detail: string;
  errors?: Fault[];
  blockers?: Blocker[];
  current?: unknown;
  allowed?: string[];
  until?: string | null;
  lockedBy?: string;
  stranded?: Stranded;
  /** Of an import: the line at fault, the columns as far as they were found, and all that the file has. */
  line?: number;
  columns?: ChosenColumns;
  available?: string[];
}

export type BatchCommand = { model: string } & (
  | ({ op: 'create' } & CreateBody)
  | ({ op: 'transition'; id: string } & TransitionBody)
  | ({ op: 'data'; id: string } & DataBody)
);

export interface BatchResult {
  status: number;
  body: Result | Problem;
}

/** Who the service takes the client for. */
export interface Identity {
  open: boolean;
  actor: Actor | null;
  scopes: ('read' | 'write' | 'admin')[];
  actFor: boolean;
}
