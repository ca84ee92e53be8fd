import type { Paging } from '../../core/api/paging';
import type { ListQuery } from '../../core/api/search';
import type { Machine } from '../../core/definition/machine';
import { invalidRequest } from '../../core/values/errors';
import { nameFault } from '../../core/values/json';
import type { IndexRow } from '../../store/views/attributes/tables';
import type { Deadlines, Order, Place } from '../../store/views/search/criteria';
import { searchable } from './data-filter';
import { placesAskedFor } from './filter';
import { cursorFor, placeOf } from './paging';

export function orderFor(
  machine: Machine,
  indexes: readonly IndexRow[],
  deadlines: Deadlines,
  query: ListQuery,
): Order {
  const { sort = 'id' } = query;
  const [, minus, by, name] = /^(-?)(id$|due$|since(?=$|\.)|data(?=\.))(?:\.(.+))?$/s.exec(sort) ?? [];
  const descending = minus === '-';
  if (by === 'id') return { descending, by };
  if (by === 'due') return { descending, by, ...deadlines };
  if (by === 'data' && name !== undefined)
    return { descending, by, ...searchable(machine, indexes, name, 'sort') };
  if (by !== 'since')
    throw invalidRequest(
      'sort',
      'must be id, due, since.{field} or data.{attribute}, with "-" before it for descending',
    );
  const field = machine.field(name);
  const places = field.kind === 'net' ? placesAskedFor(machine, query).get(field) : undefined;
  return { descending, by, field: field.key, hasStates: field.kind !== 'value', places };
}

/** Names an order in its cursors. */
function signatureOf(order: Order): string {
  const name = order.by === 'since' ? order.field : order.by === 'data' ? order.attribute : '';
  return `${order.descending ? '-' : ''}${order.by}.${name}`;
}

export function cursorAfter(order: Order, { sort_key, id }: Place): string {
  return cursorFor([signatureOf(order), sort_key ?? '', id].join('\0'));
}

export function placeIn(order: Order, paging: Paging): Place | undefined {
  const place = placeOf(paging, /^[^\0]+\0[^\0]*\0[^\0]+$/);
  if (place === '') return undefined;
  const [signed, key = '', id = ''] = place.split('\0');
  const isByTime = order.by === 'since' || order.by === 'due';
  if (signed !== signatureOf(order) || nameFault(id) || (isByTime && !/^(-?\d{1,15})?$/.test(key)))
    throw invalidRequest('cursor', 'must be the "next" of an earlier page with the same sort');
  return { sort_key: key === '' ? null : isByTime ? Number(key) : key, id };
}
