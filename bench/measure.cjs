const { fork } = require('node:child_process');
const { once } = require('node:events');
const { readdirSync, readFileSync } = require('node:fs');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const quantile = (values, q) =>
  Float64Array.from(values).sort()[Math.min(values.length - 1, Math.floor(values.length * q))];
const median = (values) => quantile(values, 0.5);

/** The median of some rounds, and their range as a share of it. */
function summary(values) {
  return { median: median(values), spread: (Math.max(...values) - Math.min(...values)) / median(values) };
}

async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Keeps some lanes busy for a while, or for a `count` of requests. The clock stops only after `confirm` has seen the last write. */
async function drive({ lanes, seconds = Infinity, count = Infinity, each = 1, send, confirm }) {
  const latencies = [];
  let sent = 0;
  const start = performance.now();
  await Promise.all(
    Array.from({ length: lanes }, async (_, lane) => {
      while (sent++ < count && performance.now() - start < seconds * 1000)
        latencies.push(await timed(() => send(lane)));
    }),
  );
  await confirm();
  const perSecond = (latencies.length * each * 1000) / (performance.now() - start);
  return { perSecond, p50Ms: quantile(latencies, 0.5), p99Ms: quantile(latencies, 0.99) };
}

/** Sends at a fixed rate, whatever the answers do. A request's time counts from when it was due. */
async function driveOnSchedule({ lanes, seconds, perSecond, send, confirm }) {
  const latencies = [];
  const start = performance.now();
  const dueAt = (n) => start + (1000 * n) / perSecond;
  let taken = 0;
  await Promise.all(
    Array.from({ length: lanes }, async (_, lane) => {
      while (taken < seconds * perSecond) {
        const due = dueAt(taken++);
        while (performance.now() < due) await sleep(due - performance.now());
        await send(lane);
        latencies.push(performance.now() - due);
      }
    }),
  );
  await confirm();
  return { p50Ms: quantile(latencies, 0.5), p99Ms: quantile(latencies, 0.99) };
}

/** Runs each contender's round in turn, after one that is not counted, and summarises each figure. */
async function interleave(rounds, contenders) {
  const results = new Map(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const [name, run] of Object.entries(contenders)) {
      const figures = await run();
      if (round > 0) results.get(name).push(figures);
    }
  }
  const summarise = (runs) =>
    Object.fromEntries(Object.keys(runs[0]).map((key) => [key, summary(runs.map((run) => run[key]))]));
  return Object.fromEntries([...results].map(([name, runs]) => [name, summarise(runs)]));
}

/** The most memory that a process has held, where the system tells. */
function peakMb(pid) {
  try {
    return Math.round(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024);
  } catch {
    return null;
  }
}

/** The processor time of all a process's threads, or 0 if it has ended. */
function processorUs(pid) {
  try {
    const threads = readdirSync(`/proc/${pid}/task`).map((task) => `/proc/${pid}/task/${task}/schedstat`);
    return threads.reduce((sum, file) => sum + parseInt(readFileSync(file, 'utf8')) / 1000, 0);
  } catch {
    return 0;
  }
}

const children = new Set();
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));

function track(child) {
  children.add(child);
  const ended = once(child, 'exit').finally(() => children.delete(child));
  return { pid: child.pid, ended, peakMb: () => peakMb(child.pid), stop: () => (child.kill(), ended) };
}

/** A contender in a process of its own, whose exported functions are called from here. */
function remote(file) {
  const child = fork(join(__dirname, 'worker.cjs'), [join(__dirname, file)]);
  const tracked = track(child);
  const call = async (name, ...args) => {
    child.send({ name, args });
    const [result] = await Promise.race([
      once(child, 'message'),
      tracked.ended.then(() => Promise.reject(new Error(`${file} failed`))),
    ]);
    return result.value;
  };
  return { ...tracked, call };
}

module.exports = { drive, driveOnSchedule, interleave, median, processorUs, remote, timed, track };
