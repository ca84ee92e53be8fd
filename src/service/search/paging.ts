import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Page, Paging, When } from '../../core/api/paging';
import { invalidRequest } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { INSTANT_FORM, parseInstant } from '../../core/values/time';
import { PAGE_BYTES } from '../../store/log/log';

export function limitOf({ limit = 100 }: Paging): number {
  if (Number.isInteger(limit) && limit >= 1 && limit <= LIMITS.pageSize) return limit;
  throw invalidRequest('limit', `must be from 1 to ${LIMITS.pageSize}`);
}

export function cursorFor(place: string): string {
  return Buffer.from(place).toString('base64url');
}

/** The place that a cursor stands for, or the empty string for the start. */
export function placeOf({ cursor }: Paging, form = /^[^\0]+$/): string {
  if (cursor === undefined) return '';
  const place = Buffer.from(cursor, 'base64url').toString();
  if (form.test(place) && cursorFor(place) === cursor) return place;
  throw invalidRequest('cursor', 'must be the "next" of an earlier page');
}

/** `found` holds one more than the limit if there is a next page. A page of large items is cut short. */
export function pageOf<T>(
  found: T[],
  limit: number,
  placeAfter: (last: T) => string,
  bytesOf?: (item: T) => number,
): Page<T> {
  let bytes = 0;
  const full = bytesOf ? found.findIndex((item) => (bytes += bytesOf(item)) >= PAGE_BYTES) : -1;
  const size = full < 0 ? limit : Math.min(limit, full + 1);
  const last = found.length > size ? found[size - 1] : undefined;
  return { items: found.slice(0, size), next: last === undefined ? null : cursorFor(placeAfter(last)) };
}

export function instantOf(path: string, text: string | undefined): number | undefined {
  const ms = text === undefined ? undefined : parseInstant(text);
  if (text !== undefined && ms === undefined) throw invalidRequest(path, INSTANT_FORM);
  return ms;
}

export function rangeOf(query: { since?: string; until?: string }): { since?: number; until?: number } {
  const [since, until] = [instantOf('since', query.since), instantOf('until', query.until)];
  if (since !== undefined && until !== undefined && since > until)
    throw invalidRequest('since', 'must not be after "until"');
  return { since, until };
}

export function asOf({ at, knownAt }: When): { at?: number; knownAt?: number } {
  return { at: instantOf('at', at), knownAt: instantOf('knownAt', knownAt) };
}

type PageReader<Item> = (paging: Paging) => Promise<Page<Item>>;

/** The items of a list, a page of the largest size at a time. */
export async function* pagesOf<Item>(read: PageReader<Item>): AsyncGenerator<Item[]> {
  for (let cursor: string | null | undefined; cursor !== null;) {
    const page = await read({ cursor, limit: LIMITS.pageSize });
    cursor = page.next;
    yield page.items;
  }
}

/** The same with the first page read already, so that a bad filter is refused before there is any. */
export async function begunPages<Item>(
  read: PageReader<Item>,
  cursor?: string,
): Promise<AsyncIterable<Item[]>> {
  const first = await read({ cursor, limit: LIMITS.pageSize });
  return (async function* () {
    for (let page = first; ; page = await read({ cursor: page.next, limit: LIMITS.pageSize })) {
      yield page.items;
      if (page.next === null) return;
      await yieldToEventLoop();
    }
  })();
}

export async function allItems<Item>(read: PageReader<Item>): Promise<Item[]> {
  const all: Item[] = [];
  for await (const items of pagesOf(read)) all.push(...items);
  return all;
}
