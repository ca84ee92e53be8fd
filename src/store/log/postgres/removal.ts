import { arrayOf, PostgresConnection } from '../../dialects/postgres/connection';
import { serverErrorOf } from '../../dialects/postgres/errors';
import type { Removal } from '../log';
import { askFunction } from './call-function';
import { STALE } from './removal-function';

export async function removeEvents(
  connection: PostgresConnection,
  { streams, holes, record }: Removal,
): Promise<boolean> {
  try {
    await askFunction(connection, 'remove_events($1, $2, $3, $4, $5, $6, $7, $8)', [
      arrayOf(streams.map(({ model }) => model)),
      arrayOf(streams.map(({ id }) => id)),
      arrayOf(holes.map(({ position }) => Number(position))),
      holes.map(({ hash }) => hash).join(' '),
      holes.map(({ body }) => body).join('\n'),
      record.id,
      record.hash,
      record.body,
    ]);
    return true;
  } catch (error) {
    // Two processes that finish one purge can also deadlock.
    if ([STALE, '40P01'].includes(serverErrorOf(error)?.code ?? '')) return false;
    throw error;
  }
}
