// What the naive model makes of votes and reminders, which last as long as their stay.
const { COUNTS, DURATIONS } = require('./expressions.cjs');
const { instantAfter } = require('./naive-calendar.cjs');
const { fold, list, same, staysOf, timelineOf } = require('./naive-past.cjs');

const openStays = (events, field) =>
  staysOf(timelineOf(events, field)).filter(({ until }) => until === undefined);

/** The stays that a transition leads out of. */
const staysFor = (events, field, { from }) =>
  openStays(events, field).filter(({ state }) => from === '*' || from.includes(state));

/** Whether an event leaves these stays running. An amendment does if it only moves their start, or joins them to earlier ones. */
function goesOn(events, n, { field, states }) {
  const { changes, amendment } = events[n];
  if (![...changes, ...list(amendment)].some((each) => each.field === field)) return true;
  const [before, after] = [n, n + 1].map((length) => openStays(events.slice(0, length), field));
  return states.every((state) => {
    const [was, is] = [before, after].map((stays) => stays.find((stay) => stay.state === state));
    return was && is && (is.version === was.version || (amendment !== undefined && is.since <= was.since));
  });
}

function marksIn(events, kind, ends) {
  const lastsFrom = (n, mark) =>
    events.every((_later, m) => m <= n || (goesOn(events, m, mark) && !ends?.(m, mark)));
  // An amendment that leaves the field in a stay which began before a reminder brings that back.
  const isBack = (n, m, { field, states }) =>
    kind === 'reminders' &&
    events[m].amendment?.field === field &&
    openStays(events.slice(0, m + 1), field).some(
      ({ state, version }) => state === states[0] && version <= n,
    );
  return events.flatMap((event, n) =>
    (event[kind] ?? []).filter((mark) =>
      events.some((_later, m) => (m === n || (m > n && isBack(n, m, mark))) && lastsFrom(m, mark)),
    ),
  );
}

/** A vote of an actor's for a transition from where the entity is. */
function voteFor(events, field, { name, to, from, roles = [], guards = [] }, by) {
  const rules = [roles.toSorted(), guards.map((guard) => guard.if).sort()];
  return {
    field,
    states: staysFor(events, field, { from }).map(({ state }) => state),
    name,
    to: list(to).toSorted(),
    rules,
    by,
  };
}

/** The votes that count for any of these transitions, in order. */
function votesFor(events, field, exits) {
  const ends = (n, { name, by }) => {
    const { op, data, changes, internal = [], votes = [], withdraws, actor } = events[n];
    const isIt = (each) => each.field === field && (each.transition ?? each.name) === name;
    return (
      Object.keys(data).length > 0 ||
      (op === 'erase' && fold(events.slice(0, n)).data.email !== undefined) ||
      [...changes, ...internal].some(isIt) ||
      (actor === by && [...votes, ...list(withdraws)].some(isIt))
    );
  };
  const counts = (vote) =>
    exits.some((exit) => {
      const own = exit.approvals && voteFor(events, field, exit, vote.by);
      return (
        own && same({ ...vote, states: vote.states.toSorted() }, { ...own, states: own.states.toSorted() })
      );
    });
  return marksIn(events, 'votes', ends).filter(
    (vote) => vote.field === field && !vote.hasEnded && counts(vote),
  );
}

/** Ends for good the votes whose transition a new definition lacks. */
function endVotes(events, exitsAfter) {
  events.forEach(({ votes = [] }, n) => {
    const then = events.slice(0, n + 1);
    for (const vote of votes)
      if (!votesFor(then, vote.field, exitsAfter(then, vote.field)).includes(vote)) vote.hasEnded = true;
  });
}

const countOf = ({ approvals: { count } }, data) => COUNTS[count]?.(data) ?? count;

const delayOf = (text, times = 1) =>
  text.endsWith('D')
    ? { days: times * parseInt(text.slice(1)), ms: 0 }
    : { days: 0, ms: times * DURATIONS[text] };

/** A reminder is known by its name, or else by when it comes due and its place among those that are alike. */
function timerOf(transitions, index) {
  const when = ({ internal, name, after, every, at }) => internal && !name && [list(after), every, at];
  const own = transitions[index];
  const alike = transitions.slice(0, index).filter((each) => same(when(each), when(own)));
  return own.internal && (own.name ?? JSON.stringify([when(own), alike.length]));
}

/** The `at` reminders that have been taken in a field's present stays. */
const instantsSent = (events, field) =>
  marksIn(events, 'reminders')
    .filter((mark) => mark.field === field && !mark.delay)
    .map(({ timer, dueAt }) => ({ timer, dueAt }));

/** The steps that the system took one after another, up to the change of a version. */
function systemsStepsTo(events, field, version) {
  const timeline = timelineOf(events, field);
  const upToIt = timeline.slice(0, timeline.findIndex((change) => change.version === version) + 1);
  return upToIt.slice(upToIt.findLastIndex(({ timer }) => !timer) + 1);
}

/** When a timer comes due, with the mark that it leaves if it is a reminder. Of several that have come by `now`, the last. */
function dueOf({ calendars, fields }, events, field, exit, now) {
  const { transitions } = fields[field];
  const stays = staysFor(events, field, exit);
  const start = Math.max(...stays.map((stay) => stay.timersFrom || stay.since));
  const instant = (delay) => instantAfter(calendars?.[exit.calendar], start, delay);
  const [timer, states] = [timerOf(transitions, exit.index) || exit.name, stays.map(({ state }) => state)];
  const versionOf = (held) =>
    Math.max(
      ...openStays(events, field).flatMap(({ state, version }) => (held.includes(state) ? version : [])),
    );
  const isKnown = (name) => transitions.some((_each, index) => timerOf(transitions, index) === name);
  const isItsOwn = (mark) => mark.timer === timer || (exit.internal && !isKnown(mark.timer));
  const sent = marksIn(events, 'reminders').filter(
    (mark) => mark.field === field && versionOf(mark.states) === versionOf(states) && isItsOwn(mark),
  );
  const due = (dueAt, delay) => ({
    dueAt,
    reminder: exit.internal && { field, states, timer, delay, dueAt },
  });
  if (exit.at) {
    const dueAt = Date.parse(fold(events).data.due);
    const earlier = stays
      .flatMap(({ version }) => systemsStepsTo(events, field, version))
      .filter(({ from }) => states.every((state) => list(from).includes(state)))
      .flatMap(({ reminded }) => reminded.filter(isItsOwn));
    return [...sent, ...earlier].some((mark) => !mark.delay && mark.dueAt === dueAt) ? undefined : due(dueAt);
  }
  const done = Math.max(...sent.map(({ delay, dueAt }) => (delay ? instant(delay) : dueAt)));
  const delays = list(exit.after).map((text) => delayOf(text));
  while (exit.every && (delays.length === 0 || instant(delays.at(-1)) <= Math.max(done, now)))
    delays.push(delayOf(exit.every, delays.length + 1));
  const left = delays
    .map((delay) => due(instant(delay), delay))
    .filter(({ dueAt }) => dueAt > done)
    .sort((a, b) => a.dueAt - b.dueAt);
  return left.findLast(({ dueAt }) => dueAt <= now) ?? left[0];
}

module.exports = { countOf, dueOf, endVotes, instantsSent, staysFor, voteFor, votesFor };
