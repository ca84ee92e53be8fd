import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { arrayOf, hiddenFromPlanner } from '../../dialects/postgres/connection';
import { serverErrorOf } from '../../dialects/postgres/errors';
import type { Ask } from '../../dialects/postgres/pool';
import { EVENT_COLUMNS, type EventRow } from '../numbered';

type Wanted = [model: string, id: string, afterVersion: number, limit: number];

interface Waiting {
  wanted: Wanted;
  resolve: (rows: EventRow[]) => void;
  reject: (error: unknown) => void;
}

/** One statement asks for no more events than this, unless a single read does. So none waits long for the others. */
const MOST_EVENTS = 512;

const ARRAYS = ['text', 'text', 'bigint', 'bigint'].map((type, n) =>
  hiddenFromPlanner(`$${n + 1}::${type}[]`),
);
const SELECT = `SELECT n::integer, found.*
  FROM unnest(${ARRAYS.join(', ')}) WITH ORDINALITY given (of_model, of_id, after, most, n), LATERAL (
    SELECT ${EVENT_COLUMNS} FROM events WHERE model = of_model AND id = of_id AND version > after ORDER BY version LIMIT most
  ) found`;

/** Reads of streams that are asked for in one turn of the event loop share a statement. */
export class StreamReads {
  private next: { group: Waiting[]; events: number } | undefined;

  constructor(private readonly ask: Ask) {}

  read(wanted: Wanted): Promise<EventRow[]> {
    const [, , , limit] = wanted;
    if (!this.next || this.next.events + limit > MOST_EVENTS) {
      const group: Waiting[] = [];
      this.next = { group, events: 0 };
      void yieldToEventLoop().then(() => {
        if (this.next?.group === group) this.next = undefined;
        return this.send(group);
      });
    }
    const { next } = this;
    next.events += limit;
    return new Promise((resolve, reject) => next.group.push({ wanted, resolve, reject }));
  }

  private async send(group: Waiting[]): Promise<void> {
    try {
      const columns = ARRAYS.map((_array, n) => arrayOf(group.map(({ wanted }) => wanted[n] ?? null)));
      const { rows } = await this.ask<EventRow & { n: number }>(SELECT, columns);
      const found = group.map((): EventRow[] => []);
      for (const row of rows) found[row.n - 1]?.push(row);
      group.forEach(({ resolve }, n) => resolve(found[n]?.sort((a, b) => a.version - b.version) ?? []));
    } catch (error) {
      // A value that the server refuses fails only the read that has it.
      const isOfValue = group.length > 1 && serverErrorOf(error)?.code?.startsWith('22');
      for (const each of group) {
        if (isOfValue) void this.send([each]);
        else each.reject(error);
      }
    }
  }
}
