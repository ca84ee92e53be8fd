import { join } from 'node:path';
import { Controller, Get, Header, Param, Req, Res } from '@nestjs/common';
import { DiscoveryService } from '@nestjs/core';
import { DIST, sendFile } from '../http/console/files';
import { describeApi } from '../http/openapi/document';
import { routesOf } from '../http/openapi/routes';
import { pathOf } from '../http/platform/fastify';
import type { HttpReply } from '../http/platform/transport';

/** The OpenAPI document, and Swagger UI on it. Its links are relative, for a base path or a proxy that adds one. */
@Controller()
export class ReferenceController {
  constructor(private readonly discovery: DiscoveryService) {}

  @Get('openapi.json')
  document() {
    const controllers = this.discovery.getControllers().flatMap(({ metatype }) => metatype ?? []);
    return { ...describeApi(controllers.flatMap(routesOf)), servers: [{ url: '.' }] };
  }

  @Get('docs')
  @Header('content-type', 'text/html; charset=utf-8')
  page(@Req() { originalUrl }: { originalUrl: string }) {
    const root = pathOf(originalUrl).endsWith('/') ? '..' : '.';
    return `<!doctype html>
<html lang="en">
  <meta charset="utf-8" />
  <title>Statebook API</title>
  <link rel="icon" href="data:," />
  <link rel="stylesheet" href="${root}/docs/swagger-ui.css" />
  <div id="swagger-ui"></div>
  <script src="${root}/docs/swagger-ui-bundle.js"></script>
  <script>
    const url = new URL('${root}/openapi.json', location.href).href;
    SwaggerUIBundle({ url, dom_id: '#swagger-ui', deepLinking: true, validatorUrl: null });
  </script>
</html>
`;
  }

  @Get('docs/:name')
  file(@Param('name') name: string, @Res() reply: HttpReply): Promise<void> {
    return sendFile(reply, join(DIST, 'reference'), name, 'no-cache');
  }
}
