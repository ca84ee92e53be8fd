import type { ServerResponse } from 'node:http';
import { type ArgumentsHost, Catch, type ExceptionFilter, Inject, Optional } from '@nestjs/common';
import type { Problem } from '../../core/api/problem';
import type { Logger } from '../../service/runtime/logger';
import { exposeHeaders } from '../platform/cors';
import { type HttpReply, rawResponse } from '../platform/transport';
import { PROBLEM_JSON, problemOf, REFUSALS } from './problem';
import { RouteFailure } from './route-failure';

/** The token of Statebook's `Logger`. */
export const LOGGER = Symbol('statebook logger');

/** Answers Statebook's refusals as problem+json, and leaves other errors alone. `StatebookModule` applies it globally. */
@Catch(...REFUSALS)
export class ProblemFilter implements ExceptionFilter {
  constructor(@Optional() @Inject(LOGGER) private readonly logger: Logger = console) {}

  catch(error: unknown, host: ArgumentsHost): void {
    // Other transports go on to their own handling when a filter returns nothing.
    if (host.getType() !== 'http') return;
    const cause = error instanceof RouteFailure ? error.cause : error;
    sendProblem(host.switchToHttp().getResponse(), problemOf(cause, this.logger));
  }
}

/** The same for all that Statebook's own routes throw. What the application throws around them is for its own filters. */
@Catch(...REFUSALS, RouteFailure)
export class RouteProblemsFilter extends ProblemFilter {}

/** The same for the service, where every error is a problem. */
@Catch()
export class AllProblemsFilter extends ProblemFilter {}

/** Under Fastify, middleware has only Node's response. */
export function sendProblem(reply: HttpReply | ServerResponse, problem: Problem): void {
  const response = 'status' in reply ? rawResponse(reply) : reply;
  if (response.headersSent || response.destroyed) return void response.destroy();
  exposeHeaders(reply);
  const body = Buffer.from(JSON.stringify(problem));
  const headers = {
    'content-type': PROBLEM_JSON,
    ...(problem.status === 401 && { 'www-authenticate': 'Bearer' }),
    ...(problem.status === 503 && { 'retry-after': '1' }),
  };
  if (!('status' in reply)) return void reply.writeHead(problem.status, headers).end(body);
  for (const [name, value] of Object.entries(headers)) reply.header(name, value);
  reply.status(problem.status);
  reply.send(body);
}
