import { Semaphore } from 'async-mutex';
import type { UserSql } from '../database';
import type { PostgresConnection } from './connection';
import type { Ask } from './pool';

/** A rollback to a savepoint leaves the transaction open. */
const ENDS_TRANSACTION = /^\s*(commit|end|abort|prepare\s+transaction|rollback(?!(\s+\w+)?\s+to\b))\b/i;

/** Transactions that run users' code, which may be slow. Few are open at once, and none before its first statement. */
export class UserTransactions {
  private readonly slots: Semaphore;

  constructor(private readonly connection: PostgresConnection) {
    this.slots = new Semaphore(Math.max(1, Math.floor(connection.size / 3)));
  }

  /** Runs `work`, and then `ours` in the same transaction. Returns what `ours` does; if that is false, nothing commits. */
  async run(work: (tx: UserSql) => Promise<void>, ours: (ask: Ask) => Promise<boolean>): Promise<boolean> {
    const ended = new AbortController();
    let begun: Promise<Ask> | undefined;
    let outcome: Promise<boolean> | undefined;
    const begin = () =>
      new Promise<Ask>((resolve, reject) => {
        const waits = this.slots.isLocked();
        outcome = this.slots.runExclusive(() => {
          if (waits) ended.signal.throwIfAborted();
          return this.connection.sparing(1).transactionAfter((ask) => (resolve(ask), working), ours);
        });
        outcome.catch(reject);
      });
    const query: Ask = async <Row>(sql: string, params?: readonly unknown[]) => {
      ended.signal.throwIfAborted();
      if (ENDS_TRANSACTION.test(sql))
        throw new Error(
          'This transaction commits with the checkpoint, so a handler cannot end it. Throw to roll it back.',
        );
      const ask = await (begun ??= begin());
      // By now the connection may be serving someone else.
      ended.signal.throwIfAborted();
      return ask<Row>(sql, params);
    };
    const working: Promise<void> = Promise.resolve({ query })
      .then(work)
      .finally(() =>
        ended.abort(new Error('This transaction has ended. Await each tx.query before the handler returns.')),
      );
    await working;
    return outcome ?? this.connection.transaction('BEGIN', ours);
  }
}
