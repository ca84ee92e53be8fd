import { type FoldedEvent, stateKey } from '../contract/view';

/**
 * `n` entities entered `state` from `source`, or if it is negative, went back. So a step from one state to another is one
 * row of a table of sums, which matters where each event is another tenant's. The field "" counts entities.
 */
export interface Flow {
  field: string;
  state: string;
  /** `NOWHERE`, or the state that they left, after one character. */
  source: string;
  n: number;
}

export const NOWHERE = '';

/** A step from a longer state is an exit and an entry, since both names might not fit an index entry of PostgreSQL's. */
const LONGEST_SOURCE = 60;

/** How many entities there are, and how many are in each stored state. */
export interface RawCounts {
  total: number;
  counts: Map<string, number>;
}

export function countFlows(flows: Flow[], base?: RawCounts): RawCounts {
  const result = { total: base?.total ?? 0, counts: new Map(base?.counts) };
  const count = (state: string, n: number) => result.counts.set(state, (result.counts.get(state) ?? 0) + n);
  for (const { field, state, source, n } of flows) {
    if (field === '') result.total += n;
    else count(state, n);
    if (source !== NOWHERE) count(source.slice(1), -n);
  }
  return result;
}

/** Tells of each flow that an event adds, or that an amendment adds or takes back. */
export function eachFlow(
  { event: { version }, entity: { occurredAt, createdAt }, moves, revision }: FoldedEvent,
  /** `unpaired` is the part of its `n` that the stays which ended at that instant do not account for. */
  tell: (flow: Flow, at: number, unpaired: number) => void,
): void {
  const count = (field: string, state: string, at: number, n: number, unpaired: number) =>
    tell({ field, state, source: NOWHERE, n }, at, unpaired);
  if (version === 1) count('', '', occurredAt, 1, 1);
  for (const { change, ended, begun } of moves) {
    const { field } = change;
    const [left, entered] = [ended[0], begun[0]];
    const source = left && `>${stateKey(left.value)}`;
    if (source && entered && ended.length + begun.length === 2 && source.length <= LONGEST_SOURCE) {
      tell({ field, state: stateKey(entered.value), source, n: 1 }, occurredAt, 0);
      continue;
    }
    for (const { value } of begun) count(field, stateKey(value), occurredAt, 1, 1 - ended.length);
    for (const { value } of ended) count(field, stateKey(value), occurredAt, -1, 0);
  }
  if (!revision) return;
  if (createdAt < (revision.createdAt ?? createdAt)) {
    count('', '', revision.createdAt ?? createdAt, -1, -1);
    count('', '', createdAt, 1, 1);
  }
  for (const { entry, sign } of revision.restated) {
    const { from, to } = entry.change;
    if (to !== null) count(revision.field, String(to), entry.at, sign, from === null ? sign : 0);
    if (from !== null) count(revision.field, String(from), entry.at, -sign, 0);
  }
}
