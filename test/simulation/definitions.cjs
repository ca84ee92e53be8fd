// Random definitions, and random changes to them.
const { COUNTS, DURATIONS, GUARDS, SETS } = require('./expressions.cjs');
const { DAYS } = require('./naive-calendar.cjs');

const STATES = [
  'draft',
  'paid',
  'on hold',
  '007',
  'no',
  `it's "x"`,
  'Übung',
  '😀',
  'a\\b',
  'constructor',
  '%_',
  '$1',
];
const FIELDS = ['status', 'pay ment', 'état', 'a.b'];
const NAMES = ['go', 'stop', 'n° 1', 'toString'];

function rulesOf(random, { kind, states }) {
  const guard = () => {
    // It goes on naming the state as it was called then, whatever is renamed later.
    if (kind === 'machine' && random.chance(0.25))
      return { if: `from != ${JSON.stringify(random.pick(Object.keys(states)))}`, code: 'from_there' };
    const test = random.pick(Object.keys(GUARDS));
    return { if: test, code: `guard_${Object.keys(GUARDS).indexOf(test)}` };
  };
  return {
    ...random.maybe(0.8, () => ({ name: random.pick(NAMES) })),
    ...random.maybe(0.3, () => ({ guards: random.times(1, 2, guard) })),
    ...random.maybe(0.1, () => ({ roles: ['clerk'] })),
    ...random.maybe(0.15, () => ({ set: { n: random.pick(Object.keys(SETS)) } })),
    ...random.maybe(0.3, () => ({ effects: [{ log: '{{ version }} {{ data.n }}' }] })),
  };
}

const HOURS = [
  ['09:00-12:00', '13:00-17:00'],
  ['22:00-06:00'],
  ['06:00-24:00'],
  ['08:00-09:00', '20:00-03:00'],
];

function calendarsOf(random) {
  const hours = random.some(DAYS, 3, 7).map((day) => [day, random.pick(HOURS)]);
  const closed = random.times(0, 30, () =>
    new Date(Date.UTC(2024, 1, random.int(29, 200))).toISOString().slice(0, 10),
  );
  const zone = random.pick(['Europe/Berlin', 'America/New_York', 'Australia/Sydney']);
  return { office: { zone, hours: Object.fromEntries(hours), closed } };
}

const inOpenHours = (random) => random.maybe(0.4, () => ({ calendar: 'office' }));
const approvalsOf = (random) => ({ approvals: { count: random.pick([1, 2, 2, 2, ...Object.keys(COUNTS)]) } });

function scheduleOf(random) {
  return random.weighted([
    [3, () => ({ after: random.some(Object.keys(DURATIONS), 1, 3), ...inOpenHours(random) })],
    [2, () => ({ every: random.pick(['PT30H', 'P1D', 'P30D']), ...inOpenHours(random) })],
    [1, () => ({ at: 'data.due' })],
  ]);
}

/** Any transition, which may be a reminder, need approvals or count open hours. */
function transitionOf(random, field) {
  const { kind, states } = field;
  if (random.chance(0.2)) {
    const from = random.some(
      Object.keys(states).filter((state) => !states[state].final),
      1,
      kind === 'net' ? 2 : 1,
    );
    return {
      from,
      to: kind === 'net' ? from : from[0],
      internal: true,
      ...scheduleOf(random),
      ...rulesOf(random, field),
    };
  }
  const transition = moveOf(random, field);
  return {
    ...transition,
    ...(transition.after && inOpenHours(random)),
    ...random.maybe(transition.name && !transition.auto ? 0.3 : 0, () => approvalsOf(random)),
  };
}

function moveOf(random, field) {
  const { kind, states } = field;
  const all = Object.keys(states);
  const open = all.filter((state) => !states[state].final);
  const after = random.pick(Object.keys(DURATIONS));
  if (kind === 'net') {
    const ends = { from: random.some(open, 1, random.pick([1, 1, 2])), to: random.some(all, 1, 2) };
    return { ...ends, ...rulesOf(random, field), ...random.maybe(0.15, () => ({ after })) };
  }
  const from = random.chance(0.15) ? '*' : random.some(open, 1, 2);
  const isBack = from !== '*' && random.chance(0.15);
  const transition = {
    from,
    ...(isBack ? { back: true } : { to: random.pick(all) }),
    ...rulesOf(random, field),
  };
  const components = { components: { model: 'part', state: 'done', min: 1 }, code: 'parts' };
  return random.weighted([
    [10, () => transition],
    [1, () => ({ ...transition, cooldown: 'PT1H' })],
    [5, () => ({ ...transition, after })],
    [2, () => ({ ...transition, at: 'data.due' })],
    [2, () => ({ guards: [{ if: 'data.n > 2', code: 'small' }], ...transition, auto: true })],
    [1, () => ({ ...transition, auto: true, guards: [components] })],
  ]);
}

/** Timers for one instant: some that stay in the state, of which one may take the instant away, and one that leaves. */
function tiedTimers(random, field) {
  const [here, there] = [field.initial, random.pick(Object.keys(field.states))];
  const timer = (to) => ({ from: [here], to, at: 'data.due', ...rulesOf(random, field) });
  const staying = random.times(1, 2, () => ({
    ...timer(here),
    ...random.maybe(0.3, () => ({ clear: ['due'] })),
  }));
  return [...staying, timer(there)];
}

function fieldOf(random, kind) {
  const names = random.some(STATES, 3, 5);
  const states = names.map((name, n) => [
    name,
    {
      ...random.maybe(0.2, () => ({ value: 10 * n })),
      ...random.maybe(n > 2 ? 0.15 : 0, () => ({ final: true })),
      ...random.maybe(n > 0 ? 0.2 : 0, () => ({ frozen: random.pick([true, ['n'], ['price', 'email']]) })),
    },
  ]);
  const field = {
    kind,
    initial: kind === 'net' ? names.slice(0, 2) : names[0],
    states: Object.fromEntries(states),
    ...random.maybe(0.15, () => ({ sameState: 'reject' })),
  };
  const ties = kind === 'machine' && random.chance(0.6) ? tiedTimers(random, field) : [];
  return { ...field, transitions: [...ties, ...random.times(5, 10, () => transitionOf(random, field))] };
}

/** A field's part in the action that moves all fields at once. */
function actionOf(random, field) {
  const all = Object.keys(field.states);
  return {
    from: random.some(
      all.filter((state) => !field.states[state].final),
      2,
      4,
    ),
    to: random.pick(all),
    ...rulesOf(random, field),
    name: 'both',
    together: true,
  };
}

function dataOf(random) {
  const types = { n: 'integer', price: 'decimal', note: 'string', due: 'datetime' };
  const searchable = Object.entries(types).map(([name, type]) => [name, { type, index: random.chance(0.5) }]);
  return { ...Object.fromEntries(searchable), email: { type: 'string', personal: true } };
}

/** A model of machines, a net, and the parts of the first. */
function firstDefinitions(random) {
  const machines = random.some(FIELDS, 1, 2).map((name) => [name, fieldOf(random, 'machine')]);
  for (const [, field] of machines)
    field.transitions.push(...random.times(1, 2, () => actionOf(random, field)));
  const part = {
    initial: 'open',
    states: { open: {}, done: {} },
    transitions: [
      { from: '*', to: 'done' },
      { from: '*', to: 'open' },
    ],
  };
  return [
    { model: 'part', data: { n: 'integer' }, fields: { status: part } },
    {
      model: 'order',
      calendars: calendarsOf(random),
      data: dataOf(random),
      fields: Object.fromEntries(machines),
    },
    {
      model: 'flow',
      calendars: calendarsOf(random),
      data: dataOf(random),
      fields: { places: fieldOf(random, 'net') },
    },
  ];
}

const renamed = (members, old, name) =>
  Object.fromEntries(
    Object.entries(members).map(([key, member]) =>
      key === old ? [name, { ...member, was: [...(member.was ?? []), old] }] : [key, member],
    ),
  );

function repoint(field, old, name) {
  const turn = (value) => (Array.isArray(value) ? value.map(turn) : value === old ? name : value);
  field.initial = turn(field.initial);
  for (const each of field.transitions)
    Object.assign(each, { from: turn(each.from) }, each.to && { to: turn(each.to) });
}

/** The definition with one thing changed. `serial` makes new names unique. */
function nextDefinition(random, current, serial) {
  const definition = structuredClone(current);
  const name = random.pick(Object.keys(definition.fields).filter((each) => definition.fields[each].states));
  const field = definition.fields[name];
  const state = random.pick(Object.keys(field.states));
  const mentions = (value) => [value].flat().includes(state);
  const isSpare = !mentions(field.initial) && Object.keys(field.states).length > 3;
  const changes = {
    renameField: () => (definition.fields = renamed(definition.fields, name, `field ${serial}`)),
    renameState() {
      field.states = renamed(field.states, state, `state ${serial}`);
      repoint(field, state, `state ${serial}`);
    },
    /** As the release before the rename has it: with no word of the later name. */
    rollRenameBack() {
      const later = Object.keys(field.states).find((each) => field.states[each].was?.length === 1);
      if (!later) return changes.renameState();
      const { was, ...rest } = field.states[later];
      field.states = Object.fromEntries(
        Object.entries(field.states).map(([key, each]) => (key === later ? [was[0], rest] : [key, each])),
      );
      repoint(field, later, was[0]);
    },
    retireState: () => isSpare && (field.states[state].retired = true),
    dropState() {
      // History would show the stored value of any other, which the naive model does not keep.
      const { value, was } = field.states[state];
      if (!isSpare || (value ?? was) !== undefined || field.kind === 'net') return;
      delete field.states[state];
      field.transitions = field.transitions.filter(({ from, to }) => !mentions(from) && !mentions(to));
    },
    addTransition: () => field.transitions.unshift(transitionOf(random, field)),
    dropTransition: () => field.transitions.length > 3 && field.transitions.shift(),
    addValueField: () => (definition.fields.level = { type: 'integer' }),
    changeCalendar: () => (definition.calendars = calendarsOf(random)),
    changeCountsAndReminders() {
      field.transitions = field.transitions.map((each) => {
        const { after: _after, every: _every, at: _at, calendar: _calendar, ...rest } = each;
        if (each.internal) return { ...rest, ...scheduleOf(random) };
        return each.approvals ? { ...each, ...approvalsOf(random) } : each;
      });
    },
    changeIndexes: () => (definition.data = dataOf(random)),
    addUnstorableWebhook: () =>
      field.transitions.push({
        ...transitionOf(random, field),
        effects: [{ webhook: 'http://127.0.0.1/\0' }],
      }),
  };
  random.pick([
    ...Object.values(changes),
    changes.renameField,
    changes.rollRenameBack,
    changes.rollRenameBack,
    changes.addValueField,
  ])();
  return definition;
}

module.exports = { firstDefinitions, NAMES, nextDefinition };
