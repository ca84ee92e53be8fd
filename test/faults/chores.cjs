const { execFile } = require('node:child_process');
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const Sqlite = require('better-sqlite3');
const { Client } = require('pg');

const MAIN = join(__dirname, '../../dist/cli/main.js');
const ROWS = 2500;

/** Runs SQL on a connection of its own, and returns the rows of a query. */
async function sqlOn(url, text) {
  if (url.startsWith('sqlite:')) {
    const database = new Sqlite(url.slice('sqlite:'.length), { timeout: 30_000 });
    try {
      return text.startsWith('SELECT') ? database.prepare(text).all() : database.exec(text);
    } finally {
      database.close();
    }
  }
  const client = new Client(url).on('error', () => undefined);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

/** An operator's long commands. Each is killed once it is seen at work, and then run again, which must finish the job. */
class Chores {
  /** How many of each had not ended when the kill came. */
  interrupted = { adopt: 0, publish: 0, rebuild: 0 };
  broken = [];
  #done = 0;
  #rows = 0;
  #spellings = ['packed-0'];
  #folder = mkdtempSync(join(tmpdir(), 'statebook-chores-'));

  constructor(storeFlags, client, random) {
    const [, store, , readStore = store.startsWith('sqlite:') ? `${store}-views` : store] = storeFlags;
    Object.assign(this, { storeFlags, store, readStore, client, random });
  }

  async next() {
    const kinds = /^(sqlite|postgres)/.test(this.store) ? ['adopt', 'publish', 'rebuild'] : ['rebuild'];
    await this[kinds[this.#done++ % kinds.length]]();
  }

  async adopt() {
    const before = this.#rows;
    if (before === 0) {
      await sqlOn(this.store, 'CREATE TABLE parcels (id integer PRIMARY KEY, status text)');
      await this.#finish(['publish', this.#definition()]);
    }
    const rows = Array.from({ length: ROWS }, () => `(${++this.#rows}, '${this.#spellings.at(-1)}')`);
    await sqlOn(this.store, `INSERT INTO parcels VALUES ${rows.join(', ')}`);
    const adopted = async () => (await this.client.counts('parcel')).total;
    await this.#interrupt(['adopt', '--model', 'parcel'], async () => (await adopted()) > before);
    const total = await adopted();
    if (total !== this.#rows) this.broken.push(`adopt: ${total} entities for ${this.#rows} rows`);
  }

  async publish() {
    const value = `packed-${this.#spellings.length}`;
    this.#spellings.push(value);
    const renamed = async () =>
      Number((await sqlOn(this.store, `SELECT count(*) AS n FROM parcels WHERE status = '${value}'`))[0].n);
    await this.#interrupt(['publish', this.#definition()], async () => (await renamed()) > 0);
    const total = await renamed();
    if (total !== this.#rows) this.broken.push(`publish: ${total} of ${this.#rows} rows were renamed`);
  }

  async rebuild() {
    const schema = new URL(this.readStore).searchParams.get('schema') ?? 'statebook';
    const tables = this.readStore.startsWith('sqlite:')
      ? `SELECT name FROM sqlite_schema WHERE type = 'table'`
      : `SELECT tablename AS name FROM pg_tables WHERE schemaname = '${schema}'`;
    const building = async () =>
      (await sqlOn(this.readStore, tables)).filter(({ name }) => /^read_[0-9a-f]{8}_/.test(name)).length;
    await this.#interrupt(['rebuild'], async () => (await building()) > 0);
    const left = await building();
    if (left > 0) this.broken.push(`rebuild: ${left} tables were left behind`);
  }

  end() {
    rmSync(this.#folder, { recursive: true, force: true });
  }

  #definition() {
    const packed = { value: this.#spellings.at(-1), was: this.#spellings.slice(0, -1) };
    const file = join(this.#folder, 'parcel.json');
    const definition = {
      model: 'parcel',
      table: { name: 'parcels', columns: { status: 'status' } },
      fields: { status: { initial: 'packed', states: { packed } } },
    };
    writeFileSync(file, JSON.stringify(definition));
    return file;
  }

  #start(args) {
    let child;
    const ended = new Promise((resolve) => {
      child = execFile(process.execPath, [MAIN, ...args, ...this.storeFlags], (error, _stdout, stderr) =>
        resolve({ error, stderr }),
      );
    });
    return { child, ended };
  }

  async #interrupt(args, isAtWork) {
    const { child, ended } = this.#start(args);
    while (child.exitCode === null && child.signalCode === null && !(await isAtWork())) await sleep(10);
    await sleep(this.random() * 10);
    child.kill('SIGKILL');
    const { error, stderr } = await ended;
    if (error?.signal === 'SIGKILL') this.interrupted[args[0]]++;
    else if (error) this.broken.push(`${args[0]} failed: ${stderr}`);
    await this.#finish(args);
  }

  async #finish(args) {
    const { error, stderr } = await this.#start(args).ended;
    if (error) this.broken.push(`${args[0]} failed: ${stderr}`);
  }
}

module.exports = { Chores };
