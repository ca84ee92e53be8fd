import type { Readable } from 'node:stream';
import { Get, HttpCode, Inject, Param, Post, Req, Res } from '@nestjs/common';
import { declaresPersonal } from '../../core/definition/personal';
import { readDefinition } from '../../core/definition/read-definition';
import { ForbiddenError, invalidRequest, refusal } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { isBackup } from '../../interchange/copy/backup';
import { Input } from '../../interchange/import/formats/input';
import type { ImportOptions } from '../../interchange/import/options';
import { Catalogue } from '../../service/catalogue/catalogue';
import { Publisher } from '../../service/publishing/publisher';
import type { Logger } from '../../service/runtime/logger';
import { Access, authorOf } from '../access/access';
import { ByTenant, CurrentCaller, RequireScope } from '../access/access.guard';
import type { Admitted } from '../access/caller';
import { assertUnlimited, Permissions } from '../access/permissions';
import { ExportQuery, ImportQuery } from '../dto/interchange.dto';
import { Operation } from '../openapi/operation.decorator';
import { headerOf, type HttpReply, type HttpRequest, rawRequest } from '../platform/transport';
import { LOGGER } from '../problems/problem.filter';
import { ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';
import { hangUpOf, NDJSON, sendDownload, sendOutcome } from './streaming';
import { Interchange } from './use-cases';

const MEDIA_TYPES = { jsonl: NDJSON, csv: 'text/csv', xes: 'application/xml' };

@ApiController('v1/models', 'Import and export')
@ByTenant()
export class InterchangeController {
  constructor(
    private readonly catalogue: Catalogue,
    private readonly interchange: Interchange,
    private readonly publisher: Publisher,
    private readonly access: Access,
    private readonly permissions: Permissions,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  @Post(':model/import')
  @HttpCode(200)
  @RequireScope('admin')
  @Operation({
    summary: `Load a status history; with progress under Accept: ${NDJSON}`,
    returns: 'Import',
    accepts: {
      types: ['application/octet-stream'],
      schema: {
        type: 'string',
        format: 'binary',
        description: `CSV, TSV, xlsx, JSON, JSON Lines or XES, perhaps gzipped or zipped, of at most ${LIMITS.importBytes} bytes unpacked.`,
      },
    },
    produces: ['application/json', NDJSON],
  })
  async import(
    @CurrentCaller() caller: Admitted,
    @Param('model') model: string,
    @ValidQuery() query: ImportQuery,
    @Req() request: HttpRequest,
    @Res() reply: HttpReply,
  ) {
    if (query.definitionBytes || query.discover) {
      assertUnlimited(caller, 'A definition');
      await this.permissions.check(caller, { action: 'admin', model, isOfStore: true });
    }
    const signal = hangUpOf(reply);
    const options: ImportOptions = {
      ...query,
      dateFormat: query.dateFormat ?? query['date-format'],
      skipEmpty: query.skipEmpty ?? query['skip-empty'],
      skipLate: query.skipLate ?? query['skip-late'],
      dryRun: query.dryRun ?? query['dry-run'],
      tenantColumn: query.tenantColumn ?? query['tenant-column'],
      model,
      tenant: caller.reach.tenant,
      author: authorOf(caller),
      signal,
    };
    try {
      const body = uploadOf(request);
      if (query.definitionBytes) {
        options.definition = readDefinition(await textAtStart(body, query.definitionBytes));
        const { webhookObjection, tableObjection } = this.access;
        await this.publisher.publish(options.definition, {
          model,
          dryRun: true,
          webhookObjection,
          tableObjection,
        });
      }
      // The socket must outlive a refusal, to carry it.
      const input = await Input.open(body.iterator({ destroyOnReturn: false }), LIMITS.importBytes);
      return await sendOutcome({ request, reply, logger: this.logger, signal }, (onProgress) =>
        this.load(input, { ...options, onProgress }),
      );
    } catch (error) {
      if (signal.aborted) return undefined;
      throw error;
    }
  }

  @Get(':model/export')
  @RequireScope('read')
  @Operation({ summary: "Write a model's history out", produces: Object.values(MEDIA_TYPES) })
  async export(
    @CurrentCaller() caller: Admitted,
    @Param('model') model: string,
    @ValidQuery() query: ExportQuery,
    @Res() reply: HttpReply,
  ): Promise<void> {
    const { format = 'jsonl' } = query;
    const { catalogue } = this;
    await catalogue.refresh();
    const { models } = catalogue;
    const withoutDefinitions =
      format !== 'jsonl' || (await this.permissions.readable(caller, models)).length < models.length;
    const pieces = await this.interchange.exportHistory(format, {
      model,
      ...caller.reach,
      withoutDefinitions,
    });
    if (
      format === 'jsonl' &&
      !caller.scopes.includes('admin') &&
      this.catalogue.versionsOf(model).some(declaresPersonal)
    ) {
      throw new ForbiddenError(
        `A jsonl export of ${model} holds the keys to personal values, so it needs the admin scope too. The formats csv and xes do not.`,
      );
    }
    await sendDownload(reply, `${model}.${format}`, MEDIA_TYPES[format], pieces);
  }

  private async load(input: Input, options: ImportOptions) {
    try {
      // It would bring keys and definitions that nothing here had vetted, into a store that is in use.
      if (await isBackup(input)) {
        throw refusal(
          'invalid_data',
          'This is a jsonl export, which is not restored over HTTP. Run "statebook import FILE" on an empty store, or send a csv or xes export.',
        );
      }
      return await this.interchange.importHistory(input, options);
    } finally {
      await input.close();
    }
  }
}

function uploadOf(request: HttpRequest): Readable {
  const stream = rawRequest(request);
  if (stream.readableEnded)
    throw invalidRequest(
      'Content-Type',
      "the application's parser took the body; send it as application/octet-stream",
    );
  if (Number(headerOf(request, 'content-length')) > LIMITS.importBytes) {
    throw refusal(
      'too_large',
      `The file is past the import size limit of ${LIMITS.importBytes} bytes. "statebook import" has no limit.`,
    );
  }
  return stream;
}

/** Takes these bytes off a stream, and leaves the rest to be read. */
async function textAtStart(stream: Readable, bytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let length = 0;
  const arriving: AsyncIterable<Buffer> = stream.iterator({ destroyOnReturn: false });
  for await (const chunk of arriving) {
    chunks.push(chunk);
    if ((length += chunk.length) <= bytes) continue;
    // At once: a stream that has been read to its end takes nothing back.
    stream.unshift(chunk.subarray(chunk.length - (length - bytes)));
    return Buffer.concat(chunks, bytes).toString();
  }
  throw invalidRequest(
    'definitionBytes',
    'must be less than the length of the body, in which the file follows',
  );
}
