import type { EntityRef } from '../../core/machine/event';
import type { Unit } from '../../store/log/group-commit';
import type { Append, Position, Savepoint } from '../../store/log/log';
import { LOST_RACE } from '../commands/races';
import type { AppendOutcome, SharedCommit, Session } from '../commands/session';
import type { Advanced } from '../entities/entity-loader';
import type { Found } from '../hooks/children';
import type { BufferedSession } from './buffered-session';

/**
 * The commands that guards and `before` hooks send during one try at a command that is in no transaction. They wait in
 * a buffer, and commit with that command or not at all. Until the first is sent, the command goes its ordinary way.
 */
export class HookCommands implements SharedCommit {
  readonly isBuffered = true;
  /** To its hooks the command is still in no transaction. */
  readonly native = undefined;
  /** Sends the buffer. It is set by the first command. */
  private send: ((unit: Unit) => Promise<Position[] | undefined>) | undefined;
  private mayBeStored = false;
  private isClosed = false;

  constructor(readonly identity: BufferedSession) {}

  /** Whether a call that a hook makes now belongs here. A question does only once there is something for it to see. */
  takes(isQuestion: boolean): boolean {
    return !this.isClosed && (!isQuestion || this.send !== undefined);
  }

  begin(send: NonNullable<HookCommands['send']>): void {
    this.send = send;
  }

  async savepoint(): Promise<Savepoint> {
    const savepoint = await this.identity.savepoint();
    // Events whose commit has had no answer still need their keys.
    return { ...savepoint, rollBack: () => (this.mayBeStored ? Promise.resolve() : savepoint.rollBack()) };
  }

  async changedChildren(parent: EntityRef): Promise<Found[]> {
    return this.send ? this.identity.changedChildren(parent) : [];
  }

  async append(
    alone: Pick<Session, 'append' | 'isImpatient'>,
    append: Append,
    next?: Advanced,
  ): Promise<AppendOutcome> {
    const { identity: buffer, send } = this;
    this.isClosed = !send;
    if (!send) return alone.append(append, next);
    if ((await buffer.append({ ...append, isImpatient: alone.isImpatient }, next)) === LOST_RACE)
      return LOST_RACE;
    await this.close();
    this.mayBeStored = true;
    const committed = await buffer.commit(send);
    const position = committed?.positionOf(append, append.expectedVersion + append.events.length);
    if (committed && position !== undefined) return { position, announceOthers: () => committed.announce() };
    this.mayBeStored = false;
    return LOST_RACE;
  }

  /** Returns the entities that the hooks have looked at. */
  async close(): Promise<EntityRef[]> {
    if (this.send) await this.identity.drained();
    this.isClosed = true;
    return this.send ? this.identity.close() : [];
  }
}
