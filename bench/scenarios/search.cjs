// Questions about many entities: what a page costs as they grow, and how long the paths of all of them take.
const { Engine } = require('../../dist/service/engine');
const { encode } = require('../../dist/store/log/codec');
const { envelopeAfter, NO_EVENTS } = require('../../dist/store/log/envelope');
const { withConnections } = require('../http-client.cjs');
const { interleave, median, timed } = require('../measure.cjs');
const statebook = require('../statebook.cjs');
const { idOf, YEAR_MS, YEAR_START } = require('../workload.cjs');

const STATES = ['new', 'assigned', 'waiting', 'solved', 'closed'];
const EVENTS_EACH = 4;
const ACTORS = 20;
const ENTITIES_A_CUSTOMER = 100;

const DEFINITION = {
  model: 'ticket',
  data: { customer: { type: 'string', index: true }, total: { type: 'decimal', index: true } },
  fields: {
    status: {
      initial: 'new',
      states: Object.fromEntries(STATES.map((state) => [state, { final: state === 'closed' }])),
      transitions: STATES.map((to) => ({ name: `to_${to}`, from: '*', to })),
    },
  },
};

/** Writes tickets straight into the log, each on a path that follows from its number, and projects them. */
async function fill(store, entities, eventsEach = EVENTS_EACH) {
  const engine = await Engine.open({ store });
  await engine.publisher.publish({ value: DEFINITION });
  const streamOf = (n) => {
    const ref = { model: 'ticket', id: idOf((n * 7919) % entities) };
    const data = { customer: `c${n % (entities / ENTITIES_A_CUSTOMER)}`, total: ((n * 31) % 100_000) / 100 };
    const events = [];
    let [head, state, at] = [NO_EVENTS, 0, YEAR_START + Math.floor((YEAR_MS / entities) * n)];
    for (let step = 0; step < eventsEach; step++) {
      const from = step === 0 ? null : STATES[state];
      const durationMs = from ? 1000 * (1 + ((n * 613 + step) % 86_400)) : undefined;
      const choices = step === eventsEach - 1 ? 5 : 4;
      if (from) state = (state + 1 + (Math.floor(n / 3 ** step) % 3)) % choices;
      at += durationMs ?? 0;
      const event = encode({
        ...envelopeAfter(ref, head, at, at),
        ...(from ? { type: 'Transitioned' } : { type: 'Created', data }),
        changes: [{ field: 'status', from, to: STATES[state], durationMs }],
        definitionVersion: 1,
        actor: { id: `agent-${(n + step) % ACTORS}` },
      });
      events.push(event);
      head = { version: step + 1, hash: event.hash };
    }
    return { ...ref, expectedVersion: 0, events };
  };
  for (let n = 0; n < entities; n += 1000)
    await Promise.all(
      Array.from({ length: Math.min(1000, entities - n) }, (_, i) => engine.log.append(streamOf(n + i))),
    );
  await engine.rebuild();
  await engine.close();
}

const middle = new Date(YEAR_START + YEAR_MS / 2).toISOString();

/** Each gives a full page at both sizes. */
const PAGES = {
  'by an indexed attribute': (n) => `/v1/entities/ticket?data.customer=c${n % 25}`,
  'sorted by an indexed attribute': () => '/v1/entities/ticket?data.total.lt=900&sort=-data.total',
  'by time in state': () => `/v1/entities/ticket?finished=false&enteredBefore=${middle}&sort=since.status`,
  'of changes by actor': (n) => `/v1/changes?actor=agent-${n % ACTORS}&since=${middle}`,
};

function latency(url, times, pathOf, isRight) {
  return withConnections([url], 1, async ([{ send }]) => {
    const samples = [];
    for (let n = 0; n < times; n++) {
      let answer;
      samples.push(await timed(async () => (answer = await send('GET', pathOf(n)))));
      if (!isRight(answer)) throw new Error(`${pathOf(n)} gave ${JSON.stringify(answer).slice(0, 200)}`);
    }
    return { ms: median(samples) };
  });
}

async function search({ fresh, events, rounds, requests }) {
  const most = Math.max(25_000, events / EVENTS_EACH);
  const sides = [];
  for (const entities of [most / 10, most]) {
    const store = await fresh();
    await fill(store, entities);
    sides.push({ entities, ...(await statebook.serve(store)) });
  }
  const contenders = {};
  for (const [name, pathOf] of Object.entries(PAGES)) {
    for (const { entities, url } of sides)
      contenders[`${name} at ${entities}`] = () =>
        latency(url, requests / 3, pathOf, ({ items }) => items.length >= Math.min(100, entities / 50));
  }
  // Each ticket has five transitions. The first page of an id order is the cheapest page there is.
  for (const [name, query] of [
    ['plain page', ''],
    ['page with actions', '?include=actions'],
  ]) {
    const isRight = ({ items }) => items.length === 100 && items.every(({ actions }) => !query === !actions);
    contenders[name] = () =>
      latency(sides[1].url, requests / 3, () => `/v1/entities/ticket${query}`, isRight);
  }
  contenders.paths = () =>
    latency(
      sides[1].url,
      1,
      () => '/v1/models/ticket/paths',
      ({ total }) => total === most,
    );
  const figures = await interleave(2 * rounds + 1, contenders);
  await Promise.all(sides.map(({ stop }) => stop()));
  const ms = (name, entities) => figures[`${name} at ${entities}`].ms.median;
  return {
    figures,
    ratios: [
      ...Object.keys(PAGES).map((name) => [
        `at ten times the entities: a page ${name}`,
        ms(name, most) / ms(name, most / 10),
        '<=',
        1.3,
      ]),
      [
        'actions for a page of 100, against the page',
        figures['page with actions'].ms.median / figures['plain page'].ms.median,
        '<=',
        2,
      ],
      [`ms for the paths of ${most * EVENTS_EACH} events`, figures.paths.ms.median, '<=', 1000],
    ],
  };
}

module.exports = { fill, search };
