// An instance as a service, and its commands and queries as the client sends them there.
const { strictEqual } = require('node:assert');
const { StatebookClient } = require('../../dist/client');
const { Statebook } = require('../../dist/library/statebook');
const { Service } = require('../../dist/server/service');

/** It does nothing in the background, since the steps say when timers fire and effects run. */
async function serve(options) {
  const service = await Service.create({ ...options, background: false, http: { open: true } });
  const { engine } = service.app.get(Statebook);
  return { engine, url: await service.listen(0, '127.0.0.1'), close: () => service.close() };
}

const METHODS = { data: 'update' };
/** The client makes up a key for a command that has none, which the naive model would not know of. */
const NO_KEY = 'none';

function withoutKey(url, { headers, ...request }) {
  const sent = new Headers(headers);
  if (sent.get('idempotency-key') === NO_KEY) sent.delete('idempotency-key');
  return fetch(url, { ...request, headers: sent });
}

/** What a transaction or a batch does stays with the instance. */
function overHttp(instance, url, tenant) {
  const client = new StatebookClient({ url, tenant, retries: 0, fetch: withoutKey });
  const checked = (entity) => (strictEqual(entity.tenant, tenant), { ...entity, tenant: undefined });
  const page = (given) => ({ ...given, items: given.items.map(checked) });
  function send({ op, model, id, idempotencyKey = NO_KEY, ...rest }) {
    const { transition, ...others } = rest;
    if (op === 'create') return client.create(model, { id, idempotencyKey, ...rest });
    if (op === 'withdraw')
      return client.withdrawApproval(model, id, transition, { idempotencyKey, ...others });
    return client[METHODS[op] ?? op](model, id, { idempotencyKey, ...rest });
  }
  const figure = (name) => [name, (model, query) => client[name](model, query)];
  return Object.assign(Object.create(instance), {
    commands: {
      async execute(command, session) {
        if (session) return instance.commands.execute(command, session);
        const result = await send(command);
        return { ...result, entity: checked(result.entity) };
      },
    },
    queries: {
      entity: ({ model, id }, query) => client.get(model, id, query).then(checked),
      transitions: ({ model, id }, { actor }) => client.transitions(model, id, actor),
      history: ({ model, id }, query) => client.history(model, id, query),
      list: (model, query) => client.list(model, query).then(page),
    },
    statistics: Object.fromEntries(['counts', 'timeline', 'durations', 'paths'].map(figure)),
    activity: { page: (query) => client.activity(query).then(page) },
    purger: { purge: ({ model, id }, request) => client.purge(model, id, request) },
    changes: { page: (query) => client.changes(query).then(page) },
  });
}

module.exports = { overHttp, serve };
