import type { EffectDefinition } from '../../../core/definition/definition';
import { type EffectEvent, effectId, type EntityEvent } from '../../../core/machine/event';
import type { Position } from '../../log/log';
import { run, type Table, type Value, type Write } from '../../dialects/database';
import { storableText } from '../../dialects/text';

/** The work of destroying an erased entity's key is kept like an effect, so that a crash cannot lose it. */
export const ERASURE = 'erasure';

/** Effects that share a target are delivered in order for each entity, and never wait for another target's. */
function targetOf(effect: EffectDefinition): string {
  if ('webhook' in effect) return `webhook ${effect.webhook.slice(0, 400)}`;
  if ('use' in effect) return `use ${effect.use}`;
  return 'email' in effect ? 'email' : 'log' in effect ? 'log' : 'command';
}

/** What a run of events does to the table of effects that are not yet delivered. */
export class Outbox {
  private readonly added: Value[][] = [];
  private readonly progress = new Map<string, { event: EffectEvent; hash: string }>();

  addFrom(event: EntityEvent, position: Position): void {
    const { model, id, version } = event;
    const targets =
      event.type === 'Erased' && event.keyId
        ? [ERASURE]
        : event.effects?.map(({ run }) => storableText(targetOf(run)));
    targets?.forEach((target, seq) => {
      const effect = effectId(event, seq);
      this.added.push([
        effect,
        model,
        id,
        version,
        seq,
        target,
        position,
        'pending',
        0,
        0,
        null,
        0,
        null,
        null,
      ]);
    });
  }

  advance(effect: string, event: EffectEvent, hash: string): void {
    this.progress.set(effect, { event, hash });
  }

  /** Hands over the writes so far, and forgets them. */
  take(table: Table): Write[] {
    const delivered: Value[][] = [];
    const writes: Write[] = [
      { kind: 'put', table, rows: this.added.splice(0) },
      { kind: 'delete', table, keys: delivered },
    ];
    const sql = `UPDATE ${table.name} SET status = ?, attempts = ?, due_at = ?, error = ?, progress = ?, hash = ?, needs = ? WHERE effect = ?`;
    for (const [effect, { event, hash }] of this.progress) {
      if (event.type === 'EffectDelivered') {
        delivered.push([effect]);
      } else {
        const [status, dueAt, needs = null] =
          event.type === 'EffectFailed' ? ['failed', 0] : ['pending', Date.parse(event.dueAt), event.needs];
        const error = event.error === undefined ? null : storableText(event.error);
        writes.push(run(sql, status, event.attempts, dueAt, error, event.version, hash, needs, effect));
      }
    }
    this.progress.clear();
    return writes;
  }
}
