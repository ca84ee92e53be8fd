const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { join } = require('node:path');
const { createInterface } = require('node:readline');
const { setTimeout: sleep } = require('node:timers/promises');
const { Client } = require('pg');
const { lostValues, NOTE_TABLES } = require('./other-writers.cjs');

const TABLE = { name: 'rings', columns: { status: 'status' } };

/** The application's side of a fault run: its tables, a process that joins transactions, and a watch on its column. */
class Application {
  acknowledged = [];
  rollbacks = 0;
  disagreements = [];
  looks = 0;
  #starts = 0;
  #running = true;

  constructor(store, ids) {
    Object.assign(this, { store, ids, schema: new URL(store).searchParams.get('schema') ?? 'statebook' });
  }

  async sql(text) {
    const client = new Client(this.store).on('error', () => undefined);
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }

  async makeTables() {
    await this
      .sql(`CREATE TABLE rings (id text PRIMARY KEY, status text); CREATE TABLE receipts (key text); ${NOTE_TABLES};
      INSERT INTO rings (id) VALUES ${this.ids.map((id) => `('${id}')`).join(', ')}`);
  }

  begin(definition, seed) {
    Object.assign(this, { definition, seed });
    this.start();
    this.watching = (async () => {
      // Now and then the server is down.
      for (; this.#running; await sleep(500)) await this.compare().catch(() => undefined);
    })();
  }

  start() {
    const { store, definition, ids } = this;
    const name = ++this.#starts;
    const settings = JSON.stringify({ store, definition, ids, name, seed: this.seed + name });
    this.child = spawn(process.execPath, [join(__dirname, 'application.cjs'), settings], {
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    this.transactions = 0;
    createInterface(this.child.stdout).on('line', (line) => {
      const kept = JSON.parse(line);
      this.transactions++;
      if (kept) this.acknowledged.push(...kept);
      else this.rollbacks++;
    });
  }

  /** It has been at work, or its start met a server that was down. */
  get mayBeKilled() {
    return this.transactions > 5 || this.child.exitCode !== null;
  }

  async kill() {
    if (this.child?.kill('SIGKILL')) await once(this.child, 'exit');
  }

  async end() {
    this.#running = false;
    await Promise.all([this.kill(), this.watching]);
  }

  /** One statement, and so one moment. */
  async compare() {
    const rows = await this.sql(`SELECT r.id, r.status, h.to_state FROM rings r, LATERAL (
      SELECT to_state FROM ${this.schema}.state_history WHERE model = 'ring' AND id = r.id ORDER BY version DESC LIMIT 1) h`);
    this.looks++;
    for (const { id, status, to_state: state } of rows)
      if (status !== state)
        this.disagreements.push(`column: ${id} was ${status} while history said ${state}`);
  }

  /** Every broken promise. `sent` are the comments of the webhooks that arrived. */
  async check(events, sent, noteEvents) {
    await this.compare();
    const receipts = new Set((await this.sql('SELECT key FROM receipts')).map(({ key }) => key));
    const recorded = events.map(({ comment }) => comment).filter((key) => /^(joined|undone)-/.test(key));
    const unique = new Set(recorded);
    return [
      ...this.disagreements,
      ...lostValues(await this.sql('SELECT id, status FROM note_values ORDER BY seq'), noteEvents),
      ...(unique.size < recorded.length ? ['doubled: a joined move'] : []),
      ...this.acknowledged.filter((key) => !unique.has(key)).map((key) => `lost: ${key}`),
      ...[...receipts].filter((key) => !unique.has(key)).map((key) => `row without event: ${key}`),
      ...recorded.filter((key) => !receipts.has(key)).map((key) => `event without row: ${key}`),
      ...sent
        .filter((key) => /^(joined|undone)-/.test(key) && !receipts.has(key))
        .map((key) => `sent: ${key}`),
    ];
  }
}

module.exports = { Application, TABLE };
