// What an idle service spends on timers that count open hours, against plain ones.
const { interleave, remote } = require('../measure.cjs');
const { idle, processOn } = require('./tenants.cjs');

async function calendarTimers({ fresh, events: waiting, rounds, seconds }) {
  const stores = [];
  for (const timer of [{ after: 'PT400H' }, { after: 'PT400H', calendar: 'office' }]) {
    const { store, stop } = await processOn(await fresh(), { all: waiting }, { timer });
    await stop();
    stores.push({ store, timer });
  }
  // Both start anew, or the one that was filled last would still be collecting its garbage.
  const [plain, open] = await Promise.all(
    stores.map(async ({ store, timer }) => {
      const worker = remote('tenant-store.cjs');
      await worker.call('open', store, ['all'], waiting, timer);
      return { ...worker, store };
    }),
  );
  const figures = await interleave(3 * rounds, {
    plain: () => idle(plain, seconds),
    openHours: () => idle(open, seconds),
  });
  await Promise.all([plain.stop(), open.stop()]);
  const [own, against] = [figures.openHours, figures.plain].map((each) => each.processorMsPerSecond.median);
  return {
    figures,
    ratios: [
      [`an idle service with ${waiting} calendar timers, against plain ones`, own / against, '<=', 1.2],
    ],
  };
}

module.exports = { calendarTimers };
