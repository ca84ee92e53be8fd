// A Statebook process beside a table whose other writers it records.
const { createStatebook, defineModel } = require('../dist');
const { timed } = require('./measure.cjs');

const Ticket = defineModel({
  model: 'ticket',
  table: { name: 'tickets', columns: { status: 'status' }, outside: 'record' },
  fields: {
    status: {
      initial: 'open',
      states: ['open', 'closed'],
      transitions: [
        { from: 'open', to: 'closed' },
        { from: 'closed', to: 'open' },
      ],
    },
  },
});

/** Installs the trigger, and makes an entity of each row. */
async function bind(store) {
  const statebook = await createStatebook({ store, models: [Ticket] });
  await statebook.model(Ticket).adopt();
  await statebook.engine.readModels.catchUpAll();
  await statebook.close();
}

/** Records what is in the queue, while it sends one command after another to the ticket 0. */
async function drain(store, closed) {
  const statebook = await createStatebook({ store, models: [Ticket] });
  const tickets = statebook.model(Ticket);
  const waits = [];
  let isDraining = true;
  const sending = (async () => {
    while (isDraining || waits.length % 2 === 1)
      waits.push(await timed(() => tickets.transitionTo(0, 'status', waits.length % 2 ? 'open' : 'closed')));
  })();
  const ms = await timed(() => statebook.engine.readModels.catchUpAll());
  isDraining = false;
  await sending;
  if ((await tickets.counts('status')).counts.closed !== closed)
    throw new Error('Some changes were not recorded');
  await statebook.close();
  return { ms, commands: waits.length, slowestCommandMs: waits.reduce((a, b) => Math.max(a, b)) };
}

module.exports = { bind, drain };
