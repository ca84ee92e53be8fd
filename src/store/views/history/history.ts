import type { Value, Write } from '../../dialects/database';
import { stateKey, type View } from '../contract/view';
import { amend } from './amend';
import { changeRows } from './changes';
import { AMENDMENTS, CHANGES, FORMER_CHANGES, FORMER_STAYS, STAYS } from './tables';

/** Every change of state, and every stay that has ended. */
export const history: View = {
  tables: [STAYS, CHANGES, AMENDMENTS, FORMER_STAYS, FORMER_CHANGES],
  fold() {
    const stays: Value[][] = [];
    const changes: Value[][] = [];
    /** The rows of the events up to the last amendment, and its own writes, which must keep their order. */
    const earlier: Write[] = [];
    const latest = (): Write[] => [
      { kind: 'insert', table: STAYS, rows: stays.splice(0) },
      { kind: 'insert', table: CHANGES, rows: changes.splice(0) },
    ];
    return {
      event({ event, position, entity: { occurredAt: at, recordedAt }, moves, revision }) {
        const { model, id, version } = event;
        changes.push(...changeRows(event, position, at, recordedAt));
        if (revision) earlier.push(...latest(), ...amend(event, revision));
        for (const { change, ended, begun } of moves) {
          const next = JSON.stringify(begun.map(({ value }) => stateKey(value)));
          for (const { value, since, knownSince } of ended)
            stays.push([
              model,
              change.field,
              stateKey(value),
              at,
              id,
              version,
              since,
              knownSince,
              recordedAt,
              next,
            ]);
        }
      },
      take: () => earlier.splice(0).concat(latest()),
    };
  },
};
