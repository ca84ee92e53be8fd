// Runs the simulation for as long as one likes, each seed on the next store in turn.
//   npm run simulate -- [--minutes 1] [--seed 1] [--steps 300] [--stores sqlite,postgres,esdb] [--tenants] [--replay FILE]
const { mkdtempSync, readFileSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { parseArgs } = require('node:util');
const { Client } = require('pg');
const { startStandIn } = require('../support/eventstoredb-stand-in.cjs');
const { startPostgres } = require('../support/postgres-server.cjs');
const { simulateBoundTable } = require('./bound-table.cjs');
const { simulateNested } = require('./nested.cjs');
const { describeFailure, replay, shrink, simulate } = require('./simulate.cjs');

const defaults = { minutes: '1', seed: '1', steps: '300', stores: 'sqlite,postgres,esdb', replay: '' };
const options = Object.entries(defaults).map(([name, value]) => [name, { type: 'string', default: value }]);
const flags = parseArgs({ options: { ...Object.fromEntries(options), tenants: { type: 'boolean' } } }).values;

let ownPostgres;

const STORES = {
  sqlite() {
    const folder = mkdtempSync(join(tmpdir(), 'statebook-simulation-'));
    return {
      store: `sqlite:${join(folder, 'statebook.db')}`,
      drop: () => rmSync(folder, { recursive: true }),
    };
  },
  async postgres() {
    const url = process.env.STATEBOOK_TEST_POSTGRES ?? (ownPostgres ??= await startPostgres()).url;
    const schema = `simulation_${process.pid}`;
    const drop = async () => {
      const client = new Client(url);
      await client.connect();
      await client.query(`DROP SCHEMA IF EXISTS ${schema} CASCADE`).finally(() => client.end());
    };
    await drop();
    return { store: `${url}?schema=${schema}`, drop };
  },
  async esdb() {
    const [standIn, read] = [await startStandIn(), STORES.sqlite()];
    return { store: standIn.url, readStore: read.store, drop: () => (read.drop(), standIn.stop()) };
  },
};

async function main() {
  const stores = flags.stores.split(',');
  if (!stores.every((name) => name in STORES))
    throw new Error(`--stores takes ${Object.keys(STORES).join(', ')}`);
  if (flags.replay) {
    const lines = readFileSync(flags.replay, 'utf8').split('\n');
    const steps = lines.filter((line) => /^\{"(on|do)"/.test(line)).map((line) => JSON.parse(line));
    const outcome = await replay(STORES[stores[0]], steps);
    return outcome.error && describeFailure(outcome);
  }
  const deadline = Date.now() + flags.minutes * 60_000;
  const totals = { seeds: 0, steps: 0, events: 0 };
  do {
    const [seed, store] = [Number(flags.seed) + totals.seeds, stores[totals.seeds++ % stores.length]];
    const outcome = await simulate(STORES[store], seed, Number(flags.steps), flags.tenants);
    if (outcome.error) {
      console.error(
        `Seed ${seed} fails on ${store} at step ${outcome.played.length}.\n${outcome.error.message}\nShrinking…`,
      );
      return describeFailure(await shrink(STORES[store], outcome));
    }
    for (const outside of store === 'esdb' ? [] : ['detect', 'record', 'refuse'])
      await simulateBoundTable(
        STORES[store],
        seed,
        flags.steps / (flags.tenants ? 4 : 2),
        outside,
        flags.tenants,
      );
    if (flags.tenants) await simulateNested(STORES[store], seed, flags.steps / 2);
    totals.steps += outcome.played.length;
    totals.events += outcome.entities.flatMap(({ events }) => events).length;
  } while (Date.now() < deadline);
  console.log(`All agreed: ${totals.seeds} seeds, ${totals.steps} steps, ${totals.events} events.`);
  return undefined;
}

void main()
  .then((failure) => failure && (console.log(failure), (process.exitCode = 1)))
  .finally(() => ownPostgres?.stop());
