import { defineModel } from '../../../src';
import { eventually } from '../../support/resources';
import { openEngine } from '../../support/service';
import { applicationOn, openShop, ORDER_SPEC, ORDERS, SQL_KINDS, transactionsOn } from '../../support/shop';
import { itOnPostgres } from '../../support/stores';

const FOUR = `'draft', 'submitted', 'paid', 'shipped'`;
const LOOKUP = `CREATE TABLE statuses (name text PRIMARY KEY); INSERT INTO statuses VALUES ('draft'), ('submitted'), ('paid'), ('shipped');`;

async function publishOn(kind, tables) {
  const { store } = await applicationOn(kind, tables);
  return (await openEngine({ store, shareFile: true })).publisher.publish({ value: ORDER_SPEC });
}

describe.each(SQL_KINDS)('a table on %s', (kind) => {
  const onPostgres = (...cases) => (kind === 'PostgreSQL' ? cases : []);

  it.each([
    [
      'a check of the column',
      `CREATE TABLE orders (id integer, name text NOT NULL, status text CHECK (status IN (${FOUR})))`,
    ],
    [
      'a named check',
      `CREATE TABLE orders (id integer, status text, CONSTRAINT known CHECK (lower(status) NOT LIKE 'ex%'))`,
    ],
    ['a foreign key', `${LOOKUP} CREATE TABLE orders (id integer, status text REFERENCES statuses)`],
    ...onPostgres(
      [
        'a check of two columns',
        `CREATE TABLE orders (id integer, status varchar(20), CHECK (id > 0 AND status IN (${FOUR})))`,
      ],
      [
        'a domain',
        `CREATE DOMAIN stage AS text CHECK (VALUE IN (${FOUR})); CREATE TABLE orders (id integer, status stage)`,
      ],
      [
        'its partitions',
        `CREATE TABLE orders (id integer, status text) PARTITION BY LIST (status); CREATE TABLE most PARTITION OF orders FOR VALUES IN (${FOUR})`,
      ],
    ),
  ])('cannot be bound to a state that is refused by %s', async (_what, tables) => {
    await expect(publishOn(kind, tables)).rejects.toThrow(
      /orders.status cannot be kept: .*("expired"|domain stage)/,
    );
  });

  it('can be bound under a check that depends on the rest of the row', async () => {
    const tables = `CREATE TABLE orders (id integer, status text, paid_at text, lost_at text,
      CHECK (status <> 'paid' OR (paid_at IS NOT NULL AND lost_at IS NULL)))`;
    expect(await publishOn(kind, tables)).toMatchObject({ changed: true });
  });

  it('cannot be bound by a part of its key', async () => {
    const tables = 'CREATE TABLE orders (tenant text, id integer, status text, PRIMARY KEY (tenant, id));';
    await expect(publishOn(kind, tables)).rejects.toThrow('has the key (tenant, id)');
    expect(await publishOn(kind, `${tables} CREATE UNIQUE INDEX one ON orders (id)`)).toMatchObject({
      changed: true,
    });
  });

  it('goes on starting once it is bound, and moves neither of two rows that share an id', async () => {
    const application = await applicationOn(
      kind,
      `CREATE TABLE orders (tenant text, id integer, status text DEFAULT 'draft')`,
    );
    await (await openShop(application)).add(1);
    await application.sql(
      `CREATE UNIQUE INDEX two ON orders (tenant, id); INSERT INTO orders (tenant, id) VALUES ('b', 1)`,
    );
    const { orders, sql } = await openShop(application);
    await expect(orders.apply(1, 'submit')).rejects.toThrow('has 2 rows with id "1"');
    expect(await sql('SELECT status FROM orders')).toEqual([{ status: 'draft' }, { status: 'draft' }]);
  });

  it('has one entity for a row, though its ids ignore letter case', async () => {
    const [setUp, type] =
      kind === 'SQLite' ? ['', 'text COLLATE NOCASE'] : ['CREATE EXTENSION citext;', 'citext'];
    const tables = `${setUp} CREATE TABLE orders (id ${type} PRIMARY KEY, status text); INSERT INTO orders VALUES ('Ab', 'draft')`;
    const { orders } = await openShop(await applicationOn(kind, tables));
    await orders.create({ id: 'Ab' });
    await expect(orders.create({ id: 'ab' })).rejects.toMatchObject({ code: 'row_missing' });
  });

  it('refuses a command whose update a trigger skips', async () => {
    const trigger =
      kind === 'SQLite'
        ? `CREATE TRIGGER skip BEFORE UPDATE ON orders WHEN NEW.status = 'submitted' BEGIN SELECT RAISE(IGNORE); END`
        : `CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
           CREATE TRIGGER skip BEFORE UPDATE ON orders FOR EACH ROW WHEN (NEW.status = 'submitted') EXECUTE FUNCTION skip()`;
    const { orders, add, statesOf } = await openShop(await applicationOn(kind, ORDERS + trigger));
    await add(1);
    await expect(orders.apply(1, 'submit')).rejects.toThrow('a trigger skipped the update');
    expect(await statesOf(1)).toEqual(['draft', 'draft']);
  });
});

itOnPostgres('a command that waits for a row follows it to another partition', async () => {
  const tables = `CREATE TABLE orders (id integer, status text DEFAULT 'draft', PRIMARY KEY (id, status)) PARTITION BY LIST (status);
    CREATE TABLE drafts PARTITION OF orders FOR VALUES IN ('draft'); CREATE TABLE others PARTITION OF orders DEFAULT`;
  const shop = await openShop(await applicationOn('PostgreSQL', tables), {
    models: [defineModel(ORDER_SPEC)],
  });
  await shop.add(1);
  const begin = transactionsOn(shop.store);
  const [first, second] = [await begin(), await begin()];
  await shop.orders.within(first.tx).apply(1, 'submit');
  const paying = shop.orders.within(second.tx).apply(1, 'pay');
  await eventually(async () =>
    expect(await shop.sql('SELECT FROM pg_locks WHERE NOT granted')).not.toEqual([]),
  );
  await first.commit();
  await paying;
  await second.commit();
  expect(await shop.statesOf(1)).toEqual(['paid', 'paid']);
});
