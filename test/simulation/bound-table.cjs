// Commands, plain SQL, renames and reconciliations on a bound table, beside a model that keeps each row and each history.
const { deepStrictEqual } = require('node:assert');
const Sqlite = require('better-sqlite3');
const { Client } = require('pg');
const { createStatebook, defineModel, StatebookError } = require('../../dist');
const { fromPg } = require('../../dist/orm');
const { Random } = require('../support/random.cjs');

const STATES = ['draft', 'sent', 'paid', 'lapsed'];
const STEPS = {
  send: ['draft', 'sent'],
  pay: ['sent', 'paid'],
  redo: ['paid', 'draft'],
  lapse: ['sent', 'lapsed'],
};
const IDS = [1, 2, 3, 4];
/** With tenants, those four are the ids 1 and 2 in each of two. */
const nameOf = (n, hasTenants) => (hasTenants ? { tenant: `t${n % 2}`, id: Math.ceil(n / 2) } : { id: n });
const SILENT = { info() {}, warn() {}, error() {} };

/** Each release stores "sent" under another value. */
const storedAs = (state, release) => (state === 'sent' ? `sent${release}` : state);

function definitionOf(table, release, outside, tenants) {
  const was = Array.from({ length: release }, (_, earlier) => storedAs('sent', earlier));
  const states = { draft: {}, sent: { value: storedAs('sent', release), was }, paid: {}, lapsed: {} };
  const transitions = Object.entries(STEPS).map(([name, [from, to]]) => ({
    name,
    from,
    to,
    ...(name === 'lapse' && { after: 'P1D' }),
  }));
  return {
    model: 'bill',
    tenants,
    table: { name: table, tenant: tenants && 'org', columns: { status: 'status' }, outside },
    fields: { status: { initial: 'draft', states, transitions } },
  };
}

/** `rows` and `histories` hold states by id. A row may also hold null, or what is no state. */
class Naive {
  rows = new Map();
  histories = new Map();
  /** Every state that each entity has been in. */
  trails = new Map();
  /** Rows that the open transaction has only inserted, and whose entities it may still create itself. */
  inserted = new Set();

  constructor(outside) {
    this.outside = outside;
  }

  begin() {
    const { rows, histories, trails, outside } = this;
    const copies = { rows: new Map(rows), histories: new Map(histories), trails: new Map(trails) };
    return Object.assign(new Naive(outside), copies, { isOpen: true });
  }

  commit() {
    return Object.assign(this, { isOpen: false, inserted: new Set() });
  }

  enter(id, state) {
    const trail = this.trails.get(id) ?? [];
    if (state !== (trail.at(-1) ?? null)) this.trails.set(id, [...trail, state]);
    this.histories.set(id, state);
  }

  /** What plain SQL does. */
  write(what, id, state) {
    const { rows, histories, inserted, outside } = this;
    if (rows.has(id) === (what === 'insert') || (what === 'update' && rows.get(id) === state))
      return undefined;
    if (outside === 'refuse' && (what === 'update' || (what === 'insert' && (state ?? 'draft') !== 'draft')))
      return 'rejected';
    inserted.delete(id);
    if (what === 'delete') return void rows.delete(id);
    rows.set(id, state);
    if (outside !== 'record') return undefined;
    if (this.isOpen && !histories.has(id)) inserted.add(id);
    return this.enter(id, state);
  }

  get drifted() {
    return [...this.histories]
      .filter(([id, state]) => this.rows.has(id) && this.rows.get(id) !== state)
      .map(([id]) => id);
  }

  /** Returns the code of the refusal, if there is one. */
  play({ do: what, id, state, name }) {
    const { rows, histories } = this;
    const move = (to) => void [this.enter(id, to), rows.has(id) && rows.set(id, to)];
    if (['insert', 'update', 'delete'].includes(what)) return this.write(what, id, state);
    if (what === 'create') {
      if (histories.has(id) && !this.inserted.has(id)) return 'entity_exists';
      if (!rows.has(id)) return 'row_missing';
      if ((rows.get(id) ?? 'draft') !== 'draft') return 'column_drift';
    }
    this.inserted.delete(id);
    if (what === 'create') return move('draft');
    if (!histories.has(id)) return 'entity_not_found';
    const hasDrifted = this.drifted.includes(id);
    if (what === 'force') return hasDrifted && rows.get(id) !== state ? 'column_drift' : move(state);
    if (!rows.has(id)) return 'row_missing';
    if (hasDrifted) return 'column_drift';
    return histories.get(id) === STEPS[name][0] ? move(STEPS[name][1]) : 'transition_not_allowed';
  }

  reconcile(take, isAsked) {
    const { rows, histories } = this;
    const drifted = this.drifted.filter(isAsked);
    if (take === 'column' && drifted.some((id) => !STATES.includes(rows.get(id)))) return 'unknown_state';
    for (const id of drifted)
      if (take === 'column') this.enter(id, rows.get(id));
      else rows.set(id, histories.get(id));
    return { reconciled: drifted.length };
  }
}

async function connect(store) {
  if (store.startsWith('sqlite:')) {
    const database = new Sqlite(store.slice('sqlite:'.length));
    const sql = async (text) =>
      text.startsWith('SELECT') ? database.prepare(text).all() : database.exec(text);
    return { sql, close: () => database.close() };
  }
  const client = new Client(store.replace(/\?.*/, ''));
  await client.connect();
  return { client, sql: async (text) => (await client.query(text)).rows, close: () => client.end() };
}

function codeOf(error) {
  if (error instanceof StatebookError) return error.code;
  if (error.message.includes('is kept by the Statebook model "bill"')) return 'rejected';
  throw error;
}

/** Throws, with the steps so far, at the first on which Statebook and the model differ. */
async function simulateBoundTable(freshStore, seed, length, outside, hasTenants) {
  const random = new Random(seed);
  const { drop, store } = await freshStore();
  const table = `bills_${process.pid}_${seed}`;
  const { sql, client, close } = await connect(store);
  const key = hasTenants ? 'org, id' : 'id';
  await sql(`CREATE TABLE ${table} (n integer, org text, id integer, status text, PRIMARY KEY (${key}))`);
  const of = (bills, n) => (hasTenants ? bills.for(nameOf(n, true).tenant) : bills);
  // A captured change has the database's time, which must not be ahead of the instances' clock.
  let [naive, release, now] = [new Naive(outside), 0, Date.now() + 3_600_000];
  const models = [defineModel(definitionOf(table, release, outside, hasTenants))];
  const open = () => createStatebook({ store, models, background: false, clock: () => now, logger: SILENT });
  const instances = [await open(), await open()];
  const played = [];

  const anyChange = () => {
    const what = random.pick([
      'insert',
      'update',
      'delete',
      'create',
      'create',
      'force',
      ...Array(6).fill('apply'),
    ]);
    const state = random.pick(what === 'force' ? STATES : [...STATES, 'draft', 'draft', null, 'junk']);
    return { do: what, id: random.pick(IDS), state, name: random.pick(['send', 'pay', 'redo']) };
  };
  const send = (all, { do: what, id: n, state, name }) => {
    const [bills, { tenant = '', id }] = [of(all, n), nameOf(n, hasTenants)];
    const value = state === null ? 'NULL' : `'${storedAs(state, release)}'`;
    const ways = {
      insert: () =>
        sql(`INSERT INTO ${table} VALUES (${n}, '${tenant}', ${id}, ${value}) ON CONFLICT DO NOTHING`),
      update: () => sql(`UPDATE ${table} SET status = ${value} WHERE n = ${n}`),
      delete: () => sql(`DELETE FROM ${table} WHERE n = ${n}`),
      create: () => bills.create({ id }),
      force: () => bills.transitionTo(id, 'status', state, { force: true, comment: 'by hand' }),
      apply: () => bills.apply(id, name),
    };
    return ways[what]().then(() => undefined, codeOf);
  };
  const play = async (bills, model, change) => {
    played.push(change);
    const outcome = await send(bills, change);
    deepStrictEqual(outcome, model.play(change));
    return outcome;
  };

  const steps = {
    change: ({ bills }) => play(bills, naive, anyChange()),
    async transaction({ bills }) {
      if (!client) {
        await sql('BEGIN');
        await send(bills, { ...anyChange(), do: random.pick(['insert', 'update', 'delete']) });
        return void (await sql('ROLLBACK'));
      }
      const [trial, end] = [naive.begin(), random.pick(['COMMIT', 'ROLLBACK'])];
      await sql('BEGIN');
      for (const change of random.times(1, 5, anyChange)) {
        await sql('SAVEPOINT change');
        if ((await play(bills.within(fromPg(client)), trial, change)) === 'rejected')
          await sql('ROLLBACK TO change');
      }
      await sql(end);
      played.push(end);
      if (end === 'COMMIT') naive = trial.commit();
    },
    async reconcile({ bills }) {
      const take = random.pick(['column', 'history']);
      const n = hasTenants ? random.pick(IDS) : 0;
      played.push([take, n]);
      deepStrictEqual(
        await of(bills, n).reconcile({ take, comment: 'checked' }).catch(codeOf),
        naive.reconcile(take, (other) => !hasTenants || other % 2 === n % 2),
      );
    },
    rebuild: ({ engine }) => engine.rebuild(),
    rename: ({ engine }) =>
      engine.publisher.publish({ value: definitionOf(table, ++release, outside, hasTenants) }),
    async wait({ engine }) {
      now += 2 * 86_400_000;
      await engine.timers.fireDue();
      for (const id of IDS) naive.play({ do: 'apply', id, name: 'lapse' });
    },
  };

  try {
    for (let n = 0; n < length; n++) {
      const instance = random.pick(instances);
      const bills = instance.model(models[0]);
      const step = random.chance(0.75)
        ? 'change'
        : random.pick([...Object.keys(steps), 'transaction', 'reconcile']);
      played.push(step);
      await steps[step]({ bills, engine: instance.engine });
      const rows = await sql(`SELECT n AS id, status FROM ${table}`);
      deepStrictEqual(
        new Map(rows.map(({ id, status }) => [id, status?.replace(/\d+$/, '') ?? null])),
        naive.rows,
      );
      // Asking empties the queue, and commands have to meet it full too.
      if (outside === 'record' && n < length - 1 && random.chance(0.8)) continue;
      for (const [n, state] of naive.histories) {
        const { id } = nameOf(n, hasTenants);
        deepStrictEqual(await of(bills, n).getState(id, 'status'), state);
        deepStrictEqual(
          (await of(bills, n).history(id)).map(({ to }) => to),
          naive.trails.get(n) ?? [],
        );
      }
    }
  } catch (error) {
    error.message = `outside: ${outside}\n${played.map((step) => JSON.stringify(step)).join('\n')}\n\n${error.message}`;
    throw error;
  } finally {
    if (client) await sql('ROLLBACK');
    for (const instance of instances) await instance.close();
    await sql(`DROP TABLE ${table}`);
    await close();
    await drop?.();
  }
}

module.exports = { simulateBoundTable };
