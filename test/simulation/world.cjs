// Two real instances on one store beside the naive model. Each step is played on both, and their answers must agree.
const { deepStrictEqual } = require('node:assert');
const { isDeepStrictEqual } = require('node:util');
const { Client } = require('pg');
const { StatebookError } = require('../../dist/core/values/errors');
const { ProblemError } = require('../../dist/client');
const { Input } = require('../../dist/interchange/import/formats/input');
const { importHistory } = require('../../dist/interchange/import/pipeline/importer');
const { fromPg } = require('../../dist/orm');
const { verify } = require('../../dist/service/audit/verify');
const { Engine } = require('../../dist/service/engine');
const { expectHooked, sendHooked } = require('./hooks.cjs');
const { answerOf, Naive, refuse } = require('./naive-commands.cjs');
const { fold } = require('./naive-past.cjs');
const { overHttp, serve } = require('./over-http.cjs');
const { byJson, QUESTIONS, withoutUncast } = require('./questions.cjs');

const START = Date.parse('2024-02-28T23:59:59.000Z');
/** This instance is a service, which some steps reach through the client. */
const SERVED = 1;
const ROLLBACK = new Error('The simulation rolls this transaction back.');

const plain = (value) => JSON.parse(JSON.stringify(value ?? null));

function refusalOf(error) {
  if (!(error instanceof StatebookError || error instanceof ProblemError)) throw error;
  const { blockers, index } = error.facts ?? error.problem;
  return { refused: error.code, blockers: blockers?.map(({ code }) => code), index };
}

const resultOf = ({ changed, entity, changes }) => ({ changed, entity: withoutUncast(entity), changes });

async function keysIn(vault) {
  const keys = [];
  for await (const page of vault.pages()) keys.push(...page);
  return keys;
}

class World {
  /** `store` has the options of an empty store. */
  constructor(store) {
    this.store = store;
    this.naive = new Naive(START);
    this.instances = [];
    this.backup = [];
    this.logged = [];
  }

  async open(n) {
    await this.stop(n);
    const logger = {
      info: (facts, line) => facts.effectId && this.logged.push({ ...facts, line }),
      warn() {},
      error() {},
    };
    const options = { ...this.store, clock: () => this.naive.clock, logger };
    this.instances[n] =
      n === SERVED ? (this.service = await serve(options)).engine : await Engine.open(options);
  }

  async stop(n) {
    await (n === SERVED ? this.service : this.instances[n])?.close();
  }

  async close() {
    for (const n of this.instances.keys()) await this.stop(n);
  }

  instance(n) {
    return this.instances[n];
  }

  everyNaive() {
    return [this.naive];
  }

  naiveOf() {
    return this.naive;
  }

  /** Throws if the answers differ. */
  async play(step) {
    const instance = step.overHttp
      ? overHttp(this.instance(SERVED), this.service.url, this.tenant)
      : this.instance(step.on);
    const [expected, actual] = (await this[step.do](instance, step)) ?? [];
    deepStrictEqual(plain(actual), plain(expected));
  }

  async command(instance, { command }) {
    return [answerOf(() => this.naive.execute(command)), await this.send(instance, command)];
  }

  send({ commands }, command, session) {
    return commands.execute(structuredClone(command), session).then(resultOf, refusalOf);
  }

  /** Two commands at once must end as they would have one after the other, in either order. */
  async race(_instance, { commands }) {
    const actual = await Promise.all(commands.map((command, n) => this.send(this.instance(n), command)));
    const outcomes = [
      [0, 1],
      [1, 0],
    ].map((order) => {
      const [naive, answers] = [this.naive.copy(), []];
      for (const n of order) answers[n] = answerOf(() => naive.execute(commands[n]));
      return { naive, answers };
    });
    // An erasure hides its values from an answer that is still being made, whichever version that shows.
    const isErasing = commands.some(({ op }) => op === 'erase');
    const shown = (answers) =>
      JSON.parse(JSON.stringify(answers, (key, value) => (isErasing && key === 'email' ? undefined : value)));
    const { naive, answers } =
      outcomes.find((each) => isDeepStrictEqual(shown(each.answers), shown(actual))) ?? outcomes[0];
    this.naive = naive;
    return [shown(answers), shown(actual)];
  }

  async atomically({ transactions }, { commands }) {
    const expected = answerOf(() => {
      if (this.store.store.startsWith('esdb')) refuse('unsupported');
      const trial = this.naive.copy();
      const results = commands.map((command, index) => {
        const answer = answerOf(() => trial.execute(command));
        return answer.refused ? refuse(answer.refused, { ...answer, index }) : answer;
      });
      this.naive = trial;
      return results;
    });
    return [
      expected,
      await transactions.atomically(structuredClone(commands)).then((all) => all.map(resultOf), refusalOf),
    ];
  }

  /** One that goes on after a refusal. On PostgreSQL it may be the application's own. */
  async transaction(instance, { on, commands, commits, joins }) {
    const { store } = this.store;
    if (store.startsWith('esdb')) return undefined;
    const trial = this.naive.copy();
    const expected = commands.map((command) =>
      command.hook ? expectHooked(trial, command) : answerOf(() => trial.execute(command)),
    );
    if (commits) this.naive = trial;
    const actual = [];
    const send = (transaction, command) =>
      instance.transactions.within(transaction, (session) => this.send(instance, command, session));
    const work = async (transaction) => {
      for (const [n, command] of commands.entries())
        actual[n] = await (command.hook
          ? sendHooked(instance, transaction, command, send)
          : send(transaction, command));
    };
    if (joins && store.startsWith('postgres')) {
      const client = new Client(store.replace(/\?.*/, ''));
      await client.connect();
      try {
        await client.query('BEGIN');
        await work(fromPg(client));
        await client.query(commits ? 'COMMIT' : 'ROLLBACK');
      } finally {
        await client.end();
      }
      // The key of an erasure is destroyed, and a new one dropped, once the instance has seen how it ended.
      await this.open(on);
    } else {
      await instance.transactions
        .run((transaction) => work(transaction).then(() => commits || Promise.reject(ROLLBACK)))
        .catch((error) => error === ROLLBACK || Promise.reject(error));
    }
    return [expected, actual];
  }

  async ask(instance, step) {
    if (step.about === 'stateHistory' && this.store.store.startsWith('esdb')) return undefined;
    const question = QUESTIONS[step.about];
    return [
      answerOf(() => question.naive(this.naive, step)),
      await question.real(instance, step, this.naive).catch(refusalOf),
    ];
  }

  async purge({ purger }, { model, id, children }) {
    const expected = answerOf(() => this.naive.purge({ model, id, children }));
    // Another tenant's step may have delivered its effects.
    this.logged = this.logged.filter((each) => each.tenant !== this.tenant || this.naive.find(each));
    return [expected, await purger.purge({ model, id }, { comment: 'asked for', children }).catch(refusalOf)];
  }

  async publish({ publisher }, { definition }) {
    const actual = await publisher
      .publish({ value: structuredClone(definition) })
      .then(({ changed, version }) => ({ changed, version }), refusalOf);
    return [answerOf(() => this.naive.publish(definition)), actual];
  }

  wait(_instance, { ms }) {
    for (const naive of this.everyNaive()) naive.clock += ms;
  }

  /** Both instances sweep at once. What they did shows in the entities. */
  async sweep(instance, { hasFired }) {
    if (!hasFired) await Promise.all(this.instances.map(({ timers }) => timers.fireDue()));
    this.naive.sweep();
    const answers = [];
    for (const { model, id } of this.naive.entities)
      answers.push(await this.ask(instance, { about: 'entity', model, id, query: {} }));
    return [answers.map(([expected]) => expected), answers.map(([, actual]) => actual)];
  }

  /** Both instances deliver at once. Each effect runs once, in its entity's order, and sees the data of its own event. */
  async deliver() {
    await Promise.all(this.instances.map(({ effects }) => effects.drain()));
    const byEntity = (lines) => lines.sort((a, b) => byJson(a.slice(0, 2), b.slice(0, 2)));
    const own = this.logged.filter(({ tenant }) => tenant === this.tenant);
    this.logged = this.logged.filter((each) => !own.includes(each));
    return [byEntity(this.naive.deliver()), byEntity(own.map(({ model, id, line }) => [model, id, line]))];
  }

  /** The file is imported twice, and the second time adds nothing. */
  async import(_instance, { on, field, rows }) {
    const columns = { id: 'id', state: ['state'], at: 'at', actor: 'actor' };
    const options = { model: 'order', tenant: this.tenant, field, timers: 'start', ...columns };
    const load = async () => {
      const input = await Input.open([Buffer.from(JSON.stringify(rows))]);
      return (await importHistory(this.instances[on], input, options).finally(() => input.close())).events;
    };
    return [
      [this.naive.import(field, rows), 0],
      [await load(), await load()],
    ];
  }

  async restart(_instance, { on }) {
    await this.open(on);
  }

  async rebuild(instance) {
    await instance.rebuild();
  }

  async buildIndexes({ readModels }) {
    await readModels.catchUp();
    await readModels.buildIndexes();
  }

  async backUpVault({ vault }) {
    this.backup = await keysIn(vault);
  }

  /** As an operator would, over whatever is there now. */
  async restoreVault({ readModels }) {
    const sql = 'UPDATE vault SET secret = ? WHERE id = ?';
    await readModels.durable.write(
      this.backup.map(({ id, secret }) => ({ kind: 'run', sql, params: [secret, id] })),
    );
  }

  /** The history is whole, and the vault can open what is not erased and nothing else. */
  async verify(instance) {
    const { log, vault, readModels, clock, shredder } = instance;
    await shredder.sweep();
    await readModels.catchUpAll();
    const { findings } = await verify({ log, vault, clock, readDatabase: readModels.database });
    const keys = (await keysIn(vault)).filter(({ secret }) => secret !== null).length;
    const expected = this.everyNaive()
      .flatMap(({ entities }) => entities)
      .filter(({ events }) => fold(events).hasKey).length;
    return [
      { findings: [], keys: expected },
      { findings, keys },
    ];
  }
}

module.exports = { plain, World };
