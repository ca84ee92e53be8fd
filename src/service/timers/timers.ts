import type { Result } from '../../core/api/commands';
import type { Machine } from '../../core/definition/machine';
import { chancesOf } from '../../core/machine/outlook';
import type { Command } from '../../core/machine/command';
import { type Address, refOf, streamName, SYSTEM } from '../../core/machine/event';
import { UndecidedError } from '../../core/machine/guards';
import { RuleFailedError } from '../../core/machine/rule-failure';
import { RECHECK_MS } from '../../core/machine/timers';
import { messageOf, StatebookError } from '../../core/values/errors';
import { type Category, type ModelName, tenantOf } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import type { Database } from '../../store/dialects/database';
import { StoreUnavailableError } from '../../store/dialects/errors';
import type { Append, Log } from '../../store/log/log';
import type { ReadModels } from '../../store/projector/read-models';
import type { Vault } from '../../store/vault/vault';
import { END_OF_TIME } from '../../store/views/contract/view';
import {
  type DueWait,
  modelsDue,
  postpone,
  type Postponement,
  type Reach,
  tenantsDue,
  WAITS_PAGE,
  waitsDue,
} from '../../store/views/timers/queries';
import type { Catalogue } from '../catalogue/catalogue';
import { Autocommit } from '../commands/autocommit';
import type { Commands } from '../commands/commands';
import type { Advanced, EntityLoader } from '../entities/entity-loader';
import { regrouped } from '../entities/parent-stays';
import type { Hooks } from '../hooks/hooks';
import type { RulesInCode } from '../hooks/rules-in-code';
import type { Logger } from '../runtime/logger';

const HELD_UP_MS = 2000;
/** With this many commands held up no more are sent, so that timers leave most of the queue to callers. */
const MOST_HELD_UP = 2000;
const TENANTS_A_PAGE = 10;

/** Thousands of timers may be due behind one open transaction. If each waited for it, they would fill the queue. */
class ImpatientSession extends Autocommit {
  readonly isImpatient = true;

  override append(append: Append, next?: Advanced) {
    return super.append({ ...append, isImpatient: true }, next);
  }
}

interface Parts {
  log: Log;
  entities: EntityLoader;
  catalogue: Catalogue;
  readModels: ReadModels;
  commands: Commands;
  vault: Vault;
  hooks: Hooks;
  rules: RulesInCode;
  clock: Clock;
  logger: Logger;
}

/** Takes `after`, `at` and `auto` transitions. An entity that waits is nothing but a row in an index, so it takes no memory. */
export class Timers {
  /** Entities whose command is waiting, for a slow guard or for the commands ahead of it. */
  private readonly heldUp = new Set<string>();
  private readonly session: ImpatientSession;
  private readonly lastServed = new Map<ModelName, Category>();

  constructor(private readonly parts: Parts) {
    this.session = new ImpatientSession(parts, parts.commands.lines);
  }

  /** Takes every transition that is due now. Returns how many it took. */
  async fireDue(signal?: AbortSignal): Promise<number> {
    const { catalogue, readModels, hooks, rules, clock } = this.parts;
    let fired = 0;
    // In the background, captured changes are recorded beside this.
    if (!signal) await readModels.drain();
    // A page of each model in turn, so that none waits for another's backlog. One's step may be what another waits for.
    for (let isBusy = true; isBusy && !signal?.aborted;) {
      isBusy = false;
      await catalogue.refresh();
      const reach = { now: clock(), code: [...hooks.guardNames, ...rules.satisfied, ...catalogue.castNames] };
      const mayWait = catalogue.hasTimers;
      const models = mayWait ? await readModels.readLogged((database) => modelsDue(database, reach)) : [];
      for (const model of models) {
        const { looked, taken } = await this.lookAtPage(model, { ...reach, now: clock() });
        isBusy ||= taken > 0 || looked >= WAITS_PAGE;
        fired += taken;
      }
    }
    return fired;
  }

  private async lookAtPage(model: ModelName, reach: Reach): Promise<{ looked: number; taken: number }> {
    const { catalogue, readModels } = this.parts;
    const rows = await readModels.peek((database) => this.pageOf(database, catalogue.require(model), reach));
    if (rows.length === 0) return { looked: 0, taken: 0 };

    // After the rows, so that it is no older than the definition that they were made for.
    const machine = await catalogue.current(model);
    const { guardsChangedAt } = catalogue.lineageOf(model);
    const outcomes = await Promise.all(
      rows.map((row) => this.look(machine.for(tenantOf(row.model)), row, reach.now, guardsChangedAt)),
    );
    const later = rows.flatMap((row, index): [DueWait, Postponement][] => {
      const outcome = outcomes[index];
      return typeof outcome === 'object' ? [[row, outcome]] : [];
    });
    if (later.length > 0) await readModels.peek((database) => postpone(database, later));
    return { looked: rows.length, taken: rows.length - later.length };
  }

  /** The earliest, whoever's they are. Behind a full page, some tenants in turn get a few places, so that none waits for another's backlog. */
  private async pageOf(database: Database, machine: Machine, reach: Reach): Promise<DueWait[]> {
    const rows = await waitsDue(database, machine.everywhere.category, reach);
    if (!machine.hasTenants || rows.length < WAITS_PAGE) return rows;
    const due = await tenantsDue(database, machine.model, reach);
    const last = this.lastServed.get(machine.model) ?? '';
    const next = [...due.filter((each) => each > last), ...due.filter((each) => each <= last)];
    for (const category of next.slice(0, TENANTS_A_PAGE)) {
      rows.push(...(await waitsDue(database, category, reach, WAITS_PAGE / TENANTS_A_PAGE)));
      this.lastServed.set(machine.model, category);
    }
    return [...new Map(rows.map((row) => [streamName(row), row])).values()];
  }

  /** Undefined if the command is held up. It goes on by itself, and the other entities do not wait for it. */
  private send(command: Command & Address): Promise<Result | undefined> {
    const name = streamName(refOf(command));
    if (this.heldUp.has(name) || this.heldUp.size >= MOST_HELD_UP) return Promise.resolve(undefined);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => (this.heldUp.add(name), resolve(undefined)), HELD_UP_MS);
      this.parts.commands
        .execute(command, this.session)
        .finally(() => (clearTimeout(timer), this.heldUp.delete(name)))
        .then(resolve, reject);
    });
  }

  private async look(
    machine: Machine,
    { id, entity, needs, blockedAt }: DueWait,
    now: number,
    guardsChangedAt: number | undefined,
  ): Promise<Postponement | 'taken'> {
    const { log, vault, logger } = this.parts;
    const { model, tenant } = machine;
    let until = now + RECHECK_MS;
    try {
      const whole = machine.isNested ? await regrouped(log, machine, id, entity) : entity;
      const chances = chancesOf(machine, id, whole, await vault.reveal(entity));
      const next = Math.min(END_OF_TIME, ...chances.filter((instant) => instant > now));
      if (chances.every((instant) => instant > now)) return { until: next };
      until = Math.min(until, next);
      const hints = { blockedAt: blockedAt ?? undefined, guardsChangedAt };
      const result = await this.send({ op: 'timer', model, tenant, id, actor: SYSTEM, hints });
      return result?.changed ? 'taken' : { until: result ? until : now + HELD_UP_MS };
    } catch (error) {
      const code = error instanceof StatebookError ? error.code : undefined;
      if (error instanceof StoreUnavailableError) throw error;
      if (code === 'overloaded') return { until: now + HELD_UP_MS };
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
          { model, tenant, id, cause: messageOf(error) },
          'An automatic transition failed, and will be tried again',
        );
      return { until, blockedAt: code === 'transition_blocked' ? now : undefined };
    }
  }
}

function missingCast({ attributes }: Machine): string | undefined {
  return [...attributes.values()].find(({ type }) => !type.known)?.type.name;
}
