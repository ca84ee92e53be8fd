// What tenants cost: many against one, and a small one beside a large one.
const { setTimeout: sleep } = require('node:timers/promises');
const { interleave, processorUs, remote } = require('../measure.cjs');
const { withPostgres } = require('../peers/plain-scan.cjs');

const EACH = 10;
const TIMER = { after: 'P3650D' };

/** A process on a new store with these tenants, which works with the first `used` of them. */
async function processOn(store, sizes, { used, timer } = {}) {
  const worker = remote('tenant-store.cjs');
  const names = Object.keys(sizes).slice(0, used);
  await worker.call('fill', store, sizes, timer);
  await worker.call('open', store, names, sizes[names[0]], timer);
  return { ...worker, store };
}

/** The processor time of a process that nobody asks anything, and of its database's sessions. */
async function idle({ pid, store }, seconds) {
  const sessions = (client) =>
    client.query('SELECT pid FROM pg_stat_activity WHERE datname = current_database()');
  const servers = store.startsWith('postgres') ? (await withPostgres(store, sessions)).rows : [];
  const read = () => [{ pid }, ...servers].map((each) => processorUs(each.pid));
  const before = read();
  await sleep(seconds * 1000);
  const us = read().reduce((sum, now, n) => sum + Math.max(0, now - before[n]), 0);
  return { processorMsPerSecond: us / 1000 / seconds };
}

const ratioIn = (figures) => (name, against, key) => figures[name][key].median / figures[against][key].median;

async function tenants({ fresh, entities: count, rounds, seconds, requests }) {
  const sizes = Object.fromEntries(Array.from({ length: count }, (_, n) => [`tenant-${n}`, EACH]));
  const one = await processOn(await fresh(), { 'tenant-0': count * EACH }, { timer: TIMER });
  const many = await processOn(await fresh(), sizes, { timer: TIMER });
  const both = (name, run, times = rounds) =>
    interleave(times, { [`${name}OfOne`]: () => run(one), [`${name}OfMany`]: () => run(many) });
  const figures = {
    ...(await both('idle', (each) => idle(each, seconds))),
    ...(await both('reads', (each) => each.call('reads', requests), 5 * rounds)),
    // Both take each order one step. A second step ends no timer, so the faster of the two would get cheaper work.
    ...(await both('transitions', (each) =>
      each.call('transitions', Math.floor((count * EACH) / (rounds + 1))),
    )),
  };
  await Promise.all([one.stop(), many.stop()]);
  const ratio = ratioIn(figures);
  const title = `with ${count} tenants, against one`;
  return {
    figures,
    ratios: [
      [`a transition ${title}`, ratio('transitionsOfOne', 'transitionsOfMany', 'perSecond'), '<=', 1.2],
      [`a page ${title}`, ratio('readsOfMany', 'readsOfOne', 'pageMs'), '<=', 1.2],
      [`a count ${title}`, ratio('readsOfMany', 'readsOfOne', 'countMs'), '<=', 1.2],
      [`an idle service ${title}`, ratio('idleOfMany', 'idleOfOne', 'processorMsPerSecond'), '<=', 1.2],
    ],
  };
}

async function largeTenant({ fresh, events: large, rounds, seconds, requests }) {
  const alone = await processOn(await fresh(), { small: 100 });
  const shared = await processOn(await fresh(), { small: 100, large }, { used: 1 });
  const beside = (work) => () => shared.call('beside', 'large', work, seconds);
  const figures = {
    ...(await interleave(5 * rounds, {
      alone: () => alone.call('reads', requests),
      shared: () => shared.call('reads', requests),
    })),
    ...(await interleave(1, {
      besideNothing: beside('nothing'),
      besideSlowQueries: beside('slowQueries'),
      besideBulkMove: beside('bulkMove'),
    })),
  };
  await Promise.all([alone.stop(), shared.stop()]);
  const title = `a small tenant's page beside ${large} entities of another`;
  return { figures, ratios: [[title, ratioIn(figures)('shared', 'alone', 'pageMs'), '<=', 1.2]] };
}

module.exports = { idle, largeTenant, processOn, tenants };
