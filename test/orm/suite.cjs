// One suite for every library. It runs in a process of its own, since some of them cannot be loaded under jest.
// Arguments: the URL of a database with the shop's tables, and a scratch folder. It prints each case's failure, or null.
const assert = require('node:assert/strict');
const { inspect } = require('node:util');
const { Client } = require('pg');
const { createStatebook, defineModel, StatebookError } = require('../../dist');
const orm = require('../../dist/orm');
const libraries = require('./libraries.cjs');

const [url, folder, spec] = process.argv.slice(2);
const UNDONE = new Error('undone');
const AWKWARD = `'"\\ ? $1 :name \\? %s 😀\n`;

/** What the guard and the before hook do, for each order. */
const [guards, hooks] = [new Map(), new Map()];

/** How an application tells that it should try again, where that is not by the driver's `code`. */
const CONFLICTS = {
  Prisma: ({ name, code }) => name === 'PrismaClientKnownRequestError' && code === 'P2034',
  Drizzle: ({ cause }) => cause.code === '40001',
  MikroORM: ({ name }) => name === 'DeadlockException',
};

const CASES = {
  async commits({ library, orders, id, found }) {
    await library.transaction(async (native) => {
      await library.pay(native);
      const result = await orders.within(library.adapt(native)).apply(id, 'submit', { comment: AWKWARD });
      assert.deepEqual([result.changed, result.position], [true, null]);
      assert.deepEqual(await found(), ['draft', 'draft', 0]);
    });
    assert.deepEqual(await found(), ['submitted', 'submitted', 1]);
    assert.equal((await orders.history(id))[1].comment, AWKWARD);
  },

  async 'rolls back'({ library, orders, id, found }) {
    const work = async (native) => {
      await library.pay(native);
      await orders.within(library.adapt(native)).apply(id, 'submit');
      throw UNDONE;
    };
    await assert.rejects(library.transaction(work), UNDONE);
    assert.deepEqual(await found(), ['draft', 'draft', 0]);
  },

  async 'undoes a savepoint alone'({ library, orders, id, found }) {
    await library.transaction(async (native) => {
      await orders.within(library.adapt(native)).apply(id, 'submit');
      const inner = async (nested) => {
        await orders.within(library.adapt(nested)).apply(id, 'pay');
        throw UNDONE;
      };
      await assert.rejects(library.savepoint(native, inner), UNDONE);
      await orders.within(library.adapt(native)).apply(id, 'withdraw');
    });
    assert.deepEqual(await found(), ['draft', 'draft', 0]);
    assert.deepEqual(
      (await orders.history(id)).map(({ to }) => to),
      ['draft', 'submitted', 'draft'],
    );
  },

  async 'goes on after a refusal'({ library, orders, id, found }) {
    await library.transaction(async (native) => {
      const joined = orders.within(library.adapt(native));
      await assert.rejects(joined.apply(id, 'pay'), { code: 'transition_not_allowed' });
      await assert.rejects(joined.create({ id }), { code: 'entity_exists' });
      await assert.rejects(joined.apply('no-such', 'pay'), { code: 'entity_not_found' });
      await library.pay(native);
      await joined.apply(id, 'submit');
    });
    assert.deepEqual(await found(), ['submitted', 'submitted', 1]);
  },

  async 'undoes what a hook wrote, and goes on after its SQL failed'({ library, orders, id, found }) {
    await library.transaction(async (native) => {
      const joined = orders.within(library.adapt(native));
      const pay = async () => (library.payAtFlush ?? library.pay)(native);
      await joined.apply(id, 'submit');
      for (const fail of [
        () => library.adapt(native).query('SELECT 1 / 0', []),
        () => Promise.reject(UNDONE),
      ]) {
        await pay();
        hooks.set(String(id), async () => (await library.pay(native), fail()));
        await assert.rejects(joined.apply(id, 'pay'), { code: 'transition_blocked' });
      }
      hooks.set(String(id), () => pay().then(() => Promise.reject(UNDONE)));
      await assert.rejects(joined.apply(id, 'pay'), { code: 'transition_blocked' });
      hooks.set(String(id), pay);
      await joined.apply(id, 'pay');
    });
    assert.deepEqual(await found(), ['paid', 'paid', 3]);
  },

  async "passes on a hook's serialization failure"({ library, orders, id }) {
    const work = async (native) => {
      hooks.set(String(id), () => library.adapt(native).query('SELECT statebook.joined_too_late()', []));
      await orders.within(library.adapt(native)).apply(id, 'submit');
    };
    await assert.rejects(library.transaction(work), library.isConflict);
  },

  async "passes on a conflict in a guard's question"({ library, orders, id }) {
    const work = async (native) => {
      guards.set(String(id), () => library.adapt(native).query('SELECT statebook.joined_too_late()', []));
      await orders.within(library.adapt(native)).can(id, 'submit');
    };
    await assert.rejects(library.transaction(work), library.isConflict);
  },

  async "passes on the failure of Statebook's statement for a hook"({ library, orders, id, found }) {
    for (const [code, call] of [
      [guards, 'apply'],
      [guards, 'can'],
      [hooks, 'apply'],
    ]) {
      const work = async (native) => {
        code.set(String(id), async (step) => {
          await library.adapt(native).query('SET LOCAL ROLE pg_monitor', []);
          await step.row();
        });
        const joined = orders.within(library.adapt(native));
        await joined[call](id, 'submit').finally(() => code.clear());
      };
      await assert.rejects(
        library.transaction(work),
        (error) =>
          !(error instanceof StatebookError) && /permission denied/.test(inspect(error, { depth: 6 })),
      );
    }
    assert.deepEqual(await found(), ['draft', 'draft', 0]);
  },

  async 'reads its own writes'({ library, orders, id }) {
    await library.transaction(async (native) => {
      const joined = orders.within(library.adapt(native));
      await joined.apply(id, 'submit', { comment: AWKWARD });
      assert.equal(await joined.getState(id, 'status'), 'submitted');
      assert.equal((await joined.history(id))[1].comment, AWKWARD);
      assert.equal(await joined.can(id, 'pay'), true);
      assert.equal((await joined.list({ id: [id] })).items[0].state.status, 'draft');
      assert.equal((await joined.apply(id, 'pay')).entity.version, 3);
    });
  },

  async 'passes a serialization failure on'({ library, orders, id, found }) {
    const work = async (native) => {
      await library.pay(native);
      await orders.update(id, { total: 1 });
      await orders.within(library.adapt(native)).apply(id, 'submit');
    };
    await assert.rejects(library.transaction(work, 'REPEATABLE READ'), library.isConflict);
    assert.deepEqual(await found(), ['draft', 'draft', 0]);
  },

  async 'refuses what is no open transaction'({ library, orders, id, found }) {
    const refusal = { code: 'invalid_request', message: /not an open transaction/ };
    await assert.rejects(orders.within(library.adapt(library.outside)).apply(id, 'submit'), refusal);
    await assert.rejects(orders.within(library.adapt(library.outside)).get(id), refusal);
    let ended;
    await library.transaction(async (native) => {
      ended = library.adapt(native);
      await assert.rejects(orders.within(native).apply(id, 'submit'), { message: /adapter/ });
    });
    await assert.rejects(orders.within(ended).apply(id, 'submit'));
    assert.deepEqual(await found(), ['draft', 'draft', 0]);
  },
};

async function main() {
  const model = defineModel(JSON.parse(spec));
  const statebook = await createStatebook({ store: url, models: [model] });
  const orders = statebook.model(model);
  orders.guard({}, async (step) => (await guards.get(step.id)?.(step), true));
  orders.before({}, async (step) => void (await hooks.get(step.id)?.(step)));
  const observer = new Client(url);
  await observer.connect();
  const failures = {};
  let last = 0;
  for (const [name, open] of Object.entries(libraries)) {
    const library = await open(url, orm, folder);
    library.isConflict = CONFLICTS[name] ?? (({ code }) => code === '40001');
    failures[name] = {};
    for (const [sentence, run] of Object.entries(CASES)) {
      const id = ++last;
      await observer.query(`DELETE FROM payments; INSERT INTO orders (id) VALUES (${id})`);
      await orders.create({ id });
      const found = async () => {
        const sql = `SELECT status, (SELECT count(*)::int FROM payments) FROM orders WHERE id = ${id}`;
        const [{ status, count }] = (await observer.query(sql)).rows;
        return [status, await orders.getState(id, 'status'), count];
      };
      failures[name][sentence] = await run({ library, orders, id, found }).then(() => null, inspect);
    }
    await library.close();
  }
  await Promise.all([observer.end(), statebook.close()]);
  console.log(JSON.stringify(failures));
}

void main();
