import type { ServerResponse } from 'node:http';
import { type HttpReply, rawResponse } from './transport';

const EXPOSE = 'access-control-expose-headers';

/** Every header that is part of a documented answer, but for those that browsers always show. */
const OF_ANSWERS =
  'Content-Disposition, ETag, Idempotent-Replayed, Location, Retry-After, Statebook-Position, WWW-Authenticate';

/** Lets a page of another origin read the answer's headers, beside the application's. It lets no origin in. */
export function exposeHeaders(reply: HttpReply | ServerResponse): void {
  const response = 'status' in reply ? rawResponse(reply) : reply;
  if (response.req.headers.origin === undefined) return;
  const listed = reply.getHeader(EXPOSE)?.toString();
  if (listed?.includes(OF_ANSWERS)) return;
  const all = listed ? `${listed}, ${OF_ANSWERS}` : OF_ANSWERS;
  if ('status' in reply) reply.header(EXPOSE, all);
  else reply.setHeader(EXPOSE, all);
}
