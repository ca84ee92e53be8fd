// Each question twice: how the naive model answers it, and how a real instance is asked.
const { thousandths } = require('./expressions.cjs');
const { openBetween } = require('./naive-calendar.cjs');
const { answerOf, exitsOf, fieldName, named, refuse, stateName, waysTo } = require('./naive-commands.cjs');
const {
  fold,
  inOrder,
  iso,
  lastErasure,
  list,
  same,
  staysOf,
  timelineOf,
  viewOf,
} = require('./naive-past.cjs');

const byText = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));
const byJson = (a, b) => byText(JSON.stringify(a), JSON.stringify(b));
const byNumber = (a, b) => (a < b ? -1 : Number(a > b));
const COMPARE = {
  n: byNumber,
  note: byText,
  due: byText,
  price: (a, b) => byNumber(thousandths(a), thousandths(b)),
};
const WITHIN = {
  gt: (sign) => sign > 0,
  gte: (sign) => sign >= 0,
  lt: (sign) => sign < 0,
  lte: (sign) => sign <= 0,
};

const instant = (text) => (text === undefined ? Infinity : Date.parse(text));
const momentOf = ({ at, knownAt }) => ({ at: instant(at), knownAt: instant(knownAt) });
const definitionOf = (naive, model) => naive.definitions[model] ?? refuse('model_not_found');
const entityOf = (naive, ref) =>
  definitionOf(naive, ref.model) && (naive.find(ref) ?? refuse('entity_not_found'));
const entitiesOf = (naive, model) => naive.entities.filter((entity) => entity.model === model);

function timelineAt({ events }, field, query) {
  const { at, knownAt } = momentOf(query);
  return timelineOf(
    events.filter(({ recordedAt }) => recordedAt <= knownAt),
    field,
    at,
  );
}

function timelinesOf(naive, model, query) {
  const field = fieldName(definitionOf(naive, model), query.field);
  return entitiesOf(naive, model).map((entity) => timelineAt(entity, field, query));
}

function historyOf(naive, entity, query) {
  const definition = naive.definitions[entity.model];
  const fields =
    query.field === undefined ? Object.keys(definition.fields) : [fieldName(definition, query.field)];
  return fields.flatMap((field) => timelineAt(entity, field, query)).sort(inOrder);
}

/** They are in an entity's history, and in no timeline. */
function internalIn(naive, { model, events }, query) {
  const { at, knownAt } = momentOf(query);
  const field = query.field === undefined ? undefined : fieldName(naive.definitions[model], query.field);
  return events
    .filter((event) => event.at <= at && event.recordedAt <= knownAt)
    .flatMap(({ changes, internal = [], version, at: when, recordedAt, actor }) =>
      internal.map((first, n) => ({
        ...first,
        first,
        version,
        seq: changes.length + n,
        at: when,
        recordedAt,
        actor,
        durationMs: null,
      })),
    )
    .filter((change) => change.field === (field ?? change.field));
}

/** Whether the map lacks an amended step. It is only known while the map is the one that judged it, and has no way back. */
function isOffMap(naive, model, { field, from, to, first }) {
  const declared = naive.definitions[model].fields[field];
  if (
    !declared.states ||
    declared.kind === 'net' ||
    (first?.from === from && first.to === to && !first.isImported)
  )
    return false;
  if (from === null) return to !== declared.initial;
  return !exitsOf(declared, [{ from: null, to: from }]).some((exit) => exit.to === to);
}
const knowsMarks = (naive, model) =>
  naive.versions[model] === 1 && !JSON.stringify(naive.definitions[model]).includes('"back"');

/** Whether the map, and no command, says if a change has skipped approvals. */
const isJudged = ({ first, to }) => !first || first.isImported || !same(first.to, to);
const needsVotes = (naive, model, { field, from, to }) =>
  from !== null &&
  exitsOf(naive.definitions[model].fields[field], [{ from: null, to: from }]).some(
    (exit) => exit.approvals && exit.to === to,
  );
const approvalOf = (naive, model, change) => {
  const { approvedBy, skippedApprovals } = isJudged(change)
    ? { skippedApprovals: needsVotes(naive, model, change) || undefined }
    : (change.approval ?? {});
  const isKnown = knowsMarks(naive, model) || !(change.amended ?? change.isImported);
  return { approvedBy, skippedApprovals: isKnown ? skippedApprovals : undefined };
};

const told = ({ version, field, from, to, durationMs, amended, forced }) => ({
  version,
  field,
  from,
  to,
  durationMs,
  amended,
  forced,
});
const naiveChange = (naive, model, change) => ({
  ...told(change),
  times: [iso(change.at), iso(change.recordedAt)],
  actor: change.actor,
  ...approvalOf(naive, model, change),
  violation: knowsMarks(naive, model) && isOffMap(naive, model, change),
});
const realChange = (naive, model, change) => ({
  ...told(change),
  times: [change.occurredAt, change.recordedAt],
  actor: change.actor?.id,
  approvedBy: change.approvedBy,
  skippedApprovals:
    knowsMarks(naive, model) || !(change.amended ?? change.imported) ? change.skippedApprovals : undefined,
  violation: knowsMarks(naive, model) && change.violation === true,
});

async function allPages(read) {
  const items = [];
  for (let page = await read(); ; page = await read(page.next)) {
    items.push(...page.items);
    if (page.next === null) return { items, total: page.total };
  }
}

function tally(keys) {
  const counts = new Map();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  return Object.fromEntries(counts);
}

const deadlineOf = ({ timers }) => timers?.find(({ internal }) => !internal)?.dueAt;

function matches(naive, view, query) {
  const {
    state = {},
    notState = {},
    data = {},
    id,
    search,
    at,
    knownAt,
    enteredBefore,
    parent,
    lockedBy,
    dueBefore,
    awaiting,
  } = query;
  const definition = naive.definitions[view.model];
  const heldBefore = (field, limit) =>
    staysOf(timelineAt(naive.find(view), field, query))
      .filter(({ since, until }) => until === undefined && since < limit)
      .map((stay) => stay.state);
  const isIn =
    (limit) =>
    ([given, states]) => {
      const field = fieldName(definition, given);
      return states.some((each) =>
        heldBefore(field, limit).includes(stateName(definition.fields[field], each)),
      );
    };
  const holds = ([name, match]) => {
    const sign = (bound) => COMPARE[name](view.data[name], bound);
    if (view.data[name] === undefined) return false;
    return Array.isArray(match)
      ? match.some((value) => sign(value) === 0)
      : Object.entries(match).every(([relation, bound]) => WITHIN[relation](sign(bound)));
  };
  const awaits = ([field, declared]) => {
    const entity = naive.find(view);
    return exitsOf(declared, timelineOf(entity.events, field)).some(
      (exit) =>
        exit.approvals &&
        !naive.votesIn(entity, field).some(({ name, by }) => name === exit.name && by === awaiting) &&
        !naive.isRuledOut(entity, field, exit, view.data),
    );
  };
  return (
    (!dueBefore || deadlineOf(view) < dueBefore) &&
    (!awaiting || Object.entries(definition.fields).some(awaits)) &&
    (!view.archived || (at ?? knownAt) !== undefined) &&
    Object.entries(state).every(isIn(instant(enteredBefore))) &&
    Object.keys(definition.fields).some((field) => heldBefore(field, instant(enteredBefore)).length > 0) &&
    (!parent || view.parent?.id === parent.id) &&
    (!lockedBy || view.lock?.by === lockedBy) &&
    !Object.entries(notState).some(isIn(Infinity)) &&
    Object.entries(data).every(holds) &&
    (id?.includes(view.id) ?? true) &&
    view.id.toLowerCase().includes(search?.toLowerCase() ?? '')
  );
}

/** Since when a net has been in the places that a filter names. */
function enteredIn(naive, view, query) {
  const { kind, states } = Object.values(naive.definitions[view.model].fields)[0];
  const [[given, places] = []] = Object.entries(query.state ?? {});
  if (kind !== 'net' || !places) return undefined;
  const field = fieldName(naive.definitions[view.model], given);
  const stays = staysOf(timelineAt(naive.find(view), field, query)).filter(
    ({ state, until }) => until === undefined && places.some((place) => named(states, place) === state),
  );
  return { [field]: iso(Math.min(...stays.map(({ since }) => since))) };
}

/** In a net, a place is left or entered only if the other side has not got it. */
function hasEnds({ fields }, change, query) {
  const { kind, states = {} } = fields[change.field];
  const isOn = (side, other) => {
    const state = named(states, query[side]) ?? query[side];
    return list(change[side]).includes(state) && (kind !== 'net' || !list(change[other]).includes(state));
  };
  return (query.from === undefined || isOn('from', 'to')) && (query.to === undefined || isOn('to', 'from'));
}

function orderOf(definition, sort = 'id') {
  const [, minus, by, name] = /^(-?)(\w+)\.?(.*)$/s.exec(sort);
  const valueOf = (view) =>
    by === 'id'
      ? view.id
      : by === 'due'
        ? deadlineOf(view)
        : by === 'data'
          ? view.data[name]
          : view.since[fieldName(definition, name)];
  const compare = by === 'data' ? COMPARE[name] : byText;
  return (a, b) => {
    const [x, y] = [valueOf(a), valueOf(b)];
    if (x === undefined || y === undefined)
      return Number(x === undefined) - Number(y === undefined) || byText(a.id, b.id);
    return (minus ? -1 : 1) * compare(x, y) || byText(a.id, b.id);
  };
}

function kindOf({ op, version, changes, internal, votes }) {
  if (version === 1) return 'create';
  if (changes.length > 0) return 'transition';
  if (internal) return 'internal';
  if (votes) return 'vote';
  return { amend: 'amendment', transition: 'data', withdraw: 'withdrawal' }[op] ?? op;
}

function actsOf({ id, events }) {
  const dataAt = (version) => fold(events.slice(0, version), lastErasure(events)).data;
  return events.map(({ version, data, actor, recordedAt, ...event }) => ({
    id,
    version,
    kind: kindOf({ version, ...event }),
    actor,
    recordedAt: iso(recordedAt),
    data: Object.fromEntries(
      Object.keys(data)
        .sort()
        .map((name) => [
          name,
          { from: dataAt(version - 1)[name] ?? null, to: dataAt(version)[name] ?? null },
        ]),
    ),
  }));
}

const byAct = (a, b) => byText(a.id, b.id) || a.version - b.version;

const QUESTIONS = {
  entity: {
    naive(naive, { model, id, query }) {
      const entity = entityOf(naive, { model, id });
      const { version } = query;
      const moment = { ...momentOf(query), version, clock: version ? undefined : naive.clock };
      return (
        (entity.events.length >= (version ?? 0) && naive.show(entity, moment)) || refuse('entity_not_found')
      );
    },
    real: ({ queries }, { model, id, query }) =>
      queries.entity({ model, id }, query).then((entity) => withoutUncast(entity, query)),
  },

  options: {
    naive(naive, { model, id, query: { actor } }) {
      const entity = entityOf(naive, { model, id });
      return Object.entries(naive.definitions[model].fields).flatMap(([field, declared]) => {
        const timeline = timelineOf(entity.events, field);
        const isFree = !naive.isHeld(entity, actor?.id) && !naive.isCooling(timeline, { at: naive.clock });
        const exits = exitsOf(declared, timeline);
        const blockers = exits.map((exit) =>
          naive.blockersOf(entity, field, exit, fold(entity.events).data, actor?.roles),
        );
        const mayVote = (exit) =>
          !exit.approvals ||
          !answerOf(() => naive.approversOf(entity, field, exit, actor?.id, fold(entity.events).data))
            .refused;
        const isRefused = (exit, n) => blockers[n].hasFailed || (blockers[n].length === 0 && !mayVote(exit));
        const followsFailure = ({ name }, n) =>
          name && exits.slice(0, n).some((other, m) => other.name === name && isRefused(other, m));
        const action = ({ name }) => ({ op: 'transition', model, id, field, transition: name, actor });
        const isWhole = (exit) =>
          !answerOf(() => naive.decide(entity, naive.draft(entity, action(exit)), action(exit)))?.refused;
        const isAlone = (exit) => exits.filter(({ name }) => name === exit.name).length === 1;
        return exits.map((exit, n) => ({
          field,
          name: exit.name ?? null,
          to: list(exit.to).toSorted(),
          allowed:
            isFree &&
            (exit.name !== undefined || waysTo(exits, exit.to).includes(exit)) &&
            (!exit.together || isWhole(exit)) &&
            (blockers[n].length === 0 || (exit.together === true && isAlone(exit))) &&
            mayVote(exit) &&
            !followsFailure(exit, n),
        }));
      });
    },
    real: async ({ queries }, { model, id, query }) =>
      (await queries.transitions({ model, id }, query)).map(({ field, name, to, allowed }) => ({
        field,
        name,
        to: list(to),
        allowed,
      })),
  },

  history: {
    naive: (naive, { model, id, query }) =>
      [historyOf, internalIn]
        .flatMap((changesOf) => changesOf(naive, entityOf(naive, { model, id }), query))
        .sort(inOrder)
        .map((change) => naiveChange(naive, model, change)),
    async real({ queries }, { model, id, query }, naive) {
      const { items } = await allPages((cursor) => queries.history({ model, id }, { ...query, cursor }));
      return items.map((change) => realChange(naive, model, change));
    },
  },

  changes: {
    naive: (naive, { model, query }) =>
      definitionOf(naive, model) &&
      entitiesOf(naive, model)
        .flatMap((entity) => historyOf(naive, entity, query).map((change) => ({ ...change, id: entity.id })))
        .filter(
          ({ at, actor }) =>
            !(at < Date.parse(query.since)) && at < instant(query.until) && (query.actor ?? actor) === actor,
        )
        .filter(
          (change) =>
            (query.forced ?? change.forced === true) === (change.forced === true) &&
            hasEnds(naive.definitions[model], change, query),
        )
        .map((change) => ({ id: change.id, ...naiveChange(naive, model, change) }))
        .sort(byJson),
    async real({ changes }, { model, query }, naive) {
      const { items } = await allPages((cursor) => changes.page({ ...query, model, cursor }));
      const times = (query.order === 'desc' ? items.toReversed() : items).map(({ occurredAt }) => occurredAt);
      if (times.some((time, n) => time < times[n - 1])) return { outOfOrder: times };
      return items.map((change) => ({ id: change.id, ...realChange(naive, model, change) })).sort(byJson);
    },
  },

  list: {
    naive(naive, { model, query }) {
      const definition = definitionOf(naive, model);
      const items = entitiesOf(naive, model)
        .map((entity) => naive.show(entity, { ...momentOf(query), clock: naive.clock }))
        .filter((view) => view && matches(naive, view, query))
        .map((view) => ({ ...view, entered: enteredIn(naive, view, query) }))
        .sort(orderOf(definition, query.sort));
      return { items, total: query.count ? items.length : undefined };
    },
    async real({ queries }, { model, query }) {
      const { items, total } = await allPages((cursor) => queries.list(model, { ...query, cursor }));
      return { items: items.map((item) => withoutUncast(item, query)), total };
    },
  },

  activity: {
    naive: (naive, { model, query }) => ({
      acts: entitiesOf(naive, model)
        .flatMap(actsOf)
        .filter(
          ({ id, kind, actor, recordedAt }) =>
            (query.id ?? id) === id &&
            (query.actor ?? actor) === actor &&
            (query.kind?.includes(kind) ?? true) &&
            !(recordedAt < query.since) &&
            !(recordedAt >= query.until),
        )
        .sort(byAct),
      purged: naive.purged[model] ?? [0, 0],
    }),
    async real({ activity }, { model, query }) {
      const ask = (given) => allPages((cursor) => activity.page({ ...given, model, cursor, count: true }));
      const { items, total } = await ask(query);
      const times = (query.order === 'desc' ? items.toReversed() : items).map(({ recordedAt }) => recordedAt);
      if (total !== items.length || times.some((time, n) => time < times[n - 1])) return { total, times };
      const purges = (await ask({ kind: 'purge' })).items;
      return {
        acts: items
          .filter(({ id }) => id !== null)
          .map(({ id, version, kind, actor, recordedAt, data = {} }) => ({
            id,
            version,
            kind,
            actor: actor?.id,
            recordedAt,
            data,
          }))
          .sort(byAct),
        purged: ['entities', 'events'].map((name) =>
          purges.reduce((sum, { purged }) => sum + purged[name], 0),
        ),
      };
    },
  },
  stateHistory: {
    naive: (naive, { model }) =>
      entitiesOf(naive, model)
        .flatMap((entity) =>
          historyOf(naive, entity, {}).map(({ version, field, to, at }) => [
            entity.id,
            version,
            field,
            list(to).map(String),
            iso(at),
          ]),
        )
        .sort(byJson),
    async real({ readModels, stateHistory = { sql: 'model = ?', params: [] } }, { model }, naive) {
      const rows = await readModels.durable.query({
        sql: `SELECT * FROM state_history WHERE ${stateHistory.sql}`,
        params: [model, ...stateHistory.params],
      });
      const namesOf = ({ kind, states = {} }, stored) =>
        list(kind === 'net' ? JSON.parse(stored) : stored)
          .map((value) => named(states, value) ?? named(states, Number(value)) ?? value)
          .sort();
      return rows
        .map(({ id, version, field, to_state: to, occurred_at: at }) => [
          id,
          version,
          field,
          namesOf(naive.definitions[model].fields[field], to),
          iso(at),
        ])
        .sort(byJson);
    },
  },

  timeline: {
    naive: (naive, { model, query: { field, from, to } }) =>
      [from, to].map((at) => QUESTIONS.counts.naive(naive, { model, query: { field, at } }).counts),
    async real({ statistics }, { model, query }) {
      const { points } = await statistics.timeline(model, { ...query, points: 5 });
      return [points[0]?.counts ?? {}, points.at(-1)?.counts ?? {}];
    },
  },

  counts: {
    naive(naive, { model, query }) {
      const counts = tally(timelinesOf(naive, model, query).flatMap((timeline) => list(timeline.at(-1)?.to)));
      const existing = entitiesOf(naive, model).filter((entity) =>
        viewOf(naive.definitions[model], entity, momentOf(query)),
      );
      return { total: existing.length, counts };
    },
    real: ({ statistics }, { model, query }) => statistics.counts(model, query),
  },

  durations: {
    naive(naive, { model, query }) {
      const ended = timelinesOf(naive, model, query)
        .flatMap(staysOf)
        .filter(({ until }) => until <= instant(query.to) && !(until < Date.parse(query.from)));
      const states = [...new Set(ended.map(({ state }) => state))].map((state) => {
        const calendar = naive.definitions[model].calendars?.[query.calendar];
        const times = ended
          .filter((stay) => stay.state === state)
          .map(({ since, until }) => (calendar ? openBetween(calendar, since, until) : until - since));
        const meanMs = Math.round(times.reduce((sum, time) => sum + time) / times.length);
        return [state, { count: times.length, meanMs, maxMs: Math.max(...times) }];
      });
      const steps = ended.flatMap(({ state, next }) => next.map((to) => `${state} → ${to}`));
      return { states: Object.fromEntries(states), transitions: tally(steps) };
    },
    async real({ statistics }, { model, query }) {
      const { states, transitions } = await statistics.durations(model, query);
      const figures = Object.entries(states).map(([state, { count, meanMs, maxMs }]) => [
        state,
        { count, meanMs: Math.round(meanMs), maxMs },
      ]);
      return {
        states: Object.fromEntries(figures),
        transitions: Object.fromEntries(transitions.map(({ from, to, count }) => [`${from} → ${to}`, count])),
      };
    },
  },

  paths: {
    naive: (naive, { model, query }) =>
      tally(
        timelinesOf(naive, model, query)
          .filter((timeline) => timeline.length > 0)
          .map((timeline) => JSON.stringify(timeline.map(({ to }) => to))),
      ),
    real: async ({ statistics }, { model, query }) =>
      Object.fromEntries(
        (await statistics.paths(model, query)).paths.map(({ states, count }) => [
          JSON.stringify(states),
          count,
        ]),
      ),
  },
};

/** The naive model stores names, so it has no value that no longer casts. */
function withoutUncast({ uncast: _uncast, ...entity }, { at, knownAt } = {}) {
  return (at ?? knownAt) ? { ...entity, approvals: undefined, timers: undefined } : entity;
}

module.exports = { byJson, QUESTIONS, withoutUncast };
