import type { Ask } from '../../dialects/postgres/pool';
import {
  type EventPage,
  type LogReader,
  PAGE_BYTES,
  type Position,
  type StoredEvent,
  type StreamId,
} from '../log';
import { EVENT_COLUMNS, eventOf, type EventRow, pageOf, positionOf } from '../numbered';
import { StreamReads } from './stream-reads';

type Row = EventRow & { txid: number | null };

/** Reads the table of events. */
export class PostgresReader implements LogReader {
  readonly gapless = true;
  private readonly streams: StreamReads;

  /** `number` gives positions to the events that wait for one, and returns the last. Without it, those are left out. */
  constructor(
    private readonly ask: Ask,
    private readonly number?: () => Promise<number>,
  ) {
    this.streams = new StreamReads(ask);
  }

  async readStream({ model, id }: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    const rows = await this.streams.read([model, id, afterVersion, limit]);
    const numbered = rows.filter(({ position }) => position > 0);
    if (!this.number || numbered.length === rows.length) return numbered.map(eventOf);
    await this.number();
    return (await this.streams.read([model, id, afterVersion, rows.length])).map(eventOf);
  }

  async readAll(after: Position, limit: number): Promise<EventPage> {
    let rows = await this.page(Number(after), limit, this.number !== undefined);
    if (rows[0] && rows[0].position < 0) {
      await this.number?.();
      rows = await this.page(Number(after), limit, false);
    }
    const last = rows.at(-1);
    const page = pageOf(rows.map(eventOf), after);
    return last?.txid ? { ...page, transactionEnd: () => this.transactionEnd(last) } : page;
  }

  async head(): Promise<Position> {
    const { rows } = await this.ask<{ last: number | null; waiting: boolean }>(
      'SELECT (SELECT max(position) FROM events) AS last, EXISTS (SELECT FROM events WHERE position < 0) AS waiting',
      [],
    );
    return positionOf(
      rows[0]?.waiting && this.number ? await this.number() : Math.max(rows[0]?.last ?? 0, 0),
    );
  }

  /** If `orWaiting` and events wait for their numbers, it is only a row with a negative position. */
  private async page(after: number, limit: number, orWaiting: boolean): Promise<Row[]> {
    const { rows } = await this.ask<Row>(
      `WITH waiting AS (SELECT $3 AND EXISTS (SELECT FROM events WHERE position < 0) AS found)
       SELECT ${EVENT_COLUMNS}, txid FROM (
         SELECT *, sum(octet_length(body)) OVER (ORDER BY position ROWS UNBOUNDED PRECEDING) - octet_length(body) AS before
         FROM events WHERE position > $1 ORDER BY position LIMIT $2
       ) page WHERE before < ${PAGE_BYTES} AND NOT (SELECT found FROM waiting)
       UNION ALL SELECT -1, '', '', 0, '', '', NULL FROM waiting WHERE found ORDER BY position`,
      [after, limit, orWaiting],
    );
    return rows;
  }

  /** A transaction's events were numbered together, so none lies apart. */
  private async transactionEnd({ position, txid }: Row): Promise<Position> {
    const { rows } = await this.ask<{ last: number }>(
      `SELECT coalesce(
         (SELECT position - 1 FROM events WHERE position > $1 AND txid IS DISTINCT FROM $2 ORDER BY position LIMIT 1),
         (SELECT max(position) FROM events)) AS last`,
      [position, txid],
    );
    return positionOf(rows[0]?.last ?? position);
  }
}
