import pino from 'pino';
import { isRecord } from '../../core/values/json';
import { Access, isLoopback } from '../../http/access/access';
import type { JwtOptions } from '../../http/access/options';
import { optionsAmong } from '../../library/statebook-options';
import { Service } from '../../server/service';
import { SCOPES } from '../../service/access/api-keys';
import type { DeliveryOptions } from '../../service/effects/effect-runner';
import type { RetryOptions } from '../../service/effects/effects';
import { Engine } from '../../service/engine';
import type { SearchOptions } from '../../service/search/entity-search';
import type { ProjectorOptions } from '../../store/projector/read-models';
import type { StoreFlags } from '../input/flags';
import { stopSignal } from '../input/signals';
import { present, UsageError, warn } from '../output/outcome';
import { playDemo } from './demo/demo';
import { DEMO_MODEL } from './demo/orders';

export interface ServeFlags
  extends StoreFlags, DeliveryOptions, RetryOptions, SearchOptions, ProjectorOptions {
  port: number;
  host: string;
  basePath?: string;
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
  jwtTenantClaim?: string;
  logLevel: string;
}

/** Runs the service until SIGTERM or SIGINT. */
export async function serve(flags: ServeFlags): Promise<void> {
  const { host, port, basePath, demo, webhookAllow, tableAllow } = flags;
  const logger = pino(
    { level: flags.logLevel, timestamp: pino.stdTimeFunctions.isoTime },
    pino.destination({ dest: 2, sync: true }),
  );
  const jwt = jwtOptions(flags);
  if (demo) await playDemo(flags, logger);

  const service = await Service.create({
    ...optionsAmong({ ...flags, logger, application: 'statebook serve', shareFile: tableAllow && true }),
    http: { jwt, webhookAllow, tableAllow },
    basePath,
  });
  const engine = service.app.get(Engine);
  try {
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
    if (service.app.get(Access).isOpen && !isLoopback(host)) {
      throw new UsageError(
        `With no API key or JWT issuer the service is open, and listens only on loopback, not ${host}. Run "statebook keys create" first.`,
      );
    }
    await service.app.init();
    await engine.readModels.catchUpAll();
    const url = await service.listen(port, host).catch((error: unknown) => {
      throw isRecord(error) && error.code === 'EADDRINUSE'
        ? new Error(`Port ${port} is in use. Choose another with --port.`)
        : error;
    });

    const stopped = stopSignal();
    logger.info({ url }, 'Listening');
    present(flags, { url }, greeting(url, engine));
    logger.info({ signal: await stopped }, 'Stopping');
  } finally {
    await service.close();
  }
}

function jwtOptions({
  jwtIssuer: issuer,
  jwtAudience: audience,
  jwtJwks: jwks,
  jwtSecret: secret,
  jwtRolesClaim: rolesClaim,
  jwtTenantClaim: tenantClaim,
}: ServeFlags) {
  if (issuer && audience && (jwks === undefined) !== (secret === undefined))
    return { issuer, audience, jwks, secret, rolesClaim, tenantClaim } satisfies JwtOptions;
  if ((issuer ?? audience ?? jwks ?? secret ?? rolesClaim ?? tenantClaim) === undefined) return undefined;
  throw new UsageError('JWTs need --jwt-issuer, --jwt-audience, and one of --jwt-jwks and --jwt-secret.');
}

function greeting(url: string, { catalogue }: Engine): string {
  const machine = catalogue.find(DEMO_MODEL) ?? catalogue.find(catalogue.models[0] ?? '');
  const [field = ''] = machine?.fields.keys() ?? [];
  const path = machine?.hasTenants
    ? '/v1/tenants'
    : machine
      ? `/v1/models/${encodeURIComponent(machine.model)}/counts?field=${encodeURIComponent(field)}`
      : '/v1/models';
  return [
    `Statebook is at ${url}`,
    `  console  ${url}/`,
    `  API      ${url}/docs`,
    `  try      curl '${url}${path.replaceAll("'", '%27')}'`,
  ].join('\n');
}
