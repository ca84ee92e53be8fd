import { RING } from '../support/definitions';
import { startService } from '../support/service';

const CLAIM = { ...RING, model: 'claim', tenants: true };
const ACME = { 'statebook-tenant': 'acme' };

/** Everyone has every scope but those of the header `without`, and no tenant. Only `root` is spared the rule. */
async function serviceUnder(rule) {
  const asked = [];
  const authenticate = ({ headers }) => ({
    actor: { id: headers.authorization?.slice(7) ?? 'user' },
    scopes: ['read', 'write', 'observe', 'admin'].filter((scope) => scope !== headers.without),
  });
  const authorize = ({ actor, ...question }) => actor.id === 'root' || (asked.push(question), rule(question));
  const api = await startService({ http: { authenticate, authorize } });
  const root = api.as('root');
  for (const definition of [RING, CLAIM]) await root.publish(definition);
  return { api, root, asked };
}

describe('what authorize is told', () => {
  it('has no tenant, model or id that a request names and its route does not keep to', async () => {
    const { api, asked } = await serviceUnder(() => false);
    const told = { tenant: [], model: [], id: [] };
    for (const [path, methods] of Object.entries((await api.read('/openapi.json')).paths)) {
      for (const method of path.startsWith('/health') ? [] : Object.keys(methods)) {
        const route = `${method.toUpperCase()} ${path}`;
        const url = `${path.replace('{model}', 'claim').replace('{id}', '1')}?model=named&entityId=named`;
        asked.length = 0;
        expect([route, (await api.call(method.toUpperCase(), url, undefined, ACME)).status]).toEqual([
          route,
          403,
        ]);
        if (asked[0].tenant === undefined) told.tenant.push(route);
        for (const member of ['model', 'id']) if (asked[0][member] === 'named') told[member].push(route);
      }
    }
    expect(told.tenant.sort()).toEqual([
      'DELETE /v1/models/{model}',
      'DELETE /v1/subscriptions/{id}',
      'GET /metrics',
      'GET /v1/anchor',
      'GET /v1/backlog',
      'GET /v1/subscriptions',
      'PUT /v1/models/{model}',
    ]);
    expect(told.model.sort()).toEqual([
      'GET /v1/activity',
      'GET /v1/changes',
      'GET /v1/effects',
      'GET /v1/events',
      'POST /v1/effects/retry',
    ]);
    expect(told.id).toEqual(['GET /v1/effects']);
  });

  it("keeps a rule for one tenant from other models' definitions, and from publishing by an import", async () => {
    const { api, root } = await serviceUnder(({ tenant }) => tenant === 'acme');
    expect((await api.get('/v1/models/claim', ACME)).status).toBe(200);
    expect((await api.get('/v1/models/ring', ACME)).status).toBe(403);
    expect((await api.get('/v1/models', ACME)).body.items).toMatchObject([{ model: 'claim' }]);

    const rows = 'id,state,at\n1,a,2020-01-01T00:00:00Z\n';
    const load = (model, query, body) =>
      api.post(`/v1/models/${model}/import?${query}`, body, { ...ACME, 'content-type': 'text/csv' });
    const definition = JSON.stringify({ ...CLAIM, label: 'Mine' });
    expect((await load('found', 'discover=true', rows)).status).toBe(403);
    expect((await load('claim', `definitionBytes=${definition.length}`, definition + rows)).status).toBe(403);
    expect((await load('claim', '', rows)).status).toBe(200);

    const exported = async (by) => (await by.get('/v1/models/claim/export', ACME)).body;
    expect(await exported(root)).toContain('DefinitionPublished');
    expect(await exported(api)).toContain('Created');
    expect(await exported(api)).not.toContain('DefinitionPublished');
  });
});

it('tells callers who they are and which models they have, if authorize lets them read any', async () => {
  let readable = 'ring';
  const { api } = await serviceUnder(({ model }) => model === readable);
  expect((await api.read('/v1/me')).actor).toEqual({ id: 'user' });
  expect((await api.read('/v1/models')).items).toMatchObject([{ model: 'ring' }]);
  for (const path of ['events', 'changes', 'activity', 'effects', 'tenants', 'anchor', 'models/claim'])
    expect([path, (await api.get(`/v1/${path}`)).status]).toEqual([path, 403]);
  readable = 'none';
  for (const path of ['/v1/me', '/v1/models']) expect((await api.get(path)).status).toBe(403);
});

it('says that a transition is allowed only if the same caller can take it', async () => {
  const { api, root } = await serviceUnder(
    ({ action, id, tenant }) => action === 'read' || (id === 'mine' && tenant === 'acme'),
  );
  for (const id of ['mine', 'theirs']) await root.create('claim', { id }, ACME);
  for (const [id, headers, message] of [
    ['theirs', ACME, 'The application does not allow this.'],
    ['mine', { ...ACME, without: 'write' }, 'This needs the write scope.'],
    ['mine', ACME, undefined],
  ]) {
    const { items } = (await api.get('/v1/entities/claim?include=actions', headers)).body;
    const options = (await api.get(`/v1/entities/claim/${id}/transitions`, headers)).body.items;
    const expected = [
      { name: 'next', allowed: !message, blockers: message ? [{ code: 'forbidden', message }] : [] },
    ];
    expect([items.find((item) => item.id === id).actions, options]).toMatchObject([expected, expected]);
    const { status, body } = await api.move('claim', id, { transition: 'next' }, headers);
    expect([status, body.detail]).toEqual([message ? 403 : 200, message]);
  }
});
