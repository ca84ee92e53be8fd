import { type EntityState, staysOf } from '../../../core/machine/evolve';
import { own } from '../../../core/values/json';
import type { Category } from '../../../core/values/tenants';
import type { Value } from '../../dialects/database';
import { stateKey, USES, type View, without } from '../contract/view';
import { ByState, eachPassage } from './by-state';
import { CURRENT, OTHER_PATHS, STATE_COUNTS } from './tables';

/** Which entities are in which state now, and how many. */
export const states: View = {
  part: 'present',
  tables: [CURRENT, OTHER_PATHS, STATE_COUNTS],
  fold() {
    const counts = new ByState(() => ({ n: 0, archived: 0, uses: 0 }));
    const countArchived = (model: Category, { fields }: EntityState, delta: number) => {
      counts.of(model, '', '').archived += delta;
      for (const field in fields)
        for (const { value } of staysOf(fields[field]))
          counts.of(model, field, stateKey(value)).archived += delta;
    };
    const left: Value[][] = [];
    const entered: Value[][] = [];
    const pathsLeft: Value[][] = [];
    const pathsEntered: Value[][] = [];
    return {
      event(folded) {
        eachPassage(folded, (field, state, _at, delta) => {
          const count = counts.of(folded.event.model, field, state);
          count.n += delta;
          count.uses++;
        });
      },
      entity({ model, id, before, after }) {
        if (before?.archived) countArchived(model, before, -1);
        if (after.archived) countArchived(model, after, 1);
        for (const field in after.amended ? { ...before?.fields, ...after.fields } : after.fields) {
          const [held, holds] = [before?.fields[field], after.fields[field]];
          const [was, is] = [staysOf(held), staysOf(holds)];
          const path = own(after.paths, field);
          const isRerouted = path !== own(before?.paths, field);
          const isOneRow = is[0] === holds && holds !== undefined;
          // A row that has the path is replaced with it, even if its stay goes on.
          const isReplaced = isRerouted && (isOneRow || was[0] === held);
          const [key = null, duration = null] = path && holds ? [path[0], holds.since - path[1]] : [];
          for (const { value } of isReplaced ? was : without(was, is))
            left.push([model, field, stateKey(value), id]);
          for (const { value, since, knownSince, imported } of isReplaced ? is : without(is, was))
            entered.push([
              model,
              field,
              stateKey(value),
              id,
              since,
              knownSince,
              isOneRow ? key : null,
              isOneRow ? duration : null,
              imported ? 1 : 0,
            ]);
          if (!isRerouted) continue;
          if (held && was[0] !== held) pathsLeft.push([model, field, id]);
          if (key !== null && !isOneRow) pathsEntered.push([model, field, id, key, duration]);
        }
      },
      finish: () => [
        { kind: 'delete', table: CURRENT, keys: left },
        { kind: 'insert', table: CURRENT, rows: entered },
        { kind: 'delete', table: OTHER_PATHS, keys: pathsLeft },
        { kind: 'insert', table: OTHER_PATHS, rows: pathsEntered },
        {
          kind: 'put',
          table: STATE_COUNTS,
          rows: counts.all.map(([model, field, state, { n, archived, uses }]) => [
            model,
            field,
            state,
            n,
            archived,
            uses,
          ]),
          add: ['n', 'archived', USES],
        },
      ],
      weight: () => 200 * counts.all.length,
    };
  },
};
