import { type Id, idOf } from '../../core/machine/actor';
import { type Command, isDryRun, type Move, type TransitionBody } from '../../core/machine/command';
import { AlreadyDoneError, invalidRequest } from '../../core/values/errors';
import type { Json } from '../../core/values/json';
import type { KnownKeys } from '../../core/values/known-names';
import { runBatch } from '../../service/commands/batch';
import type { Session } from '../../service/commands/session';
import { type BulkOptions, transitionMatching } from '../../service/search/bulk-transition';
import type { Model } from '../model/model';
import { assertObject } from '../model/translation';
import type { Details, MoveOptions, ResultOf } from '../model/typed';
import { OPTIONS } from './call-options';
import type { Scope } from './scope';
import { type FilterOf, storeSearch, withDataGathered } from './search-options';

/** What a command for an entity says beyond which entity that is. */
type Body<Each = Exclude<Command, { op: 'create' }>> = Each extends unknown
  ? Omit<Each, 'model' | 'id'>
  : never;
type AnyMove = Move & Pick<TransitionBody, 'changes' | 'advance'>;
type AnyOptions<M extends Model> = MoveOptions<M> & { input?: unknown; field?: string };

/** Turns a handle's arguments into commands, sends them, and gives the results in the model's types. */
export class CommandSender<M extends Model, Position extends string | null> {
  constructor(private readonly scope: Scope<M>) {}

  /** Sends a command to an entity that exists. */
  async sendTo(id: Id, body: Body, options: Details | undefined, known: KnownKeys) {
    return this.send({
      ...body,
      ...this.scope.address(id),
      ...this.scope.host.calls.details(options, known),
    });
  }

  async move(id: Id, move: AnyMove, options: AnyOptions<M> = {}) {
    const { name: model } = this.scope.model;
    return this.send({
      op: 'transition',
      model,
      tenant: this.scope.tenant(),
      id: idOf(id),
      ...this.bodyOf(move, options, OPTIONS.move),
    });
  }

  async moveWhere(given: FilterOf<M>, move: Move, options: AnyOptions<M> & BulkOptions = {}) {
    const filter = withDataGathered(given);
    this.scope.host.calls.checkBulk(filter);
    const body = this.bodyOf(move, options, OPTIONS.bulk);
    const stored = storeSearch(this.scope.translation, filter);
    const category = this.scope.category();
    return this.scope.inSession(async (parts, session) => {
      const batch = (commands: readonly Command[]) => runBatch(parts, commands, session);
      const { name: model } = this.scope.model;
      const result = await transitionMatching({ ...parts, batch, session }, category, stored, body, options);
      if (result.replayed && !body.dryRun && throwsOnRepeat(options, session))
        throw new AlreadyDoneError({ model }, result);
      return result;
    }, body.dryRun);
  }

  private bodyOf(move: AnyMove, options: AnyOptions<M>, known: KnownKeys): TransitionBody {
    if (options.field !== undefined && (move.changes || options.field !== (move.field ?? options.field)))
      throw invalidRequest('field', 'is already said by the arguments of this call');
    return {
      field: options.field,
      force: options.force,
      skipCooldown: options.skipCooldown,
      data: this.scope.translation.storeData(options.data),
      input: this.scope.translation.storeInput(move.transition, options.input),
      ...this.scope.host.calls.details(options, known),
      ...move,
    };
  }

  send(command: Command): Promise<ResultOf<M, Position>> {
    return this.scope.inSession(async ({ commands }, session) => {
      const result = this.scope.translation.result(await commands.execute(command, session));
      const answer = { ...result, position: (session ? null : result.position) as Position };
      if (result.replayed && !isDryRun(command) && throwsOnRepeat(command, session))
        throw new AlreadyDoneError(result.entity, answer);
      return answer;
    }, isDryRun(command));
  }

  storeStates(states: object): Record<string, Json> {
    assertObject('state', states);
    const given = Object.entries(states).filter(([, state]) => state !== undefined);
    return Object.fromEntries(
      given.map(([field, state]) => [field, this.scope.translation.storeState(field, state)]),
    );
  }
}

/** The application's own writes were committed with the first, and only an error rolls back those of a repeat. */
function throwsOnRepeat({ onRepeat }: Pick<Command, 'onRepeat'>, session: Session | undefined): boolean {
  return onRepeat ? onRepeat === 'throw' : session?.transaction?.number !== undefined;
}
