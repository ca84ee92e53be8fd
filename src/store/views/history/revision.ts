import type { Raw } from '../../../core/definition/definition';
import type { Amendment, EntityEvent } from '../../../core/machine/event';
import type { Stay } from '../../../core/machine/field-state';
import { asAmended, type TimelineEntry } from '../../../core/machine/timeline';
import { listOf, own } from '../../../core/values/json';
import { run, type Table, type Write } from '../../dialects/database';
import type { Position, StreamReader } from '../../log/log';
import { readTimeline } from '../../log/read-timeline';
import type { Tallies } from '../counts/tallies';
import type { Path, PathTree } from '../paths/paths';
import { stateKey, type Tables } from '../tables';
import { changeRows } from './changes';

const END_OF_TIME = Number.MAX_SAFE_INTEGER;

/** A stay that has ended. `version` is that of the change that ended it. */
interface EndedStay {
  state: string;
  since: number;
  until: number;
  version: number;
  next: string;
}

/** What one amendment does to the read models: a field's timeline before it, against the timeline after it. */
export class Revision {
  private constructor(
    private readonly event: EntityEvent,
    private readonly amendment: Amendment,
    private readonly before: TimelineEntry[],
    private readonly after: TimelineEntry[],
    /** The events of the changes that it restates. */
    private readonly sources: Map<number, { event: EntityEvent; position: Position }>,
  ) {}

  static async of(
    streams: StreamReader,
    event: EntityEvent,
    amendment: Amendment,
    position: Position,
  ): Promise<Revision> {
    const sources = new Map([[event.version, { event, position }]]);
    const timeline = await readTimeline(streams, event, { version: event.version - 1 }, (earlier, stored) => {
      if (amendment.restated.some(({ version }) => version === stored.version))
        sources.set(stored.version, { event: earlier, position: stored.position });
    });
    const before = timeline.of(amendment.field);
    timeline.add(event);
    return new Revision(event, amendment, before, timeline.of(amendment.field), sources);
  }

  /** They follow the rows of all earlier events. `open` is the stay that had not ended, if the amendment replaces it. */
  writes(tables: Tables, open: Stay | undefined): Write[] {
    const { model, id, version } = this.event;
    const row = [model, id, version, this.recordedAt];
    return [
      { kind: 'insert', table: tables.amendments, rows: [row] },
      ...this.stayWrites(tables, open),
      ...this.changeWrites(tables),
    ];
  }

  retally(tallies: Tallies): void {
    const tallyOf = (state: Raw) => tallies.of(this.event.model, this.amendment.field, String(state));
    for (const [entries, sign] of [
      [this.before, -1],
      [this.after, 1],
    ] as const) {
      for (const {
        at,
        change: { from, to },
      } of this.restatedIn(entries)) {
        if (to !== null) tallyOf(to).enter(at, from === null ? 0 : 1, sign);
        if (from !== null) tallyOf(from).count(at, -sign);
      }
    }
  }

  /** Moves the entity from the path that it had taken to the one that it has now. */
  reroute(tree: PathTree, paths: Record<string, Path>): void {
    const { model } = this.event;
    const { field } = this.amendment;
    const taken = own(paths, field);
    if (taken) tree.leave(model, field, taken);
    delete paths[field];
    for (const { change, at } of this.after)
      paths[field] = tree.step(model, field, own(paths, field), change.to, at);
  }

  private get recordedAt(): number {
    return Date.parse(this.event.recordedAt);
  }

  private restatedIn(entries: TimelineEntry[]): TimelineEntry[] {
    return entries.filter((entry) =>
      this.amendment.restated.some(({ version }) => version === entry.version),
    );
  }

  private stayWrites({ stays, formerStays }: Tables, open: Stay | undefined): Write[] {
    const { recordedAt } = this;
    const { model, id, version: amendment } = this.event;
    const { field } = this.amendment;
    const [was, is] = [endedStays(this.before), endedStays(this.after)];
    const only = (these: typeof was, others: typeof was) =>
      [...these].flatMap(([key, stay]) => (others.has(key) ? [] : stay));
    const gone = only(was, is).map(({ state, until, version }) => [model, field, state, until, id, version]);
    const keep = `INSERT INTO ${formerStays.name} SELECT model, field, CAST(? AS bigint), id, CAST(? AS bigint), version, state, since, until, known_since, known_until, next
                  FROM ${stays.name} WHERE ${byKey(stays)}`;
    return [
      ...gone.map((key) => run(keep, recordedAt, amendment, ...key)),
      { kind: 'delete', table: stays, keys: gone },
      {
        kind: 'insert',
        table: formerStays,
        rows: listOf(open).map(({ value, since, knownSince }) => [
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
        table: stays,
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

  private changeWrites({ changes, formerChanges }: Tables): Write[] {
    const { recordedAt, sources } = this;
    const gone = this.restatedIn(this.before).map(({ at, version, seq }) => [
      this.event.model,
      at,
      sources.get(version)?.position ?? '',
      seq,
    ]);
    const columns = Object.keys(changes.columns).join(', ');
    const keep = `INSERT INTO ${formerChanges.name} (${columns}, amendment, replaced_at)
                  SELECT ${columns}, CAST(? AS bigint), CAST(? AS bigint) FROM ${changes.name} WHERE ${byKey(changes)}`;
    const rows = this.restatedIn(this.after).flatMap((entry) => {
      const source = sources.get(entry.version);
      if (!source) return [];
      const { event, position } = source;
      return changeRows(asAmended(event, entry), position, entry.at, Date.parse(event.recordedAt), {
        seq: entry.seq,
        at: recordedAt,
      });
    });
    return [
      ...gone.map((key) => run(keep, this.event.version, recordedAt, ...key)),
      { kind: 'delete', table: changes, keys: gone },
      { kind: 'insert', table: changes, rows },
    ];
  }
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
