// npm run bench -- [--quick] [--json] [--seconds 5] [--engine sqlite|postgres] [--only http,inProcess,…] [--against CHECKOUT]
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { startPostgres } from '../test/support/postgres-server.cjs';
import { withPostgres } from './peers/plain-scan.cjs';
import { calendarTimers } from './scenarios/calendars.cjs';
import { capture } from './scenarios/capture.cjs';
import { deployed, manyEntities } from './scenarios/deployed.cjs';
import { earlier } from './scenarios/earlier.cjs';
import { flatCosts, waitingTimers } from './scenarios/flat-costs.cjs';
import { history, longStream, memory } from './scenarios/history.cjs';
import { adoption, joined } from './scenarios/joined.cjs';
import { purge } from './scenarios/purge.cjs';
import { roundTrips } from './scenarios/round-trips.cjs';
import { search } from './scenarios/search.cjs';
import { stages } from './scenarios/stages.cjs';
import { largeTenant, tenants } from './scenarios/tenants.cjs';
import { contention, http, inProcess } from './scenarios/writes.cjs';

const options = {
  quick: { type: 'boolean' },
  json: { type: 'boolean' },
  engine: { type: 'string' },
  only: { type: 'string' },
  against: { type: 'string' },
  seconds: { type: 'string' },
};
const { quick, json, engine: onlyEngine, only, against, seconds } = parseArgs({ options }).values;

const SCENARIOS = {
  deployed,
  manyEntities,
  stages,
  joined,
  adoption,
  capture,
  http,
  inProcess,
  contention,
  history,
  longStream,
  flatCosts,
  waitingTimers,
  calendarTimers,
  search,
  tenants,
  largeTenant,
  purge,
  memory,
  earlier,
};
const SIZE = quick
  ? { entities: 1000, coldEntities: 5000, events: 10_000, rounds: 1, seconds: 0.3, requests: 20 }
  : { entities: 10_000, coldEntities: 200_000, events: 1_000_000, rounds: 3, seconds: 5, requests: 300 };
if (seconds !== undefined) SIZE.seconds = Number(seconds);
if (!(SIZE.seconds > 0)) throw new Error('--seconds takes the length of a round, such as 5');
const ONLY_POSTGRES = ['joined', 'adoption'];
const IS_LEFT_OUT = { memory: true, stages: process.platform !== 'linux', earlier: !against };
const chosen =
  only?.split(',') ??
  (quick
    ? ['deployed', 'joined', 'http', 'inProcess', 'history']
    : Object.keys(SCENARIOS).filter((name) => !IS_LEFT_OUT[name]));
if (!chosen.every((name) => name in SCENARIOS))
  throw new Error(`--only takes ${Object.keys(SCENARIOS).join(', ')}`);

if (!existsSync(join(import.meta.dirname, 'node_modules')))
  execFileSync('npm', ['ci'], { cwd: import.meta.dirname, stdio: ['ignore', 2, 2] });

const figure = (value) =>
  value >= 100 ? Math.round(value).toLocaleString('en-US') : Number(value.toPrecision(3));

function print(title, { figures, ratios, ...rest }) {
  console.log(
    `\n${title}  ${Object.entries(rest)
      .map(([key, value]) => `${key} ${typeof value === 'number' ? figure(value) : JSON.stringify(value)}`)
      .join('  ')}`,
  );
  for (const [name, measures] of Object.entries(figures)) {
    const parts = Object.entries(measures).map(
      ([key, { median, spread }]) => `${key} ${figure(median)} (range ${Math.round(spread * 100)}%)`,
    );
    console.log(`  ${name.padEnd(32)}${parts.join('  ')}`);
  }
  for (const { work, measured, target, met } of ratios)
    console.log(`  ${met ? 'met   ' : 'MISSED'}  ${work}: ${figure(measured)} (target ${target})`);
}

const report = {
  machine: {
    cpu: cpus()[0].model,
    cores: cpus().length,
    memoryGb: Math.round(totalmem() / 2 ** 30),
    node: process.version,
  },
  size: SIZE,
};

function record(engine, name, result) {
  const ratios = result.ratios.map(([work, measured, sign, bound]) => ({
    work,
    measured,
    target: `${sign} ${bound}`,
    met: sign === '>=' ? measured >= bound : measured <= bound,
  }));
  (report[engine] ??= {})[name] = { ...result, ratios };
  if (!json) print(`${engine}: ${name}`, report[engine][name]);
}

for (const engine of onlyEngine ? [onlyEngine] : ['sqlite', 'postgres']) {
  for (const name of chosen.filter((each) => engine === 'postgres' || !ONLY_POSTGRES.includes(each))) {
    const folder = mkdtempSync(join(tmpdir(), 'statebook-bench-'));
    const postgres = engine === 'postgres' && (await startPostgres());
    let stores = 0;
    const fresh = async () => {
      const store = `store${stores++}`;
      if (!postgres) return `sqlite:${join(folder, store)}.db`;
      await withPostgres(postgres.url, (client) => client.query(`CREATE DATABASE ${store}`));
      return postgres.url.replace(/postgres$/, store);
    };
    try {
      record(engine, name, await SCENARIOS[name]({ ...SIZE, engine, fresh, against }));
    } finally {
      if (postgres) await postgres.stop();
      rmSync(folder, { recursive: true, force: true });
    }
  }
}
if (!only) record('eventstoredb', 'roundTrips', await roundTrips());
if (json) console.log(JSON.stringify(report, null, 2));
