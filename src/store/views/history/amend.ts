import { asAmended } from '../../../core/machine/timeline';
import { listOf } from '../../../core/values/json';
import type { Write } from '../../dialects/database';
import type { Position } from '../../log/log';
import type { Revision } from '../contract/revision';
import type { FiledEvent } from '../contract/view';
import { changeRow, numberOf, stayRow } from './changes';
import { AMENDMENTS, CHANGES, FORMER_CHANGES } from './tables';

/** What an amendment does to the tables. It follows the rows of all earlier events. */
export function amend(event: FiledEvent, position: Position, revision: Revision): Write[] {
  const { model, id, version } = event;
  const { field, before, after, sources, replaced } = revision;
  const restatedAt = Date.parse(event.recordedAt);
  const keys = before.flatMap((entry) => {
    const source = sources.get(entry.version);
    return source ? [[model, entry.at, numberOf(source.position), entry.seq]] : [];
  });
  const rows = after.flatMap((entry, index) => {
    const source = sources.get(entry.version);
    if (!source) return [];
    const begun = after[index - 1];
    const ended = begun && begun.change.to !== null ? { since: begun.at, knownSince: restatedAt } : undefined;
    const { at, seq } = entry;
    const place = {
      at,
      seq,
      restatedAt,
      recordedAt: Date.parse(source.event.recordedAt),
      position: source.position,
    };
    return [changeRow({ ...asAmended(source.event, entry), model }, entry.change, place, ended)];
  });
  const never = { at: NEVER, recordedAt: NEVER, position, seq: -1 };
  return [
    { kind: 'insert', table: AMENDMENTS, rows: [[model, id, version, restatedAt]] },
    { kind: 'copy', table: CHANGES, keys, into: FORMER_CHANGES, adding: [version, restatedAt] },
    { kind: 'delete', table: CHANGES, keys },
    { kind: 'insert', table: CHANGES, rows },
    {
      kind: 'insert',
      table: FORMER_CHANGES,
      rows: listOf(replaced).map((stay) => [...stayRow(event, field, stay, [], never), version, restatedAt]),
    },
  ];
}

/** The end of a stay that was replaced before it had one. It is past every date, and its distance from any is exact. */
const NEVER = 2 ** 52;
