import type { Result } from '../../core/api/commands';
import type { Command } from '../../core/machine/command';
import { type EntityRef, refOf, streamName } from '../../core/machine/event';
import { invalidRequest, refusal, StatebookError } from '../../core/values/errors';
import { refusedRowOf } from '../../store/log/application-tables';
import { type Log, START, UNNUMBERED } from '../../store/log/log';
import type { Transaction } from '../../store/log/transaction';
import { waitAtMost } from '../../timing/deadline';
import type { Catalogue } from '../catalogue/catalogue';
import type { Commands } from '../commands/commands';
import { EntityQueue } from '../commands/entity-queue';
import { LOST_RACE, retryLostRaces } from '../commands/races';
import type { Session, SharingCommits } from '../commands/session';
import type { EntityLoader } from '../entities/entity-loader';
import type { Hooks } from '../hooks/hooks';
import {
  asTransaction,
  beforeCode,
  enclosingTransactions,
  type Nestable,
  tentatively,
} from '../hooks/savepoints';
import type { Logger } from '../runtime/logger';
import { BufferedSession } from './buffered-session';
import { CommitWatch } from './commit-watch';
import { HookCommands } from './hook-commands';
import { JoinedSession } from './joined-session';

/** A transaction that has lost a race stands in line for this many of its entities, and holds each this long at most. */
const MOST_HELD = 32;
const HOLD_MS = 1000;

/** What `statebook.transaction` hands to its function. It is only for `within`. */
export class OwnTransaction {
  private readonly brand = 'statebook';
}

export type AnyTransaction = Transaction | OwnTransaction;

interface Parts {
  log: Log;
  catalogue: Catalogue;
  entities: EntityLoader;
  hooks: Hooks;
  commands: Commands;
  logger: Logger;
  hasAuthorizer: boolean;
}

/** Commits that several commands share: with each other, or with the application's own writes. */
export class Transactions {
  readonly commits: CommitWatch | undefined;
  private readonly lines = new EntityQueue();
  /** Where commands take turns whose hooks have lost a race. In the entities' own lines, two could wait for each other. */
  private readonly contestedByHooks = new EntityQueue();
  private readonly own = new WeakMap<OwnTransaction, BufferedSession>();
  /** What `within` takes for each session. */
  private readonly handles = new WeakMap<Nestable, AnyTransaction>();
  private readonly running = new Set<Promise<unknown>>();

  constructor(private readonly parts: Parts) {
    const { joining } = parts.log;
    this.commits = joining && new CommitWatch(joining, parts.logger);
  }

  /** Runs commands or queries in a transaction. */
  async within<T>(transaction: AnyTransaction, work: (session: Session) => Promise<T>): Promise<T> {
    return work(this.sessionIn(transaction));
  }

  /**
   * Runs `work` and commits its commands together. After a lost race, it runs `work` again. Inside another transaction,
   * which `current` may name, it is a savepoint of that one.
   */
  async run<T>(work: (transaction: AnyTransaction) => T | Promise<T>, current?: Transaction): Promise<T> {
    const outer = current ?? this.enclosing();
    if (outer) {
      const session = this.sessionIn(outer);
      if (session instanceof JoinedSession) await session.open();
      return tentatively(session, async () => (await beforeCode(), work(outer)));
    }
    const { value } = await this.untilCommitted((session, transaction) =>
      asTransaction(session, () => work(transaction)),
    );
    return value;
  }

  /** The transaction that the running code is inside: that of `run`, or that of the command whose guard or `before` hook it is. */
  enclosing(isQuestion = false): AnyTransaction | undefined {
    for (const each of enclosingTransactions()) {
      const transaction = this.handles.get(each);
      if (!transaction) continue;
      if (!(each instanceof HookCommands)) return transaction;
      if (!each.takes(isQuestion)) continue;
      each.begin(this.sender('A guard or before hook cannot send a command here. Send it from an effect'));
      return transaction;
    }
    return undefined;
  }

  /** For the tries at one command that is in no transaction, and that runs code. */
  shareCommits(): SharingCommits {
    let contested: EntityRef[] = [];
    return (attempt) =>
      holding(this.contestedByHooks, toHold(contested), async () => {
        const { session, transaction } = this.begin();
        const commit = new HookCommands(session);
        this.handles.set(commit, transaction);
        try {
          return await attempt(commit);
        } finally {
          contested = await commit.close();
        }
      });
  }

  /** Runs a question that is in no transaction, and drops the commands that its guards send. */
  withoutCommands<T>(work: () => Promise<T>): Promise<T> {
    return this.shareCommits()((commit) => tentatively(commit, work, () => false));
  }

  /** Records all of the commands or none. The first that is refused is given with its index. */
  async atomically(batch: readonly Command[]): Promise<Result[]> {
    const senders = new Map<object | undefined, number>();
    const { value, committed } = await this.untilCommitted(async (session) => {
      const results: Result[] = [];
      senders.clear();
      for (const [index, command] of batch.entries()) {
        const refuse = (error: unknown) => Promise.reject(withIndex(error, index));
        results.push(await this.parts.commands.execute(command, session).catch(refuse));
        for (const row of session.rows.slice(senders.size)) senders.set(row, index);
      }
      return results;
    }).catch((error: unknown) => {
      // A bound table objects only at the commit.
      const index = senders.get(refusedRowOf(error));
      throw index === undefined ? error : withIndex(error, index);
    });
    return value.map((result) => {
      if (result.position !== UNNUMBERED) return result;
      const { entity, dryRun, changed } = result;
      return {
        ...result,
        position: committed.positionOf(refOf(entity), entity.version - Number(!!dryRun && changed)) ?? START,
      };
    });
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.running);
    await this.commits?.close();
  }

  private sessionIn(transaction: AnyTransaction): BufferedSession | JoinedSession {
    assertTransaction(transaction);
    if (transaction instanceof OwnTransaction) {
      const session = this.own.get(transaction);
      if (session) return session;
      throw invalidRequest('transaction', 'belongs to another Statebook');
    }
    const { commits, lines } = this;
    const { joining } = this.parts.log;
    if (!joining || !commits) {
      throw refusal(
        'unsupported',
        "Only a PostgreSQL store can join an application's transaction. On SQLite, statebook.transaction commits several commands together.",
      );
    }
    const { log, catalogue, entities, hooks, hasAuthorizer } = this.parts;
    const session = new JoinedSession(
      { log, catalogue, entities, hooks, hasAuthorizer, joining, commits, lines },
      transaction,
    );
    this.handles.set(session, transaction);
    return session;
  }

  private begin(): { session: BufferedSession; transaction: OwnTransaction } {
    const transaction = new OwnTransaction();
    const session = new BufferedSession(this.parts, transaction);
    this.own.set(transaction, session);
    this.handles.set(session, transaction);
    return { session, transaction };
  }

  private sender(advice: string) {
    const { log } = this.parts;
    if (log.appendTogether) return log.appendTogether.bind(log);
    throw refusal('unsupported', `EventStoreDB cannot commit to several entities at once. ${advice}.`);
  }

  private async untilCommitted<T>(
    work: (session: BufferedSession, transaction: OwnTransaction) => Promise<T>,
  ) {
    const { commands } = this.parts;
    const send = this.sender('PostgreSQL and SQLite can');
    let contested: EntityRef[] = [];
    const attempt = async () => {
      const { session, transaction } = this.begin();
      const [outcome] = await Promise.allSettled([work(session, transaction)]);
      contested = await session.close();
      if (outcome.status === 'fulfilled') {
        const committed = await session.commit(send);
        if (!committed) await session.drop();
        return committed && { value: outcome.value, committed };
      }
      await session.drop();
      // A refusal stands only if it was decided on one moment's state.
      if (!(outcome.reason instanceof StatebookError) || (await session.isCurrent())) throw outcome.reason;
      return undefined;
    };
    const done = await retryLostRaces(
      () => 'What this transaction reads',
      async () => {
        const running = holding(commands.lines, toHold(contested), attempt);
        this.running.add(running);
        return (await running.finally(() => this.running.delete(running))) ?? LOST_RACE;
      },
    );
    await done.committed.announce();
    return done;
  }
}

/** In one order for all, so that no two wait for each other. */
function toHold(contested: EntityRef[]): EntityRef[] {
  return contested.toSorted((a, b) => (streamName(a) < streamName(b) ? -1 : 1)).slice(0, MOST_HELD);
}

/** Runs work at the head of these entities' lines. The hold is short, since `work` itself may come to stand in one. */
function holding<T>(
  lines: Session['queue'],
  [ref, ...rest]: EntityRef[],
  work: () => Promise<T>,
): Promise<T> {
  if (!ref) return work();
  return new Promise((resolve, reject) => {
    const hold = async () => {
      const running = holding(lines, rest, work).then(resolve, reject);
      await waitAtMost(running, HOLD_MS);
    };
    lines.run(ref, hold).catch(reject);
  });
}

export function withIndex(error: unknown, index: number): Error {
  if (error instanceof StatebookError) Object.assign(error.facts as object, { index });
  return error instanceof Error ? error : new Error(String(error));
}

/** Refuses what could never be one, such as an ORM's own object with no adapter around it. */
function assertTransaction(given: unknown): void {
  if (given instanceof OwnTransaction) return;
  const isAdapter =
    typeof given === 'object' && given !== null && 'query' in given && typeof given.query === 'function';
  const isBare = isAdapter && ('connection' in given || 'queryRunner' in given || 'connect' in given);
  if (isAdapter && !isBare) return;
  throw invalidRequest(
    'transaction',
    'must be the tx of statebook.transaction, or a transaction wrapped by an adapter of "statebook/orm", such as fromTypeorm(em)',
  );
}
