import { type EffectFacts, EFFECTS } from '../../core/machine/event';
import type { Clock } from '../../core/values/time';
import { appendAfter, type Head } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import type { EffectRow } from '../../store/views/effects/queries';

/** Appends to an effect's own stream. Undefined if someone else has done so since the row, or since `head`. */
export function recordProgress(
  { log, clock }: { log: Log; clock: Clock },
  { effect, progress, hash }: EffectRow,
  facts: EffectFacts,
  head: Head = { version: progress, hash },
): Promise<Head | undefined> {
  return appendAfter(log, { model: EFFECTS, id: effect }, head, clock(), facts);
}
