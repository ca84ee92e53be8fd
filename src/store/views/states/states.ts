import { staysOf } from '../../../core/machine/evolve';
import type { Value } from '../../dialects/database';
import { stateKey, type View, without } from '../contract/view';
import { ByState, eachPassage } from './by-state';
import { CURRENT, STATE_COUNTS } from './tables';

/** Which entities are in which state now, and how many. */
export const states: View = {
  tables: [CURRENT, STATE_COUNTS],
  fold() {
    const counts = new ByState(() => ({ n: 0 }));
    const left: Value[][] = [];
    const entered: Value[][] = [];
    return {
      event(folded) {
        eachPassage(
          folded,
          (field, state, _at, delta) => (counts.of(folded.event.model, field, state).n += delta),
        );
      },
      entity({ model, id, before, after }) {
        for (const field in after.amended ? { ...before?.fields, ...after.fields } : after.fields) {
          const [was, is] = [staysOf(before?.fields[field]), staysOf(after.fields[field])];
          for (const { value } of without(was, is)) left.push([model, field, stateKey(value), id]);
          for (const { value, since, knownSince, imported } of without(is, was))
            entered.push([model, field, stateKey(value), id, since, knownSince, imported ? 1 : 0]);
        }
      },
      finish: () => [
        { kind: 'delete', table: CURRENT, keys: left },
        { kind: 'insert', table: CURRENT, rows: entered },
        {
          kind: 'put',
          table: STATE_COUNTS,
          rows: counts.all.map(([model, field, state, { n }]) => [model, field, state, n]),
          add: ['n'],
        },
      ],
      weight: () => 200 * counts.all.length,
    };
  },
};
