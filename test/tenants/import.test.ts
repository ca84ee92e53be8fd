import { defineModel } from '../../src';
import { startService } from '../support/service';

const fields = {
  status: { initial: 'open', states: ['open', 'paid'], transitions: [{ from: 'open', to: 'paid' }] },
};
const modelOf = (model, tenants = true) => defineModel({ model, tenants, fields });
const as = (tenant) => ({ 'statebook-tenant': tenant });
const fileOf = (column, ...rows) =>
  [`${column},id,state,at`, ...rows.map((row, n) => `${row},2024-01-0${n + 1}T00:00:00Z`), ''].join('\n');
const ROWS = ['a,1,open', 'b,1,open', 'b,1,paid'];

it('imports each row into its tenant, and never the rows of several into one', async () => {
  const service = await startService({
    models: [modelOf('claim'), modelOf('copy'), modelOf('note', false)],
    background: false,
  });
  const grant = { name: 'k', scopes: ['read', 'admin'], roles: [], actFor: false };
  const keyed = async (tenant?) =>
    service.as((await service.engine.apiKeys.create({ ...grant, tenant })).key);
  const [api, ofA] = [await keyed(), await keyed('a')];
  const send = async (path, file, headers = {}, caller = api) =>
    (
      await caller.post(`/v1/models/${path.replace(/(\?|$)/, '/import$1')}`, file, {
        'content-type': 'application/octet-stream',
        ...headers,
      })
    ).body;
  const changes = async (model) =>
    (await api.get(`/v1/changes?model=${model}`, as('*'))).body.items.map(
      ({ tenant, id, to }) => `${tenant},${id},${to}`,
    );
  const file = fileOf('org_id', ...ROWS);

  expect([
    await send('claim', file),
    await send('claim', file, as('*')),
    await send('note?tenantColumn=org_id', file),
    await send('claim?tenantColumn=org', file),
    await send('claim?tenantColumn=org_id', file, {}, ofA),
    await send('claim', fileOf('Tenant ID', ...ROWS), as('a')),
    ...(await Promise.all(
      ['', 'NULL', '*'].map((tenant) =>
        send('claim?tenantColumn=org_id', fileOf('org_id', ROWS[0], `${tenant},2,open`)),
      ),
    )),
  ]).toMatchObject([
    { code: 'tenant_required' },
    { code: 'tenant_required' },
    { detail: expect.stringContaining('does not have "tenants: true"') },
    { detail: expect.stringContaining('no column "org"') },
    { status: 403, line: 3 },
    { detail: expect.stringContaining('mixes the tenants "a" and "b"') },
    ...Array(3).fill({ code: 'invalid_data', line: 3 }),
  ]);
  expect(await changes('claim')).toEqual([]);

  expect(await send('claim?tenantColumn=org_id&where=org_id=a', file, {}, ofA)).toMatchObject({ events: 1 });
  expect(await send('claim?tenant-column=org_id', file)).toEqual({
    entities: 2,
    events: 2,
    skipped: 1,
    violations: 0,
  });
  expect(await changes('claim')).toEqual(ROWS);

  const exported = async (format, tenant) =>
    (await api.get(`/v1/models/claim/export?format=${format}`, as(tenant))).body;
  for (const [format, column] of [
    ['csv', 'tenant'],
    ['xes', 'case:tenant'],
  ]) {
    expect((await send('note', await exported(format, '*'))).detail).toContain(`--tenant-column ${column}`);
    await send(`from_${format}?discover=true&tenantColumn=${column}`, await exported(format, '*'));
    expect(await changes(`from_${format}`)).toEqual(ROWS);
  }
  await send('copy', await exported('csv', 'b'), as('c'));
  expect(await changes('copy')).toEqual(['c,1,open', 'c,1,paid']);
});
