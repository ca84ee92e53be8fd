// Random steps. They look at the naive model to be mostly sensible, but each is plain data that stands by itself.
const { NAMES, nextDefinition } = require('./definitions.cjs');
const { hookedCommand } = require('./hooks.cjs');
const { answerOf, exitsOf, fieldName } = require('./naive-commands.cjs');
const { iso, list, timelineOf } = require('./naive-past.cjs');

const IDS = ['a', 'A', '007', 'é/%_', '😀', '\uffee', `'"\\`, 'x'.repeat(200)];
const ACTORS = [undefined, { id: 'u1' }, { id: 'ü 2', roles: ['clerk'] }, { id: 'u3', roles: ['clerk'] }];
const SPANS = [0, 1, 999, 1000, 60_000, 3_599_999, 3_600_000, 86_400_000, 40 * 86_400_000];
const VALUES = {
  n: [0, 1, 2, 3, 5, 10, -1, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER],
  price: ['0', '-0.5', '-12', '19.9', '19.90', '19.900', '100', '88888888888888.01', '88888888888888.02'],
  note: ['', 'Abc', 'abc ', '123', 'é', 'a\0b', '😀', '\uffee', `'"\\%`],
  email: ['a@example.com', 'b+ü@example.com'],
};

class Steps {
  constructor(random) {
    this.random = random;
    this.keyed = [];
    this.serial = 0;
  }

  next(naive) {
    const { random } = this;
    this.naive = naive;
    const step = random.weighted([
      [55, () => ({ do: 'command', command: this.command() })],
      [3, () => this.race()],
      [4, () => this.transaction()],
      [35, () => this.question()],
      [12, () => ({ do: 'wait', ms: random.pick(SPANS) })],
      [6, () => ({ do: 'sweep' })],
      [3, () => ({ do: 'deliver' })],
      [2, () => this.importing()],
      [2, () => this.publication()],
      [1.5, () => this.purge()],
      [1, () => ({ do: 'restart' })],
      [0.7, () => ({ do: 'rebuild' })],
      [1, () => ({ do: 'buildIndexes' })],
      [2, () => ({ do: random.pick(['backUpVault', 'restoreVault']) })],
    ]);
    return { on: random.int(0, 1), overHttp: random.chance(0.3), ...step };
  }

  publication() {
    const current = this.naive.definitions[this.random.pick(['order', 'order', 'flow'])];
    return {
      do: 'publish',
      definition: nextDefinition(this.random, current, this.naive.versions[current.model]),
    };
  }

  /** Rows of one field of an order, which come after all that it has. None repeats the state before it. */
  importing() {
    const { random, naive } = this;
    const { fields } = naive.definitions.order;
    const field = random.pick(Object.keys(fields).filter((name) => fields[name].states));
    const id = random.pick(IDS);
    const { events = [] } = naive.find({ model: 'order', id }) ?? {};
    let state = timelineOf(events, field).at(-1)?.to;
    const rows = random
      .some(SPANS, 1, 4)
      .map((ago) => naive.clock - ago)
      .filter((at) => !(at <= events.at(-1)?.at))
      .sort((a, b) => a - b)
      .map((at) => {
        state = random.pick(Object.keys(fields[field].states).filter((each) => each !== state));
        return { id, state, at: iso(at), actor: random.pick(ACTORS.slice(1)).id };
      });
    return rows.length > 0 ? { do: 'import', field, rows } : { do: 'wait', ms: 1 };
  }

  purge() {
    const { random, naive } = this;
    const { model, id } = (random.chance(0.9) && random.pick(naive.entities)) || this.ref();
    return { do: 'purge', model, id, children: random.chance(0.6) };
  }

  race() {
    const ref = this.ref();
    return { do: 'race', commands: [this.command(ref), this.command(ref)] };
  }

  transaction() {
    const { random } = this;
    const commands = random.times(1, 4, () => this.command());
    if (random.chance(0.4)) return { do: 'atomically', commands };
    if (random.chance(0.6))
      commands.splice(
        random.int(0, commands.length),
        0,
        hookedCommand(random, ++this.serial, () => this.command()),
      );
    return { do: 'transaction', commands, commits: random.chance(0.7), joins: random.chance(0.5) };
  }

  ref() {
    const { random, naive } = this;
    // One entity is busy enough to be read from its snapshots.
    if (random.chance(0.3)) return { model: 'order', id: IDS[0] };
    const { model, id } =
      naive.entities.length > 3 && random.chance(0.85)
        ? random.pick([...naive.entities, ...naive.entities.filter((entity) => entity.model === 'order')])
        : { model: random.pick(['order', 'order', 'flow', 'part']), id: random.pick(IDS) };
    return { model, id };
  }

  /** An instant at or beside one at which something happened, and never in the future. */
  instant(events = this.naive.entities.flatMap((entity) => entity.events)) {
    const { random, naive } = this;
    const near = random.pick([naive.clock, ...events.flatMap(({ at, recordedAt }) => [at, recordedAt])]);
    return iso(Math.min(naive.clock, near + random.pick([0, 0, -1, 1, 500, -1_800_000, 1_800_000])));
  }

  /** A member of a map, by any of the spellings that it has. */
  spelling(members, name = this.random.pick(Object.keys(members))) {
    return this.random.pick([name, name, ...list(members[name].value), ...list(members[name].was)]);
  }

  value(name) {
    const { random, naive } = this;
    return name === 'due'
      ? iso(naive.clock + random.pick([-1, 1]) * random.pick(SPANS))
      : random.pick(VALUES[name]);
  }

  patch(model) {
    const { random } = this;
    const names = random.some(Object.keys(this.naive.definitions[model].data), 1, 4);
    const patch = Object.fromEntries(
      names.map((name) => [name, random.chance(0.15) ? null : this.value(name)]),
    );
    return random.chance(0.02) ? { ...patch, n: 1.5 } : patch;
  }

  move({ model, events }, isForced) {
    const { random } = this;
    const { fields } = this.naive.definitions[model];
    const name = random.pick(Object.keys(fields));
    const field = this.spelling(fields, name);
    const { states } = fields[name];
    if (!states) return { field, to: random.pick([null, 1, 2, 3]) };
    const timeline = timelineOf(events, name);
    const exit = random.pick(exitsOf(fields[name], timeline));
    const goTo = (targets) => ({ field, to: this.spelling(states, random.pick(list(targets))) });
    if (isForced || !exit) return goTo(Object.keys(states));
    return random.weighted([
      [6, () => (exit.name ? { field, transition: exit.name } : goTo(exit.to))],
      [4, () => goTo(exit.to)],
      [2, () => goTo(timeline.at(-1).to)],
      [1, () => goTo(Object.keys(states))],
      [
        1,
        () =>
          random.pick([
            { field, transition: random.pick(NAMES) },
            { field, to: 'nowhere' },
            { field: 'none', to: 1 },
          ]),
      ],
    ]);
  }

  amendment(entity) {
    const { random } = this;
    const { field, to } = this.move(entity, true);
    const [version, occurredAt] = [random.int(1, entity.events.length), this.instant(entity.events)];
    const name = answerOf(() => fieldName(this.naive.definitions[entity.model], field));
    const later = entity.events.slice(1);
    const amendments = later.filter(({ amendment }) => amendment?.field === name);
    const changes = later.filter((event) => event.changes.some((change) => change.field === name));
    const of =
      random.pick(random.pick([[], amendments, amendments, changes, changes, [...changes, ...amendments]]))
        ?.version ?? version;
    const says = random.pick([
      { version: of, void: true },
      { version: of, occurredAt },
      { version: of, to },
      { version: of, to, occurredAt },
      { to, occurredAt },
    ]);
    return { op: 'amend', field, comment: 'as it was', ...says };
  }

  body(entity) {
    const { random } = this;
    const { model } = entity;
    const withData = () => random.maybe(0.2, () => ({ data: this.patch(model) }));
    const ballots = Object.entries(this.naive.definitions[model].fields).flatMap(([field, declared]) =>
      exitsOf(declared, timelineOf(entity.events, field)).flatMap(({ approvals, name }) =>
        approvals ? { field, transition: name } : [],
      ),
    );
    return random.weighted([
      [
        40,
        () => ({
          op: 'transition',
          ...this.move(entity),
          ...withData(),
          ...random.maybe(0.05, () => ({ dryRun: true })),
        }),
      ],
      [3, () => ({ op: 'transition', changes: [this.move(entity), this.move(entity)] })],
      [8, () => ({ op: 'transition', ...this.move(entity, true), advance: true, ...withData() })],
      [5, () => ({ op: 'transition', ...this.move(entity, true), force: true, comment: '\0 \ud800' })],
      [15, () => ({ op: 'data', data: this.patch(model) })],
      [model === 'flow' ? 1 : 18, () => this.amendment(entity)],
      [2, () => ({ op: 'lock', ttl: random.pick([1, 3600]), actor: random.pick(ACTORS.slice(1)) })],
      [
        8,
        () => ({
          op: random.pick(['unlock', 'pause', 'resume', 'resume', 'resume', 'archive', 'restore', 'restore']),
        }),
      ],
      [3, () => ({ op: 'erase' })],
      [ballots.length > 0 ? 30 : 0, () => ({ op: 'transition', ...random.pick(ballots) })],
      [
        ballots.length > 0 ? 6 : 0.5,
        () => ({ op: 'withdraw', transition: random.pick(ballots)?.transition ?? random.pick(NAMES) }),
      ],
      [4, () => ({ op: random.pick(['hold', 'release', 'release']) })],
      [1, () => ({ op: 'create', data: this.patch(model) })],
    ]);
  }

  command(given) {
    const { random, naive } = this;
    if (!given && this.keyed.length > 0 && random.chance(0.12)) return random.pick(this.keyed);
    const ref = given ?? this.ref();
    const entity = naive.find(ref);
    const parent = ref.model === 'part' ? { model: 'order', id: random.pick(IDS.slice(0, 3)) } : undefined;
    const body = entity ? this.body(entity) : { op: 'create', data: this.patch(ref.model), parent };
    const idempotencyKey = random.maybe(0.3, () => `key ${random.int(1, 30)}`);
    // A keyed command is sent again later, and its time must then still be too far ahead.
    const tooLate = idempotencyKey ? '9999-12-31T23:59:59.999Z' : iso(naive.clock + 300_001);
    const occurredAt = () => (random.chance(0.1) ? tooLate : this.instant(entity?.events.slice(-1) ?? []));
    const command = {
      ...ref,
      actor: random.pick(ACTORS),
      ...body,
      ...random.maybe(0.05, () => ({
        expectedVersion: (entity?.events.length ?? 0) + random.pick([0, 0, 1]),
      })),
      ...random.maybe(body.op === 'amend' ? 0 : 0.2, () => ({ occurredAt: occurredAt() })),
      idempotencyKey,
    };
    if (idempotencyKey) this.keyed.push(command);
    return command;
  }

  filter(model, isOfThePast) {
    const { random } = this;
    const { fields, data } = this.naive.definitions[model];
    const name = random.pick(Object.keys(fields).filter((each) => fields[each].states));
    const states = () => ({
      [this.spelling(fields, name)]: random.times(1, 3, () => this.spelling(fields[name].states)),
    });
    const attribute = () => random.pick(Object.keys(data).filter((each) => each !== 'email'));
    const match = (of) => ({
      [of]: random.chance(0.4)
        ? random.times(1, 3, () => this.value(of))
        : Object.fromEntries(
            random.some(['gt', 'gte', 'lt', 'lte'], 1, 2).map((relation) => [relation, this.value(of)]),
          ),
    });
    const sorts = [
      'id',
      ...(fields[name].kind === 'net' ? [] : [`since.${name}`]),
      ...(isOfThePast ? [] : [`data.${attribute()}`, 'due']),
    ];
    return {
      ...random.maybe(0.4, () => ({ state: states() })),
      ...random.maybe(0.15, () => ({ notState: states() })),
      ...random.maybe(isOfThePast ? 0 : 0.4, () => ({ data: match(attribute()) })),
      ...random.maybe(0.1, () => ({ id: random.some(IDS, 1, 5) })),
      ...random.maybe(0.1, () => ({ search: random.pick(['a', 'É', '%', '_', '\\', 'XX']) })),
      ...random.maybe(0.7, () => ({ sort: random.pick(['', '-']) + random.pick(sorts) })),
      ...random.maybe(0.15, () => ({ enteredBefore: this.instant() })),
      ...random.maybe(model === 'part' ? 0.3 : 0, () => ({ parent: { model: 'order', id: IDS[0] } })),
      ...random.maybe(isOfThePast ? 0 : 0.05, () => ({ lockedBy: 'u1' })),
      ...random.maybe(isOfThePast ? 0 : 0.2, () => ({ dueBefore: this.value('due') })),
      ...random.maybe(isOfThePast ? 0 : 0.2, () => ({ awaiting: random.pick(ACTORS.slice(1)).id })),
      count: random.chance(0.5),
    };
  }

  question() {
    const { random, naive } = this;
    const { model, id } = this.ref();
    const instant = (name, odds = 0.5) => random.maybe(odds, () => ({ [name]: this.instant() }));
    const when = { ...instant('at'), ...instant('knownAt') };
    const { fields } = naive.definitions[model];
    const field = this.spelling(fields);
    const { states } = fields[fieldName({ fields }, field)];
    const limit = random.pick([2, 3, 100]);
    const [from, to] = [this.instant(), this.instant()].sort();
    const queries = {
      entity: () =>
        random.chance(0.2)
          ? { version: random.int(1, (naive.find({ model, id })?.events.length ?? 0) + 1) }
          : when,
      options: () => ({ actor: random.pick(ACTORS) }),
      history: () => ({ ...when, limit, ...random.maybe(0.5, () => ({ field })) }),
      changes: () => ({
        ...instant('knownAt'),
        ...random.maybe(0.3, () => ({ field })),
        ...random.maybe(0.3, () => ({ since: from, until: to })),
        ...random.maybe(0.2, () => ({ actor: random.pick(['u1', 'system']) })),
        ...random.maybe(0.2, () => ({ forced: random.chance(0.5) })),
        ...random.maybe(states ? 0.4 : 0, () => ({
          field,
          [random.pick(['from', 'to'])]: this.spelling(states),
        })),
        order: random.pick(['asc', 'desc']),
        limit: limit * 5,
      }),
      list: () =>
        random.chance(0.5)
          ? { ...this.filter(model, true), ...when, limit }
          : { ...this.filter(model, false), limit },
      activity: () => ({
        ...random.maybe(0.3, () => ({ id })),
        ...random.maybe(0.3, () => ({ since: from, until: to })),
        ...random.maybe(0.3, () => ({ actor: random.pick(['u1', 'system']) })),
        ...random.maybe(0.3, () => ({
          kind: random.some(['create', 'transition', 'internal', 'vote', 'data', 'amendment', 'hold'], 1, 3),
        })),
        order: random.pick(['asc', 'desc']),
        limit: limit * 5,
      }),
      stateHistory: () => ({}),
      timeline: () => ({ field, from, to }),
      counts: () => ({ ...when, field }),
      durations: () => ({
        ...instant('knownAt'),
        ...random.maybe(0.3, () => ({ from, to })),
        ...random.maybe(model === 'part' ? 0 : 0.5, () => ({ calendar: 'office' })),
        field,
      }),
      paths: () => ({ ...when, field }),
    };
    const about = random.pick([...Object.keys(queries), 'list', 'list', 'activity']);
    return { do: 'ask', about, model, id, query: queries[about]() };
  }
}

module.exports = { Steps };
