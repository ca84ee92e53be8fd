// The same world with several tenants. Each has a naive model of its own, which knows nothing of tenants or of the others.
const { strictEqual } = require('node:assert');
const { categoryOf } = require('../../dist/core/values/tenants');
const { answerOf } = require('./naive-commands.cjs');
const { World } = require('./world.cjs');

/** With the ids that are played, a key made by joining them with a slash would give two entities one name. */
const TENANTS = ['t', 't/é', "#'%"];

/** An instance as one tenant uses it. */
function asTenant(instance, tenant) {
  const { commands, transactions, queries, statistics, changes, activity, purger, readModels } = instance;
  const own = (given) => ({ ...given, tenant });
  const checked = (entity) => (strictEqual(entity.tenant, tenant), { ...entity, tenant: undefined });
  const result = (given) => ({ ...given, entity: checked(given.entity) });
  const page = (given) => ({ ...given, items: given.items.map(checked) });
  const ref = ({ model, id }) => ({ model: categoryOf(model, tenant), id });
  const figure = (name) => [name, (model, query) => statistics[name](categoryOf(model, tenant), query)];
  return Object.assign(Object.create(instance), {
    commands: { execute: (command, session) => commands.execute(own(command), session).then(result) },
    transactions: {
      run: (work) => transactions.run(work),
      within: (transaction, work) => transactions.within(transaction, work),
      atomically: async (all) => (await transactions.atomically(all.map(own))).map(result),
    },
    queries: {
      entity: (given, query) => queries.entity(ref(given), query).then(checked),
      transitions: (given, query) => queries.transitions(ref(given), query),
      history: (given, query) => queries.history(ref(given), query),
      list: (model, query) => queries.list(categoryOf(model, tenant), query).then(page),
    },
    statistics: Object.fromEntries(['counts', 'timeline', 'durations', 'paths'].map(figure)),
    changes: { page: (query) => changes.page(own(query)).then(page) },
    activity: { page: (query) => activity.page(own(query)).then(page) },
    purger: { purge: (given, request) => purger.purge(ref(given), request) },
    stateHistory: { sql: 'model = ? AND tenant = ?', params: [tenant] },
    readModels,
  });
}

class WorldOfTenants extends World {
  constructor(store) {
    super(store);
    this.naives = TENANTS.map(() => this.naive.copy());
    this.turn = 0;
  }

  everyNaive() {
    return this.naives.with(this.turn, this.naive);
  }

  get tenant() {
    return TENANTS[this.turn];
  }

  instance(n) {
    return asTenant(this.instances[n], this.tenant);
  }

  /** Makes it this tenant's turn, and gives its model. */
  naiveOf(turn = 0) {
    this.naives = this.everyNaive();
    this.turn = turn;
    return (this.naive = this.naives[turn]);
  }

  play(step) {
    this.naiveOf(step.tenant);
    return super.play(step);
  }

  /** What would strand one tenant's entities is refused for all. */
  async publish(instance, step) {
    const definition = { ...step.definition, tenants: true };
    const before = this.everyNaive().map((naive) => naive.copy());
    const trials = before.map((naive) => naive.copy());
    const answers = trials.map((naive) => answerOf(() => naive.publish(definition)));
    const [, actual] = await super.publish(instance, { definition });
    const refusal = answers.find(({ refused }) => refused);
    this.naives = refusal ? before : trials;
    this.naive = this.naives[this.turn];
    return [refusal ?? answers[0], actual];
  }

  async sweep(_instance, step) {
    const answers = [];
    for (const turn of TENANTS.keys()) {
      this.naiveOf(turn);
      answers.push(await super.sweep(this.instance(step.on), { hasFired: turn > 0 }));
    }
    return [answers.map(([expected]) => expected), answers.map(([, actual]) => actual)];
  }
}

module.exports = { TENANTS, WorldOfTenants };
