// Beside an application's table on PostgreSQL: adopting its rows, and moving them in its transactions.
const { interleave, remote } = require('../measure.cjs');
const { withPostgres } = require('../peers/plain-scan.cjs');

/** Each step has a process of its own, so that no cache outlives it. */
async function alone(step, ...args) {
  const application = remote('application.cjs');
  const value = await application.call(step, ...args);
  const peakMb = application.peakMb();
  await application.stop();
  return { value, peakMb };
}

async function joined({ fresh, coldEntities, rounds, seconds }) {
  const sides = { byHand: remote('application.cjs') };
  await sides.byHand.call('fill', await fresh(), coldEntities);
  for (const name of ['statebook', 'withHookAndEffect']) {
    const store = await fresh();
    await alone('fill', store, coldEntities);
    await alone('adopt', store, coldEntities);
    await withPostgres(store, (client) => client.query('VACUUM ANALYZE'));
    await (sides[name] = remote('application.cjs')).call('join', store, coldEntities, name !== 'statebook');
  }
  const contenders = Object.entries(sides).map(([name, side]) => [name, () => side.call('round', seconds)]);
  const figures = await interleave(rounds, Object.fromEntries(contenders));
  await Promise.all(Object.values(sides).map(({ stop }) => stop()));
  const ratio = (name) => figures[name].perSecond.median / figures.byHand.perSecond.median;
  return {
    figures,
    ratios: [
      ['a joined transition with its column, against by hand', ratio('statebook'), '>=', 0.65],
      ['the same with an after hook and an effect', ratio('withHookAndEffect'), '>=', 0.5],
    ],
  };
}

async function adoption({ fresh, events: rows }) {
  const store = await fresh();
  await alone('fill', store, rows);
  const { value: ms, peakMb } = await alone('adopt', store, rows);
  return { figures: {}, peakMb, ratios: [[`seconds to adopt ${rows} rows`, ms / 1000, '<=', 180]] };
}

module.exports = { adoption, joined };
