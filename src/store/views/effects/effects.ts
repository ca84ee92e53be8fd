import type { EffectDefinition } from '../../../core/definition/definition';
import { type EffectEvent, effectId, EFFECTS } from '../../../core/machine/event';
import { type Category, tenantOf } from '../../../core/values/tenants';
import { run, type Value, type Write } from '../../dialects/database';
import { storableText } from '../../dialects/text';
import { decode } from '../../log/codec';
import type { StoredEvent } from '../../log/log';
import { type Fold, type FoldedEvent, type View, viewTable } from '../contract/view';

/** The work of destroying an erased entity's key is kept like an effect, so that a crash cannot lose it. */
export const ERASURE = 'erasure';

/** Effects that share a target are delivered in order for each entity, and never wait for another target's. */
function targetOf(effect: EffectDefinition): string {
  if ('webhook' in effect) return `webhook ${effect.webhook.slice(0, 400)}`;
  if ('use' in effect) return `use ${effect.use}`;
  return 'email' in effect ? 'email' : 'log' in effect ? 'log' : 'command';
}

/** A tenant's effects have a lane of their own to each target, so that its failures hold up no other's. */
function laneOf(target: string, tenant: string | undefined): string {
  return tenant === undefined ? target : `${target}\n${tenant}`;
}

/** The target of a row, as definitions name it. */
export function targetIn({ model, target }: { model: Category; target: string }): string {
  return tenantOf(model) === undefined || target === ERASURE
    ? target
    : target.slice(0, target.lastIndexOf('\n'));
}

/** Effects not yet delivered. `EffectRow` describes the columns. */
export const OUTBOX = viewTable(
  'effects',
  { effect: 'text' },
  {
    model: 'text',
    id: 'text',
    version: 'integer',
    seq: 'integer',
    target: 'text',
    position: 'text',
    status: 'text',
    attempts: 'integer',
    due_at: 'integer',
    error: 'text',
    progress: 'integer',
    hash: 'text',
    needs: 'text',
  },
  {
    indexes: {
      due: '(status, target, due_at, position)',
      lane: '(model, id, target, version, seq)',
      page: '(position, seq)',
    },
  },
);

/** The keys that have been erased, each with the effect that first destroys it. */
export const ERASURES = viewTable(
  'erasures',
  { model: 'text', id: 'text', version: 'integer' },
  { key_id: 'text', effect: 'text' },
);

/** What is still to be done after a commit. */
export const effects: View = { part: 'present', tables: [OUTBOX, ERASURES], fold: () => new Outbox() };

const UNTRIED = ['pending', 0, 0, null, 0, null, null];

class Outbox implements Fold {
  private readonly erasures: Value[][] = [];
  private readonly added: Value[][] = [];
  private readonly progress = new Map<string, { event: EffectEvent; hash: string }>();

  event({ event, position }: FoldedEvent): void {
    const { model, id, version } = event;
    const targets =
      event.type === 'Erased' && event.keyId
        ? [ERASURE]
        : event.effects?.map(({ run }) => laneOf(storableText(targetOf(run)), event.tenant));
    if (event.type === 'Erased' && event.keyId)
      this.erasures.push([model, id, version, event.keyId, effectId(event, 0)]);
    targets?.forEach((target, seq) =>
      this.added.push([effectId(event, seq), model, id, version, seq, target, position, ...UNTRIED]),
    );
  }

  systemEvent(stored: StoredEvent): void {
    if (stored.model === EFFECTS) this.progress.set(stored.id, { event: decode(stored), hash: stored.hash });
  }

  take(): Write[] {
    const delivered: Value[][] = [];
    const writes: Write[] = [
      { kind: 'insert', table: ERASURES, rows: this.erasures.splice(0) },
      { kind: 'put', table: OUTBOX, rows: this.added.splice(0) },
      { kind: 'delete', table: OUTBOX, keys: delivered },
    ];
    const sql = `UPDATE ${OUTBOX.name} SET status = ?, attempts = ?, due_at = ?, error = ?, progress = ?, hash = ?, needs = ? WHERE effect = ?`;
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
