import { refine, useSettings } from '../browser/route';
import { usePolled } from '../service/query';
import { useSession } from '../service/session';
import { Empty, PageHead, Pending } from '../ui/notices';
import { Pager } from '../ui/pager';
import { Tabs } from '../ui/form';
import { EffectList } from './effect-list';
import { useRetries } from './retries';

const STATUSES = Object.entries({ failed: 'Failed', pending: 'Pending' });

export function EffectsPage() {
  const settings = useSettings();
  const { may, overview } = useSession();
  const status = settings.get('status') === 'pending' ? 'pending' : 'failed';
  const cursor = settings.get('cursor') ?? undefined;
  const query = usePolled(['effects', status, cursor], () => overview.effects({ status, cursor }));
  const { busy, retry, retryAll, notice } = useRetries();
  const mayRetryAll =
    may('write') && status === 'failed' && !query.stale && Boolean(query.data?.items.length);

  return (
    <>
      <PageHead title="Effects">
        <Tabs
          label="Status"
          value={status}
          choices={STATUSES}
          onChange={(next) => refine({ status: next })}
        />
      </PageHead>
      <div className="stack">
        {mayRetryAll && (
          <div className="row end">
            <button aria-disabled={busy} onClick={() => retryAll()}>
              Retry all failed
            </button>
          </div>
        )}
        {notice}
        <section className="card" aria-label="Effects">
          {!query.data || query.stale ? (
            <Pending query={query} />
          ) : query.data.items.length === 0 ? (
            <Empty title={status === 'failed' ? 'No effect has failed' : 'No effect is waiting'}>
              {status === 'failed'
                ? 'A webhook, mail or command appears here once its attempts have run out. Until then it is pending.'
                : 'A webhook, mail or command is listed here from its transition until it is delivered.'}
            </Empty>
          ) : (
            <EffectList effects={query.data.items} busy={busy} onRetry={retry} />
          )}
          {(cursor ?? query.data?.next) && <Pager next={query.data?.next} />}
        </section>
      </div>
    </>
  );
}
