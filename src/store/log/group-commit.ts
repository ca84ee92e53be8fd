import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { streamName } from '../../core/machine/event';
import type { Append } from './log';

/** Appends that are stored all or none. */
export type Unit = readonly Append[];

interface Waiting<Outcome> {
  unit: Unit;
  resolve: (outcome: Outcome | undefined) => void;
  reject: (error: unknown) => void;
}

const GROUP_BYTES = 4 * 1024 * 1024;

/** Appends that arrive while a commit is in flight share the next one, each unit with its own outcome. */
export class GroupCommit<Outcome> {
  private queue: Waiting<Outcome>[] = [];
  private draining: Promise<void> | undefined;

  /** `commit` is never given two units that share a stream. An error among its outcomes rejects that unit alone. */
  constructor(private readonly commit: (group: Unit[]) => Promise<(Outcome | Error | undefined)[]>) {}

  add(unit: Unit): Promise<Outcome | undefined> {
    return new Promise((resolve, reject) => {
      this.queue.push({ unit, resolve, reject });
      this.draining ??= this.drain();
    });
  }

  async drained(): Promise<void> {
    await this.draining;
  }

  private async drain(): Promise<void> {
    while (this.queue.length > 0) {
      // Lets every request that the event loop already holds join this group.
      await yieldToEventLoop();
      const group = this.takeGroup();
      try {
        const outcomes = await this.commit(group.map(({ unit }) => unit));
        group.forEach(({ resolve, reject }, index) => {
          const outcome = outcomes[index];
          if (outcome instanceof Error) reject(outcome);
          else resolve(outcome);
        });
      } catch (error) {
        for (const { reject } of group) reject(error);
      }
    }
    this.draining = undefined;
  }

  private takeGroup(): Waiting<Outcome>[] {
    const group: Waiting<Outcome>[] = [];
    const later: Waiting<Outcome>[] = [];
    const taken = new Set<string>();
    let bytes = 0;
    for (const waiting of this.queue) {
      const streams = waiting.unit.map(streamName);
      const fits = bytes < GROUP_BYTES && !streams.some((stream) => taken.has(stream));
      (fits ? group : later).push(waiting);
      for (const stream of streams) taken.add(stream);
      for (const { events } of waiting.unit) for (const { body } of events) bytes += body.length;
    }
    this.queue = later;
    return group;
  }
}

/** The first append to each stream of a unit. The others follow from it, and need no check. */
export function firstAppends(unit: Unit): Unit {
  if (unit.length === 1) return unit;
  const seen = new Set<string>();
  return unit.filter((append) => !seen.has(streamName(append)) && seen.add(streamName(append)));
}
