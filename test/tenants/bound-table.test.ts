import { randomUUID } from 'node:crypto';
import { defineModel } from '../../src';
import { verify } from '../../src/service/audit/verify';
import { firstDefinition } from '../../src/service/adoption/first-definition';
import { TestClock } from '../../src/testing';
import { blocksOf } from '../support/docs';
import { cli } from '../support/processes';
import { applicationOn, openShop, SQL_KINDS, transactionsOn } from '../support/shop';
import { describeOnPostgres, itOnPostgres } from '../support/stores';

const GUIDE = 'docs/guides/tenants.md';
const CLAIMS = `CREATE TABLE claims (id integer NOT NULL, org_id text, status text NOT NULL DEFAULT 'open', UNIQUE (org_id, id))`;

const claimWith = (table = {}, states = ['open', 'paid', 'late']) =>
  defineModel({
    model: 'claim',
    tenants: true,
    table: { name: 'claims', tenant: 'org_id', columns: { status: 'status' }, ...table },
    fields: {
      status: {
        initial: 'open',
        states,
        transitions: [
          { name: 'pay', from: 'open', to: 'paid' },
          { from: 'open', to: 'late', after: 'P1D' },
        ],
      },
    },
  });

async function claimsOn(application, table?, options = {}) {
  const shop = await openShop(application, { background: false, models: [claimWith(table)], ...options });
  const { log, vault, readModels, clock } = shop.engine;
  return {
    ...shop,
    claims: shop.orders,
    rows: async () =>
      (await shop.sql('SELECT * FROM claims ORDER BY org_id, id')).map(
        ({ org_id, id, status }) => `${org_id} ${id} ${status}`,
      ),
    findings: async () => {
      await readModels.catchUpAll();
      return (await verify({ log, vault, clock, readDatabase: readModels.database })).findings;
    },
  };
}

const insert = (...rows) =>
  `INSERT INTO claims (org_id, id) VALUES ${rows.map(([tenant, id]) => `('${tenant}', ${id})`).join()}`;
const trail = async (claims, id = 1) => (await claims.history(id)).map(({ to }) => to).join(' ');

describe.each(SQL_KINDS)('a table with a tenant column, on %s', (kind) => {
  it("has only its own tenant's row read, changed, timed and reconciled", async () => {
    const clock = new TestClock();
    const application = await applicationOn(kind, CLAIMS);
    const { claims, sql, rows, statebook, engine, findings } = await claimsOn(
      application,
      {},
      { clock: clock.now },
    );
    const [a, b, c] = ['a', "o'b#", 'c'].map((tenant) => claims.for(tenant));
    await sql(insert(['a', 1], ['a', 2], ["o''b#", 1], ["o''b#", 2]));
    for (const each of [a, b]) for (const id of [1, 2]) await each.create({ id });
    const [others, absent] = await Promise.all([1, 9].map((id) => c.create({ id }).catch((error) => error)));
    expect([others.code, others.message.replace('"1"', '"9"')]).toEqual(['row_missing', absent.message]);

    await a.apply(1, 'pay');
    await statebook.transaction((tx) => b.within(tx).apply(2, 'pay'));
    expect(await rows()).toEqual(['a 1 paid', 'a 2 open', "o'b# 1 open", "o'b# 2 paid"]);

    await sql(`UPDATE claims SET status = 'paid' WHERE org_id = 'a' AND id = 2`);
    expect([...(await a.actionsFor([2])).values()].flat()).toMatchObject([{ allowed: false }]);
    await expect(a.apply(2, 'pay')).rejects.toMatchObject({
      code: 'column_drift',
      message: expect.stringContaining('--tenant a'),
    });
    clock.advance('P1D');
    expect(await engine.timers.fireDue()).toBe(1);
    expect(await findings()).toMatchObject([{ kind: 'column', model: 'claim', tenant: 'a', id: '2' }]);
    const settle = { take: 'history', comment: 'x' };
    expect([await b.reconcile(settle), await a.reconcile(settle)]).toEqual([
      { reconciled: 0 },
      { reconciled: 1 },
    ]);
    await statebook.close();

    const renamed = { open: {}, paid: { value: 'settled', was: ['paid'] }, late: {} };
    await openShop(application, { models: [claimWith({}, renamed)], background: false });
    expect(await rows()).toEqual(['a 1 settled', 'a 2 open', "o'b# 1 late", "o'b# 2 settled"]);
  });

  it.each(['(org_id, id)', '(id, org_id)'])(
    'is adopted whole or by tenant, over several pages of the key %s',
    async (key) => {
      const application = await applicationOn(
        kind,
        `CREATE TABLE claims (id integer, org_id integer, status text DEFAULT 'paid', UNIQUE ${key})`,
      );
      const { claims, sql, statebook } = await claimsOn(application);
      await sql(`WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 1019)
      INSERT INTO claims (org_id, id) SELECT 9 + i % 3, i / 3 FROM n; INSERT INTO claims (id) VALUES (7)`);
      await expect(claims.adopt()).rejects.toThrow('id 7: it has no tenant, since org_id is null');
      expect(await claims.for(10).adopt({ dryRun: true })).toMatchObject({ adopted: 340 });
      for (const tenant of ['010', 'x'])
        expect(await claims.for(tenant).adopt()).toEqual({ adopted: 0, skipped: 0 });
      await sql('DELETE FROM claims WHERE org_id IS NULL');
      expect(await claims.adopt({ dryRun: true })).toMatchObject({ adopted: 1020, skipped: 0 });

      await sql('DELETE FROM claims WHERE id > 1');
      expect(await claims.for(10).adopt()).toEqual({ adopted: 2, skipped: 0 });
      expect(await claims.adopt()).toEqual({ adopted: 4, skipped: 2 });
      expect((await statebook.tenants()).items).toEqual(
        ['10', '11', '9'].map((tenant) => ({ tenant, entities: 2 })),
      );
    },
  );

  it("has another writer's changes recorded in their row's tenant", async () => {
    const { claims, sql, engine, findings, logger } = await claimsOn(await applicationOn(kind, CLAIMS), {
      outside: 'record',
    });
    const [a, b, c] = ['a', 'b', 'c'].map((tenant) => claims.for(tenant));
    await sql(`${insert(['a', 1], ['b', 1], ['a', 2], ['*', 1])}; INSERT INTO claims (id) VALUES (3)`);
    await sql(`UPDATE claims SET status = 'late' WHERE org_id = 'a' AND id = 1`);
    await b.apply(1, 'pay');
    expect([await trail(a), await trail(b)]).toEqual(['open late', 'open paid']);

    await sql(`UPDATE claims SET org_id = 'c' WHERE id IN (2, 3); DELETE FROM claims WHERE org_id = 'b'`);
    const live = async (each) => (await each.list()).items.map(({ id }) => id);
    expect([await live(a), await live(b), await live(c)]).toEqual([['1'], [], ['2', '3']]);
    expect(await a.get(2)).toMatchObject({ archived: true });
    expect(await findings()).toEqual([]);
    expect(await engine.capture.backlog()).toMatchObject({ changes: 1 });
    expect(logger.lines).toContainEqual(
      expect.objectContaining({ tenant: '*', cause: expect.stringContaining('must name one tenant') }),
    );

    await sql(`ALTER TABLE claims RENAME org_id TO owner; UPDATE claims SET status = 'paid' WHERE id = 2`);
    expect(await trail(c, 2)).toBe('open paid');
    await sql(kind === 'SQLite' ? 'DELETE FROM claims' : 'TRUNCATE claims');
    expect([await live(a), await live(c)]).toEqual([[], []]);
  });

  it("answers one tenant without first recording another's large statement", async () => {
    const { claims, sql, engine } = await claimsOn(await applicationOn(kind, CLAIMS), { outside: 'record' });
    await sql(`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 600)
      INSERT INTO claims (org_id, id) SELECT 'big', i FROM n; ${insert(['small', 1])}`);
    expect(await claims.for('small').counts('status')).toMatchObject({ total: 1 });
    expect(await engine.capture.backlog()).toMatchObject({ changes: 600 });
    expect(await claims.for('big').counts('status')).toMatchObject({ total: 600 });
  });

  it('keeps a row in its tenant under outside: refuse', async () => {
    const { claims, sql, rows } = await claimsOn(await applicationOn(kind, CLAIMS), { outside: 'refuse' });
    await sql(
      `${insert(['a', 1])}; INSERT INTO claims (id) VALUES (1); UPDATE claims SET org_id = 'b' WHERE org_id IS NULL`,
    );
    await claims.adopt();
    await claims.for('a').apply(1, 'pay');
    await sql(insert(['c', 1]));
    await expect(sql(`UPDATE claims SET org_id = 'd' WHERE org_id = 'a'`)).rejects.toMatchObject({
      message: expect.stringContaining('claims.org_id is kept'),
    });
    expect(await rows()).toEqual(['a 1 paid', 'b 1 open', 'c 1 open']);
  });

  it('is checked when it is published, and has a first definition written for it', async () => {
    const application = await applicationOn(
      kind,
      `CREATE TABLE claims (org_id text, no text, status text DEFAULT 'open', year integer, PRIMARY KEY (org_id, no))`,
    );
    expect(() => claimWith({ tenant: undefined })).toThrow('table.tenant: is needed');
    expect(() => claimWith({ tenant: 'status' })).toThrow('already has another use');
    await expect(claimsOn(application, { id: 'no', tenant: 'org' })).rejects.toThrow('has no column "org"');
    await expect(claimsOn(application, { id: 'no', tenant: 'year' })).rejects.toThrow(
      'has the key (org_id, no)',
    );
    const { engine } = await claimsOn(application, { id: 'no' });
    expect(
      await firstDefinition(engine.log.tables, { table: 'claims', column: 'status', tenantColumn: 'org_id' }),
    ).toMatchObject({
      tenants: true,
      table: { id: 'no', tenant: 'org_id' },
    });
  });
});

it('archives the entity whose row a REPLACE gives to another tenant, on SQLite', async () => {
  const application = await applicationOn('SQLite', CLAIMS.replace('(org_id, id)', '(id)'));
  const { claims, sql } = await claimsOn(application, { outside: 'record' });
  await sql(
    `${insert(['a', 1])}; ${insert(['c', 1]).replace('INSERT', 'INSERT OR IGNORE')}; ${insert(['b', 1]).replace('INSERT', 'REPLACE')}`,
  );
  expect(await Promise.all(['a', 'b'].map((tenant) => claims.for(tenant).get(1)))).toMatchObject([
    { archived: true },
    { version: 1 },
  ]);
});

itOnPostgres('moves the entities of a bound model into tenants as the guide says', async () => {
  const application = await applicationOn('PostgreSQL', CLAIMS.replace('(org_id, id)', '(id)'));
  const { fields } = claimWith().definition;
  const old = await openShop(application, {
    models: [defineModel({ model: 'old_claim', fields })],
    background: false,
  });
  for (const id of [1, 2]) await old.orders.create({ id });
  await old.orders.apply(1, 'pay', { actor: { id: 'ann' } });
  await application.sql(`${insert(['a', 1], ['b', 2])}; UPDATE claims SET status = 'paid'`);
  const { claims } = await claimsOn(application);

  const [, ...words] = blocksOf(GUIDE, 'sh')[0].match(/"[^"]*"|\S+/g);
  const adopt = (...more) =>
    cli([...words.map((word) => word.replaceAll('"', '')), '--store', application.store, '--json', ...more]);
  expect(JSON.parse((await adopt('--dry-run')).stdout)).toMatchObject({ adopted: 2, disagree: 1 });
  expect(JSON.parse((await adopt()).stdout)).toMatchObject({ adopted: 2, history: { events: 3 } });
  expect(await claims.for('a').history(1)).toMatchObject([
    { to: 'open' },
    { to: 'paid', actor: { id: 'ann' } },
  ]);
  expect(await claims.for('b').history(2)).toMatchObject([{ to: 'open' }, { to: 'paid', adopted: true }]);
});

describeOnPostgres('a table under row-level security', () => {
  it("works in the application's transaction and outside it, with the grants and the policy of the guide", async () => {
    const [a, b] = [randomUUID(), randomUUID()];
    const [own, app] = ['statebook', 'app'].map((name) => `${name}_${a.slice(0, 8)}`);
    const { direct, sql } = await applicationOn(
      'PostgreSQL',
      `CREATE ROLE ${own} LOGIN PASSWORD 'x'; CREATE ROLE ${app} LOGIN PASSWORD 'x'; CREATE SCHEMA statebook AUTHORIZATION ${own};
       CREATE TABLE claims (org_id uuid, id integer, status text DEFAULT 'open', PRIMARY KEY (org_id, id)) PARTITION BY HASH (org_id);
       CREATE TABLE claims_all PARTITION OF claims FOR VALUES WITH (MODULUS 1, REMAINDER 0);
       GRANT ALL ON claims TO ${app}; ALTER TABLE claims ENABLE ROW LEVEL SECURITY;
       CREATE POLICY own ON claims TO ${app} USING (org_id = current_setting('app.org')::uuid); ${insert([a, 1], [b, 1])}`,
    );
    const as = (role) => direct.replace(/\/\/[^@]*@/, `//${role}:x@`);
    const [grant, policy, ...forApp] = blocksOf(GUIDE, 'pgsql')[0]
      .replaceAll('TO statebook', `TO ${own}`)
      .replaceAll('TO app', `TO ${app}`)
      .split(';');
    await sql(`${grant}; GRANT TRIGGER ON claims_all TO ${own}`);
    const clock = new TestClock(new Date().toISOString());
    const { claims, rows, engine } = await claimsOn(
      { store: as(own), sql },
      { outside: 'record' },
      { clock: clock.now },
    );
    await expect(claims.adopt()).rejects.toThrow(
      `CREATE POLICY statebook ON "public"."claims" TO ${own} USING (true)`,
    );
    await sql([policy, ...forApp].join(';'));
    expect(await claims.adopt()).toEqual({ adopted: 2, skipped: 0 });

    const seen = [];
    claims.guard({ transition: 'pay' }, async (step) => seen.push(await step.row()) > 0);
    const { client, tx, commit } = await transactionsOn(as(app))();
    await client.query(`SET LOCAL app.org = '${a}'; ${insert([a, 2])}`);
    for (const tenant of [b, 'no uuid'])
      await expect(claims.for(tenant).within(tx).create({ id: 2 })).rejects.toMatchObject({
        code: 'row_missing',
      });
    await expect(claims.for(b).within(tx).apply(1, 'pay')).rejects.toMatchObject({ code: 'row_missing' });
    const foreign = claims.for(b).within(tx);
    const comment = 'By mistake';
    for (const op of ['hold', 'release', 'archive', 'restore', 'erase'])
      await expect(foreign[op](1)).rejects.toMatchObject({ code: 'row_missing' });
    for (const call of [
      () => foreign.transitionTo(1, 'status', 'paid', { force: true, comment }),
      () => foreign.observe(1, 'status', 'paid'),
      () => foreign.amend(1, { version: 1, to: 'paid', comment }),
    ])
      await expect(call()).rejects.toThrow(`shows this transaction no row of claims with org_id "${b}"`);
    for (const op of ['hold', 'release']) expect((await claims.for(a).within(tx)[op](1)).changed).toBe(true);
    for (const id of [1, 2]) await claims.for(a).within(tx).apply(id, 'pay');
    await commit();
    expect(seen).toEqual([1, 2].map((id) => ({ org_id: a, id, status: 'open' })));

    clock.advance('P2D');
    expect(await engine.timers.fireDue()).toBe(1);
    expect(await rows()).toEqual([`${a} 1 paid`, `${a} 2 paid`, `${b} 1 late`].sort());

    const leaving = await transactionsOn(as(app))();
    await leaving.client.query(`SET LOCAL app.org = '${b}'; DELETE FROM claims`);
    expect((await claims.for(b).within(leaving.tx).erase(1)).changed).toBe(true);
    await leaving.commit();
  });
});
