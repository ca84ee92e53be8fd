import type { EntityRef } from 'statebook/client';
import { EffectList } from '../effects/effect-list';
import { useRetries } from '../effects/retries';
import { usePolled } from '../service/query';
import { client } from '../service/session';
import { Card } from '../ui/card';
import { counted } from '../ui/format';

/** The entity's effects that have failed, or have been tried and not yet delivered. */
export function Undelivered({ entity: { model, id } }: { entity: EntityRef }) {
  const query = usePolled(['undelivered', model, id], () => client.effects({ model, entityId: id }));
  const { busy, retry, notice } = useRetries();
  const effects = query.data?.items.filter(({ error }) => error !== null) ?? [];
  const failed = effects.filter(({ status }) => status === 'failed').length;
  return (
    <>
      {notice}
      {effects.length > 0 && (
        <Card
          title="Effects not delivered"
          tools={failed > 0 && <span className="badge bad">{counted(failed, 'has', 'have')} failed</span>}
        >
          <EffectList effects={effects} busy={busy} onRetry={retry} />
        </Card>
      )}
    </>
  );
}
