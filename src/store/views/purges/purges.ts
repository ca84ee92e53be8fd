import { categoryOfReceipt, RECEIPTS } from '../../../core/machine/event';
import { listOf } from '../../../core/values/json';
import { categoryOf } from '../../../core/values/tenants';
import type { Value, Write } from '../../dialects/database';
import { isIn, sql } from '../../dialects/fragment';
import { decode } from '../../log/codec';
import { isHole, type PurgeRecord, purgeRecordIn } from '../../log/holes';
import { type View, viewTable } from '../contract/view';

/** A replay of the log no longer sees what these rows were made of. */
const NOT_REPLAYED = { replayed: { where: '1 = 0' } };

/** The entities whose purge has begun and whose events are not removed yet, by the hash of their `Purged` event. */
export const PURGING = viewTable(
  'purging',
  { hash: 'text' },
  { model: 'text', id: 'text', version: 'integer' },
  NOT_REPLAYED,
);

const RECEIPT_NAME = viewTable('receipts', {}, {}).name;

/** The receipts that name an entity. Nothing else leads from an entity to their streams. */
export const NAMED_IN = viewTable(
  'receipts',
  { hash: 'text', id: 'text' },
  { model: 'text', stream: 'text' },
  {
    indexes: { receipts: '(model, id)' },
    replayed: {
      where: `hash NOT IN (SELECT r.hash FROM ${RECEIPT_NAME} r JOIN ${PURGING.name} p ON p.model = r.model AND p.id = r.id)`,
    },
  },
);

export const HOLDS = viewTable('holds', { model: 'text', id: 'text' }, {});

/** How many entities each category has lost to purges. */
export const PURGED_FROM = viewTable('purged_from', { model: 'text' }, { entities: 'integer' });

/** The purges whose first hole these tables have met, and whose record they have not. They have none of their events. */
export const OPEN_HOLES = viewTable('holes', { purge: 'text' }, {}, NOT_REPLAYED);

/** How many entities had been purged when these tables' files were last wiped. It has one row at most. */
export const WIPED = viewTable('wiped', { one: 'integer' }, { entities: 'integer' }, NOT_REPLAYED);

/** What a purge needs to know: what is left to remove, and what may not be. */
export const purges: View = {
  part: 'present',
  tables: [PURGING, NAMED_IN, HOLDS, PURGED_FROM, OPEN_HOLES, WIPED],
  outlastsPurges: true,
  fold() {
    const begun: Value[][] = [];
    const named: Value[][] = [];
    const held: Value[][] = [];
    const released: Value[][] = [];
    const opened: Value[][] = [];
    const records: PurgeRecord[] = [];
    return {
      event({ event: { type, model, id, version }, entity }) {
        if (type === 'Purged') begun.push([entity.hash, model, id, version]);
      },
      systemEvent(stored) {
        if (stored.model === RECEIPTS)
          for (const id of idsIn(decode(stored)))
            named.push([stored.hash, id, categoryOfReceipt(stored), stored.id]);
        if (stored.version === 1 && isHole(stored)) opened.push([stored.id]);
        records.push(...listOf(purgeRecordIn(stored)));
      },
      entity({ model, id, before, after }) {
        if (before?.legalHold !== after.legalHold) (after.legalHold ? held : released).push([model, id]);
      },
      finish: () => [
        { kind: 'insert', table: PURGING, rows: begun },
        { kind: 'put', table: NAMED_IN, rows: named },
        { kind: 'insert', table: HOLDS, rows: held },
        { kind: 'delete', table: HOLDS, keys: released },
        ...records.map(({ of, tenant, entities }): Write => {
          const rows = [[categoryOf(of, tenant), entities]];
          return { kind: 'put', table: PURGED_FROM, rows, add: ['entities'] };
        }),
        { kind: 'insert', table: OPEN_HOLES, rows: opened },
        { kind: 'delete', table: OPEN_HOLES, keys: records.map(({ id }) => [id]) },
        ...records.flatMap(({ settles }): Write[] => [
          { kind: 'delete', table: PURGING, keys: settles.map((hash) => [hash]) },
          { kind: 'run', ...sql`DELETE FROM ${NAMED_IN} WHERE ${isIn(sql`hash`, settles)}` },
        ]),
      ],
      weight: () => 200 * (named.length + records.reduce((sum, { settles }) => sum + settles.length, 0)),
    };
  },
};

/** That of a move of many names the entities that it could not move. */
function idsIn(receipt: {
  format: number;
  entity?: { id: string };
  result?: { refusals: { id: string }[] };
}): string[] {
  return receipt.entity ? [receipt.entity.id] : (receipt.result?.refusals.map(({ id }) => id) ?? []);
}
