import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { modelWith } from '../../support/definitions';
import { cli } from '../../support/processes';
import { startReceiver } from '../../support/receiver';
import { eventually } from '../../support/resources';
import { openEngine, startService } from '../../support/service';
import { storeFlags, STORES } from '../../support/stores';
import { decode } from '../../../src/store/log/codec';

const ADDRESS = 'very-private@example.test';
const customer = (effects = []) =>
  modelWith(
    'customer',
    ['lead', 'client'],
    [{ from: 'lead', to: 'client', guards: [{ if: "data.email.endsWith('.test')" }], effects }],
    {
      data: { email: { type: 'string', personal: true }, plan: 'string' },
    },
  );

describe.each(STORES)('erasure on %s', (_name, fresh) => {
  it('removes personal values from every answer and pending effect, and leaves the history whole', async () => {
    const options = await fresh();
    const receiver = await startReceiver(() => ({ status: 410 }));
    const api = await startService({
      ...options,
      http: { webhookAllow: ['127.0.0.1'] },
      definitions: [customer([{ webhook: receiver.url, personal: ['email'] }])],
    });
    const other = await startService(options);
    const create = () =>
      api.create('customer', { id: 'c', data: { email: ADDRESS, plan: 'gold' } }, { 'idempotency-key': 'k' });
    expect((await create()).body.entity.data).toEqual({ plan: 'gold', email: ADDRESS });
    expect((await other.move('customer', 'c', { to: 'client' })).body.entity.data.email).toBe(ADDRESS);
    const [failed] = await eventually(async () => {
      const { items } = await api.read('/v1/effects?status=failed');
      expect(items).toHaveLength(1);
      return items;
    });
    expect(receiver.requests[0].body).toContain(ADDRESS);

    expect((await api.post('/v1/entities/customer/c/erase')).body.entity).toMatchObject({
      version: 3,
      erased: true,
      state: { status: 'client' },
    });
    await api.post(`/v1/effects/${failed.id}/retry`);
    await eventually(() => expect(receiver.requests).toHaveLength(2));
    const paths = [
      '/v1/entities/customer/c',
      '/v1/entities/customer/c?version=1',
      '/v1/entities/customer',
      '/v1/events',
      '/v1/entities/customer/c/events',
    ];
    for (const answer of [
      ...(await Promise.all(paths.map(other.read))),
      (await create()).body,
      receiver.requests[1].body,
    ]) {
      expect(JSON.stringify(answer)).toContain('gold');
      expect(JSON.stringify(answer)).not.toContain(ADDRESS);
    }
    expect((await other.read('/v1/entities/customer/c/history')).items).toHaveLength(2);
    for (const command of ['rebuild', 'verify'])
      expect((await cli([command, ...storeFlags(options)])).code).toBe(0);

    const patched = await other.call('PATCH', '/v1/entities/customer/c/data', {
      data: { email: 'new@example.test' },
    });
    expect(patched.body.entity.data.email).toBe('new@example.test');
  });
});

describe('the vault', () => {
  const withCustomers = async (count) => {
    const api = await startService({ definitions: [customer()] });
    await api.engine.batch(
      Array.from({ length: count }, (_, n) => ({
        op: 'create',
        model: 'customer',
        id: `c${n}`,
        data: { email: ADDRESS },
      })),
    );
    const { keyId } = decode((await api.engine.log.readStream({ model: 'customer', id: 'c0' }, 0, 1))[0]);
    return { api, keyId };
  };

  it('leaves neither the value nor its key in the SQLite file or its write-ahead log', async () => {
    const { api, keyId } = await withCustomers(300);
    const { secret } = await api.engine.vault.entry(keyId);
    const folder = dirname(api.store.slice('sqlite:'.length));
    const holding = (text) =>
      readdirSync(folder).filter((name) => readFileSync(join(folder, name)).includes(text));
    expect(holding(secret)).not.toEqual([]);
    await api.post('/v1/entities/customer/c0/erase');
    expect([holding(secret), holding(ADDRESS)]).toEqual([[], []]);
  });

  it('reports a lost key as an error, never as an erasure', async () => {
    const { api } = await withCustomers(1);
    await api.engine.readModels.durable.write([{ kind: 'run', sql: 'DELETE FROM vault' }]);
    expect(await api.get('/v1/entities/customer/c0')).toMatchObject({
      status: 503,
      body: { code: 'vault_incomplete' },
    });
    expect((await cli(['verify', '--json', '--store', api.store])).json.findings).toMatchObject([
      { kind: 'vault', id: 'c0' },
    ]);
  });

  it('counts an erasure from when it is recorded, and destroys the key once the vault is free', async () => {
    const { api, keyId } = await withCustomers(1);
    await api.stop();
    const dying = await openEngine({ store: api.store });
    dying.vault.destroy = () => Promise.reject(new Error('locked'));
    const ref = { model: 'customer', id: 'c0' };
    for (const changed of [true, false])
      expect((await dying.commands.execute({ op: 'erase', ...ref })).changed).toBe(changed);
    expect((await dying.queries.entity(ref, { version: 1 })).data).toEqual({});

    const engine = await openEngine({ store: api.store });
    expect((await engine.vault.entry(keyId)).secret).not.toBeNull();
    await engine.effects.drain();
    expect((await engine.vault.entry(keyId)).secret).toBeNull();
  });
});
