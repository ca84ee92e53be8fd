import type { Value, Write } from '../../dialects/database';
import type { View } from '../contract/view';
import { amend } from './amend';
import { changeRow, stayRow } from './changes';
import { AMENDMENTS, CHANGES, FORMER_CHANGES } from './tables';

/** Every change of state, and every stay that has ended. */
export const history: View = {
  part: 'past',
  tables: [CHANGES, AMENDMENTS, FORMER_CHANGES],
  fold() {
    const rows: Value[][] = [];
    /** The rows of the events up to the last amendment, and its own writes, which must keep their order. */
    const earlier: Write[] = [];
    const latest = (): Write => ({ kind: 'insert', table: CHANGES, rows: rows.splice(0) });
    return {
      event({ event, position, entity: { occurredAt: at, recordedAt }, moves, revision }) {
        if (revision) earlier.push(latest(), ...amend(event, position, revision));
        let [seq, apart] = [0, 0];
        for (const { change, ended, begun } of moves) {
          const isOneRow = ended[0]?.value === change.from && ended.length === 1 && !Array.isArray(change.to);
          rows.push(
            changeRow(
              event,
              change,
              { at, recordedAt, position, seq: seq++ },
              isOneRow ? ended[0] : undefined,
            ),
          );
          if (isOneRow) continue;
          for (const stay of ended)
            rows.push(stayRow(event, change.field, stay, begun, { at, recordedAt, position, seq: --apart }));
        }
      },
      take: () => [...earlier.splice(0), latest()],
    };
  },
};
