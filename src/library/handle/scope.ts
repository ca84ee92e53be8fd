import type { Field } from '../../core/definition/machine';
import { type Id, idOf } from '../../core/machine/actor';
import type { Address, EntityRef } from '../../core/machine/event';
import { invalidRequest } from '../../core/values/errors';
import { type Category, categoryOf, withTenant } from '../../core/values/tenants';
import { Activity } from '../../service/activity/activity';
import type { adopt } from '../../service/adoption/adoption';
import type { reconcile } from '../../service/adoption/reconcile';
import { proofOf } from '../../service/audit/proof';
import type { runBatch } from '../../service/commands/batch';
import type { Session } from '../../service/commands/session';
import { Purger } from '../../service/purging/purger';
import type { Queries } from '../../service/queries/queries';
import type { Statistics } from '../../service/queries/statistics';
import type { transitionMatching } from '../../service/search/bulk-transition';
import type { Changes } from '../../service/search/changes';
import type { AnyTransaction, Transactions } from '../../service/transactions/transactions';
import type { TypedHook } from '../hooks/classes';
import { Figures } from '../model/figures';
import type { FieldOf, Model } from '../model/model';
import type { Translation } from '../model/translation';
import type { CallOptions } from './call-options';

/** The use cases that a handle calls. */
export type HandleParts = Parameters<typeof adopt>[0] &
  Parameters<typeof reconcile>[0] &
  Parameters<typeof proofOf>[0] &
  Parameters<typeof runBatch>[0] &
  Omit<Parameters<typeof transitionMatching>[0], 'batch'> & {
    transactions: Transactions;
    queries: Queries;
    changes: Changes;
    activity: Activity;
    purger: Purger;
    statistics: Statistics;
  };

/** What a handle needs of the Statebook that made it. */
export interface Host {
  engine: HandleParts;
  calls: CallOptions;
  /** Something to wait for, if the models are not published yet. */
  ready(): Promise<void> | undefined;
  currentTransaction(): AnyTransaction | undefined;
  hook(hook: TypedHook): void;
  behaviourOf(
    model: Model,
    field: string,
    state: unknown,
    bound: (instance: object) => object,
  ): object | Promise<object> | undefined;
}

/** What all calls to a handle share: the model, the tenant, and the transaction that they run in. */
export class Scope<M extends Model> {
  constructor(
    readonly model: M,
    readonly host: Host,
    readonly translation: Translation<M>,
    readonly joined?: { transaction: AnyTransaction },
    /** The tenant that `for` has named. */
    readonly named?: string,
  ) {}

  /** Ask it before the call first waits, while the application's context is still the caller's. */
  tenant(): string | undefined {
    return this.named ?? (this.model.definition.tenants ? this.host.calls.tenant() : undefined);
  }

  category(): Category {
    return categoryOf(this.model.name, this.tenant());
  }

  address(id: Id): Address {
    return withTenant({ model: this.model.name, id: idOf(id) }, this.tenant());
  }

  ref(id: Id): EntityRef {
    return { model: this.category(), id: idOf(id) };
  }

  /** A model with one field need not name it, though the definition in force may be a newer one that has more. */
  fieldOf(given: string | undefined): string | undefined {
    if (typeof (given ?? '') !== 'string')
      throw invalidRequest('field', 'must be the name of a field. The options come after it');
    return given ?? this.translation.machine.onlyField()?.name;
  }

  /** A field of this model as the application declares it. Any other name is refused. */
  declared(given: string | undefined): Field {
    return this.translation.machine.field(this.fieldOf(given));
  }

  figures<F extends FieldOf<M>>(field: string | undefined): Figures<M, F> {
    return new Figures(this.translation, this.fieldOf(field) ?? '');
  }

  ask<T>(query: (queries: Queries) => Promise<T>): Promise<T> {
    return this.inSession(({ queries }, session) => query(session ? queries.within(session) : queries), true);
  }

  /** There is a session only in a transaction. */
  async inSession<T>(
    work: (parts: HandleParts, session?: Session) => Promise<T>,
    isQuestion = false,
  ): Promise<T> {
    const { host } = this;
    const current = this.joined ? undefined : host.currentTransaction();
    // With no needless pause, a call that nobody awaits has begun before its transaction can end.
    const publishing = host.ready();
    if (publishing) await publishing;
    const parts = host.engine;
    const found = this.joined ? undefined : (current ?? parts.transactions.enclosing(isQuestion));
    const joined = found ? { transaction: found } : this.joined;
    if (!joined) return work(parts);
    return parts.transactions.within(joined.transaction, (session) => work(parts, session));
  }

  /** Refuses a job that commits as it goes, if a rollback would be expected to undo it. */
  assertNoTransaction(job: string): void {
    if (this.joined ?? this.host.engine.transactions.enclosing())
      throw invalidRequest('transaction', `cannot hold ${job}, which commits as it goes`);
  }

  /** The use cases, once the models are published. */
  async ready(): Promise<HandleParts> {
    await this.host.ready();
    return this.host.engine;
  }
}
