import pino from 'pino';
import { isRecord } from '../../core/values/json';
import { isLoopback } from '../../http/access/access';
import type { JwtOptions } from '../../http/options';
import { HttpService } from '../../http/server/server';
import { Statebook } from '../../library/statebook';
import { optionsAmong } from '../../library/statebook-options';
import { SCOPES } from '../../service/access/api-keys';
import type { DeliveryOptions } from '../../service/effects/effect-runner';
import type { RetryOptions } from '../../service/effects/effects';
import type { Engine } from '../../service/engine';
import type { SearchOptions } from '../../service/search/entity-search';
import type { ProjectorOptions } from '../../store/projector/read-models';
import type { StoreFlags } from '../input/flags';
import { stopSignal } from '../input/signals';
import { present, UsageError, warn } from '../output/outcome';
import { DEMO_MODEL, playDemo } from './demo';

export interface ServeFlags
  extends StoreFlags, DeliveryOptions, RetryOptions, SearchOptions, ProjectorOptions {
  port: number;
  host: string;
  models?: string[];
  demo?: boolean;
  firstKey?: boolean;
  webhookAllow?: string[];
  tableAllow?: string[];
  jwtIssuer?: string;
  jwtAudience?: string;
  jwtJwks?: string;
  jwtSecret?: string;
  jwtRolesClaim?: string;
  logLevel: string;
}

/** How long requests in flight get to finish after a signal. */
const DRAIN_MS = 8000;

/** Runs the service until SIGTERM or SIGINT. */
export async function serve(flags: ServeFlags): Promise<void> {
  const { host, port, demo, webhookAllow, tableAllow } = flags;
  const logger = pino(
    { level: flags.logLevel, timestamp: pino.stdTimeFunctions.isoTime },
    pino.destination({ dest: 2, sync: true }),
  );
  const jwt = jwtOptions(flags);
  if (demo) await playDemo(flags, logger);

  const statebook = await Statebook.open(
    optionsAmong({ ...flags, logger, application: 'statebook serve', shareFile: tableAllow && true }),
  );
  const { engine } = statebook;
  let service: HttpService | undefined;
  try {
    service = await HttpService.create(engine, { jwt, webhookAllow, tableAllow });
    await engine.apiKeys.refresh();
    if (flags.firstKey && !engine.apiKeys.everCreated) {
      const { key } = await engine.apiKeys.create({
        name: 'admin',
        scopes: [...SCOPES],
        roles: [],
        actFor: true,
      });
      warn(`The first API key, shown this once: ${key}`);
    }
    if (service.access.isOpen && !isLoopback(host)) {
      throw new UsageError(
        `With no API key or JWT issuer the service is open, and listens only on loopback, not ${host}. Run "statebook keys create" first.`,
      );
    }
    await statebook.start();
    await engine.readModels.catchUp();
    const url = await service.listen(port, host).catch((error: unknown) => {
      throw isRecord(error) && error.code === 'EADDRINUSE'
        ? new Error(`Port ${port} is in use. Choose another with --port.`)
        : error;
    });

    const stopped = stopSignal();
    logger.info({ url }, 'Listening');
    present(flags, { url }, greeting(url, engine));
    logger.info({ signal: await stopped }, 'Stopping');
    const { server } = service;
    setTimeout(() => server.closeAllConnections(), DRAIN_MS).unref();
  } finally {
    await service?.close();
    await statebook.close();
  }
}

function jwtOptions({
  jwtIssuer: issuer,
  jwtAudience: audience,
  jwtJwks: jwks,
  jwtSecret: secret,
  jwtRolesClaim: rolesClaim,
}: ServeFlags) {
  if (issuer && audience && (jwks === undefined) !== (secret === undefined))
    return { issuer, audience, jwks, secret, rolesClaim } satisfies JwtOptions;
  if ((issuer ?? audience ?? jwks ?? secret ?? rolesClaim) === undefined) return undefined;
  throw new UsageError('JWTs need --jwt-issuer, --jwt-audience, and one of --jwt-jwks and --jwt-secret.');
}

function greeting(url: string, { catalogue }: Engine): string {
  const machine = catalogue.find(DEMO_MODEL) ?? catalogue.find(catalogue.models[0] ?? '');
  const [field = ''] = machine?.fields.keys() ?? [];
  const path = machine
    ? `/v1/models/${encodeURIComponent(machine.model)}/counts?field=${encodeURIComponent(field)}`
    : '/v1/models';
  return [
    `Statebook is at ${url}`,
    `  console  ${url}/`,
    `  API      ${url}/docs`,
    `  try      curl '${url}${path.replaceAll("'", '%27')}'`,
  ].join('\n');
}
