import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join, posix } from 'node:path';
import {
  Controller,
  Get,
  Inject,
  Optional,
  Param,
  Req,
  Res,
  SetMetadata,
  type Type,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { refusal } from '../../core/values/errors';
import { pathOf } from '../platform/fastify';
import type { HttpReply, HttpRequest } from '../platform/transport';
import { OwnRoutes } from '../answering/own-routes.decorator';
import { DIST, FILE_HEADERS, sendFile } from './files';

/** `blob:` is how a diagram becomes a PNG. */
const CONSOLE_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self' blob:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

/** The token of the path of the API's reference, where there is one. */
export const REFERENCE_PATH = Symbol('path of the reference');

/** A path under the application's global prefix, with no slash at its end. */
export function prefixed(config: ApplicationConfig, path: string): string {
  return posix.resolve('/', config.getGlobalPrefix(), `./${path}`);
}

/** Serves the built console at a path. It needs no credential: it holds no data, and asks the API for all that it shows. */
export function consoleAt(path: string, folder = join(DIST, 'console')): Type<object> {
  @Controller({ path, version: VERSION_NEUTRAL })
  @OwnRoutes()
  @SetMetadata('swagger/apiExcludeController', [true])
  class ConsoleController {
    constructor(
      private readonly config: ApplicationConfig,
      @Optional() @Inject(REFERENCE_PATH) private readonly reference?: string,
    ) {}

    @Get()
    async page(
      @Req() request: HttpRequest & { originalUrl: string },
      @Res() reply: HttpReply,
    ): Promise<string> {
      const built = await readFile(join(folder, 'index.html'), 'utf8').catch(() => {
        throw refusal('not_found', 'The console is not built. Run "npm run build".');
      });
      const page = this.withAddresses(built, pathOf(request.originalUrl));
      const etag = `W/"${createHash('sha256').update(page).digest('base64url').slice(0, 22)}"`;
      const headers = {
        ...FILE_HEADERS,
        'content-type': 'text/html; charset=utf-8',
        'content-security-policy': CONSOLE_POLICY,
        'cache-control': 'no-cache',
        etag,
      };
      for (const [name, value] of Object.entries(headers)) reply.header(name, value);
      const isKnown = request.headers['if-none-match']?.includes(etag);
      if (isKnown) reply.status(304);
      return isKnown ? '' : page;
    }

    @Get('assets/:name')
    asset(@Param('name') name: string, @Res() reply: HttpReply): Promise<void> {
      return sendFile(reply, join(folder, 'assets'), name, 'public, max-age=31536000, immutable');
    }

    /** Tells the page where its files and the API are. The addresses are relative, for a proxy that adds a path. */
    private withAddresses(page: string, asked: string): string {
      // The application may have excluded the path from its prefix.
      const isExcluded = posix.resolve(asked).toLowerCase() === posix.resolve(path).toLowerCase();
      const home = isExcluded ? posix.resolve(path) : prefixed(this.config, path);
      const from = asked.endsWith('/') ? home : posix.dirname(home);
      const addressOf = (target: string) => `${posix.relative(from, target) || '.'}/`;
      const api = addressOf(prefixed(this.config, '/'));
      const help = this.reference ? `<link rel="help" href="${api}${this.reference}" />` : '';
      return page
        .replaceAll('"./assets/', `"${addressOf(home)}assets/`)
        .replace('</head>', `<meta name="statebook-api" content="${api}" />${help}</head>`);
    }
  }
  return ConsoleController;
}
