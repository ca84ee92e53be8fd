import { type EntityState, staysOf } from '../../../core/machine/evolve';
import { own } from '../../../core/values/json';
import type { Category } from '../../../core/values/tenants';
import type { Value } from '../../dialects/database';
import { Sums } from '../contract/sums';
import { stateKey, USES, type View, without } from '../contract/view';
import { eachFlow, NOWHERE } from './flows';
import { CURRENT, OTHER_PATHS, STATE_COUNTS } from './tables';

/** Which entities are in which state now, and how many. */
export const states: View = {
  part: 'present',
  tables: [CURRENT, OTHER_PATHS, STATE_COUNTS],
  fold() {
    const counts = new Sums(STATE_COUNTS, ['n', 'archived', USES]);
    const unarchived: Value[][] = [];
    const left: Value[][] = [];
    const entered: Value[][] = [];
    const pathsLeft: Value[][] = [];
    const pathsEntered: Value[][] = [];
    return {
      event(folded) {
        eachFlow(folded, ({ field, state, source, n }) =>
          counts.add([folded.event.model, field, state, source, n, 0, 1]),
        );
      },
      entity({ model, id, before, after }) {
        for (const key of archivedIn(model, after)) counts.add([...key, 0, 1, 1]);
        for (const key of archivedIn(model, before)) {
          counts.add([...key, 0, -1, -1]);
          unarchived.push(key);
        }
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
        counts.write(),
        { kind: 'delete', table: STATE_COUNTS, keys: unarchived, ifZero: USES },
      ],
      weight: () => counts.weight,
    };
  },
};

/** The keys of the rows that count an entity as archived. */
function archivedIn(model: Category, entity: EntityState | undefined): Value[][] {
  if (!entity?.archived) return [];
  const states = Object.entries(entity.fields).flatMap(([field, held]) =>
    staysOf(held).map(({ value }) => [model, field, stateKey(value), NOWHERE]),
  );
  return [[model, '', '', NOWHERE], ...states];
}
