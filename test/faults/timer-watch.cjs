const { setTimeout: sleep } = require('node:timers/promises');

/** How late a timer may be, not counting the time for which the run kept the service or its store down. */
const MOST_LATE_MS = 8000;

const waitingFor = (model, after) => ({
  model,
  fields: {
    status: { initial: 'set', states: ['set', 'rung'], transitions: [{ from: 'set', to: 'rung', after }] },
  },
});

/** Sets timers of a second, beside a steady stream of entities whose timers are a day away. */
class TimerWatch {
  #outages = [];
  #running = true;

  constructor(client) {
    this.client = client;
  }

  async begin() {
    await this.client.publish('alarm', waitingFor('alarm', 'PT1S'));
    await this.client.publish('reminder', waitingFor('reminder', 'P1D'));
    await this.client.create('alarm', {});
    const keepCreating = async (model, pause) => {
      for (; this.#running; await sleep(pause)) await this.client.create(model, {}).catch(() => sleep(50));
    };
    this.writing = Promise.all([keepCreating('alarm', 250), keepCreating('reminder', 25)]);
  }

  async excusing(outage) {
    const from = Date.now();
    await outage();
    this.#outages.push([from, Date.now()]);
  }

  /** The writes go on until every timer that is set by now has fired, or is too late. */
  async check() {
    const since = Date.now();
    let lateness;
    do {
      await sleep(250);
      lateness = await this.#lateness(since);
    } while (lateness.isWaiting && lateness.ms <= MOST_LATE_MS);
    await this.end();
    return {
      ms: lateness.ms,
      broken: lateness.ms > MOST_LATE_MS ? [`late: a timer by ${lateness.ms} ms`] : [],
    };
  }

  async end() {
    this.#running = false;
    await this.writing;
  }

  async #lateness(setBefore) {
    const timers = new Map();
    for await (const { id, version, recordedAt } of this.client.events({ model: 'alarm', limit: 1000 })) {
      const at = Date.parse(recordedAt);
      if (version === 1 && at <= setBefore) timers.set(id, { due: at + 1000 });
      else if (timers.has(id)) timers.get(id).fired = at;
    }
    const late = [...timers.values()].map(({ due, fired = Date.now() }) =>
      this.#outages.reduce(
        (ms, [from, to]) => ms - Math.max(0, Math.min(to, fired) - Math.max(from, due)),
        fired - due,
      ),
    );
    return { ms: Math.max(...late), isWaiting: [...timers.values()].some(({ fired }) => !fired) };
  }
}

module.exports = { TimerWatch };
