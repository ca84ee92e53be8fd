// Nested states by a model that keeps nothing but each entity's leaves and their times. A node is a leaf or a parent.
const { instantAfter } = require('./naive-calendar.cjs');

/** Each node's parent, once the states are grouped. The first child of a parent is its initial one. */
const TREE = { a: null, P: null, Q: 'P', b: 'Q', c: 'Q', d: 'P', R: null, e: 'R', f: 'R' };
const NODES = Object.keys(TREE);
const childrenOf = (parent) => NODES.filter((node) => TREE[node] === parent);
const isLeaf = (node) => childrenOf(node).length === 0;
/** A node and its parents, from the inside out. */
const lineage = (node) => (node ? [node, ...lineage(TREE[node])] : []);
const isIn = (node, other) => lineage(node).includes(other);
const startOf = (node) => (isLeaf(node) ? node : startOf(childrenOf(node)[0]));

class NaiveEntity {
  constructor(at) {
    /** `anew` are the nodes that a change leaves and enters again. */
    this.changes = [{ version: 1, at, to: 'a', anew: [] }];
    /** Votes, and timers that were taken, each with the node to whose stay it belongs. */
    this.marks = [];
    /** Every timer that was ever taken, with the version that recorded it. */
    this.taken = [];
    this.version = 1;
    this.occurredAt = at;
  }

  get leaf() {
    return this.changes.at(-1).to;
  }

  /** Each has the change that began it, the leaf that it `came` from, and if it has ended, when and from which leaf. */
  staysIn(node) {
    const stays = [];
    this.changes.forEach((change, n) => {
      const from = this.changes[n - 1]?.to;
      const goesOn = isIn(from, node) && isIn(change.to, node) && !change.anew.includes(node);
      if (goesOn) return;
      if (isIn(from, node)) Object.assign(stays.at(-1), { until: change.at, last: from });
      if (isIn(change.to, node)) stays.push({ ...change, came: isIn(from, node) ? stays.at(-1).came : from });
    });
    return stays;
  }

  /** The node that a transition leads to from here, if any. */
  targetOf({ from, to, back, history, internal, reenter }) {
    if (internal) return this.leaf;
    if (back) return this.staysIn(from).at(-1).came;
    if (!history) return to;
    const isLeftFirst = isIn(this.leaf, to) && isIn(to, from) && (to !== from || reenter);
    const last = isLeftFirst
      ? this.leaf
      : this.staysIn(to).findLast(({ until }) => until !== undefined)?.last;
    if (!last) return childrenOf(to)[0];
    return history === 'deep' ? last : childrenOf(to).find((child) => isIn(last, child));
  }

  exitsAmong(transitions) {
    return lineage(this.leaf)
      .flatMap((node) => transitions.filter(({ from }) => from === node))
      .filter((exit) => this.targetOf(exit) !== undefined);
  }

  note(at) {
    this.version++;
    this.occurredAt = Math.max(this.occurredAt, at);
  }

  /** The nodes whose stays go on through a move. */
  keptBy(exit) {
    const { from, reenter } = exit;
    const target = this.targetOf(exit);
    return lineage(this.leaf).filter(
      (node) => node !== target && isIn(target, node) && isIn(from, node) && !(node === from && reenter),
    );
  }

  take(exit, at, timersFrom) {
    this.note(at);
    this.marks = this.marks.filter(({ name, by }) => !by || name !== exit.name);
    if (exit.internal) return;
    const [target, kept] = [this.targetOf(exit), this.keptBy(exit)];
    const anew = lineage(this.leaf).filter((node) => !kept.includes(node));
    this.changes.push({ version: this.version, at: this.occurredAt, to: startOf(target), anew, timersFrom });
    this.marks = this.marks.filter(({ node }) => kept.includes(node));
  }

  /** The code of its refusal, if it is refused. */
  send(transitions, name, by, now) {
    const exit = this.exitsAmong(transitions).find((each) => each.name === name);
    if (!exit) return 'transition_not_allowed';
    const voters = this.marks.filter((mark) => mark.name === name && mark.by).map((mark) => mark.by);
    if (exit.approvals && voters.includes(by)) return 'already_approved';
    if (!exit.approvals || voters.length + 1 >= exit.approvals.count) return void this.take(exit, now);
    this.note(now);
    return void this.marks.push({ node: exit.from, name, by });
  }

  /** Each timer's next delay, or of those that have passed by `now`, the last. */
  timers(transitions, calendars, now = -Infinity) {
    const timers = this.exitsAmong(transitions).flatMap((exit) => {
      const stay = this.staysIn(exit.from).at(-1);
      const left = (exit.delays ?? [])
        .filter((ms) => !this.marks.some((mark) => mark.name === exit.name && mark.ms >= ms))
        .map((ms) => ({
          exit,
          ms,
          dueAt: instantAfter(calendars[exit.calendar], stay.timersFrom ?? stay.at, { days: 0, ms }),
        }));
      return left.findLast(({ dueAt }) => dueAt <= now) ?? left[0] ?? [];
    });
    return timers.sort((x, y) => x.dueAt - y.dueAt);
  }

  sweep(transitions, calendars, now) {
    for (let due; (due = this.timers(transitions, calendars, now)[0])?.dueAt <= now;) {
      // A reminder has no instants past the timer that ends its stay.
      const { exit, dueAt } = due;
      const isCutShort = (other) =>
        other.dueAt < dueAt && !exit.internal && !this.keptBy(exit).includes(other.exit.from);
      due = this.timers(transitions, calendars, dueAt - 1).find(isCutShort) ?? due;
      this.marks.push({ node: due.exit.from, name: due.exit.name, ms: due.ms });
      this.taken.push({ ...this.marks.at(-1), version: this.version + 1, internal: due.exit.internal });
      this.take(due.exit, due.dueAt, now);
    }
  }

  /** Marks last if their stay only moves in time, or is joined to the one before. A stay that is reopened has its timers' again. */
  amend(change, at) {
    const before = lineage(this.leaf);
    if (at === undefined) this.changes.pop();
    else {
      const { first = { ...change } } = change;
      Object.assign(change, { first, at, timersFrom: at === first.at ? first.timersFrom : undefined });
    }
    this.marks = this.marks.filter(({ node }) => before.includes(node) && isIn(this.leaf, node));
    const stands = ({ version, internal }) =>
      internal || this.changes.some((each) => each.version === version);
    const isInStay = ({ node, version }) =>
      isIn(this.leaf, node) && version > this.staysIn(node).at(-1).version;
    this.marks.push(...this.taken.filter((mark) => stands(mark) && isInStay(mark)));
    this.note(this.changes.at(-1).at);
  }
}

module.exports = { childrenOf, isIn, isLeaf, lineage, NaiveEntity, NODES };
