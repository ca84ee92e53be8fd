// Nested states with approvals, reminders and open hours, for two tenants, while the past is amended and the definition changes.
const { deepStrictEqual } = require('node:assert');
const { verify } = require('../../dist/service/audit/verify');
const { Engine } = require('../../dist/service/engine');
const { categoryOf } = require('../../dist/core/values/tenants');
const { Random } = require('../support/random.cjs');
const { DAYS, openBetween } = require('./naive-calendar.cjs');
const { childrenOf, isIn, isLeaf, lineage, NaiveEntity, NODES } = require('./naive-nested.cjs');
const { iso } = require('./naive-past.cjs');

const [MINUTE, HOUR] = [60_000, 3_600_000];
const [LEAVES, PARENTS] = [NODES.filter(isLeaf), NODES.filter((node) => !isLeaf(node))];
const SILENT = { info() {}, warn() {}, error() {} };

function calendarsOf(random) {
  const hours = random.some(DAYS, 4, 7).map((day) => [day, random.pick([['09:00-17:00'], ['22:00-06:00']])]);
  const zone = random.pick(['Europe/Berlin', 'Australia/Sydney']);
  return { office: { zone, hours: Object.fromEntries(hours), closed: [] } };
}

function transitionsOf(random) {
  // Steps come on whole minutes, and each timer has seconds of its own, so no two are due at one instant.
  const timer = (n, most) => ({
    delays: random
      .some([1, 3, 8, 20], 1, most)
      .sort((x, y) => x - y)
      .map((hours) => hours * HOUR + (n + 1) * 1000),
    ...random.maybe(0.4, () => ({ calendar: 'office' })),
  });
  const plain = LEAVES.flatMap((from) =>
    random.some(LEAVES, 2, 2).map((to) => ({ name: `${from} to ${to}`, from, to })),
  );
  const others = random.times(24, 24, (_, n) => {
    const [name, from, to] = [`t${n}`, random.pick([...NODES, ...PARENTS]), random.pick(NODES)];
    const move = { name, from, to, ...random.maybe(isLeaf(from) ? 0 : 0.3, () => ({ reenter: true })) };
    const stay = { name, from, to: from, internal: true };
    return random.weighted([
      [4, () => ({ ...move, name: random.pick(['go', 'on']) })],
      [3, () => ({ ...move, to: random.pick(PARENTS), history: random.pick(['deep', 'shallow']) })],
      [1, () => ({ name, from: random.pick(PARENTS), back: true })],
      [3, () => ({ ...random.pick([move, move, stay]), approvals: { count: random.int(2, 3) } })],
      [3, () => ({ ...move, ...timer(n, 1) })],
      [3, () => ({ ...stay, ...timer(n, 3) })],
    ]);
  });
  return [...plain, ...others];
}

/** The definition as it changes: flat at first, then grouped, with parents that are renamed and hours that move. */
class Design {
  constructor(random) {
    this.all = transitionsOf(random);
    this.calendars = calendarsOf(random);
    this.isGrouped = false;
    this.keys = Object.fromEntries(NODES.map((node) => [node, node]));
    this.was = Object.fromEntries(NODES.map((node) => [node, []]));
  }

  get transitions() {
    return this.all.filter(({ from, to, back }) => this.isGrouped || (!back && isLeaf(from) && isLeaf(to)));
  }

  nameOf(node) {
    return this.isGrouped
      ? lineage(node)
          .map((each) => this.keys[each])
          .reverse()
          .join('.')
      : node;
  }

  change(random, serial) {
    if (!this.isGrouped) {
      for (const leaf of LEAVES.filter((each) => each !== 'a')) this.was[leaf].push(leaf);
      this.isGrouped = true;
    } else if (random.chance(0.5)) {
      this.calendars = calendarsOf(random);
    } else {
      const parent = random.pick(PARENTS.filter((each) => this.was[each].length < 3));
      if (!parent) return;
      this.was[parent].push(this.nameOf(parent));
      this.keys[parent] = `${parent}${serial}`;
    }
  }

  get definition() {
    const statesOf = (nodes) => Object.fromEntries(nodes.map((node) => [this.keys[node], stateOf(node)]));
    const stateOf = (node) => ({
      was: this.was[node],
      ...(!isLeaf(node) && { initial: this.keys[childrenOf(node)[0]], states: statesOf(childrenOf(node)) }),
    });
    const transitions = this.transitions.map(({ from, to, delays, ...rest }) => {
      const after = delays?.map((ms) => `PT${ms / 1000}S`);
      return {
        ...rest,
        from: this.nameOf(from),
        to: to && this.nameOf(to),
        after: rest.internal ? after : after?.[0],
      };
    });
    const status = {
      initial: 'a',
      states: statesOf(this.isGrouped ? childrenOf(null) : LEAVES),
      transitions,
    };
    return { model: 'claim', tenants: true, calendars: this.calendars, fields: { status } };
  }
}

async function simulateNested(freshStore, seed, length) {
  const random = new Random(seed);
  const design = new Design(random);
  const { drop, ...store } = await freshStore();
  let now = Date.parse('2024-03-25T08:00:00Z');
  const engine = await Engine.open({ ...store, clock: () => now, logger: SILENT });
  const played = [];
  const entities = ['north', 'south'].flatMap((tenant) =>
    ['1', '2'].map((id) => ({ tenant, id, naive: new NaiveEntity(now) })),
  );
  const send = ({ tenant, id }, body) => {
    played.push({ at: iso(now), tenant, id, ...body });
    return engine.commands.execute({ model: 'claim', tenant, id, ...body });
  };
  const publish = () => (
    played.push(design.definition),
    engine.publisher.publish({ value: design.definition })
  );

  async function transition(entity) {
    const { transitions } = design;
    const { name } = random.pick(
      random.chance(0.9)
        ? entity.naive.exitsAmong(transitions).filter(({ delays }) => !delays)
        : transitions.filter(({ delays }) => !delays),
    );
    const by = random.pick(['kim', 'lee', 'max']);
    const refusal = await send(entity, { op: 'transition', transition: name, actor: { id: by } }).then(
      () => undefined,
      (error) => error.code ?? error,
    );
    deepStrictEqual(refusal, entity.naive.send(transitions, name, by, now));
  }

  /** Voids the last change, or moves one between its neighbours. */
  async function amend(entity) {
    const { changes } = entity.naive;
    if (changes.length < 2) return;
    const n = random.chance(0.5) ? changes.length - 1 : random.int(1, changes.length - 1);
    const [least, most] = [
      Math.ceil(changes[n - 1].at / MINUTE),
      Math.floor((changes[n + 1]?.at ?? now) / MINUTE),
    ];
    const at = n === changes.length - 1 && random.chance(0.5) ? undefined : random.int(least, most) * MINUTE;
    if (at !== undefined && (least > most || at === changes[n].at)) return;
    const says = at === undefined ? { void: true } : { occurredAt: iso(at) };
    await send(entity, { op: 'amend', version: changes[n].version, comment: 'as it was', ...says });
    entity.naive.amend(changes[n], at);
  }

  async function wait() {
    now += random.pick([10 * MINUTE, HOUR, 4 * HOUR, 30 * HOUR]);
    played.push({ sweep: iso(now) });
    await engine.timers.fireDue();
    for (const { naive } of entities) naive.sweep(design.transitions, design.calendars, now);
  }

  async function compareEntity({ tenant, id, naive }) {
    const {
      version,
      state,
      timers = [],
      approvals,
    } = await engine.queries.entity({ model: categoryOf('claim', tenant), id });
    const votes = Object.entries(approvals?.status ?? {}).flatMap(([name, voters]) =>
      voters.map((by) => `${name} ${by}`),
    );
    deepStrictEqual(
      {
        tenant,
        id,
        version,
        state: state.status,
        timers: timers.map(({ transition: name, dueAt }) => [name, dueAt]),
        votes: votes.sort(),
      },
      {
        tenant,
        id,
        version: naive.version,
        state: design.nameOf(naive.leaf),
        timers: naive
          .timers(design.transitions, design.calendars)
          .map(({ exit, dueAt }) => [exit.name, iso(dueAt)]),
        votes: naive.marks.flatMap(({ name, by }) => (by ? `${name} ${by}` : [])).sort(),
      },
    );
  }

  async function compareFigures({ tenant }) {
    const node = random.pick(design.isGrouped ? PARENTS : LEAVES);
    const [model, name, calendar] = [
      categoryOf('claim', tenant),
      design.nameOf(node),
      random.maybe(0.5, () => 'office'),
    ];
    const own = entities.filter((entity) => entity.tenant === tenant);
    const stays = own.flatMap(({ naive }) => naive.staysIn(node));
    const lengths = stays
      .filter(({ until }) => until !== undefined)
      .map(({ at, until }) => (calendar ? openBetween(design.calendars.office, at, until) : until - at));
    const before = random.pick(stays)?.at + random.pick([0, 1]) || now;
    const { states, waiting } = await engine.statistics.durations(model, { calendar });
    const { items } = await engine.queries.list(model, {
      state: { status: name },
      enteredBefore: iso(before),
    });
    const inside = own.filter(({ naive }) => isIn(naive.leaf, node));
    deepStrictEqual(
      {
        name,
        ended: states[name]?.count ?? 0,
        longest: states[name]?.maxMs ?? 0,
        waiting: waiting[name]?.count ?? 0,
        ids: items.map(({ id }) => id),
      },
      {
        name,
        ended: lengths.length,
        longest: Math.max(0, ...lengths),
        waiting: inside.length,
        ids: inside.filter(({ naive }) => naive.staysIn(node).at(-1).at < before).map(({ id }) => id),
      },
    );
  }

  try {
    await publish();
    for (const entity of entities) await send(entity, { op: 'create' });
    for (let step = 0; step < length; step++) {
      const entity = random.pick(entities);
      const change = () => (design.change(random, step), publish());
      if (step === Math.floor(length / 5)) await change();
      await random.weighted([
        [12, () => transition(entity)],
        [3, () => amend(entity)],
        [3, wait],
        [2, () => compareFigures(entity)],
        [design.isGrouped ? 0.6 : 0, change],
      ]);
      await compareEntity(entity);
    }
    await wait();
    for (const entity of entities) await compareEntity(entity);
    const { log, vault, readModels } = engine;
    deepStrictEqual((await verify({ log, vault, readDatabase: readModels.database })).findings, []);
  } catch (error) {
    console.error(
      `Seed ${seed} fails on nested states, after:\n${played.map((each) => JSON.stringify(each)).join('\n')}`,
    );
    throw error;
  } finally {
    await engine.close();
    await drop?.();
  }
}

module.exports = { simulateNested };
