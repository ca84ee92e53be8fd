// Kills the service under concurrent commands, and `adopt`, `publish` and `rebuild` beside it, then checks every promise.
//   npm run faults -- [--kills 100] [--seed 1] [--instances 1] [--store URL] [--read-store URL] [--joined]
const { execFile, spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync, rmSync } = require('node:fs');
const { createServer } = require('node:http');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { json } = require('node:stream/consumers');
const { setTimeout: sleep } = require('node:timers/promises');
const { parseArgs } = require('node:util');
const { StatebookClient } = require('../../dist/client');
const { freePort } = require('../support/postgres-server.cjs');
const { Application, TABLE } = require('./applications.cjs');
const { check, definitionFor, randomFrom } = require('./checker.cjs');
const { Chores } = require('./chores.cjs');
const { TimerWatch } = require('./timer-watch.cjs');

const MAIN = join(__dirname, '../../dist/cli/main.js');
const ENTITIES = 12;
const CLIENTS = 12;
/** A request with no answer by then counts as hung. */
const HANG_MS = 30_000;
const SETTLE_MS = 90_000;
const MOST_CHORES = 30;

async function startInstance(args, node) {
  const port = await freePort();
  const instance = {
    url: `http://127.0.0.1:${port}`,
    deaths: [],
    async start() {
      const child = (instance.child = spawn(process.execPath, [
        ...node,
        MAIN,
        'serve',
        '--port',
        port,
        ...args,
      ]));
      let log = '';
      child.stderr.on('data', (text) => (log = (log + text).slice(-2000)));
      const ended = once(child, 'exit');
      // A start can fail while the store is away, and is then tried again, as a supervisor would.
      if (!(await Promise.race([once(child.stdout, 'data'), ended.then(() => false)]))) {
        if (!log.includes('unavailable')) throw new Error(`The service did not start: ${log}`);
        return instance.start();
      }
      ended.then(([, signal]) => signal !== 'SIGKILL' && instance.deaths.push(`died by itself: ${log}`));
    },
    async kill() {
      if (instance.child.kill('SIGKILL')) await once(instance.child, 'exit');
    },
  };
  await instance.start();
  return instance;
}

async function until(condition) {
  for (const deadline = Date.now() + SETTLE_MS; Date.now() < deadline; await sleep(100))
    if (await condition()) return;
}

/**
 * `disturb(round)` does what it likes to the store before each kill; `calm()` ends that. With `joined`, on PostgreSQL,
 * an application moves the same entities in its own transactions, and is killed in every other round as well.
 * With `withChores`, an operator's long commands are killed too.
 */
async function runFaults({
  storeFlags,
  kills,
  seed = 1,
  instances: count = 1,
  node = [],
  joined,
  withChores,
  disturb,
  calm,
}) {
  const { random, pick } = randomFrom(seed);
  const ids = Array.from({ length: ENTITIES }, (_, n) => `e${n}`);
  const application = joined ? new Application(storeFlags[1], ids) : undefined;
  await application?.makeTables();
  const sent = [];
  const delivered = new Set();
  const receiver = createServer((request, response) =>
    json(request).then(
      ({ data }) => (delivered.add(`${data.id}@${data.version}`), sent.push(data.comment), response.end()),
      () => undefined,
    ),
  );
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  const args = [
    ...storeFlags,
    '--webhook-allow',
    '127.0.0.1',
    '--table-allow',
    TABLE.name,
    '--effect-timeout-ms',
    '2000',
  ];
  const instances = await Promise.all(Array.from({ length: count }, () => startInstance(args, node)));
  const stop = new AbortController();
  let running = true;
  const client = new StatebookClient({ url: instances[0].url, retries: 10 });
  const chores = withChores ? new Chores(storeFlags, client, random) : undefined;
  const timers = new TimerWatch(client);
  try {
    const definition = {
      ...definitionFor(`http://127.0.0.1:${receiver.address().port}`),
      ...(joined && { table: TABLE }),
    };
    await client.publish('ring', definition);
    for (const id of ids) await client.create('ring', { id });
    application?.begin(definition, seed);
    await timers.begin();

    const followed = [];
    const reading = (async () => {
      for await (const { eventId } of client.follow({ model: 'ring', signal: stop.signal }))
        followed.push(eventId);
    })();

    const answers = new Map();
    const hung = [];
    const send = async (key, id, to) => {
      for (; !stop.signal.aborted; await sleep(50)) {
        try {
          const response = await fetch(`${pick(instances).url}/v1/entities/ring/${id}/transitions`, {
            method: 'POST',
            headers: { 'content-type': 'application/json', 'idempotency-key': key },
            body: JSON.stringify({ to, comment: key }),
            signal: AbortSignal.timeout(HANG_MS),
          });
          const { entity, code } = await response.json();
          if (response.status !== 503)
            return answers.set(key, { status: response.status, version: entity?.version, code });
        } catch (error) {
          if (error.name === 'TimeoutError') hung.push(`hung: ${key}`);
        }
      }
    };
    const clients = Array.from({ length: CLIENTS }, async (_, n) => {
      for (let sent = 0; running; sent++) await send(`${n}-${sent}`, pick(ids), pick(['a', 'b', 'c']));
    });

    for (let round = 0; round < kills; round++) {
      const goal = answers.size + 20 + random() * 100;
      await until(() => answers.size > goal);
      if (application && round % 2 === 0) {
        await until(() => application.mayBeKilled);
        await application.kill();
        application.start();
      }
      if (round % Math.ceil(kills / MOST_CHORES) === 0) await chores?.next();
      await timers.excusing(async () => {
        await disturb?.(round);
        const victim = pick(instances);
        await victim.kill();
        await victim.start();
      });
    }
    await calm?.();
    const lateness = await timers.check();
    running = false;
    await Promise.all([...clients, application?.end()]);

    const events = [];
    for await (const event of client.events({ model: 'ring', limit: 1000 })) events.push(event);
    const noteEvents = [];
    if (application)
      for await (const event of client.events({ model: 'note', limit: 1000 })) noteEvents.push(event);
    await until(async () => (await client.effects()).items.length === 0);
    if (node.length === 0) await until(() => followed.length >= events.length);
    stop.abort();
    await reading;
    const verification = await new Promise((resolve) =>
      execFile(process.execPath, [MAIN, 'verify', '--json', ...storeFlags], (_error, stdout, stderr) =>
        resolve(stdout ? JSON.parse(stdout) : { findings: [stderr] }),
      ),
    );
    const acknowledged = [...answers.values()].filter(({ status }) => status === 200).length;
    return {
      kills,
      acknowledged,
      refused: answers.size - acknowledged,
      effects: delivered.size,
      latestTimerMs: lateness.ms,
      ...(chores && { interrupted: chores.interrupted }),
      ...(application && { joined: application.acknowledged.length, rollbacks: application.rollbacks }),
      broken: [
        ...((await application?.check(events, sent, noteEvents)) ?? []),
        ...hung,
        ...lateness.broken,
        ...(chores?.broken ?? []),
        ...instances.flatMap(({ deaths }) => deaths),
        ...check({ answers, events, followed, delivered, verification }),
      ],
    };
  } finally {
    running = false;
    stop.abort();
    await timers.end();
    chores?.end();
    await Promise.all([...instances.map((instance) => instance.kill()), application?.end()]);
    receiver.closeAllConnections();
    receiver.close();
  }
}

async function main() {
  const options = Object.fromEntries(
    ['kills', 'seed', 'instances', 'store', 'read-store'].map((name) => [name, { type: 'string' }]),
  );
  const folder = mkdtempSync(join(tmpdir(), 'statebook-faults-'));
  const {
    kills = 100,
    seed = 1,
    instances = 1,
    store = `sqlite:${join(folder, 'faults.db')}`,
    'read-store': readStore,
    joined,
  } = parseArgs({ options: { ...options, joined: { type: 'boolean' } } }).values;
  const storeFlags = ['--store', store, ...(readStore ? ['--read-store', readStore] : [])];
  const outcome = await runFaults({
    storeFlags,
    kills: Number(kills),
    seed: Number(seed),
    instances: Number(instances),
    joined,
    withChores: true,
  });
  rmSync(folder, { recursive: true });
  console.log(outcome);
  process.exitCode = outcome.broken.length > 0 ? 1 : 0;
}

if (require.main === module) main();

module.exports = { runFaults, startInstance };
