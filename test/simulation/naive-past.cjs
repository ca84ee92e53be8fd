// What the naive model makes of an entity's events. Nothing is kept: every answer is worked out again from the first event.
const { isDeepStrictEqual: same } = require('node:util');

const list = (value) => (value === undefined || value === null ? [] : [value].flat());
const iso = (ms) => new Date(ms).toISOString();

/** Every change of a field with the amendments applied, void ones too. */
function entriesOf(events, field) {
  const entries = events.flatMap(({ changes, version, at, recordedAt, forced, actor }) =>
    changes.flatMap((change, seq) =>
      change.field === field ? { ...change, version, seq, at, recordedAt, forced, actor, first: change } : [],
    ),
  );
  const amendments = events.filter(({ amendment }) => amendment?.field === field);
  const stands = ({ version }) =>
    !amendments.some((later) => later.amendment.undoes === version && stands(later));
  for (const event of amendments) {
    const { version, amendment, recordedAt, actor } = event;
    if (amendment.of === version) entries.push({ field, version, seq: 0, recordedAt, actor });
    if (amendment.undoes || !stands(event)) continue;
    const entry = entries.find((each) => each.version === amendment.of);
    Object.assign(entry, { at: amendment.at ?? entry.at, void: amendment.void, amended: true });
    if (entry.first) entry.timersFrom = entry.at === events[entry.version - 1].at && entry.first.timersFrom;
    if (amendment.to !== undefined) entry.to = amendment.to;
  }
  return entries;
}

const inOrder = (a, b) => a.at - b.at || a.version - b.version || a.seq - b.seq;

/** The changes that stand, each starting where the one before it ended. */
function timelineOf(events, field, at = Infinity) {
  return entriesOf(events, field)
    .filter((entry) => !entry.void && entry.at <= at)
    .sort(inOrder)
    .map((entry, n, all) => {
      const from = all[n - 1]?.to ?? null;
      return { ...entry, from, durationMs: from === null ? null : entry.at - all[n - 1].at };
    });
}

/** Each stay in a state or a place. One that has ended has `until`, and the states that came `next`. */
function staysOf(timeline) {
  const stays = [];
  for (const { to, at, taken, timersFrom, version } of timeline) {
    const open = stays.filter(({ until }) => until === undefined);
    const kept = open.filter(
      ({ state }) => Array.isArray(to) && to.includes(state) && !taken?.includes(state),
    );
    const next = list(to).filter((state) => !kept.some((stay) => stay.state === state));
    for (const stay of open) if (!kept.includes(stay)) Object.assign(stay, { until: at, next });
    stays.push(...next.map((state) => ({ state, version, since: at, timersFrom })));
  }
  return stays;
}

/** All but the fields. A personal value is gone if `erasedAt`, the version of the last erasure there is, comes after it. */
function fold(events, erasedAt = lastErasure(events)) {
  const entity = { version: events.length, data: {} };
  for (const { op, version, data = {}, changes, internal, votes, lock, isKeyed } of events) {
    for (const [name, value] of Object.entries(data)) {
      if (value === null || (name === 'email' && version < erasedAt)) delete entity.data[name];
      else entity.data[name] = value;
    }
    const isAction = op !== 'import' && (changes.length > 0 || internal || votes);
    if (op === 'lock' || op === 'unlock' || isAction) entity.lock = lock;
    if (op === 'pause' || op === 'resume') entity.paused = op === 'pause' || undefined;
    if (op === 'archive' || op === 'restore') entity.archived = op === 'archive' || undefined;
    if (op === 'hold' || op === 'release') entity.legalHold = op === 'hold' || undefined;
    if (op === 'erase') Object.assign(entity, { erased: true, hasKey: false });
    else if (isKeyed || typeof data.email === 'string') entity.hasKey = true;
  }
  return entity;
}

function lastErasure(events) {
  return events.findLast(({ op }) => op === 'erase')?.version ?? 0;
}

/** The entity as callers see it, or undefined if it did not exist yet. */
function viewOf(
  definition,
  { id, events },
  { at = Infinity, knownAt = Infinity, version = Infinity, clock },
) {
  const known = events.filter((event) => event.recordedAt <= knownAt && event.version <= version);
  const occurred = known.filter((event) => event.at <= at);
  if (occurred.length === 0) return undefined;
  const { lock, hasKey: _hasKey, ...entity } = fold(occurred, lastErasure(events));
  const view = { model: definition.model, id, ...entity, state: {}, since: {}, parent: events[0].parent };
  for (const field of Object.keys(definition.fields)) {
    const last = timelineOf(known, field, at).at(-1);
    view.state[field] = last?.to ?? null;
    view.since[field] = last ? iso(last.at) : null;
  }
  const then = Math.min(at, knownAt, clock ?? occurred.at(-1).recordedAt);
  if (lock?.until > then) view.lock = { by: lock.by, until: iso(lock.until) };
  return view;
}

module.exports = { entriesOf, fold, inOrder, iso, lastErasure, list, same, staysOf, timelineOf, viewOf };
