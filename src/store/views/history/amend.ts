import type { EntityEvent } from '../../../core/machine/event';
import { asAmended, type TimelineEntry } from '../../../core/machine/timeline';
import { listOf } from '../../../core/values/json';
import { run, type Table, type Write } from '../../dialects/database';
import type { Revision } from '../contract/revision';
import { END_OF_TIME, stateKey } from '../contract/view';
import { changeRows } from './changes';
import { AMENDMENTS, CHANGES, FORMER_CHANGES, FORMER_STAYS, STAYS } from './tables';

/** A stay that has ended. `version` is that of the change that ended it. */
interface EndedStay {
  state: string;
  since: number;
  until: number;
  version: number;
  next: string;
}

/** What an amendment does to the tables. It follows the rows of all earlier events. */
export function amend(event: EntityEvent, revision: Revision): Write[] {
  const recordedAt = Date.parse(event.recordedAt);
  return [
    { kind: 'insert', table: AMENDMENTS, rows: [[event.model, event.id, event.version, recordedAt]] },
    ...stayWrites(event, revision, recordedAt),
    ...changeWrites(event, revision, recordedAt),
  ];
}

function stayWrites(event: EntityEvent, revision: Revision, recordedAt: number): Write[] {
  const { model, id, version: amendment } = event;
  const { field } = revision;
  const [was, is] = [endedStays(revision.before), endedStays(revision.after)];
  const only = (these: typeof was, others: typeof was) =>
    [...these].flatMap(([key, stay]) => (others.has(key) ? [] : stay));
  const gone = only(was, is).map(({ state, until, version }) => [model, field, state, until, id, version]);
  const keep = `INSERT INTO ${FORMER_STAYS.name} SELECT model, field, CAST(? AS bigint), id, CAST(? AS bigint), version, state, since, until, known_since, known_until, next
                  FROM ${STAYS.name} WHERE ${byKey(STAYS)}`;
  return [
    ...gone.map((key) => run(keep, recordedAt, amendment, ...key)),
    { kind: 'delete', table: STAYS, keys: gone },
    {
      kind: 'insert',
      table: FORMER_STAYS,
      rows: listOf(revision.replaced).map(({ value, since, knownSince }) => [
        model,
        field,
        recordedAt,
        id,
        amendment,
        0,
        stateKey(value),
        since,
        END_OF_TIME,
        knownSince,
        END_OF_TIME,
        '[]',
      ]),
    },
    {
      kind: 'insert',
      table: STAYS,
      rows: only(is, was).map(({ state, since, until, version, next }) => [
        model,
        field,
        state,
        until,
        id,
        version,
        since,
        recordedAt,
        recordedAt,
        next,
      ]),
    },
  ];
}

function changeWrites(event: EntityEvent, { restated, sources }: Revision, recordedAt: number): Write[] {
  const side = (wanted: number) => restated.flatMap(({ entry, sign }) => (sign === wanted ? entry : []));
  const gone = side(-1).map(({ at, version, seq }) => [
    event.model,
    at,
    sources.get(version)?.position ?? '',
    seq,
  ]);
  const columns = Object.keys(CHANGES.columns).join(', ');
  const keep = `INSERT INTO ${FORMER_CHANGES.name} (${columns}, amendment, replaced_at)
                  SELECT ${columns}, CAST(? AS bigint), CAST(? AS bigint) FROM ${CHANGES.name} WHERE ${byKey(CHANGES)}`;
  const rows = side(1).flatMap((entry) => {
    const source = sources.get(entry.version);
    if (!source) return [];
    const { event, position } = source;
    return changeRows(asAmended(event, entry), position, entry.at, Date.parse(event.recordedAt), {
      seq: entry.seq,
      at: recordedAt,
    });
  });
  return [
    ...gone.map((key) => run(keep, event.version, recordedAt, ...key)),
    { kind: 'delete', table: CHANGES, keys: gone },
    { kind: 'insert', table: CHANGES, rows },
  ];
}

function endedStays(entries: TimelineEntry[]): Map<string, EndedStay> {
  const stays = entries.flatMap(({ version, at: until, change: { to } }, index): EndedStay[] => {
    const begun = entries[index - 1];
    if (!begun || begun.change.to === null) return [];
    return [
      {
        state: String(begun.change.to),
        since: begun.at,
        until,
        version,
        next: JSON.stringify(to === null ? [] : [String(to)]),
      },
    ];
  });
  return new Map(stays.map((stay) => [JSON.stringify(stay), stay]));
}

function byKey({ key }: Table): string {
  return key.map((column) => `${column} = ?`).join(' AND ');
}
