import type { Purged } from '../../core/api/purges';
import type { EntityRef, Envelope } from '../../core/machine/event';
import type { Clock } from '../../core/values/time';
import { decode } from '../../store/log/codec';
import { appendAfter, NO_EVENTS } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import { receiptStream } from '../commands/idempotency';
import { assertName } from '../commands/well-formed';

/**
 * Purges once under a key, since another entity may have the id by the time of a repeat. The receipt outlasts the entity,
 * so it has the id only in a hash with the key, which is not stored.
 */
export async function onceUnder(
  key: string,
  { log, clock }: { log: Log; clock: Clock },
  { model, id }: EntityRef,
  purge: () => Promise<Purged>,
): Promise<Purged & { replayed?: true }> {
  assertName('idempotencyKey', key);
  const stream = receiptStream({ model, id: '' }, JSON.stringify(['purge', id, key]));
  const [stored] = await log.readStream(stream, 0, 1);
  if (stored) return { ...decode<Envelope & { purged: Purged }>(stored).purged, replayed: true };
  const purged = await purge();
  const receipt = { type: 'KeyUsedForPurge', purged };
  if (!purged.dryRun) await appendAfter(log, stream, NO_EVENTS, clock(), receipt);
  return purged;
}
