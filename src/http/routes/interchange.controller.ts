import { Res } from '@nestjs/common';
import { declaresPersonal } from '../../core/definition/personal';
import { ForbiddenError, invalidRequest, refusal } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { isBackup } from '../../interchange/copy/backup';
import { exportHistory } from '../../interchange/export/exporter';
import { Input } from '../../interchange/import/formats/input';
import type { ImportOptions } from '../../interchange/import/options';
import { importHistory } from '../../interchange/import/pipeline/importer';
import { Engine } from '../../service/engine';
import { authorOf } from '../access/access';
import { ExportQuery, ImportQuery } from '../requests/interchange';
import { Given, Route, Routes } from '../route';
import type { Call } from '../route-spec';
import { hangUpOf, NDJSON, sendDownload, sendOutcome } from '../streaming';
import { headerOf, type HttpReply, type HttpRequest, rawRequest } from '../transport';

const MEDIA_TYPES = { jsonl: NDJSON, csv: 'text/csv', xes: 'application/xml' };

@Routes('v1/models', 'Import and export')
export class InterchangeController {
  constructor(private readonly engine: Engine) {}

  @Route('POST', ':model/import', {
    summary: `Load a status history; with progress under Accept: ${NDJSON}`,
    scope: 'admin',
    query: ImportQuery,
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
    @Given() { caller, model, query, request }: Call<undefined, ImportQuery>,
    @Res() reply: HttpReply,
  ): Promise<void> {
    const signal = hangUpOf(reply);
    const options: ImportOptions = {
      ...query,
      dateFormat: query.dateFormat ?? query['date-format'],
      skipEmpty: query.skipEmpty ?? query['skip-empty'],
      dryRun: query.dryRun ?? query['dry-run'],
      model,
      author: authorOf(caller),
      signal,
    };
    try {
      const input = await upload(request);
      await sendOutcome({ request, reply, logger: this.engine.logger, signal }, (onProgress) =>
        this.load(input, { ...options, onProgress }),
      );
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }

  @Route('GET', ':model/export', {
    summary: "Write a model's history out",
    scope: 'read',
    query: ExportQuery,
    produces: Object.values(MEDIA_TYPES),
  })
  async export(
    @Given() { caller, model, query }: Call<undefined, ExportQuery>,
    @Res() reply: HttpReply,
  ): Promise<void> {
    const { format = 'jsonl' } = query;
    const pieces = await exportHistory(this.engine, format, model);
    if (
      format === 'jsonl' &&
      !caller.scopes.includes('admin') &&
      this.engine.catalogue.versionsOf(model).some(declaresPersonal)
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
      return await importHistory(this.engine, input, options);
    } finally {
      await input.close();
    }
  }
}

async function upload(request: HttpRequest): Promise<Input> {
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
  // The socket must outlive a refusal, to carry it.
  return Input.open(stream.iterator({ destroyOnReturn: false }), LIMITS.importBytes);
}
