// A Statebook that is too simple to be wrong: no cache, snapshot, index or stored value, and no code of the product's.
const { DURATIONS, GUARDS, SETS, stateIn, thousandths } = require('./expressions.cjs');
const { countOf, dueOf, endVotes, instantsSent, staysFor, voteFor, votesFor } = require('./naive-marks.cjs');
const {
  entriesOf,
  fold,
  iso,
  lastErasure,
  list,
  same,
  staysOf,
  timelineOf,
  viewOf,
} = require('./naive-past.cjs');

const MOST_AUTOMATIC_STEPS = 100;
const SKIPPED = { skippedApprovals: true };

class Refusal extends Error {
  constructor(code, facts) {
    super(code);
    this.answer = { refused: code, ...facts };
  }
}
const refuse = (code, facts) => {
  throw new Refusal(code, facts);
};

/** What `work` gives, or its refusal. */
function answerOf(work) {
  try {
    return work();
  } catch (error) {
    if (error instanceof Refusal) return error.answer;
    throw error;
  }
}

const named = (members, given) =>
  Object.keys(members).find((name) =>
    [name, ...list(members[name].value), ...list(members[name].was)].includes(given),
  );
const fieldName = ({ fields }, given) => named(fields, given) ?? refuse('unknown_field');
const stateName = ({ states }, given) => (states ? (named(states, given) ?? refuse('unknown_state')) : given);

/** The transitions that the map allows after a timeline. */
function exitsOf({ kind, states, transitions = [] }, timeline) {
  const held = list(timeline.at(-1)?.to);
  const previous = timeline.findLast(({ from, to }) => from !== to)?.from;
  return transitions
    .map((each, index) => ({ ...each, index, to: each.back ? previous : each.to }))
    .filter(
      ({ to }) =>
        list(to).length > 0 &&
        list(to).every((state) => Object.hasOwn(states, state) && !states[state].retired),
    )
    .filter(({ from, to }) => {
      if (kind === 'net') return from.every((place) => held.includes(place));
      return from === '*' ? !states[held[0]]?.final && held[0] !== to : from.includes(held[0]);
    });
}

/** A decimal is the same with more zeros at its end. */
const isUnchanged = (data, name, value) =>
  value === (data[name] ?? null) ||
  (name === 'price' && value !== null && 'price' in data && thousandths(value) === thousandths(data.price));

const isTimed = ({ after, every, at }) => (after ?? every ?? at) !== undefined;

/** Those that a command with `to` chooses among: a timer's only if there is no other. */
function waysTo(exits, target) {
  const ways = exits.filter(
    ({ to, internal }) => !internal && list(target).every((state) => list(to).includes(state)),
  );
  return ways.filter((way) => !way.together && (!isTimed(way) || ways.every(isTimed)));
}

/** The exits with which a shortest way to a state begins. */
function waysToward(field, timeline, target) {
  const isOpen = (exit) => !isTimed(exit) && !exit.together && !exit.back;
  const openFrom = (state) => exitsOf(field, [{ from: null, to: state }]).filter(isOpen);
  const reaches = (state, steps) =>
    state === target || (steps > 0 && openFrom(state).some(({ to }) => reaches(to, steps - 1)));
  const exits = exitsOf(field, timeline).filter(isOpen);
  const ways = Object.keys(field.states).map((_state, steps) => exits.filter(({ to }) => reaches(to, steps)));
  return ways.find((each) => each.length > 0) ?? refuse('transition_not_allowed');
}

/** Unnamed `at` timers with one target are told apart by their order. Those with one name are one timer. */
function rankOf({ transitions }, { name, index }) {
  const { to } = transitions[index];
  return name
    ? 0
    : transitions.slice(0, index).filter((each) => each.at && !each.name && each.to === to).length;
}

/** A state that is renamed back keeps its later name. */
function withLaterNames(given, before) {
  const definition = structuredClone(given);
  for (const [old, { states = {} }] of Object.entries(before?.fields ?? {})) {
    const next = definition.fields[named(definition.fields, old)]?.states;
    for (const [later, { was }] of Object.entries(states)) {
      const heir = next && !named(next, later) && list(was).find((name) => Object.hasOwn(next, name));
      if (heir) next[heir].was = [...list(next[heir].was), later];
    }
  }
  return definition;
}

const timersGuards = ({ fields = {} } = {}) =>
  Object.values(fields)
    .flatMap(({ transitions = [] }) => transitions.filter(isTimed))
    .flatMap(({ guards = [] }) => guards.map((guard) => guard.if));

class Naive {
  constructor(clock) {
    this.clock = clock;
    this.definitions = {};
    this.versions = {};
    this.guardsChangedAt = {};
    /** Each is `{ model, id, events, keys }`. */
    this.entities = [];
    /** By model: how many entities and events have been purged. */
    this.purged = {};
  }

  copy() {
    return Object.assign(new Naive(), structuredClone({ ...this }));
  }

  find({ model, id }) {
    return this.entities.find((entity) => entity.model === model && entity.id === id);
  }

  /** A rename rewrites every event, which is just what the product must seem to have done. */
  publish(given) {
    const before = this.definitions[given.model];
    const definition = withLaterNames(given, before);
    const { model, fields } = definition;
    const effects = Object.values(fields).flatMap(({ transitions = [] }) =>
      transitions.flatMap((t) => t.effects ?? []),
    );
    if (effects.some(({ webhook }) => webhook?.includes('\0'))) refuse('invalid_definition');
    for (const { states, transitions = [] } of Object.values(fields)) {
      const asked = transitions.flatMap(({ guards = [] }) =>
        guards.flatMap((guard) => stateIn(guard.if) ?? []),
      );
      if (asked.some((state) => !named(states, state))) refuse('invalid_definition');
    }
    const entities = structuredClone(this.entities);
    for (const { events } of entities.filter((entity) => entity.model === model)) {
      const kinds = ['changes', 'amendment', 'internal', 'votes', 'withdraws', 'reminders'];
      for (const fact of new Set(events.flatMap((event) => kinds.flatMap((kind) => list(event[kind]))))) {
        fact.field = named(fields, fact.field) ?? refuse('definition_conflict');
        const rename = (state) =>
          Array.isArray(state)
            ? state.map(rename).sort()
            : (named(fields[fact.field].states ?? {}, state) ?? state);
        for (const side of ['from', 'to', 'taken', 'states'])
          if (side in fact) fact[side] = rename(fact[side]);
      }
      for (const [name, { states }] of Object.entries(fields)) {
        if (
          states &&
          list(timelineOf(events, name).at(-1)?.to).some((state) => !Object.hasOwn(states, state))
        )
          refuse('definition_conflict');
      }
      endVotes(events, (then, field) => exitsOf(fields[field], timelineOf(then, field)));
    }
    const changed = !same(this.definitions[model], definition);
    if (timersGuards(before).some((guard) => !timersGuards(definition).includes(guard)))
      this.guardsChangedAt[model] = this.clock;
    this.entities = entities;
    this.definitions[model] = definition;
    return { changed, version: (this.versions[model] = (this.versions[model] ?? 0) + Number(changed)) };
  }

  execute({ idempotencyKey: key, dryRun, ...command }) {
    const definition = this.definitions[command.model] ?? refuse('model_not_found');
    const stored = this.find(command);
    const first = stored?.keys.find((each) => each.key === key);
    if (first) {
      const isForgotten = first.isSealed && lastErasure(stored.events) > first.version;
      if (!isForgotten && !same(first.command, command)) refuse('idempotency_key_reused');
      return this.resultOf(stored, first);
    }
    if (command.op === 'create' ? stored : !stored) refuse(stored ? 'entity_exists' : 'entity_not_found');
    const entity = structuredClone(stored) ?? { model: command.model, id: command.id, events: [], keys: [] };
    const { events } = entity;
    const found = events.length;
    if ((command.expectedVersion ?? found) !== found) refuse('version_conflict');

    const event = this.draft(entity, command);
    if (command.op === 'amend') this.amend(entity, event, command);
    else if (command.op === 'timer') this.fire(entity, event, this.dueWithinStays(entity, command), true);
    else if (command.op === 'withdraw') this.withdraw(entity, event, command);
    else this.decide(entity, event, command);
    if (this.record(entity, event) && command.op !== 'amend') this.goOn(entity, event, command);

    const use = { key, command, found, version: events.length, clock: this.clock };
    if (key !== undefined) {
      event.isKeyed = definition.data.email !== undefined;
      use.isSealed = events.length > found ? event.isKeyed && command.op !== 'erase' : fold(events).hasKey;
      entity.keys.push(use);
    }
    if (!dryRun) this.entities = [...this.entities.filter((other) => other !== stored), entity];
    return this.resultOf(entity, use);
  }

  purge({ model, id, children }) {
    const entity = this.find({ model, id }) ?? refuse('entity_not_found');
    if (fold(entity.events).legalHold) refuse('locked');
    const all = [entity, ...this.childrenOf(entity)];
    if (all.length > 1 && !children) refuse('has_children');
    if (all.some(({ events }) => fold(events).legalHold)) refuse('locked');
    this.entities = this.entities.filter((other) => !all.includes(other));
    for (const each of all) {
      const [entities, events] = this.purged[each.model] ?? [0, 0];
      this.purged[each.model] = [entities + 1, events + each.events.length];
    }
    return { entities: all.length, events: all.flatMap(({ events }) => events).length };
  }

  /** Takes every transition that is due, and says how many commits that took. */
  sweep() {
    let fired = 0;
    for (const { model, id } of this.entities)
      while (answerOf(() => this.execute({ op: 'timer', model, id, actor: { id: 'system' } })).changed)
        fired++;
    return fired;
  }

  resultOf(entity, { found, version, clock }) {
    const changes = entity.events.slice(found, version).flatMap((event) =>
      [...event.changes, ...list(event.internal)].map(
        ({ field, from, to, transition = null, internal, approval }) => ({
          ...approval,
          internal,
          version: event.version,
          field,
          transition,
          from,
          to,
        }),
      ),
    );
    return { changed: version > found, entity: this.show(entity, { version, clock }), changes };
  }

  /** The view of an entity. That of a version has its votes and timers, and that of an instant is compared without them. */
  show(whole, moment) {
    const definition = this.definitions[whole.model];
    const view = viewOf(definition, whole, moment);
    if (!view || Math.min(moment.at ?? Infinity, moment.knownAt ?? Infinity) < Infinity) return view;
    const entity = { ...whole, events: whole.events.slice(0, moment.version) };
    for (const field of Object.keys(definition.fields))
      for (const { name, by } of this.votesIn(entity, field)) {
        const voters = ((view.approvals ??= {})[field] ??= Object.create(null));
        voters[name] = [...new Set([...(voters[name] ?? []), by])];
      }
    const { lock, paused } = fold(entity.events);
    // No timer ever ran in a stay that had ended by the time it was imported.
    const over = entity.events.at(-1).changes.find(({ isOver }) => isOver);
    const timers = this.waitingIn(entity, -Infinity)
      .filter(({ field }) => field !== over?.field)
      .filter(
        ({ field, exit, dueAt }) =>
          !paused && isTimed(exit) && dueAt && !this.isRuledOut(entity, field, exit, view.data),
      )
      .map(({ field, exit, dueAt }) => {
        const last = timelineOf(entity.events, field).at(-1);
        return {
          field,
          transition: exit.name ?? null,
          to: Array.isArray(last.to) ? exit.to.toSorted() : exit.to,
          dueAt: iso(Math.max(dueAt, lock?.until ?? 0, (!last.amended && last.cooldownUntil) || 0)),
          internal: exit.internal,
        };
      });
    if (timers.length > 0) view.timers = timers.sort((a, b) => Date.parse(a.dueAt) - Date.parse(b.dueAt));
    return view;
  }

  isRuledOut(entity, field, { guards = [] }, data) {
    return (
      this.blockersOf(entity, field, { guards: guards.filter((guard) => guard.if) }, data, true).length > 0
    );
  }

  /** The votes for one of a field's transitions, or for any. */
  votesIn({ model, events }, field, exit) {
    if (!events.some(({ votes }) => votes)) return [];
    const declared = this.definitions[model].fields[field];
    return votesFor(events, field, exit ? [exit] : exitsOf(declared, timelineOf(events, field)));
  }

  /** Who has approved a transition once this actor has. A change of the data has ended the votes so far. */
  approversOf(entity, field, exit, actor, data, isPatched) {
    if (!actor) refuse('forbidden', { blockers: ['actor_required'] });
    const voters = isPatched ? [] : this.votesIn(entity, field, exit).map(({ by }) => by);
    const hasVoted =
      !isPatched && this.votesIn(entity, field).some(({ name, by }) => name === exit.name && by === actor);
    if (hasVoted && !(voters.includes(actor) && voters.length >= countOf(exit, data)))
      refuse('already_approved');
    return { voters: hasVoted ? voters : [...voters, actor], hasVoted };
  }

  /** Keeps the event's votes only if it lacks others, and then nothing else. */
  settleVotes(event, moves, data) {
    const { ballot } = event;
    if (!ballot?.isShort) return;
    if (moves.length > 1 && moves.some(({ transition }) => !transition || transition !== moves[0].transition))
      refuse('transition_blocked', { blockers: ['needs_approvals'] });
    Object.assign(event, {
      votes: ballot.votes,
      changes: [],
      internal: undefined,
      effects: 0,
      data: { ...data },
    });
  }

  withdraw(entity, event, { transition }) {
    const { fields } = this.definitions[entity.model];
    if (
      !Object.values(fields).some(({ transitions = [] }) =>
        transitions.some(({ name }) => name === transition),
      )
    )
      refuse('unknown_transition');
    if (!event.actor) refuse('forbidden', { blockers: ['actor_required'] });
    event.withdraws = Object.keys(fields)
      .filter((field) =>
        this.votesIn(entity, field).some(({ name, by }) => name === transition && by === event.actor),
      )
      .map((field) => ({ field, name: transition }));
    event.isFact = event.withdraws.length > 0;
  }

  draft({ events }, { op, occurredAt, actor }) {
    const at = occurredAt && op !== 'amend' ? Date.parse(occurredAt) : this.clock;
    if (at < events.at(-1)?.at || at > this.clock + 300_000) refuse('invalid_time');
    return {
      op,
      version: events.length + 1,
      at,
      recordedAt: this.clock,
      actor: actor?.id,
      changes: [],
      data: {},
    };
  }

  /** Appends the event, unless it says nothing. */
  record({ events }, event) {
    const { data } = fold(events);
    for (const name in event.data) if (isUnchanged(data, name, event.data[name])) delete event.data[name];
    const saysSomething =
      event.isFact ||
      event.internal ||
      event.votes ||
      event.changes.length + Object.keys(event.data).length > 0;
    return saysSomething && events.push(event);
  }

  isHeld({ events }, actor) {
    return fold(events).paused || this.isLockedAgainst({ events }, actor);
  }

  isLockedAgainst({ events }, actor) {
    const { lock } = fold(events);
    return lock?.until > this.clock && lock.by !== actor;
  }

  decide(entity, event, command) {
    const { op, data = {}, force } = command;
    const definition = this.definitions[entity.model];
    const now = fold(entity.events);
    const isHeldUp =
      ['transition', 'data', 'lock'].includes(op) && !force && this.isHeld(entity, event.actor);
    if (isHeldUp || (op === 'unlock' && this.isLockedAgainst(entity, event.actor))) refuse('locked');
    if (op === 'erase' && now.legalHold) refuse('locked');
    const moves = op === 'transition' ? this.movesOf(definition, command) : [];
    const fields = moves.map(({ field }) => fieldName(definition, field));
    if (new Set(fields).size < fields.length) refuse('invalid_request');
    if (!Number.isSafeInteger(data.n ?? 0)) refuse('invalid_data');
    Object.assign(event, { data: { ...data }, forced: force, parent: command.parent });
    const patched = Object.keys(data).filter((name) => !isUnchanged(now.data, name, data[name]));
    if (op !== 'create' && !force && patched.some((name) => this.isFrozen(entity, name))) refuse('locked');
    event.isPatched = patched.length > 0;
    moves.forEach((move, n) => this.move(entity, event, fields[n], move, command));
    this.settleVotes(event, moves, data);

    if (op === 'lock') event.lock = { by: event.actor, until: this.clock + command.ttl * 1000 };
    if (op === 'create') {
      for (const [field, { initial }] of Object.entries(definition.fields))
        if (initial)
          event.changes.push({
            field,
            from: null,
            to: Array.isArray(initial) ? initial.toSorted() : initial,
          });
    }
    event.isFact = {
      lock: true,
      unlock: now.lock?.until > this.clock,
      pause: !now.paused,
      resume: now.paused,
      archive: !now.archived,
      restore: now.archived,
      hold: !now.legalHold,
      release: now.legalHold,
      erase: !now.erased || now.hasKey,
    }[op];
  }

  isFrozen({ model, events }, attribute) {
    return Object.entries(this.definitions[model].fields).some(([field, { states }]) =>
      list(states && timelineOf(events, field).at(-1)?.to).some(
        (state) => states[state].frozen === true || list(states[state].frozen).includes(attribute),
      ),
    );
  }

  /** An action moves each field that has it, once, however often it is named. */
  movesOf(definition, command) {
    const moves = command.changes ?? [command];
    const having = ({ transition }) =>
      Object.keys(definition.fields).filter((field) =>
        definition.fields[field].transitions?.some(({ name, together }) => together && name === transition),
      );
    const isAction = (move) => having(move).includes(fieldName(definition, move.field));
    return moves.flatMap((move, n) => {
      if (!isAction(move)) return move;
      const isNamedBefore = moves.slice(0, n).some(({ transition }) => transition === move.transition);
      return isNamedBefore ? [] : having(move).map((field) => ({ field, transition: move.transition }));
    });
  }

  move(entity, event, name, { to, transition }, { force, actor, advance }) {
    const field = this.definitions[entity.model].fields[name];
    if (advance && (field.kind === 'net' || !field.states)) refuse('invalid_request');
    const timeline = timelineOf(entity.events, name);
    const from = timeline.at(-1)?.to ?? null;
    const target = to === undefined ? undefined : stateName(field, to);
    if (!field.states) return void (target !== from && event.changes.push({ field: name, from, to: target }));
    if (force) {
      if (field.states[target].retired) refuse('transition_not_allowed');
      const forced = field.kind === 'net' ? [target] : target;
      const endsHold = this.isCooling(timeline, event) || fold(entity.events).lock?.until > this.clock;
      const skips = exitsOf(field, timeline).some((exit) => exit.approvals && list(exit.to).includes(target));
      return void (
        (!same(from, forced) || endsHold) &&
        event.changes.push({ field: name, from, to: forced, approval: skips ? SKIPPED : undefined })
      );
    }
    if (advance)
      return void (
        from !== target &&
        this.take(entity, event, name, waysToward(field, timeline, target), { actor, advance })
      );
    const exits = exitsOf(field, timeline);
    const candidates =
      target === undefined ? exits.filter((exit) => exit.name === transition) : waysTo(exits, target);
    if (candidates.length > 0)
      return this.take(entity, event, name, candidates, {
        actor,
        all: field.kind === 'net' && target === undefined,
      });
    if (target === undefined && !field.transitions.some((each) => each.name === transition))
      refuse('unknown_transition');
    if (!list(from).includes(target) || field.sameState === 'reject') refuse('transition_not_allowed');
  }

  isCooling(timeline, { at }) {
    const last = timeline.at(-1);
    return !last?.amended && last?.cooldownUntil > at;
  }

  take(entity, event, field, candidates, { actor, all, bySystem, advance }) {
    const timeline = timelineOf(entity.events, field);
    if (this.isCooling(timeline, event)) refuse('locked');
    const dataNow = () => fold([...entity.events, event]).data;
    const blockers = candidates.map((each) =>
      this.blockersOf(entity, field, each, dataNow(), bySystem || actor?.roles),
    );
    const failed = blockers.findIndex((codes) => codes.hasFailed);
    if (failed >= 0 && (all || blockers.slice(0, failed).every((codes) => codes.length > 0))) {
      event.hasFailed = true;
      refuse('transition_blocked', { blockers: blockers.slice(0, failed + 1).flat() });
    }
    const passed = candidates.filter((_each, n) => blockers[n].length === 0).slice(0, all ? undefined : 1);
    if (passed.length === 0) {
      const isForbidden = blockers.every((codes) => codes.includes('missing_role'));
      refuse(isForbidden ? 'forbidden' : 'transition_blocked', { blockers: blockers.flat() });
    }
    const approved = passed.filter(({ approvals }) => approvals);
    const approvedBy = (bySystem ? [] : approved).flatMap((exit) => {
      const { voters, hasVoted } = this.approversOf(
        entity,
        field,
        exit,
        actor?.id,
        dataNow(),
        event.isPatched,
      );
      const ballot = (event.ballot ??= { votes: [] });
      if (!hasVoted) ballot.votes.push(voteFor(entity.events, field, exit, actor.id));
      ballot.isShort ||= voters.length < countOf(exit, dataNow());
      return voters;
    });
    if (advance && event.ballot?.isShort) refuse('transition_blocked', { blockers: ['needs_approvals'] });
    const approval =
      approved.length === 0 ? undefined : bySystem ? SKIPPED : { approvedBy: [...new Set(approvedBy)] };
    for (const { set, clear } of passed) {
      if (set) event.data.n = SETS[set.n](dataNow());
      if (clear) event.data.due = null;
    }
    const from = timeline.at(-1).to;
    const [{ name, to, cooldown }] = passed;
    event.effects = (event.effects ?? 0) + passed.filter(({ effects }) => effects).length;
    if (passed.every(({ internal, together }) => internal || (together && to === from)))
      return void (event.internal ??= []).push({
        field,
        from,
        to: from,
        transition: name,
        internal: true,
        approval,
      });
    const change = {
      field,
      from,
      to,
      approval,
      transition: name,
      cooldownUntil: cooldown && event.at + DURATIONS[cooldown],
    };
    if (Array.isArray(from)) {
      change.taken = passed.flatMap((each) => each.from);
      const kept = from.filter((place) => !change.taken.includes(place));
      change.to = [...new Set([...kept, ...passed.flatMap((each) => each.to)])].sort();
    }
    event.changes.push(change);
  }

  childrenOf({ model, id }) {
    return this.entities.filter(({ events }) => same(events[0].parent, { model, id }));
  }

  /** `held` is the actor's roles, or true for the system. */
  blockersOf({ model, id, events }, field, { roles, guards = [] }, data, held) {
    const children = this.childrenOf({ model, id });
    const { states } = this.definitions[model].fields[field];
    const holds = (test) =>
      GUARDS[test]
        ? GUARDS[test](data)
        : timelineOf(events, field).at(-1).to !== named(states, stateIn(test));
    const passes = ({ if: test, components }) =>
      test
        ? holds(test)
        : children.length >= components.min &&
          children.every(({ events }) => timelineOf(events, 'status').at(-1).to === components.state);
    const mayAct = !roles || held === true || roles.some((role) => held?.includes(role));
    const codes = [
      ...(mayAct ? [] : ['missing_role']),
      ...guards.filter((guard) => !passes(guard)).map(({ code }) => code),
    ];
    const hasFailed = codes.length > 0 && mayAct && guards.every((guard) => passes(guard) !== false);
    return Object.defineProperty(codes, 'hasFailed', { value: hasFailed });
  }

  /** The transitions that the system may take, with the instant from which it may. */
  waitingIn({ model, events }, now = this.clock) {
    return Object.entries(this.definitions[model].fields).flatMap(([field, declared]) => {
      const timeline = timelineOf(events, field);
      const open = staysOf(timeline).filter(({ until }) => until === undefined);
      return exitsOf(declared, timeline).flatMap((exit) => {
        if (!exit.auto && !isTimed(exit)) return [];
        if (exit.internal || exit.after) {
          const due = dueOf(this.definitions[model], events, field, exit, now);
          return due ? { field, exit, ...due } : [];
        }
        const stays = open.filter(({ state }) => exit.from === '*' || exit.from.includes(state));
        if (exit.auto) return { field, exit, dueAt: Math.max(...stays.map(({ since }) => since)) };
        // An instant leads out of a state once, until something other than the system moves the field.
        const dueAt = Date.parse(fold(events).data.due);
        const run = timeline.slice(timeline.findLastIndex((change) => !change.timer) + 1);
        const timers = declared.transitions.map((each, index) => ({ ...each, index })).filter(({ at }) => at);
        const firstTarget = ({ version }) =>
          events[version - 1].changes.find((each) => each.field === field).to;
        const made = (change, timer) =>
          timer.name === change.timer.name &&
          (timer.name || timer.back || timer.to === firstTarget(change)) &&
          rankOf(declared, timer) === change.timer.rank;
        const isItsOwn = (change) => made(change, exit) || !timers.some((timer) => made(change, timer));
        return run.some(
          (change) => change.dueAt === dueAt && change.from === open[0].state && isItsOwn(change),
        )
          ? []
          : { field, exit, dueAt };
      });
    });
  }

  /** What is due, in turn. A reminder has no instants past the timer that is about to end its stay. */
  dueWithinStays(entity, command) {
    const due = this.waitingIn(entity).filter(({ dueAt }) => dueAt <= this.clock);
    const turns = this.inTurn(entity, due);
    if (turns.length < 2) return turns;
    const trial = structuredClone(entity);
    const event = this.draft(trial, command);
    const first = this.fire(trial, event, turns, true);
    if (!first) return turns;
    this.record(trial, event);
    answerOf(() => this.goOn(trial, event, command));
    const before = this.waitingIn(entity, first.dueAt - 1).filter(({ dueAt }) => dueAt < first.dueAt);
    const cutShort = (each) => {
      const { field, exit, reminder } = each;
      const isItself = field === first.field && reminder?.timer === first.reminder?.timer;
      const [was, is] = [entity, trial].map(({ events }) => staysFor(events, field, exit));
      if (!reminder || isItself || turns.indexOf(each) < turns.indexOf(first) || same(was, is)) return each;
      return before.find((other) => other.field === field && other.exit.index === exit.index) ?? each;
    };
    return this.inTurn(entity, due.map(cutShort));
  }

  /** Of timers that tie, those that leave go first, and one that takes the others' instant away last. Namesakes keep their order. */
  inTurn(entity, due) {
    const stays = ({ field, exit }) =>
      !exit.auto &&
      staysOf(timelineOf(entity.events, field))
        .filter(
          ({ until, state }) => until === undefined && (exit.from === '*' || list(exit.from).includes(state)),
        )
        .every(({ state }) => list(exit.to).includes(state));
    const tiesWith = (one) => due.filter(({ dueAt }) => dueAt === one.dueAt);
    const givesWay = (one) =>
      one.exit.clear !== undefined &&
      tiesWith(one).some(
        (other) => other !== one && other.exit.at && (stays(one) || other.field !== one.field),
      );
    const placeOf = (one) => {
      const upToIt = tiesWith(one).slice(0, tiesWith(one).indexOf(one) + 1);
      const isNamesake = ({ field, exit }) => field === one.field && exit.name && exit.name === one.exit.name;
      return Math.max(...[one, ...upToIt.filter(isNamesake)].map((each) => 2 * stays(each) + givesWay(each)));
    };
    return due.toSorted((a, b) => a.dueAt - b.dueAt || placeOf(a) - placeOf(b));
  }

  /** The first instant at which nothing stood in a due transition's way. */
  occurrenceOf(entity, { field, exit, dueAt }) {
    const { events, model } = entity;
    const [{ lock }, last] = [fold(events), timelineOf(events, field).at(-1)];
    const children = exit.guards?.some(({ components }) => components) ? this.childrenOf(entity) : [];
    const known = Math.max(events.at(-1).at, this.guardsChangedAt[model] ?? 0);
    const at = Math.max(
      dueAt,
      known,
      lock?.until ?? 0,
      (!last.amended && last.cooldownUntil) || 0,
      ...children.map((child) => timelineOf(child.events, 'status').at(-1).at),
    );
    return exit.auto && at === known ? this.clock : Math.min(at, this.clock);
  }

  fire(entity, event, waiting, isTimer) {
    if (this.isHeld(entity, 'system')) return;
    const failed = [];
    for (const each of waiting) {
      const { field, exit, dueAt } = each;
      const sharesState = ({ from }) =>
        [from, exit.from].includes('*') || list(from).some((state) => list(exit.from).includes(state));
      const isRival = (other) =>
        other.field === field &&
        sharesState(other.exit) &&
        (other.dueAt === dueAt ||
          (exit.auto && other.exit.auto) ||
          (exit.name && other.exit.name === exit.name));
      if (failed.some(isRival)) continue;
      event.hasFailed = false;
      if (isTimer) event.at = this.occurrenceOf(entity, each);
      if (answerOf(() => this.take(entity, event, field, [exit], { bySystem: true }))) {
        if (event.hasFailed) failed.push(each);
        continue;
      }
      if (each.reminder) {
        event.reminders = [each.reminder];
        return each;
      }
      const timer = { name: exit.name, rank: rankOf(this.definitions[entity.model].fields[field], exit) };
      const timersFrom = isTimer || event.followsTimer ? this.clock : undefined;
      Object.assign(event.changes[0], {
        auto: exit.auto,
        dueAt: exit.at && dueAt,
        timer,
        timersFrom,
        reminded: instantsSent(entity.events, field),
      });
      return each;
    }
  }

  /** After a command's first event: the automatic steps, and between them those of a command that advances. */
  goOn(entity, { at, op, version }, { advance, data: _data, ...command }) {
    const definition = this.definitions[entity.model];
    const hasArrived = () => {
      const field = fieldName(definition, command.field);
      const target = stateName(definition.fields[field], command.to);
      return entity.events
        .slice(version - 1)
        .some((event) => timelineOf(entity.events.slice(0, event.version), field).at(-1)?.to === target);
    };
    for (let steps = 0; ;) {
      const event = {
        ...this.draft(entity, { op: 'timer', actor: { id: 'system' } }),
        at,
        followsTimer: op === 'timer',
      };
      this.fire(
        entity,
        event,
        this.waitingIn(entity).filter(({ exit }) => exit.auto),
      );
      if (this.record(entity, event)) {
        if (steps++ === MOST_AUTOMATIC_STEPS) refuse('automatic_cycle');
      } else if (advance && !hasArrived()) {
        const next = this.draft(entity, command);
        this.decide(entity, next, { ...command, advance });
        this.record(entity, next);
      } else return;
    }
  }

  /** Each row is a change as it stands: no guard, hold, `set` or effect. Other fields start where they always do. */
  import(field, rows) {
    const ref = { model: 'order', id: rows[0].id };
    const entity = this.find(ref) ?? this.entities[this.entities.push({ ...ref, events: [], keys: [] }) - 1];
    const { fields } = this.definitions.order;
    for (const [n, { state, at, actor }] of rows.entries()) {
      const event = this.draft(entity, { op: 'import', occurredAt: at, actor: { id: actor } });
      event.changes = Object.entries(fields).flatMap(([name, { initial }]) => {
        if (name !== field)
          return initial && event.version === 1 ? { field: name, from: null, to: initial } : [];
        return {
          field,
          from: timelineOf(entity.events, field).at(-1)?.to ?? null,
          to: state,
          isImported: true,
          isOver: n < rows.length - 1,
        };
      });
      event.changes.sort((a, b) => Boolean(b.isImported) - Boolean(a.isImported));
      this.record(entity, event);
    }
    return rows.length;
  }

  /** The lines that the effects which still wait will log, by entity and in order. They then wait no more. */
  deliver() {
    return this.entities.flatMap(({ model, id, events }) =>
      events.flatMap((event) => {
        const line = [model, id, `${event.version} ${fold(events.slice(0, event.version)).data.n ?? ''}`];
        const lines = Array(event.effects ?? 0).fill(line);
        event.effects = 0;
        return lines;
      }),
    );
  }

  amend({ model, events }, event, command) {
    const field = fieldName(this.definitions[model], command.field);
    const declared = this.definitions[model].fields[field];
    if (declared.kind === 'net') refuse('unsupported');
    const to = command.to === undefined ? undefined : stateName(declared, command.to);
    const at = command.occurredAt && Date.parse(command.occurredAt);
    const amendment = { field, of: command.version ?? event.version, void: command.void, at, to };
    const entryIn = (all) => entriesOf(all, field).find(({ version }) => version === amendment.of);
    if (command.version !== undefined && !entryIn(events)) {
      const earlier = events[command.version - 1]?.amendment;
      if (earlier?.field !== field) refuse('invalid_request');
      Object.assign(
        amendment,
        { of: earlier.of },
        command.void && { void: undefined, undoes: command.version },
      );
    }
    if (amendment.of === 1 && (amendment.void || at)) refuse('invalid_request');
    if (at < events[0].at || at > this.clock) refuse('invalid_time');

    const amended = [...events, Object.assign(event, { amendment })];
    const gist = (entry) => entry && (entry.void || [entry.at, entry.to]);
    event.isFact = !same(gist(entryIn(events)), gist(entryIn(amended)));
    const last = timelineOf(amended, field).at(-1);
    if (event.isFact && declared.states && !Object.hasOwn(declared.states, last.to)) refuse('unknown_state');
    event.at = Math.max(events.at(-1).at, last?.at ?? 0);
  }
}

module.exports = { answerOf, exitsOf, fieldName, Naive, named, refuse, stateName, waysTo };
