import type { Field } from '../../core/definition/machine';
import { type Id, idOf } from '../../core/machine/actor';
import type { EntityRef } from '../../core/machine/event';
import { invalidRequest } from '../../core/values/errors';
import type { Session } from '../../service/commands/session';
import type { Engine } from '../../service/engine';
import type { Queries } from '../../service/queries/queries';
import type { AnyTransaction } from '../../service/transactions/transactions';
import type { TypedHook } from '../hooks/classes';
import { Figures } from '../model/figures';
import type { FieldOf, Model } from '../model/model';
import { isoOf, type Translation } from '../model/translation';
import type { AsOf } from '../model/typed';
import type { CallOptions } from './call-options';

/** What a handle needs of the Statebook that made it. */
export interface Host {
  engine: Engine;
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

/** What all calls to a handle share: the model, and the way to the engine and to the transaction. */
export abstract class HandleBase<M extends Model> {
  constructor(
    readonly model: M,
    protected readonly statebook: Host,
    protected readonly translation: Translation<M>,
    protected readonly joined?: { transaction: AnyTransaction },
  ) {}

  protected ref(id: Id): EntityRef {
    return { model: this.model.name, id: idOf(id) };
  }

  /** A model with one field need not name it, though the definition in force may be a newer one that has more. */
  protected fieldOf(given: string | undefined): string | undefined {
    if (typeof (given ?? '') !== 'string')
      throw invalidRequest('field', 'must be the name of a field. The options come after it');
    return given ?? this.translation.machine.onlyField()?.name;
  }

  /** A field of this model as the application declares it. Any other name is refused. */
  protected declared(given: string | undefined): Field {
    return this.translation.machine.field(this.fieldOf(given));
  }

  protected figures<F extends FieldOf<M>>(field: string | undefined): Figures<M, F> {
    return new Figures(this.translation, this.fieldOf(field) ?? '');
  }

  protected ask<T>(query: (queries: Queries) => Promise<T>): Promise<T> {
    return this.inSession(({ queries }, session) => query(session ? queries.within(session) : queries));
  }

  /** There is a session only in a transaction. */
  protected async inSession<T>(work: (engine: Engine, session?: Session) => Promise<T>): Promise<T> {
    const current = this.joined ? undefined : this.statebook.currentTransaction();
    const joined = current ? { transaction: current } : this.joined;
    const engine = await this.engine();
    if (!joined) return work(engine);
    return engine.transactions.within(joined.transaction, (session) => work(engine, session));
  }

  protected async engine(): Promise<Engine> {
    await this.statebook.ready();
    return this.statebook.engine;
  }
}

export function instants({ at, knownAt }: AsOf) {
  return { at: isoOf(at), knownAt: isoOf(knownAt) };
}
