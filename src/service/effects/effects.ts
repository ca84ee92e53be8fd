import { setMaxListeners } from 'node:events';
import type { EffectFacts, FailureFacts } from '../../core/machine/event';
import { messageOf } from '../../core/values/errors';
import { tenantOf } from '../../core/values/tenants';
import { type Clock, iso } from '../../core/values/time';
import type { Database } from '../../store/dialects/database';
import type { Head } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import type { ReadModels } from '../../store/projector/read-models';
import type { Vault } from '../../store/vault/vault';
import { targetIn } from '../../store/views/effects/effects';
import { type EffectRow, effectsDue, type Lane, targetsDue } from '../../store/views/effects/queries';
import { backoffMs } from '../../timing/backoff';
import { withDeadline } from '../../timing/deadline';
import type { Hooks } from '../hooks/hooks';
import type { RulesInCode } from '../hooks/rules-in-code';
import type { Logger } from '../runtime/logger';
import { Poller } from '../runtime/poller';
import { DeliveryError } from './delivery-error';
import type { EffectRunner } from './effect-runner';
import { type AttemptNotes, recordFailure } from './failure';
import { recordProgress } from './progress';
import { TargetRests } from './target-rests';

export interface RetryOptions {
  /** How many tries an effect gets before it counts as failed. 120 by default, over about three days. */
  effectAttempts?: number;
  /** How long one try may take. 10 seconds by default. */
  effectTimeoutMs?: number;
}

const DEFAULT_ATTEMPTS = 120;
const AT_ONCE_PER_TARGET = 8;
/** Many tenants may share one receiver. With more tries than `freely` under way, a tenant gets only one, and past `most` it waits. */
const TENANTS_AT_ONCE = { freely: 32, most: 256 };
/** A look costs as much as many tries, so it fetches first tries for a while to come. They keep for that long. */
const AHEAD = { effects: 256, ms: 250 };
const BACKOFF = { firstMs: 1000, longestMs: 3_600_000 };
/** How long past its timeout a try is left alone, before another instance takes it that this one has died. */
const GRACE_MS = 3000;
const SHUTDOWN_MS = 2000;
/** RFC 5321 gives a mail server ten minutes to answer once it has the text. The claim is renewed in steps meanwhile. */
const HANDED_OVER = { steps: 60, stepMs: 10_000 };

/**
 * Delivers effects at least once, in order for each entity and target. Every try is claimed and settled by an
 * event, so no two instances make the same try, and new read models neither forget nor repeat anything.
 */
export class Effects {
  readonly poller: Poller;
  private readonly running = new Map<string, { row: EffectRow; done: Promise<void> }>();
  /** By target: the first tries that the last look found no room for. */
  private readonly ahead = new Map<string, { rows: EffectRow[]; until: number }>();
  private readonly closing = new AbortController();
  private readonly rests = new TargetRests();
  private readonly timeoutMs: number;
  /** Something was appended that the read models should see before the next look. */
  private behind = true;
  private lastServed = '';

  constructor(
    private readonly parts: {
      log: Log;
      vault: Vault;
      hooks: Hooks;
      rules: RulesInCode;
      readModels: ReadModels;
      runner: EffectRunner;
      clock: Clock;
      /** Says when a try is due or lapses. All instances must agree on that, so it is the database's. */
      dueClock: () => Promise<number>;
      logger: Logger;
    },
    private readonly options: RetryOptions,
  ) {
    setMaxListeners(0, this.closing.signal);
    this.timeoutMs = options.effectTimeoutMs ?? 10_000;
    this.poller = new Poller('Delivery of effects', 250, parts.logger, () => this.dispatch());
  }

  wake(): void {
    this.behind = true;
    if (this.ahead.size === 0) this.poller.wake();
  }

  /** Delivers what is due, and what that leads to, until nothing is. Returns how many tries were made. */
  async drain(): Promise<number> {
    for (let tries = 0; ;) {
      this.behind = true;
      const started = await this.dispatch(true);
      if (started === 0 && this.running.size === 0) return tries;
      tries += started;
      await this.idle();
    }
  }

  async stop(): Promise<void> {
    await this.poller.stop();
    this.ahead.clear();
    const cutOff = setTimeout(() => this.closing.abort(), SHUTDOWN_MS);
    await this.idle();
    clearTimeout(cutOff);
    this.parts.runner.close();
  }

  private idle(): Promise<unknown> {
    return Promise.all([...this.running.values()].map(({ done }) => done));
  }

  private async dispatch(isDraining = false): Promise<number> {
    const { readModels } = this.parts;
    const behind = this.behind;
    this.behind = false;
    const now = await this.parts.dueClock();
    const look = (database: Database) => this.due(database, now, isDraining);
    const due = await (behind ? readModels.readLogged(look) : readModels.peek(look));
    const fresh = due.filter(({ effect }) => !this.running.has(effect));
    for (const row of fresh) this.start(row);
    return fresh.length;
  }

  private start(row: EffectRow): void {
    let isHandedOn = false;
    // A try that succeeds hands its room to the next that is waiting, whose claim then shares a commit with its outcome.
    const handOn = () => {
      const { rows = [], until = 0 } = this.ahead.get(row.target) ?? {};
      const next = performance.now() < until ? rows.shift() : undefined;
      if (next) this.start(next);
      isHandedOn = next !== undefined;
    };
    const end = () => {
      this.running.delete(row.effect);
      if (!isHandedOn) this.ahead.delete(row.target);
    };
    const done = this.attempt(row, handOn).then(
      () => (end(), this.wake()),
      (error: unknown) => {
        end();
        this.parts.logger.warn(
          { effect: row.effect, cause: messageOf(error) },
          'A try could not be recorded',
        );
      },
    );
    this.running.set(row.effect, { row, done });
  }

  /** Each target is asked for by itself, so that a dead one with a long queue crowds out no other. */
  private async due(database: Database, now: number, isDraining: boolean): Promise<EffectRow[]> {
    const due: EffectRow[] = [];
    const lanes = (await targetsDue(database, now)).filter(
      (lane) =>
        this.parts.runner.serves(targetIn(lane)) && (isDraining || !this.rests.isResting(lane.target)),
    );
    const isTenants = ({ model }: Lane) => tenantOf(model) !== undefined;
    for (const { target } of lanes.filter((lane) => !isTenants(lane)))
      due.push(...(await this.dueFor(database, target, now, isDraining, AT_ONCE_PER_TARGET)));
    // Tenants take turns, from where the last look ended.
    const targets = lanes.filter(isTenants).map(({ target }) => target);
    const start = Math.max(
      0,
      targets.findIndex((target) => target > this.lastServed),
    );
    for (const target of [...targets.slice(start), ...targets.slice(0, start)]) {
      const busy = this.running.size + due.length;
      if (busy >= TENANTS_AT_ONCE.most) break;
      const share = busy < TENANTS_AT_ONCE.freely ? AT_ONCE_PER_TARGET : 1;
      due.push(...(await this.dueFor(database, (this.lastServed = target), now, isDraining, share)));
    }
    return due;
  }

  /** First tries and retries share a target's room equally, so that a backlog of either does not starve the other. */
  private async dueFor(
    database: Database,
    target: string,
    now: number,
    isDraining: boolean,
    atOnce: number,
  ): Promise<EffectRow[]> {
    const running = [...this.running.values()].map(({ row }) => row).filter((row) => row.target === target);
    const room = atOnce - running.length;
    if (room <= 0 || this.ahead.has(target)) return [];
    const guards = [...this.parts.hooks.guardNames, ...this.parts.rules.satisfied];
    const began = performance.now();
    const found = await effectsDue(
      database,
      target,
      now,
      guards,
      isDraining || !this.rests.isHealthy(target) ? AT_ONCE_PER_TARGET : AHEAD.effects,
    );
    this.rests.noteLook(target, performance.now() - began, running.length + found.flat().length > 0);
    const [untried = [], retries = []] = found.map((rows) =>
      rows.filter(({ effect }) => !this.running.has(effect)),
    );
    const retrying = running.filter((row) => row.due_at > 0).length;
    const share = Math.max(AT_ONCE_PER_TARGET / 2 - retrying, room - untried.length, 0);
    const due = [...retries.slice(0, Math.min(share, room)), ...untried];
    if (due.length > room && !isDraining)
      this.ahead.set(target, { rows: due.slice(room), until: performance.now() + AHEAD.ms });
    return due.slice(0, room);
  }

  private async attempt(row: EffectRow, onDelivered: () => void): Promise<void> {
    const { runner, clock, dueClock, logger } = this.parts;
    const attempts = row.attempts + 1;
    let head: Head | undefined;
    const claim = async (ms: number) => {
      const dueAt = iso((await dueClock()) + ms + GRACE_MS);
      const facts = { attempts, dueAt, error: row.error ?? undefined, needs: row.needs ?? undefined };
      head = (await recordProgress(this.parts, row, { type: 'EffectStarted', ...facts }, head)) ?? head;
      return head;
    };
    if (!(await claim(this.timeoutMs))) return;

    const abandon = new AbortController();
    const began = clock();
    const notes: AttemptNotes = {};
    let outcome: EffectFacts = { type: 'EffectDelivered' };
    try {
      await this.inTime(runner.deliver(row, attempts, abandon.signal, notes), notes, claim);
      this.rests.noteDelivery(row.target);
    } catch (cause) {
      const failure = recordFailure(this.parts.vault, cause, notes, began);
      abandon.abort();
      outcome = this.afterFailure(attempts, cause, await failure, await dueClock());
      if (outcome.type === 'EffectPostponed') this.rests.noteFailure(row.target);
      const { needs } = notes;
      // It is left to a process that has the guard. If that one lacks another, they take turns like any retries.
      if (needs !== undefined && row.needs === null)
        outcome = {
          type: 'EffectPostponed',
          attempts: row.attempts,
          ...(await failure),
          dueAt: iso(await dueClock()),
        };
      if (outcome.type === 'EffectPostponed') outcome.needs = needs ?? row.needs ?? undefined;
      if (outcome.type === 'EffectFailed')
        logger.error({ effect: row.effect, cause: outcome.error }, 'An effect failed');
    }
    if (outcome.type === 'EffectDelivered') onDelivered();
    await recordProgress(this.parts, row, outcome, head);
  }

  /** Waits for a try until its timeout, and longer for one that can no longer be called back. */
  private async inTime(
    delivery: Promise<void>,
    notes: AttemptNotes,
    claim: (ms: number) => Promise<unknown>,
  ): Promise<void> {
    const { signal } = this.closing;
    const late = new Error();
    for (let steps = 0, ms = this.timeoutMs, total = ms; ; steps++, ms = HANDED_OVER.stepMs, total += ms) {
      try {
        return await withDeadline(
          delivery,
          ms,
          () => late,
          signal.aborted && steps === 0 ? undefined : signal,
        );
      } catch (error) {
        if (error !== late) throw error;
        if (signal.aborted) throw new DeliveryError('The service stopped');
        if (!notes.isHandedOver || steps === HANDED_OVER.steps)
          throw new DeliveryError(`It took longer than ${total} ms`);
      }
      // Without the claim another instance may send a copy. To give up would make that certain.
      await claim(HANDED_OVER.stepMs).catch(() => undefined);
    }
  }

  private afterFailure(attempts: number, cause: unknown, failure: FailureFacts, now: number): EffectFacts {
    const retry = cause instanceof DeliveryError ? cause.retry : undefined;
    if (retry === 'never' || attempts >= (this.options.effectAttempts ?? DEFAULT_ATTEMPTS))
      return { type: 'EffectFailed', attempts, ...failure };
    const backoff = backoffMs(BACKOFF, attempts - 1);
    return {
      type: 'EffectPostponed',
      attempts,
      ...failure,
      dueAt: iso(now + Math.max(backoff, retry ?? 0)),
    };
  }
}
