import type { Result } from '../../core/api/commands';
import { isAutomatic, type Machine } from '../../core/definition/machine';
import { chancesOf } from '../../core/machine/automatic';
import type { Command } from '../../core/machine/command';
import { type EntityRef, streamName, SYSTEM } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { UndecidedError } from '../../core/machine/guards';
import { RuleFailedError } from '../../core/machine/rule-failure';
import { messageOf, StatebookError } from '../../core/values/errors';
import type { Clock } from '../../core/values/time';
import type { ReadModels } from '../../store/projections/read-models';
import { SNAPSHOT_COLUMNS, type SnapshotRow, withSnapshots } from '../../store/read-models/snapshots';
import { marks, run } from '../../store/sql/database';
import { StoreUnavailableError } from '../../store/sql/errors';
import type { Vault } from '../../store/vault/vault';
import type { Catalogue } from '../catalogue/catalogue';
import type { Commands } from '../commands/commands';
import type { Hooks } from '../hooks/hooks';
import { END_OF_TIME } from '../queries/counts';
import type { Logger } from '../runtime/logger';

const PAGE = 500;
/** A transition that is due and blocked is tried again after this long, in case a guard reads the time or other data. */
export const RECHECK_MS = 10 * 60_000;

const HELD_UP_MS = 2000;

interface Wait extends SnapshotRow {
  stamp: string;
  needs: string | null;
}

/** When to look at an entity again, and the code that whoever does must have. */
interface Postponement {
  until: number;
  needs?: string;
}

interface Parts {
  catalogue: Catalogue;
  readModels: ReadModels;
  commands: Commands;
  vault: Vault;
  hooks: Hooks;
  clock: Clock;
  logger: Logger;
}

/** Takes `after`, `at` and `auto` transitions. An entity that waits is nothing but a row in an index, so it takes no memory. */
export class Timers {
  /** Entities whose command is waiting, as for an application's open transaction. */
  private readonly heldUp = new Set<string>();

  constructor(private readonly parts: Parts) {}

  /** Takes every transition that is due now. Returns how many it took. */
  async fireDue(signal?: AbortSignal): Promise<number> {
    const { catalogue, clock } = this.parts;
    await catalogue.refresh();
    const now = clock();
    const timed = catalogue.models.filter((model) =>
      catalogue.require(model).stateFields.some(({ transitions }) => transitions.some(isAutomatic)),
    );
    let fired = 0;
    // A page of each model in turn, so that none waits for another's backlog. One's step may be what another waits for.
    for (let isBusy = true; isBusy && !signal?.aborted;) {
      isBusy = false;
      for (const model of timed) {
        const { looked, taken } = await this.lookAtPage(model, now);
        isBusy ||= looked > 0;
        fired += taken;
      }
    }
    return fired;
  }

  private async lookAtPage(model: string, now: number): Promise<{ looked: number; taken: number }> {
    const { catalogue, readModels, hooks } = this.parts;
    const { tables } = readModels;
    const { waits, entities } = tables;
    const code = ['', ...hooks.guardNames, ...catalogue.castNames];
    const rows = await readModels.read(async (database) => {
      // The latest first: those with an instant go ahead of those that have only changed.
      const due = await database.query<Wait>({
        sql: `SELECT w.stamp, w.needs, ${SNAPSHOT_COLUMNS} FROM (
                SELECT * FROM ${waits.name} WHERE model = ? AND until <= ? AND coalesce(needs, '') IN (${marks(code)}) ORDER BY until DESC LIMIT ${PAGE}
              ) w CROSS JOIN ${entities.name} e WHERE e.model = w.model AND e.id = w.id`,
        params: [model, now, ...code],
      });
      return withSnapshots(database, tables, model, due);
    });
    if (rows.length === 0) return { looked: 0, taken: 0 };

    // After the rows, so that it is no older than the definition that they were made for.
    const machine = await catalogue.current(model);
    const outcomes = await Promise.all(rows.map((row) => this.look(machine, row, now)));
    const sql = `UPDATE ${waits.name} SET until = ?, needs = ? WHERE model = ? AND id = ? AND stamp = ?`;
    const writes = rows.flatMap(({ id, stamp }, index) => {
      const outcome = outcomes[index];
      return typeof outcome === 'object'
        ? run(sql, outcome.until, outcome.needs ?? null, model, id, stamp)
        : [];
    });
    if (writes.length > 0)
      await readModels.peek((database) => database.withLock((locked) => locked.write(writes)));
    return { looked: rows.length, taken: rows.length - writes.length };
  }

  /** Undefined if the command is held up. It goes on by itself, and the other entities do not wait for it. */
  private send(command: Command & EntityRef): Promise<Result | undefined> {
    const name = streamName(command);
    if (this.heldUp.has(name)) return Promise.resolve(undefined);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => (this.heldUp.add(name), resolve(undefined)), HELD_UP_MS);
      this.parts.commands
        .execute(command)
        .finally(() => (clearTimeout(timer), this.heldUp.delete(name)))
        .then(resolve, reject);
    });
  }

  private async look(
    machine: Machine,
    { id, entity, needs }: Wait & { entity: EntityState },
    now: number,
  ): Promise<Postponement | 'taken'> {
    const { vault, logger } = this.parts;
    const { model } = machine;
    let until = now + RECHECK_MS;
    try {
      const chances = chancesOf(machine, id, entity, await vault.reveal(entity));
      const next = Math.min(END_OF_TIME, ...chances.filter((instant) => instant > now));
      if (chances.every((instant) => instant > now)) return { until: next };
      until = Math.min(until, next);
      const result = await this.send({ op: 'timer', model, id, actor: SYSTEM });
      return result?.changed ? 'taken' : { until: result ? until : now + HELD_UP_MS };
    } catch (error) {
      const code = error instanceof StatebookError ? error.code : undefined;
      if (error instanceof StoreUnavailableError || code === 'overloaded') throw error;
      const lacking =
        error instanceof UndecidedError
          ? error.guard
          : code === 'invalid_data'
            ? missingCast(machine)
            : undefined;
      // It is left to a process that has the code. If that one lacks other code, they take turns like any that is blocked.
      if (lacking !== undefined) return { until: needs === null ? now : until, needs: lacking };
      if (error instanceof RuleFailedError || (code !== 'transition_blocked' && code !== 'locked'))
        logger.warn(
          { model, id, cause: messageOf(error) },
          'An automatic transition failed, and will be tried again',
        );
      return { until };
    }
  }
}

function missingCast({ attributes }: Machine): string | undefined {
  return [...attributes.values()].find(({ type }) => !type.known)?.type.name;
}
