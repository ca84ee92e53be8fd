// The application's code may write in the transaction that it is called in, so it runs behind a savepoint. A rollback to
// one undoes whatever was sent since, so the transaction's other commands wait while it is open.
import { AsyncLocalStorage } from 'node:async_hooks';
import { invalidRequest } from '../../core/values/errors';
import type { Savepoint } from '../../store/log/log';
import { isOfOwnStatement, isSerializationFailure } from '../../store/log/transaction';
import { waitAtMost } from '../../timing/deadline';
import { Turns } from '../runtime/turns';

/** How long a rollback waits for a hook that has timed out, so that it also undoes what that still writes. */
const LATE_HOOK_MS = 2000;

/** A transaction of which a part can be undone. */
export interface Nestable {
  /** The same for every call in one transaction. */
  readonly identity: unknown;
  /** It holds only commands, in memory, and none of the application's SQL. */
  readonly isBuffered?: true;
  /** `depth` is how many are open already. */
  savepoint(depth: number): Promise<Savepoint>;
}

const current = new AsyncLocalStorage<Scope | undefined>();
const outermost = new Map<unknown, Turns>();

/** Work that is kept or undone as a whole. It costs nothing until it is opened. */
class Scope {
  readonly parent = current.getStore();
  /** Of the calls that are made inside it. */
  readonly turns = new Turns();
  readonly lateHooks: Promise<unknown>[] = [];
  status: 'pending' | 'open' | 'kept' | 'undone' = 'pending';
  private opening: Promise<Savepoint> | undefined;
  private endTurn: (() => void) | undefined;

  constructor(
    readonly transaction: Nestable,
    /** It is the transaction itself, and needs no savepoint. */
    readonly isWhole = false,
  ) {}

  get hasEnded(): boolean {
    return this.status === 'kept' || this.status === 'undone';
  }

  open(): Promise<Savepoint> {
    return (this.opening ??= (async () => {
      const { identity } = this.transaction;
      const around = scopesOf(identity, this.parent).filter((scope) => !scope.hasEnded);
      const [enclosing] = around;
      await enclosing?.open();
      this.endTurn = await (enclosing?.turns ?? turnsOutside(identity)).alone();
      this.status = 'open';
      return this.transaction.savepoint(around.length);
    })());
  }

  async end(status: 'kept' | 'undone'): Promise<void> {
    if (!this.opening) return void (this.status = 'kept');
    const savepoint = await this.opening.catch(() => undefined);
    if (this.lateHooks.length > 0) await waitAtMost(Promise.allSettled(this.lateHooks), LATE_HOOK_MS);
    const endInnerTurn = await this.turns.alone();
    this.status = status;
    try {
      await (status === 'kept' ? savepoint?.release() : savepoint?.rollBack());
    } catch (error) {
      // The work has swallowed the failure of a statement, which leaves the transaction aborted.
      this.status = 'undone';
      if (status === 'kept') await savepoint?.rollBack().catch(() => undefined);
      throw error;
    } finally {
      endInnerTurn();
      this.endTurn?.();
    }
  }
}

/** Innermost first. */
function scopesOf(identity: unknown, innermost: Scope | undefined): Scope[] {
  const scopes: Scope[] = [];
  for (let scope = innermost; scope; scope = scope.parent)
    if (scope.transaction.identity === identity && !scope.isWhole) scopes.push(scope);
  return scopes;
}

function openScopesOf(identity: unknown): Scope[] {
  return scopesOf(identity, current.getStore()).filter(({ status }) => status === 'open');
}

function turnsOutside(identity: unknown): Turns {
  let turns = outermost.get(identity);
  if (!turns) outermost.set(identity, (turns = new Turns(() => outermost.delete(identity))));
  return turns;
}

/** Runs work, and undoes what was written since `beforeCode` if it throws or its result is not to be kept. */
export async function tentatively<T>(
  transaction: Nestable,
  work: () => Promise<T>,
  isKept: (result: T) => boolean = () => true,
): Promise<T> {
  const scope = new Scope(transaction);
  let result: T;
  try {
    result = await current.run(scope, work);
  } catch (error) {
    // A rollback fails only if the whole transaction is lost, and the first error says more about that.
    await scope.end('undone').catch(() => undefined);
    throw error;
  }
  await scope.end(isKept(result) ? 'kept' : 'undone');
  return result;
}

/** Runs the function of a whole transaction, so that one which it starts in turn finds this one. */
export async function asTransaction<T>(transaction: Nestable, work: () => T | Promise<T>): Promise<T> {
  const scope = new Scope(transaction, true);
  try {
    return await current.run(scope, work);
  } finally {
    await scope.end('kept');
  }
}

/** Sets the savepoint of the work in hand, if it is in a transaction and has none yet. */
export function beforeCode(): Promise<unknown> | undefined {
  const scope = current.getStore();
  return scope && !scope.hasEnded && !scope.isWhole ? scope.open() : undefined;
}

/**
 * Whether what a hook threw is the trouble of the application's transaction, and says nothing about the step: a conflict,
 * or the failure of a statement that Statebook sent for the hook. The application must get it as its library made it.
 */
export function isTransactionFailure(error: unknown): boolean {
  if (isOfOwnStatement(error)) return true;
  const scope = current.getStore();
  return scope !== undefined && !scope.transaction.isBuffered && isSerializationFailure(error);
}

export function noteLateHook(running: Promise<unknown>): void {
  const scope = current.getStore();
  if (scope && !scope.transaction.isBuffered) scope.lateHooks.push(running);
}

/** Runs a read or an append, once no savepoint is open but those that the caller is inside. */
export function inTurn<T>(identity: unknown, work: () => Promise<T>): Promise<T> {
  return (openScopesOf(identity)[0]?.turns ?? turnsOutside(identity)).share(work);
}

/** Whether `inTurn` would have to wait. */
export function isTurnTaken(identity: unknown): boolean {
  return (openScopesOf(identity)[0]?.turns ?? outermost.get(identity))?.isTaken ?? false;
}

/** A command inside a savepoint must not stand in line behind one that waits for that savepoint, so each depth has its own. */
export function depthIn(identity: unknown): number {
  return openScopesOf(identity).length;
}

/** Refuses the rest of a `Promise.all` whose savepoint has been rolled back. */
export function assertNotUndone(identity: unknown): void {
  if (scopesOf(identity, current.getStore()).some(({ status }) => status === 'undone'))
    throw invalidRequest('transaction', 'was rolled back while this call ran, so it recorded nothing');
}

/** The transactions that the running code is inside, innermost first. */
export function enclosingTransactions(): Nestable[] {
  const found: Nestable[] = [];
  for (let scope = current.getStore(); scope; scope = scope.parent)
    if (!scope.hasEnded) found.push(scope.transaction);
  return found;
}

/** For code that follows a commit, and so belongs to no transaction that happens to be open around it. */
export function outsideTransactions<T>(work: () => T): T {
  return current.getStore() ? current.run(undefined, work) : work();
}
