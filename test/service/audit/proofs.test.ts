import { generateKeyPairSync } from 'node:crypto';
import { anchorFault } from '../../../src/service/audit/anchor';
import { checkProof } from '../../../src/service/audit/proof';
import { trustedKeys } from '../../../src/service/audit/signatures';
import { openEngine, startService } from '../../support/service';
import { newKeyPair } from '../../support/signing';
import { SQL_STORES, STORES } from '../../support/stores';
import { rowsOf } from '../../support/tampering';

const [old, current, stranger] = [newKeyPair(), newKeyPair(), newKeyPair()];
const claim = (label) => ({
  model: 'claim',
  data: { email: { type: 'string', personal: true } },
  fields: {
    status: {
      initial: 'new',
      states: { new: { label }, paid: {} },
      transitions: [{ from: 'new', to: 'paid' }],
    },
  },
});

it.each(STORES)(
  "on %s, a proof has one entity's history and its definitions, and no change to it passes",
  async (name, fresh) => {
    const signingKey = [old.privateKey, current.privateKey];
    const api = await startService({ ...(await fresh()), definitions: [claim('first')], signingKey });
    await api.create('claim', { id: 'mine', data: { email: 'ann@example.com' } });
    await api.publish(claim('unused'));
    await api.create('claim', {
      id: 'stranger',
      data: { email: 'stranger@example.com' },
      comment: 'stranger',
    });
    await api.publish(claim('third'));
    await api.move('claim', 'mine', { to: 'paid', comment: 'ü\n' });

    const text = await api.read('/v1/entities/claim/mine/proof');
    const trusted = trustedKeys(current.publicKey);
    const check = (file, keys = trusted) => checkProof(Buffer.from(file), keys);
    expect(check(text)).toMatchObject({
      proof: { model: 'claim', id: 'mine', events: 2, completeAt: expect.any(String) },
    });
    expect(check(text, trustedKeys(old.publicKey))).toHaveProperty('proof');
    expect(check(text, trustedKeys(stranger.publicKey))).toEqual({ fault: 'it was signed with another key' });
    expect(text).toMatch(/"first".*"third".*ann@example.com.*"Transitioned"/s);
    expect(text).not.toMatch(/stranger|unused/);
    const withoutPersonal = await api.read('/v1/entities/claim/mine/proof?personal=false');
    expect([check(withoutPersonal), withoutPersonal.includes('example.com')]).toMatchObject([
      { proof: { personal: false } },
      false,
    ]);
    await api.post('/v1/entities/claim/mine/erase');
    expect(await api.read('/v1/entities/claim/mine/proof')).not.toContain('example.com');

    const anchor = await api.read('/v1/anchor');
    expect(
      [anchor, { ...anchor, events: 1 }, { ...anchor, signatures: undefined }].map((each) =>
        anchorFault(each, trusted),
      ),
    ).toEqual([undefined, 'it has been changed since it was signed', 'it is not signed']);

    if (name !== 'SQLite') return;
    const lines = text.split(/(?<=\n)/);
    const forged: (string | Buffer)[] = lines.flatMap((line, n) =>
      [lines.toSpliced(n, 1), lines.toSpliced(n, 0, line), lines.toSpliced(n + 1, 0, '\n')].map((each) =>
        each.join(''),
      ),
    );
    const bytes = Buffer.from(text);
    for (let n = 0; n < bytes.length; n++) {
      const around = (middle, rest) =>
        Buffer.concat([bytes.subarray(0, n), Buffer.from(middle), bytes.subarray(rest)]);
      forged.push(around([bytes[n] ^ 1], n + 1));
      if (n >= bytes.length - lines.at(-1).length || n % 20 === 0)
        forged.push(around([], n + 1), around([32], n));
    }
    expect(forged.filter((file) => 'proof' in check(file)).map(String)).toEqual([]);
  },
);

it.each(SQL_STORES)(
  'on %s, no proof or SQL view gives away a value from before it was personal',
  async (_name, fresh) => {
    const before = { ...claim('first'), data: { email: 'string', total: 'integer' } };
    const api = await startService({
      ...(await fresh()),
      definitions: [before],
      signingKey: current.privateKey,
    });
    await api.create('claim', { id: '1', data: { email: 'ann@example.com', total: 7 } });
    await api.publish({ ...before, data: { ...before.data, ...claim('first').data } });
    const proof = async (query = '') => (await api.get(`/v1/entities/claim/1/proof${query}`)).body;
    expect(await proof()).toContain('ann@example.com');
    expect((await proof('?personal=false')).detail).toContain('data.email unencrypted');
    await api.post('/v1/entities/claim/1/erase');
    expect((await proof()).detail).toContain('data.email unencrypted');
    const acts = JSON.stringify(await rowsOf(api.engine, 'SELECT data FROM activity'));
    expect([acts.includes('total'), acts.includes('example.com')]).toEqual([true, false]);
  },
);

it('refuses a proof with no key, and a key that is of no use, without quoting it', async () => {
  const api = await startService({ definitions: [claim('first')] });
  await api.create('claim', { id: '1' });
  expect((await api.get('/v1/entities/claim/1/proof')).body).toMatchObject({ code: 'unsupported' });
  const other = generateKeyPairSync('x25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
  for (const signingKey of [other, current.publicKey, 'no-such-file'])
    await expect(openEngine({ signingKey })).rejects.toThrow(
      /^signingKey: must be an Ed25519 private key[ ,A-Za-z]*$/,
    );
});
