import type { Page, Paging } from '../../core/api/paging';
import type { SubscriptionStatus } from '../../core/api/subscriptions';
import { modelNameFault } from '../../core/definition/definition-shape';
import { didYouMean } from '../../core/values/did-you-mean';
import { invalidRequest, refusal } from '../../core/values/errors';
import type { Position } from '../../store/log/log';
import { allPages } from '../../store/log/reading';
import type { Checkpoint } from '../../store/subscriptions/checkpoints';
import { assertName } from '../commands/well-formed';
import { limitOf, pageOf, placeOf } from '../search/paging';
import { Subscriber, type SubscriberParts, type Subscription, type SubscriptionOptions } from './subscriber';

/** Where positions are not consecutive numbers, the lag has to be counted, and is counted no further than this. */
const MOST_COUNTED = 10_000;

/** Users' own consumers of the log: those that run in this process, and how far those of every process have got. */
export class Subscriptions {
  private readonly running = new Map<string, Subscriber>();

  constructor(private readonly parts: SubscriberParts) {}

  subscribe(options: SubscriptionOptions): Subscription {
    const { name, version = 1, models } = options;
    assertName('name', name);
    assertName('version', String(version));
    if (models?.length === 0) throw invalidRequest('models', 'must name a model; leave it out for all');
    for (const model of models ?? []) {
      const fault = modelNameFault(typeof model === 'string' ? model : model.name);
      if (fault) throw invalidRequest('models', fault);
    }
    if (this.running.get(name)?.closed === false)
      throw invalidRequest('name', `"${name}" is already subscribed in this process`);
    const subscriber = new Subscriber(this.parts, options);
    this.running.set(name, subscriber);
    return faceOf(subscriber);
  }

  /** One that this process has subscribed to. */
  find(name: string): Subscription {
    const subscriber = this.running.get(name);
    if (subscriber) return faceOf(subscriber);
    throw refusal(
      'not_found',
      `This process has no subscription "${name}"${didYouMean(name, [...this.running.keys()]) || '.'}`,
    );
  }

  async list(query: Paging = {}): Promise<Page<SubscriptionStatus>> {
    const limit = limitOf(query);
    const rows = await this.parts.checkpoints.after(placeOf(query), limit + 1);
    const { items, next } = pageOf(rows, limit, ({ name }) => name);
    const head = await this.parts.log.head();
    return { items: await Promise.all(items.map((row) => this.statusOf(row, head))), next };
  }

  /** Forgets a subscription that no process runs any more. Returns how it stood. */
  async remove(name: string): Promise<SubscriptionStatus> {
    assertName('name', name);
    const { checkpoints, log } = this.parts;
    const row = await checkpoints.find(name);
    if (!row) throw refusal('not_found', `There is no subscription "${name}".`);
    const status = await this.statusOf(row, await log.head());
    if (!status.running && (await checkpoints.remove(row))) return status;
    throw refusal(
      'locked',
      `The subscription "${name}" is running. Stop the processes that subscribe to it first.`,
    );
  }

  /**
   * Takes over the names of the store that this one is a copy of. Positions differ between stores, so each starts again.
   * Under a version that no subscriber can have, it first clears what it has built.
   */
  async inherit(original: Subscriptions): Promise<void> {
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows = await original.parts.checkpoints.after(after, 100);
      for (const { name } of rows) await this.parts.checkpoints.add(name, '');
      after = rows.at(-1)?.name;
    }
  }

  async stop(): Promise<void> {
    await Promise.all([...this.running.values()].map((subscriber) => subscriber.close()));
  }

  private async statusOf(
    { name, position, error, version, wanted_until, now }: Checkpoint,
    head: Position,
  ): Promise<SubscriptionStatus> {
    const behind = await this.eventsBetween(position, head);
    return { name, position: position || null, behind, error, version, running: wanted_until > now };
  }

  private async eventsBetween(position: Position, head: Position): Promise<number> {
    const { log } = this.parts;
    if (log.gapless) return Math.max(0, Number(head) - Number(position));
    let count = 0;
    for await (const page of allPages(log, position, head)) if ((count += page.length) >= MOST_COUNTED) break;
    return count;
  }
}

function faceOf(subscriber: Subscriber): Subscription {
  return { caughtUp: () => subscriber.caughtUp(), close: () => subscriber.close() };
}
