import { Engine } from '../../src/service/engine';
import { Statebook } from '../../src/library/statebook';
import { Service } from '../../src/server/service';
import { apiAt } from './api';
import { onEnd } from './resources';
import { freshSqlite } from './stores';

/** A logger that keeps its lines. */
export function memoryLogger() {
  const lines = [];
  const at = (level) => (facts, message) => void lines.push({ level, message, ...facts });
  return { lines, info: at('info'), warn: at('warn'), error: at('error') };
}

/** The service in this process, on a real socket. With no `store`, on a new SQLite file. */
export async function startService({ definitions = [], ...options } = {}) {
  const logger = memoryLogger();
  const store = options.store ? {} : await freshSqlite();
  const service = await Service.create({ logger, ...store, ...options });
  const statebook = service.app.get(Statebook);
  let closing;
  const stop = () => (closing ??= (service.app.getHttpServer().closeAllConnections(), service.close()));
  onEnd(stop);
  const api = apiAt(await service.listen(0, '127.0.0.1'));
  for (const definition of definitions) {
    const { status, body } = await api.publish(definition);
    if (status >= 300) throw new Error(body.detail);
  }
  return { ...api, ...store, app: service.app, statebook, engine: statebook.engine, logger, stop };
}

export async function openEngine(options = {}) {
  const engine = await Engine.open({
    logger: memoryLogger(),
    ...(options.store ? {} : await freshSqlite()),
    ...options,
  });
  onEnd(() => engine.close());
  return engine;
}
